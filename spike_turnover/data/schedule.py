"""When each input of a network fires, for a batch of trials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError


@dataclass(frozen=True)
class Schedule:
    """A pool of spike trains, and which of them each input plays in each trial.

    Train k fires at `spike_steps[train_start[k]:train_start[k + 1]]`. A spike at step t arrives at t + 1.
    Images need only one train for each intensity, so a batch costs no more memory than its pixels.
    """

    steps: int
    train_start: np.ndarray
    spike_steps: np.ndarray
    train_of_input: np.ndarray

    @classmethod
    def from_trains(cls, trains: Sequence[ArrayLike], steps: int) -> Self:
        """One trial in which input k fires at the whole steps `trains[k]`.

        >>> Schedule.from_trains([[0, 5], []], steps=10).trials
        1
        """
        arrays = [np.sort(np.asarray(train, dtype=np.float64).ravel()) for train in trains]
        for index, train in enumerate(arrays):
            if not np.all((train >= 0) & (train < steps) & (train == np.floor(train))) or 0 in np.diff(train):
                raise InputError(f"Train {index} must fire at different whole steps from 0 to {steps - 1}.")
        train_start = np.cumsum([0, *map(len, arrays)]).astype(np.uint32)
        spike_steps = np.concatenate([[], *arrays]).astype(np.uint32)
        return cls(steps, train_start, spike_steps, np.arange(len(arrays), dtype=np.uint32)[None])

    def playing(self, train_of_input: ArrayLike) -> Self:
        """The same pool of trains in other trials: `train_of_input` is [trials, inputs]."""
        choice = np.ascontiguousarray(train_of_input, dtype=np.uint32)
        if choice.ndim != 2 or choice.max(initial=0) >= len(self.train_start) - 1:
            raise InputError(f"Give a [trials, inputs] array of train numbers below {len(self.train_start) - 1}.")
        return replace(self, train_of_input=choice)

    def part(self, trials: slice) -> Self:
        return replace(self, train_of_input=self.train_of_input[trials])

    def arrays(self) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        """The fields as a tuple, which compiled code can take."""
        return self.steps, self.train_start, self.spike_steps, self.train_of_input

    @property
    def trials(self) -> int:
        return len(self.train_of_input)

    def arrivals(self) -> np.ndarray:
        """Whether a spike of each train arrives at each step: [steps, trains]."""
        lengths = np.diff(self.train_start)
        arrives = np.zeros((self.steps + 1, len(lengths)), dtype=bool)
        arrives[self.spike_steps + 1, np.repeat(np.arange(len(lengths)), lengths)] = True
        return arrives[:-1]
