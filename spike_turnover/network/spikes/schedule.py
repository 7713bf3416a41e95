"""When each input of a network fires, for a batch of trials."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...support.errors import InputError
from ...support.memory import require_memory
from ...support.seeding import generator, successes
from ...support.values import number_of, numbers_of
from .steps import Trains, free_steps, most_moved_steps, own_sampling_ms, too_crowded

_MOST_STEPS = 2**31 - 1


@dataclass(frozen=True)
class Schedule:
    """When each input of a network fires, in each of a batch of trials.

    Make one with `from_times`, `from_trains` or `poisson`, and give it to `Engine.run`. A spike that is fired in step t
    arrives in step t + 1.

    It is stored as a pool of spike trains, and a table of which train each input plays in each trial. Inputs can share
    a train. Images need only one for each intensity, so a batch of them costs no more memory than its pixels.

    Example:
        >>> schedule = Schedule.from_times([[1, 4], [2]], duration_ms=10, step_ms=1)
        >>> schedule.steps, schedule.spike_counts().tolist()
        (10, [[2, 1]])
    """

    steps: int
    """The length of each trial, in steps."""
    train_start: np.ndarray
    """Where each train begins in `spike_steps`, and where the last one ends, as [trains + 1]."""
    spike_steps: np.ndarray
    """The step of every spike, one train after another.

    Train k fires at `spike_steps[train_start[k]:train_start[k + 1]]`.
    """
    train_of_input: np.ndarray
    """The number of the train that each input plays, as [trials, inputs]."""
    step_ms: float | None = None
    """The length of the step that it was made for, which the network must have too. None fits any network."""
    currents_pa: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By population, the current into each soma as [trials, steps, cells]. An axis of length 1 stands for all."""
    noise_seeds: np.ndarray | None = None
    """For each trial, the number that fixes what models draw from the clock. `with_noise` and `poisson` set it."""

    @classmethod
    def from_trains(cls, trains: Sequence[ArrayLike], steps: int) -> Self:
        """Makes one trial from the steps in which each input fires.

        Args:
            trains: For each input, a list of different whole steps from 0 to `steps - 1`, in any order.
            steps: The length of the trial, in steps.

        Returns:
            A schedule that fits a network with any `step_ms`.

        Example:
            >>> Schedule.from_trains([[0, 5], []], steps=10).spike_counts().tolist()
            [[2, 0]]
        """
        arrays = [np.sort(numbers_of(train, "A train of steps").astype(float).ravel()) for train in trains]
        for index, train in enumerate(arrays):
            is_a_step = (train >= 0) & (train < steps) & (train == np.floor(train))
            if not is_a_step.all() or 0 in np.diff(train):
                raise InputError(f"Train {index} must fire at different whole steps from 0 to {steps - 1}.")
        train_start = np.cumsum([0, *map(len, arrays)]).astype(np.uint32)
        spike_steps = np.concatenate([[], *arrays]).astype(np.uint32)
        return cls(steps, train_start, spike_steps, np.arange(len(arrays), dtype=np.uint32)[None])

    @classmethod
    def from_times(cls, trains_ms: Sequence[ArrayLike], duration_ms: float, step_ms: float) -> Self:
        """Makes one trial from the times at which each input fires.

        Args:
            trains_ms: For each input, a list of times from 0 to below `duration_ms`. Each spike falls in the step that
                holds its time. If its input already fires there, it takes the next free step, or the last one.
            duration_ms: The length of the trial, which is rounded to whole steps.
            step_ms: The length of the network's step.

        Returns:
            A schedule of one trial.

        Example:
            >>> Schedule.from_times([[0.3, 2.05]], duration_ms=10, step_ms=0.1).spike_steps.tolist()
            [3, 20]
        """
        step_ms, trains = number_of(step_ms, "step_ms", "ms"), Trains.of(trains_ms, "The trains")
        steps, duration_ms = _steps_of(duration_ms, step_ms), number_of(duration_ms, "duration_ms", "ms")
        in_steps, source = trains.in_steps(step_ms)
        if len(outside := [*source[~(in_steps >= 0)][:1], *trains.source[trains.time_ms >= duration_ms][:1]]):
            raise InputError(
                f"Train {outside[0]} fires outside the trial. Give times from 0 to below {duration_ms:g} ms."
            )
        step = np.minimum(in_steps, steps - 1).astype(np.int64)
        train_start = source.searchsorted(np.arange(len(trains.roundoff) + 1))
        spikes_left = train_start[source + 1] - np.arange(len(step))
        placed = np.minimum(free_steps(step, source), steps - spikes_left)
        if len(far := np.flatnonzero((abs(placed - step) > most_moved_steps(step_ms)) | (placed < 0))):
            raise too_crowded(f"Train {source[far[0]]}", step[far[0]], step_ms)
        each_its_own = np.arange(len(trains.roundoff), dtype=np.uint32)[None]
        return cls(steps, train_start.astype(np.uint32), placed.astype(np.uint32), each_its_own, step_ms)

    @classmethod
    def poisson(cls, rates_hz: ArrayLike, duration_ms: float, step_ms: float, *, seed: int) -> Self:
        """Draws independent random trains, in which an input fires in each step with the chance that its rate gives.

        Args:
            rates_hz: The mean rates, as [inputs] for one trial or as [trials, inputs]. The highest is one spike a step.
            duration_ms: The length of each trial, which is rounded to whole steps.
            step_ms: The length of the network's step.
            seed: The same seed gives the same spikes, and the same noise in models that draw any.

        Returns:
            A schedule with a train of its own for each input in each trial.

        Example:
            >>> Schedule.poisson([[0, 1000], [1000, 0]], duration_ms=50, step_ms=1, seed=0).spike_counts().tolist()
            [[0, 50], [50, 0]]
        """
        step_ms, rates = number_of(step_ms, "step_ms", "ms"), numbers_of(rates_hz, "rates_hz", "Hz").astype(float)
        steps = _steps_of(duration_ms, step_ms)
        if own_sampling_ms(rates_hz, "rates_hz", reads_named_index=False):
            raise InputError("A schedule's rates are steady. Give a signal to st.Poisson in a Simulation.")
        if rates.ndim not in (1, 2) or not ((rates >= 0) & (rates * step_ms <= 1000)).all():
            raise InputError(f"Give a rate from 0 to {1000 / step_ms:g} Hz for each input, or a row for each trial.")
        require_memory(rates.sum() * steps * step_ms / 1000 * 24, "These spike trains", "Run shorter parts in turn.")
        rng = generator(seed, "poisson")
        trains = [successes(rng, min(rate * step_ms / 1000, 1), steps) for rate in rates.flat]
        pool = replace(cls.from_trains(trains, steps), step_ms=step_ms)
        return pool.playing(np.atleast_2d(np.arange(rates.size).reshape(rates.shape))).with_noise(seed)

    def with_currents(self, currents_pa: Mapping[str, ArrayLike]) -> Self:
        """Adds currents that are injected into somas or branches.

        Args:
            currents_pa: For each population's name, the current as one number, or as an array of [cells],
                [steps, cells] or [trials, steps, cells]. An axis of length 1 stands for all. A name like
                `"cells.branch.2"` leads it into that branch of each cell.

        Returns:
            A new schedule. A current replaces any that the same population had before.

        Example:
            >>> schedule = Schedule.from_trains([], steps=10).with_currents({"cells": [100, 200]})
            >>> schedule.currents_pa["cells"].shape
            (1, 1, 2)
        """
        if not isinstance(currents_pa, Mapping):
            raise InputError("Name the population that each current goes into, as in with_currents({'cells': 100}).")
        arrays = {name: self._current_pa(f"The current into '{name}'", each) for name, each in currents_pa.items()}
        for name, current_pa in arrays.items():
            shape = current_pa.shape
            fits = len(shape) == 3 and shape[0] in (1, self.trials) and shape[1] in (1, self.steps)
            if not fits or not np.isfinite(current_pa).all():
                raise InputError(
                    f"The current into '{name}' must be finite, and have the shape [{self.trials} trials, "
                    f"{self.steps} steps, cells]. Any of these may be 1, or be left out from the front."
                )
        return replace(self, currents_pa={**self.currents_pa, **arrays})

    def _current_pa(self, what: str, given: Any) -> np.ndarray:
        current_pa = numbers_of(given, what, "pA")
        if sampling_ms := own_sampling_ms(given, what, reads_named_index=False):
            start, every = np.divide(sampling_ms, self.step_ms or np.nan).round(6)
            if (start, every) != (0, 1):
                raise InputError(
                    f"{what} has a sample every {sampling_ms[1]:g} ms from {sampling_ms[0]:g} ms. Give bare values "
                    "with a row for each step, or give it to st.Current in a Simulation, which resamples it."
                )
            current_pa = current_pa.reshape(len(current_pa), -1)
        return np.array(current_pa, np.float32, ndmin=3)

    def with_noise(self, seed: int, first_trial: int = 0) -> Self:
        """Fixes the random numbers that models draw from the clock. Each trial gets its own.

        Args:
            seed: The same seed gives the same numbers.
            first_trial: The number of the first trial. Use it to go on after earlier trials with the same seed.

        Returns:
            A new schedule.
        """
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed cannot be {seed!r}. Give a whole number from 0 up.")
        digest = hashlib.blake2b(str(int(seed)).encode(), digest_size=7).digest()
        return replace(self, noise_seeds=int.from_bytes(digest) + first_trial + np.arange(self.trials, dtype=np.int64))

    def playing(self, train_of_input: ArrayLike) -> Self:
        """The same pool of trains in other trials: `train_of_input` is [trials, inputs]."""
        choice = np.ascontiguousarray(train_of_input, dtype=np.uint32)
        if choice.ndim != 2 or (choice.size and choice.max() >= len(self.train_start) - 1):
            raise InputError(f"Give a [trials, inputs] array of train numbers below {len(self.train_start) - 1}.")
        return replace(
            self, train_of_input=choice, noise_seeds=self.noise_seeds if len(choice) == self.trials else None
        )

    def part(self, trials: slice) -> Self:
        """Takes some of the trials.

        Args:
            trials: Which ones, such as `slice(0, 10)` for the first ten.

        Returns:
            A schedule of those trials, with their currents.
        """
        currents_pa = {name: each[trials] if len(each) > 1 else each for name, each in self.currents_pa.items()}
        noise_seeds = None if self.noise_seeds is None else self.noise_seeds[trials]
        return replace(
            self, train_of_input=self.train_of_input[trials], currents_pa=currents_pa, noise_seeds=noise_seeds
        )

    def compact(self) -> Self:
        """The same trials, with a pool of only the trains that they play."""
        played, places = np.unique(self.train_of_input, return_inverse=True)
        train_start, spikes = runs_of(self.train_start, played)
        pool = replace(self, train_start=train_start.astype(np.uint32), spike_steps=self.spike_steps[spikes])
        return pool.playing(places.reshape(self.train_of_input.shape))

    @property
    def trials(self) -> int:
        """The number of trials."""
        return len(self.train_of_input)

    def spike_counts(self) -> np.ndarray:
        """Counts each input's spikes.

        Returns:
            An int32 array of [trials, inputs].
        """
        return np.diff(self.train_start).astype(np.int32)[self.train_of_input]

    def dense(self) -> np.ndarray:
        """Gives the spikes in the form that snnTorch and Norse take.

        Returns:
            A float32 array of [steps, trials, inputs], which is 1 where an input fires and 0 elsewhere.
        """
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
    """Picks some runs out of a flat array, in which run k has the places from `starts[k]` to below `starts[k + 1]`.

    Returns the starts that the chosen runs have once they are put end to end, and the old place of each value in them.
    """
    firsts = starts[:-1][chosen].astype(np.int64)
    lengths = starts[1:][chosen] - firsts
    new_starts = np.concatenate([[0], np.cumsum(lengths)])
    return new_starts, np.arange(new_starts[-1]) + np.repeat(firsts - new_starts[:-1], lengths)


def _steps_of(duration_ms: Any, step_ms: float) -> int:
    duration_ms = number_of(duration_ms, "duration_ms", "ms")
    if not (0 < step_ms < np.inf and 0.5 < duration_ms / step_ms < _MOST_STEPS):
        raise InputError(f"Cannot run {duration_ms} ms in steps of {step_ms} ms. Give 1 to {_MOST_STEPS:,} steps.")
    return round(duration_ms / step_ms)
