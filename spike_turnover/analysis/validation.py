"""Holding out training examples to choose settings on, for the classifier and for the baselines."""

from collections.abc import Iterable, Iterator
from typing import Protocol, Self, TypeVar

import numpy as np

Fold = tuple[np.ndarray, np.ndarray]
"""The indices of the examples to train on, and of those to score on."""


class Labelled(Protocol):
    @property
    def labels(self) -> np.ndarray: ...

    def subset(self, which: np.ndarray) -> Self: ...


Data = TypeVar("Data", bound=Labelled)


def splits_of(train: Data, by_class: Iterable[Fold], by_group: Iterable[Fold]) -> Iterator[tuple[Data, Data]]:
    """For one fold after another, the examples to train on and those to score on.

    The folds `by_group` keep each speaker or session on one side, and so are preferred. One is of use only if it holds
    something out and leaves every class to train on. If none does, the folds `by_class` are taken.
    """
    labels = train.labels
    usable = [(fit, held) for fit, held in by_group if len(held) and set(labels[held]) <= set(labels[fit])]
    for fit, held in usable or by_class:
        if len(held):
            yield train.subset(fit), train.subset(held)
