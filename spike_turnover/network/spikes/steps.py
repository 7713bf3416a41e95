"""Times in ms, on the grid of steps."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...support.errors import InputError
from ...support.values import DOUBLE_ROUNDOFF, number_of, numbers_and_roundoff, numbers_of, unit_of

MOST_STEPS = 2**53
# A time counts as on the grid within this share of a step, and of itself. That is room for float64 arithmetic.
_OF_A_STEP, _OF_ITSELF = 1e-6, 1e-12
# The most, in steps, that is put down to a float type, to a running sum, and to a float32 that was made a float64.
_MOST_OF_A_TYPE, _MOST_OF_A_SUM, _MOST_OF_WIDENED = 0.49, 0.25, 0.05
_SINGLE_ROUNDOFF = float(np.finfo(np.float32).eps)
# A spike may be moved to a free step by the longer of these.
_MOST_MOVED_MS, _MOST_MOVED_STEPS = 1, 2


class Trains(NamedTuple):
    """The spike times of some inputs, in any order."""

    time_ms: np.ndarray
    source: np.ndarray
    roundoff: np.ndarray
    """For each input, that of the float type in which its times came."""

    @classmethod
    def of(cls, trains_ms: Any, what: str) -> "Trains":
        """From a list of times for each input."""
        trains = [numbers_and_roundoff(each, what, "ms") for each in trains_ms] if np.iterable(trains_ms) else None
        if trains is None or any(each.array.ndim != 1 or each.array.dtype == bool for each in trains):
            raise InputError(f"{what} are not lists of times. Give one list of numbers for each input.")
        time_ms = np.concatenate([[], *(each.array for each in trains)])
        source = np.repeat(np.arange(len(trains)), [len(each.array) for each in trains])
        return cls(time_ms, source, np.array([each.roundoff for each in trains]))

    def in_steps(self, step_ms: float, added_steps: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """Each time in steps, and its source, train by train. A time that only roundoff keeps off the grid is on it."""
        order = np.lexsort((self.time_ms, self.source))
        time_ms, source = self.time_ms[order], self.source[order]

        def for_its_whole_train(holds: np.ndarray) -> np.ndarray:
            return np.bincount(source[~holds], minlength=len(self.roundoff))[source] == 0

        def was_single(times: np.ndarray) -> np.ndarray:
            return for_its_whole_train(abs(times.astype(np.float32) - times) <= DOUBLE_ROUNDOFF * abs(times))

        with np.errstate(over="ignore", invalid="ignore"):
            steps = time_ms / step_ms + added_steps
            off_grid = abs(steps - steps.round())
            # `tensor.tolist()` hides that its numbers were float32, and so does `array * quantities.s`.
            roundoff = self.roundoff[source]
            is_widened = (roundoff == DOUBLE_ROUNDOFF) & (was_single(time_ms) | was_single(time_ms / 1000))
            roundoff = np.where(is_widened, _SINGLE_ROUNDOFF, roundoff)
            most = np.where(is_widened, _MOST_OF_WIDENED, _MOST_OF_A_TYPE)

            least = _OF_A_STEP + _OF_ITSELF * abs(steps)
            half_spacing = np.ldexp(roundoff, np.frexp(time_ms)[1] - 2) / step_ms
            is_on_grid = off_grid <= np.minimum(least + half_spacing, most)
            # The nth time may be a sum of n intervals. That is believed only if it explains all times of the train.
            terms = 1 + np.arange(len(source)) - source.searchsorted(source)
            of_a_sum = least + terms * roundoff * abs(time_ms) / step_ms
            is_on_grid |= for_its_whole_train(off_grid <= np.minimum(of_a_sum, np.minimum(most, _MOST_OF_A_SUM)))
        return np.where(is_on_grid, steps.round(), steps), source


def steps_in(what: str, time_ms: Any, step_ms: float) -> float:
    """One time in steps. It is a whole number if only roundoff keeps the time off the grid."""
    try:
        steps = (number_ms := number_of(time_ms, what, "ms")) / step_ms
    except InputError:
        if isinstance(time_ms, str | bool | None):
            raise InputError(f"{what} cannot be {time_ms!r}. Give a time in ms, as a number.") from None
        raise
    if not abs(steps) < MOST_STEPS:
        raise InputError(f"{what} cannot be {number_ms:g}. Give a time in ms, of fewer than 2**53 steps.")
    if math.isclose(steps, round(steps), rel_tol=_OF_ITSELF):
        return round(steps)
    array, roundoff = numbers_and_roundoff(time_ms, what, "ms")
    (found,), _ = Trains(array.astype(float).ravel(), np.zeros(1, int), np.array([roundoff])).in_steps(step_ms)
    return round(found) if found % 1 == 0 else steps


def free_steps(step: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The steps in which spikes fire if each waits for its source's next free step. Give them train by train."""
    placed = step.copy()
    crowded = np.unique(source[1:][(np.diff(step) == 0) & (np.diff(source) == 0)])
    for first, end in zip(source.searchsorted(crowded), source.searchsorted(crowded, "right"), strict=True):
        earlier = np.arange(end - first)
        placed[first:end] = np.maximum.accumulate(step[first:end] - earlier) + earlier
    return placed


def most_moved_steps(step_ms: float) -> int:
    return max(math.floor(_MOST_MOVED_MS / step_ms + _OF_A_STEP), _MOST_MOVED_STEPS)


def too_crowded(who: str, step: int, step_ms: float) -> InputError:
    return InputError(
        f"{who} fires too often around {step * step_ms:,.10g} ms. An input fires once in a step, and its further "
        f"spikes would have to move by over {most_moved_steps(step_ms) * step_ms:g} ms to find free steps. "
        "Lower step_ms, or share the spikes out among several inputs."
    )


def own_sampling_ms(signal: Any, what: str, reads_named_index: bool = True) -> tuple[float, float] | None:
    """When the first sample of a Neo signal or of a pandas time series begins, and how long each lasts.

    None for values that have no times of their own. A series of dates begins at 0. An index of plain numbers counts
    only with `reads_named_index`, and if it has a name like `time_ms`.
    """
    if hasattr(signal, "iloc"):
        index = signal.index
        if index.dtype.kind in "mM":
            times_ms = numbers_of(index - index.min() if index.dtype.kind == "M" else index, what, "ms")
        elif reads_named_index and (unit := unit_of(str(index.name))) in ("ms", "s"):
            times_ms = numbers_of(index, what) * (1000 if unit == "s" else 1)
        else:
            return None
    elif hasattr(signal, "sampling_period"):
        return number_of(signal.t_start, what, "ms"), number_of(signal.sampling_period, what, "ms")
    elif hasattr(signal, "t_start"):
        times_ms = numbers_of(signal.times, what, "ms")
    else:
        return None
    every_ms = float(times_ms[-1] - times_ms[0]) / (len(times_ms) - 1) if len(times_ms) > 1 else 0
    # Time stamps are often rounded.
    if not (every_ms > 0 and (abs(times_ms - times_ms[0] - every_ms * np.arange(len(times_ms))) < every_ms / 20).all()):
        raise InputError(f"{what} is not sampled at even intervals. Resample it, or give its bare values.")
    return float(times_ms[0]), every_ms
