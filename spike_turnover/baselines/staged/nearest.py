"""The class of the nearest stored example. It learns nothing, and so shows what the store is worth by itself."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..task import Fitted
from .task import Course, Features, Predict, StagedTask, by_scores

# Shifted copies of the store are compared too, up to so many and to so many values in all.
_MOST_COPIES, _MOST_VALUES = 40, 32_000_000


class _Recipe(NamedTuple):
    features: Features
    by_angle: bool
    shifted: bool


def fit(task: StagedTask) -> Fitted:
    def trained(recipe: _Recipe) -> Predict:
        return _nearest(task.rehearsal, recipe)[0]

    best = task.best([_Recipe(*each, shifted=False) for each in product(task.features(), (True, False))], trained)
    best = task.best([best, best._replace(shifted=True)], trained)
    predict, values_compared = _nearest(task.course, best)
    settings = best.features.settings | {"by_angle": best.by_angle, "shifted": best.shifted}
    return Fitted(predict, 0, settings, values_compared, task.course.store_bytes)


def _nearest(course: Course, recipe: _Recipe) -> tuple[Predict, int]:
    """Also gives the number of values that an example is compared with."""
    store = course.store
    assert store

    def values(examples: Any) -> np.ndarray:
        rows = recipe.features(examples)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-6) if recipe.by_angle else rows

    parts = [values(store.examples)]
    copies = min(_MOST_COPIES, _MOST_VALUES // parts[0].size) if recipe.shifted else 0
    parts += [values(course.varied(store.examples, copy * len(store))) for copy in range(copies)]
    references, labels = np.concatenate(parts), np.tile(store.labels, len(parts))
    half_squares = 0.5 * np.sum(references**2, axis=1)
    place_of_nearest = by_scores(lambda examples: values(examples) @ references.T - half_squares)
    return lambda examples: labels[place_of_nearest(examples)], references.size
