"""Spikes at given times: reading them, noticing edits, and telling whether those that are past were played."""

import hashlib
from collections.abc import Iterable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ...engines.live.state import Spikes
from ...network.spikes.steps import MOST_STEPS, Trains, steps_in
from ...support.errors import InputError
from ...support.values import numbers_and_roundoff, numbers_of
from .kinds import SpikeTimes, refuse_unread_labels

_MOST_STORED = 1000


def spikes_of(name: str, given: SpikeTimes, size: int, step_ms: float) -> Spikes:
    """Each in the step that holds its time. While the times are unchanged, it gives the very same object."""
    what, start = f"The spike times of '{name}'", steps_in("start_ms", given.start_ms, step_ms)
    contents = _contents(given.trains_ms, what)
    known = given._in_steps.get((step_ms, size))
    if known and known[:2] == (start, contents):
        return known[2]
    trains = _trains_of(given.trains_ms, size, what)
    in_steps, source = trains.in_steps(step_ms, start % 1)
    step = np.floor(in_steps) + start // 1
    if not ((step >= 0) & (step < MOST_STEPS)).all():
        raise InputError(f"A spike time of '{name}' is negative, NaN or infinite. Give times in ms from 0 up.")
    spikes = in_order(step.astype(np.int64), source)
    given._in_steps[step_ms, size] = start, [_copied(each) for each in contents], spikes
    return spikes


def _contents(trains_ms: Any, what: str) -> list[Any]:
    """Something that is quick to compare, and changes with any edit. Lists are not copied."""
    if isinstance(trains_ms, pd.DataFrame):
        trains_ms = [trains_ms[column] for column in ("time_ms", "cell") if column in trains_ms]
    elif getattr(trains_ms, "ndim", 0) > 1 or not np.iterable(trains_ms):
        trains_ms = [trains_ms]
    return [each if type(each) in (list, tuple) else _as_bytes(each, what) for each in trains_ms]


def _as_bytes(train: Any, what: str) -> Any:
    if type(train) is np.ndarray and train.dtype.kind in "fiu":
        return np.ascontiguousarray(train).data
    if isinstance(train, np.ndarray) and not np.ma.isMaskedArray(train):
        # Reading a quantity's unit is slow. With another unit, it is another object or has other numbers.
        return id(train), np.asarray(train).tobytes()
    return numbers_of(train, what, "ms").tobytes()


def _copied(content: Any) -> Any:
    """A bytearray compares itself with an array's memory in place."""
    return bytearray(content) if isinstance(content, memoryview) else content[:]


def _trains_of(trains_ms: Any, size: int, what: str) -> Trains:
    if isinstance(trains_ms, pd.DataFrame):
        if not {"time_ms", "cell"} <= set(trains_ms.columns) or not trains_ms["cell"].isin(range(size)).all():
            raise InputError(f"{what} are a table, which needs `time_ms`, and a `cell` from 0 to {size - 1}.")
        time_ms, roundoff = numbers_and_roundoff(trains_ms["time_ms"], what, "ms")
        return Trains(time_ms.astype(float), trains_ms["cell"].to_numpy(np.int64), np.full(size, roundoff))
    refuse_unread_labels(trains_ms, what)
    trains = list(trains_ms) if np.iterable(trains_ms) else []
    if len(trains) != size or not all(map(np.iterable, trains)):
        raise InputError(f"{what} must be {size} lists of times, one for each input.")
    return Trains.of(trains, what)


def in_order(step: np.ndarray, source: np.ndarray) -> Spikes:
    order = np.lexsort((source, step))
    return Spikes(step[order], source[order].astype(np.int64))


def between(spikes: Spikes, first_step: int, steps: int) -> Spikes:
    first, end = spikes.step.searchsorted([first_step, first_step + steps])
    return Spikes(spikes.step[first:end], spikes.source[first:end])


class Played:
    """The `SpikeTimes` that one group of inputs has had. A time that is past must be one of theirs.

    Of those before a save, `stored` has a step and the digest of their spikes before it. The digest None fits any.
    """

    def __init__(self, stored: Iterable[tuple[int, str | None]] = ()) -> None:
        self._of_object: WeakKeyDictionary[SpikeTimes, Spikes] = WeakKeyDictionary()
        self._last, self._last_served_twice = Spikes.merged(), False
        self._stored = list(stored)

    def require_none_lost(self, name: str, given: SpikeTimes, spikes: Spikes, step: int, step_ms: float) -> None:
        past, own = between(spikes, 0, step), self._of_object.get(given)
        if not len(past.step) or own is spikes:
            return
        if _are_among(past, own or self._last):
            # A loop that makes the same short stimulus for each trial most likely means it to be played in each.
            is_used_up = len(past.step) == len(spikes.step) == len(self._last.step)
            if own or self._last_served_twice or not is_used_up:
                return
        elif any(
            digest == _digest(spikes, end) if digest else past.step[0] < end for end, digest in reversed(self._stored)
        ):
            return
        raise InputError(
            f"{len(past.step):,} of the {len(spikes.step):,} spike times of '{name}' are past, and would not be "
            f"played: the clock shows {step * step_ms:,.10g} ms. To count them from now, give SpikeTimes "
            "start_ms=simulation.time_ms. To keep the simulation's clock, leave out the earlier times, or give one "
            "SpikeTimes to each run from the first on."
        )

    def note(self, given: SpikeTimes, spikes: Spikes, step: int) -> None:
        """A run plays them from this step on."""
        is_as_last = spikes is self._last or all(map(np.array_equal, spikes, self._last))
        self._last_served_twice = is_as_last or bool(len(between(spikes, 0, step).step))
        self._last = self._of_object[given] = spikes

    def stored(self, step: int) -> list[tuple[int, str | None]]:
        known = [*self._of_object.values(), self._last] if len(self._last.step) else list(self._of_object.values())
        digests = sorted({_digest(each, step) for each in known})
        return [*self._stored, *((step, each) for each in digests)][-_MOST_STORED:]


def _are_among(spikes: Spikes, others: Spikes) -> bool:
    if all(np.array_equal(own, other[: len(own)]) for own, other in zip(spikes, others, strict=True)):
        return True
    return bool(pd.MultiIndex.from_arrays(spikes).isin(pd.MultiIndex.from_arrays(others)).all())


def _digest(spikes: Spikes, end_step: int) -> str:
    return hashlib.sha256(np.array(between(spikes, 0, end_step), "<i8").tobytes()).hexdigest()
