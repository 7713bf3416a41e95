"""The order in which training examples are shown."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..support.errors import InputError
from ..support.seeding import generator
from .dataset import Dataset

Shown = Callable[[int, int], tuple[Any, np.ndarray]]
"""Takes a first trial and an end. Gives those trials' examples, each varied for its trial, and their labels."""


def alternating_order(train: Dataset, trials: int, seed: int) -> np.ndarray:
    """The example of each trial. Classes take turns, and each is shuffled anew whenever it runs out.

    A longer order begins with every shorter one, so training can go on from any trial.
    """
    require_each_class(train)
    classes = len(train.class_names)
    order = np.empty(trials, dtype=np.int64)
    for label in range(classes):
        turns, members = order[label::classes], np.flatnonzero(train.labels == label)
        turns[:] = in_shuffled_rounds(members, len(turns), generator(seed, "order", label))
    return order


def in_shuffled_rounds(members: np.ndarray, turns: int, rng: np.random.Generator) -> np.ndarray:
    """A member for each turn. All have one before any has another."""
    rounds = [rng.permutation(members) for _ in range(0, turns, max(len(members), 1))]
    return np.concatenate([members[:0], *rounds])[:turns]


def require_each_class(train: Dataset) -> None:
    for name, count in zip(train.class_names, train._class_sizes(), strict=True):
        if not count:
            raise InputError(f"Class '{name}' has no training example. Give at least one for each class.")
