"""Streaming linear discriminant analysis (Hayes & Kanan 2020), on the inputs or on random features of them.

It keeps each class's mean and one covariance. Those are sums, so it forgets nothing and needs no store.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import linalg

from ...analysis.cost import FLOAT_BYTES
from ...support.seeding import generator
from ..task import Fitted
from .task import Course, Features, Predict, StagedTask, by_scores, in_parts

RANDOM_FEATURES = 2000
# The share of the covariance that is replaced by the mean variance.
SHRINKAGES = (0.1, 0.001, 0.01, 0.3, 0.6, 0.9)
# The covariance grows with the square of the inputs, so of more it takes a random choice.
_MOST_INPUTS = 4096
_MOST_COPIES, _EXAMPLES_WITH_COPIES = 5, 50_000


@dataclass(frozen=True)
class _Recipe:
    features: Features
    shifted: bool = False
    shrinkage: float = SHRINKAGES[0]


class _Sums:
    def __init__(self, course: Course, recipe: _Recipe, random_features: int, seed: int) -> None:
        rng, train = generator(seed, "random features"), course.at_once.new
        self._features, first = recipe.features, recipe.features(course.stages[0].new.examples[:1000])
        self._centre = first.mean(axis=0)
        self._taken = np.sort(rng.permutation(first.shape[1])[:_MOST_INPUTS])
        self.inputs = len(self._taken)
        self._projection = rng.standard_normal((self.inputs, random_features), np.float32) if random_features else None
        self.size, classes = random_features or self.inputs, len(train.class_names)
        self._counts, self._totals = np.zeros(classes), np.zeros((classes, self.size))
        self._products = np.zeros((self.size, self.size))
        copies = int(np.clip(_EXAMPLES_WITH_COPIES // len(train), 1, _MOST_COPIES)) if recipe.shifted else 0
        for stage in course.stages:
            for part in in_parts(len(stage.new)):
                examples, labels = stage.new.examples[part], stage.new.labels[part]
                self._add(examples, labels)
                for _ in range(copies):
                    self._add(course.varied(examples, int(self._counts.sum())), labels)

    def _values(self, examples: Any) -> np.ndarray:
        inputs: np.ndarray = (self._features(examples) - self._centre)[:, self._taken]
        return inputs if self._projection is None else np.maximum(inputs @ self._projection, 0)

    def _add(self, examples: Any, labels: np.ndarray) -> None:
        values, is_label = self._values(examples), labels == np.arange(len(self._counts))[:, None]
        self._counts += is_label.sum(axis=1)
        self._totals += is_label.astype(np.float32) @ values
        self._products += values.T @ values

    def classifier(self, shrinkage: float) -> Predict:
        means = self._totals / self._counts.clip(min=1)[:, None]
        covariance = (self._products - means.T @ self._totals) / self._counts.sum()
        variance = max(np.trace(covariance) / self.size, 1e-6)
        shrunk = (1 - shrinkage) * covariance + shrinkage * variance * np.eye(self.size)
        weights = linalg.solve(shrunk, means.T, assume_a="sym")
        biases = np.where(self._counts > 0, -0.5 * np.sum(means.T * weights, axis=0), -np.inf)
        return by_scores(lambda examples: self._values(examples) @ weights + biases)


def fit(task: StagedTask, random_features: int = 0) -> Fitted:
    @cache
    def rehearsed(features: Features, shifted: bool) -> _Sums:
        return _Sums(task.rehearsal, _Recipe(features, shifted), random_features, task.seed)

    def trained(recipe: _Recipe) -> Predict:
        return rehearsed(recipe.features, recipe.shifted).classifier(recipe.shrinkage)

    best = task.best([_Recipe(each) for each in task.features()], trained)
    best = task.best([best, replace(best, shifted=True)], trained)
    best = task.best([replace(best, shrinkage=each) for each in SHRINKAGES], trained)
    sums, classes = _Sums(task.course, best, random_features, task.seed), len(task.course.at_once.new.class_names)
    settings = best.features.settings | {"shifted": best.shifted, "shrinkage": best.shrinkage, "features": sums.size}
    # The projection follows from a seed, and so is not counted among the bytes.
    multiply_adds = sums.inputs * random_features + sums.size * classes
    return Fitted(sums.classifier(best.shrinkage), _numbers_kept(sums.size, classes), settings, multiply_adds)


def fit_on_random_features(task: StagedTask) -> Fitted:
    return fit(task, RANDOM_FEATURES)


def fit_within_bytes(task: StagedTask) -> Fitted:
    """With as many random features as fit into the bytes of the spiking network and its store."""
    classes, numbers = len(task.course.at_once.new.class_names), task.network_bytes // FLOAT_BYTES
    size = min(math.isqrt(2 * numbers), _MOST_INPUTS)
    while size > 1 and _numbers_kept(size, classes) > numbers:
        size -= 1
    return fit(task, size)


def _numbers_kept(size: int, classes: int) -> int:
    """Half of the symmetric covariance, and each class's mean and count."""
    return size * (size + 1) // 2 + classes * (size + 1)
