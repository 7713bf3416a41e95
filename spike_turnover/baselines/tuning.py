"""Choosing settings on held-out training images."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedKFold

from ..analysis.scores import brier_scores
from ..data.dataset import Dataset
from ..support.seeding import generator
from .task import Settings, Task
from .views import View, views_of

Candidate = TypeVar("Candidate")

FOLDS = 3
# Once this many images have been held out, another fold would add time but little certainty.
ENOUGH_VALIDATION_IMAGES = 500
MOST_SEARCH_IMAGES = 12_000
# Shifts pay only once each image has been seen several times, which a short run does with few.
MOST_VIEW_IMAGES = 3000


def sklearn_seed(seed: int, purpose: str) -> int:
    return int(generator(seed, purpose).integers(2**32))


def validation_splits(
    train: Dataset, seed: int, most_images: int = MOST_SEARCH_IMAGES
) -> list[tuple[Dataset, Dataset]]:
    """Pairs of images to fit and to validate on. There are none if a class has only one image."""
    pool = train.subset(generator(seed, "search images").permutation(len(train))[:most_images])
    folds = min(FOLDS, int(np.unique(pool.labels, return_counts=True)[1].min()))
    if folds < 2:
        return []
    splits = []
    parts = list(StratifiedKFold(folds).split(pool.labels, pool.labels))
    if pool.groups is not None and (groups := len(np.unique(pool.groups))) > 1:
        apart = GroupKFold(min(FOLDS, groups)).split(pool.labels, groups=pool.groups)
        parts = [each for each in apart if set(pool.labels[each[0]]) == set(pool.labels)] or parts
    for fit, held_out in parts:
        splits.append((pool.subset(fit), pool.subset(held_out)))
        if len(splits) * len(held_out) >= ENOUGH_VALIDATION_IMAGES:
            break
    return splits


def brier(probabilities: np.ndarray, held: Dataset) -> float:
    return float(brier_scores(probabilities, held.labels).sum())


def choose(
    candidates: Sequence[Candidate],
    probabilities: Callable[[Candidate, Any, Any], np.ndarray],
    train: Any,
    seed: int,
    most_images: int = MOST_SEARCH_IMAGES,
) -> tuple[Candidate, Settings]:
    """The best candidate and how it was found; the first if no image can be held out.

    `probabilities(candidate, fit, images)` trains on `fit` and gives [images, classes]. Brier scores rank them.
    """
    splits = validation_splits(train, seed, most_images)

    def brier_score(candidate: Candidate) -> float:
        return sum(brier(probabilities(candidate, fit, held.images), held) for fit, held in splits)

    return min(candidates, key=brier_score), {"validation_images": sum(len(held) for _, held in splits)}


def best_view(task: Task, probabilities: Callable[[View, Dataset, np.ndarray], np.ndarray]) -> View:
    views = views_of(task.input)
    return choose(views, probabilities, task.train, task.seed, MOST_VIEW_IMAGES)[0] if views[1:] else views[0]
