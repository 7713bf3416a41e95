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


class Lessons:
    """The training trials, in parts that each last until the next round of turnover or point of the learning curve.

    What a trial shows depends on its number and the seed alone, so training can go on from any trial.
    """

    def __init__(self, config: Config, train: Dataset, shape: Shape) -> None:
        self._config, self._train, self._shape = config, train, shape
        self._order = np.empty(0, np.int64)
        self._periods = [config.turnover.every_trials, _MOST_TRIALS_IN_A_LESSON]
        if config.curve.every_trials:
            self._periods.append(config.curve.every_trials)

    def after(self, trials_done: int) -> tuple[Any, np.ndarray]:
        """The examples of the next lesson, each varied for its trial, and their labels."""
        train = self._train
        end = min((trials_done // period + 1) * period for period in self._periods)
        if end > len(self._order):  # drawn well ahead, so that it is seldom drawn again
            self._order = alternating_order(train, 2 * end + len(train), self._config.seed)
        shown = self._order[trials_done:end]
        return kind_of(self._config).varied(train.examples[shown], self._shape, trials_done), train.labels[shown]
