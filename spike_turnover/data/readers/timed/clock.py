"""Examples whose times are those of a clock that runs on, and do not count from the example's own start."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....support.errors import InputError
from ..examples import Reading

_NEARLY_ALL = 0.9
_FEWEST_IN_A_ROW = 8
# With this many spikes, the first lies near the example's start.
_SPIKES_OF_A_CLIP = 10
# No response comes this many of its own lengths, and this long, after its trial's start.
_FAR_LENGTHS, _FAR_S = 1000, 1000
_FAR_LENGTHS_FOR_SENSORS, _FAR_S_FOR_SENSORS = 3, 1
_COARSEST_SHARE_OF_SPAN = 1e-3


class Extents(NamedTuple):
    """For each example. One with no spikes begins at infinity."""

    first_s: np.ndarray
    last_s: np.ndarray
    spikes: np.ndarray


def extents_by_trial(trial: np.ndarray, trials: int, time_s: np.ndarray) -> Extents:
    first_s, last_s = np.full(trials, np.inf), np.full(trials, -np.inf)
    np.minimum.at(first_s, trial, time_s)
    np.maximum.at(last_s, trial, time_s)
    return Extents(first_s, last_s, np.bincount(trial, minlength=trials))


def extents_of(times_s: Iterable[np.ndarray]) -> Extents:
    rows = [(np.min(each, initial=np.inf), np.max(each, initial=-np.inf), len(each)) for each in times_s]
    return Extents(*np.array(rows, float).reshape(-1, 3).T)


def follow_each_other(extents: Extents) -> bool:
    """Whether each example begins after the one before has ended."""
    first_s, last_s, _ = extents
    lasting = np.flatnonzero(last_s > first_s)
    if len(lasting) < max(len(first_s) / 2, 4):
        return False
    # In the file's order, as each session may have a clock of its own, and in the order of time.
    orders = (lasting, lasting[np.argsort(first_s[lasting])])
    return any(np.mean(first_s[each[1:]] >= last_s[each[:-1]]) >= _NEARLY_ALL for each in orders)


def counts_from_first_spike(extents: Extents, reading: Reading, origin: object, is_sensor: bool = False) -> bool:
    """Whether the examples lie on a running clock. A latency that tells the class must not be taken for one."""
    if not reading.checks_recordings:
        return False
    decided = reading.from_first_spike
    if decided or (decided is None and (follow_each_other(extents) or _lie_apart(extents, is_sensor))):
        return True
    _require_precision(extents, origin)
    return False


def _lie_apart(extents: Extents, is_sensor: bool) -> bool:
    lasting = extents.last_s > extents.first_s
    if not lasting.any():
        return False
    first_s = extents.first_s[lasting]
    length_s = np.median(extents.last_s[lasting] - first_s)
    are_clips = np.median(extents.spikes[lasting]) >= _SPIKES_OF_A_CLIP
    far_s = max(_FAR_LENGTHS * length_s, _FAR_S)
    if is_sensor and are_clips:
        far_s = max(_FAR_LENGTHS_FOR_SENSORS * length_s, _FAR_S_FOR_SENSORS)
    if np.median(abs(first_s)) > far_s:
        return True
    if len(first_s) < _FEWEST_IN_A_ROW:
        return False
    span_s = np.ptp(np.quantile(first_s, [0.1, 0.9]))
    run_on = np.mean(np.diff(first_s) > 0) >= _NEARLY_ALL and span_s > 2 * length_s
    # Examples that are shuffled no longer run on, but they still seldom begin together, as responses would.
    usual_gap_s = np.median(np.diff(np.sort(first_s)))
    are_scattered = are_clips and usual_gap_s > 0.2 * length_s and span_s > 5 * length_s
    return bool(run_on or are_scattered)


def _require_precision(extents: Extents, origin: object) -> None:
    """Times are kept as float32, which would round those of a far clock to the same value."""
    if not (known := extents.spikes > 0).any():
        return
    from_s, to_s = np.median(extents.first_s[known]), extents.last_s[known].max()
    if 0 < (to_s - from_s) * _COARSEST_SHARE_OF_SPAN < np.spacing(np.float32(abs(from_s))):
        raise InputError(
            f"The times of {origin} lie around {from_s:,.0f} s, so they do not count from their trial's start. "
            "Subtract that start from them."
        )


def own_starts_s(extents: Extents) -> np.ndarray:
    return np.where(extents.spikes > 0, extents.first_s, 0)


def clock_note(origin: object) -> str:
    return (
        f"The times of {origin} run on from trial to trial, or start far from 0. So each counts from its first spike."
    )
