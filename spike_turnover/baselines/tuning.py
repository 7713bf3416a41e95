"""Choosing settings on held-out training examples."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from sklearn.model_selection import GroupKFold, StratifiedKFold

from ..analysis.scores import brier_scores
from ..analysis.validation import splits_of
from ..data.dataset import Dataset
from ..support.seeding import generator
from .task import Settings, Task
from .views import View, views_of

Candidate = TypeVar("Candidate")

FOLDS = 3
# Once this many examples have been held out, another fold would add time but little certainty.
ENOUGH_HELD_OUT = 500
MOST_SEARCH_EXAMPLES = 12_000
# Shifts pay only once each image has been seen several times, which a short run does with few.
MOST_VIEW_EXAMPLES = 3000


def sklearn_seed(seed: int, purpose: str) -> int:
    return int(generator(seed, purpose).integers(2**32))


def validation_splits(train: Dataset, seed: int, most_examples: int) -> list[tuple[Dataset, Dataset]]:
    """Pairs of examples to fit and to validate on. There are none if a class has only one example."""
    pool = train.subset(generator(seed, "search images").permutation(len(train))[:most_examples])
    folds = min(FOLDS, int(np.unique(pool.labels, return_counts=True)[1].min()))
    if folds < 2:
        return []
    by_class = StratifiedKFold(folds).split(pool.labels, pool.labels)
    by_group = []
    if pool.groups is not None and (groups := len(np.unique(pool.groups))) > 1:
        by_group = GroupKFold(min(FOLDS, groups)).split(pool.labels, groups=pool.groups)
    splits = []
    for fit, held in splits_of(pool, by_class, by_group):
        splits.append((fit, held))
        if len(splits) * len(held) >= ENOUGH_HELD_OUT:
            break
    return splits


def best_on(
    splits: Sequence[tuple[Any, Any]],
    candidates: Sequence[Candidate],
    probabilities: Callable[[Candidate, Any, Any], np.ndarray],
) -> Candidate:
    """The first candidate with the lowest Brier score on the held-out examples of these splits.

    `probabilities(candidate, fit, examples)` trains on `fit`, and gives [examples, classes].
    """

    def loss(candidate: Candidate) -> float:
        scores = (brier_scores(probabilities(candidate, fit, held.examples), held.labels) for fit, held in splits)
        return sum(float(each.sum()) for each in scores)

    return min(candidates, key=loss)


def choose(
    candidates: Sequence[Candidate],
    probabilities: Callable[[Candidate, Any, Any], np.ndarray],
    train: Any,
    seed: int,
    most_examples: int = MOST_SEARCH_EXAMPLES,
) -> tuple[Candidate, Settings]:
    """The candidate that is `best_on` the validation splits, and on how many examples that was judged."""
    splits = validation_splits(train, seed, most_examples)
    return best_on(splits, candidates, probabilities), {"validation_images": sum(len(held) for _, held in splits)}


def best_view(task: Task, probabilities: Callable[[View, Dataset, np.ndarray], np.ndarray]) -> View:
    views = views_of(task.input)
    return choose(views, probabilities, task.train, task.seed, MOST_VIEW_EXAMPLES)[0] if views[1:] else views[0]
