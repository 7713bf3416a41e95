"""The order in which training examples are shown."""

import numpy as np

from ..support.errors import InputError
from ..support.seeding import generator
from .dataset import Dataset


def alternating_order(train: Dataset, trials: int, seed: int) -> np.ndarray:
    """The example of each trial. Classes take turns, and each is shuffled anew whenever it runs out.

    A longer order begins with every shorter one, so training can go on from any trial.
    """
    classes = len(train.class_names)
    order = np.empty(trials, dtype=np.int64)
    for label, name in enumerate(train.class_names):
        members = np.flatnonzero(train.labels == label)
        if not len(members):
            raise InputError(f"Class '{name}' has no training example. Give at least one for each class.")
        turns = order[label::classes]
        rng = generator(seed, "order", label)
        for start in range(0, len(turns), len(members)):
            turns[start : start + len(members)] = rng.permutation(members)[: len(turns) - start]
    return order
