"""What a classifier is shown in training, and when it pauses."""

from typing import Any

import numpy as np

from ..config import Config
from ..data.dataset import Dataset
from ..data.order import alternating_order
from .kinds import kind_of
from .kinds.base import Shape

# Bounds the memory that a lesson takes.
_MOST_TRIALS_IN_A_LESSON = 1000


def end_of_lesson(config: Config, trials_done: int) -> int:
    """A lesson is the trials until the next round of turnover or point of the learning curve."""
    periods = [config.turnover.every_trials, _MOST_TRIALS_IN_A_LESSON, config.curve.every_trials]
    return min((trials_done // period + 1) * period for period in periods if period)


class InTurns:
    """The trials of a training on all classes at once.

    What a trial shows depends on its number and the seed alone, so training can go on from any trial.
    """

    def __init__(self, config: Config, train: Dataset, shape: Shape) -> None:
        self._config, self._train, self._shape = config, train, shape
        self._order = np.empty(0, np.int64)

    def shown(self, first: int, end: int) -> tuple[Any, np.ndarray]:
        train = self._train
        if end > len(self._order):  # drawn well ahead, so that it is seldom drawn again
            self._order = alternating_order(train, 2 * end + len(train), self._config.seed)
        rows = self._order[first:end]
        return kind_of(self._config).varied(train.examples[rows], self._shape, first), train.labels[rows]
