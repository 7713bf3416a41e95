"""When each input of a network fires, for a batch of trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from ..support.memory import require_memory
from ..support.seeding import generator, successes

_MOST_STEPS = 2**31 - 1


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
    step_ms: float | None = None
    """The step that it was made for, which the network must have. None fits any."""
    currents_pa: Mapping[str, np.ndarray] = field(default_factory=dict)
    """For a population, the current into each soma: [trials, steps, cells], of which any may have the length 1."""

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

    @classmethod
    def from_times(cls, trains_ms: Sequence[ArrayLike], duration_ms: float, step_ms: float) -> Self:
        """One trial in which input k fires at the times `trains_ms[k]`, each in the step that holds it.

        >>> Schedule.from_times([[0.3, 2.05]], duration_ms=10, step_ms=0.1).spike_steps.tolist()
        [3, 20]
        """
        steps, trains = _steps_of(duration_ms, step_ms), []
        for index, train in enumerate(trains_ms):
            times_ms = np.asarray(train)
            if times_ms.ndim != 1 or times_ms.dtype.kind not in "iuf":
                raise InputError(f"Train {index} is not a list of times. Give one list of numbers for each input.")
            if not ((times_ms >= 0) & (times_ms < duration_ms)).all():
                raise InputError(
                    f"Train {index} fires outside the trial. Give times from 0 to below {duration_ms:g} ms."
                )
            # 0.3 / 0.1 is just below 3.
            slack = 1 + 2 * float(np.finfo(times_ms.dtype if times_ms.dtype.kind == "f" else float).eps)
            trains.append(np.sort(np.minimum(np.floor(times_ms.astype(float) / step_ms * slack), steps - 1)))
            if len(twice := np.flatnonzero(np.diff(trains[-1]) == 0)):
                raise InputError(
                    f"Train {index} fires twice in the step at {trains[-1][twice[0]] * step_ms:g} ms. "
                    "Lower step_ms, or remove one of the spikes."
                )
        return replace(cls.from_trains(trains, steps), step_ms=step_ms)

    @classmethod
    def poisson(cls, rates_hz: ArrayLike, duration_ms: float, step_ms: float, *, seed: int) -> Self:
        """Independent trains. `rates_hz` has a rate for each input, or a row of them for each trial."""
        steps, rates = _steps_of(duration_ms, step_ms), np.asarray(rates_hz, dtype=float)
        if rates.ndim not in (1, 2) or not ((rates >= 0) & (rates * step_ms <= 1000)).all():
            raise InputError(f"Give a rate from 0 to {1000 / step_ms:g} Hz for each input, or a row for each trial.")
        require_memory(rates.sum() * duration_ms / 1000 * 24, "These spike trains", "Run shorter parts in turn.")
        rng = generator(seed, "poisson")
        trains = [successes(rng, min(rate * step_ms / 1000, 1), steps) for rate in rates.flat]
        pool = replace(cls.from_trains(trains, steps), step_ms=step_ms)
        return pool.playing(np.atleast_2d(np.arange(rates.size).reshape(rates.shape)))

    def with_currents(self, currents_pa: Mapping[str, ArrayLike]) -> Self:
        """Inject into populations' somas a number, [cells], [steps, cells] or [trials, steps, cells]."""
        if not isinstance(currents_pa, Mapping):
            raise InputError("Name the population that each current goes into, as in with_currents({'cells': 100}).")
        arrays = {name: np.array(each, np.float32, ndmin=3) for name, each in currents_pa.items()}
        for name, current_pa in arrays.items():
            shape = current_pa.shape
            fits = len(shape) == 3 and shape[0] in (1, self.trials) and shape[1] in (1, self.steps)
            if not fits or not np.isfinite(current_pa).all():
                raise InputError(
                    f"The current into '{name}' must be finite, and have the shape [{self.trials} trials, "
                    f"{self.steps} steps, cells]. Any of these may be 1, or be left out from the front."
                )
        return replace(self, currents_pa={**self.currents_pa, **arrays})

    def playing(self, train_of_input: ArrayLike) -> Self:
        """The same pool of trains in other trials: `train_of_input` is [trials, inputs]."""
        choice = np.ascontiguousarray(train_of_input, dtype=np.uint32)
        if choice.ndim != 2 or (choice.size and choice.max() >= len(self.train_start) - 1):
            raise InputError(f"Give a [trials, inputs] array of train numbers below {len(self.train_start) - 1}.")
        return replace(self, train_of_input=choice)

    def part(self, trials: slice) -> Self:
        currents_pa = {name: each[trials] if len(each) > 1 else each for name, each in self.currents_pa.items()}
        return replace(self, train_of_input=self.train_of_input[trials], currents_pa=currents_pa)

    def compact(self) -> Self:
        """The same trials, with a pool of only the trains that they play."""
        played, places = np.unique(self.train_of_input, return_inverse=True)
        train_start, spikes = runs_of(self.train_start, played)
        pool = replace(self, train_start=train_start.astype(np.uint32), spike_steps=self.spike_steps[spikes])
        return pool.playing(places.reshape(self.train_of_input.shape))

    def arrays(self) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
        """The fields as a tuple, which compiled code can take."""
        return self.steps, self.train_start, self.spike_steps, self.train_of_input

    @property
    def trials(self) -> int:
        return len(self.train_of_input)

    def spike_counts(self) -> np.ndarray:
        """[trials, inputs]."""
        return np.diff(self.train_start).astype(np.int32)[self.train_of_input]

    def last_spikes(self, count: int) -> np.ndarray:
        """Whether each input fires in each of the last steps, counted backward: [trials, count, inputs]."""
        lengths, age = np.diff(self.train_start), self.steps - 1 - self.spike_steps.astype(np.int64)
        fired = np.zeros((count, len(lengths)), dtype=bool)
        fired[age[age < count], np.repeat(np.arange(len(lengths)), lengths)[age < count]] = True
        return fired[:, self.train_of_input].swapaxes(0, 1)

    def dense(self) -> np.ndarray:
        """1 where an input fires, as float32 [steps, trials, inputs]: the form that snnTorch and Norse take."""
        compact = self.compact()
        return compact.firing()[:, compact.train_of_input].astype(np.float32)

    def firing(self) -> np.ndarray:
        """Whether each train fires at each step: [steps, trains]."""
        lengths = np.diff(self.train_start)
        fires = np.zeros((self.steps, len(lengths)), dtype=bool)
        fires[self.spike_steps, np.repeat(np.arange(len(lengths)), lengths)] = True
        return fires

    def arrivals(self) -> np.ndarray:
        """Whether a spike of each train arrives at each step: [steps, trains]."""
        arrives = np.roll(self.firing(), 1, axis=0)
        arrives[0] = False
        return arrives


def runs_of(starts: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Run k has the places `starts[k]:starts[k + 1]`. Gives new starts for the chosen runs, and their old places."""
    firsts = starts[:-1][chosen].astype(np.int64)
    lengths = starts[1:][chosen] - firsts
    new_starts = np.concatenate([[0], np.cumsum(lengths)])
    return new_starts, np.arange(new_starts[-1]) + np.repeat(firsts - new_starts[:-1], lengths)


def _steps_of(duration_ms: float, step_ms: float) -> int:
    if not (0 < step_ms < np.inf and 0.5 < duration_ms / step_ms < _MOST_STEPS):
        raise InputError(f"Cannot run {duration_ms} ms in steps of {step_ms} ms. Give 1 to {_MOST_STEPS:,} steps.")
    return round(duration_ms / step_ms)
