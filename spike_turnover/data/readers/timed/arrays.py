"""Spikes and series from Python's objects: arrays, tensors, Tonic's events and Neo's spike trains."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....support.errors import InputError
from ..examples import Reading
from ..recordings import MAX_SPIKES, Recordings, as_spikes, require_at_most, sensor_unit
from ..values import as_array
from . import clock
from .sensors import sensor_recordings

# An array this many times longer than it is wide is channels by steps, and no picture.
SERIES_ASPECT = 4
Found = tuple[Recordings, list[str]]


def _trains_of(item: Any) -> Any:
    """A trial's Neo spike trains, or None."""
    trains = getattr(item, "spiketrains", item)
    if hasattr(trains, "t_start") and hasattr(trains, "rescale"):
        return [trains]
    is_list = isinstance(trains, list | tuple) or type(trains).__name__ == "SpikeTrainList"
    return trains if is_list and len(trains) and all(hasattr(each, "t_start") for each in trains) else None


def is_spike_trains(item: Any) -> bool:
    return _trains_of(item) is not None or bool(getattr(getattr(item, "dtype", None), "names", None))


def from_objects(items: Sequence[Any], origin: str, reading: Reading) -> Found:
    if not all(map(is_spike_trains, items)) or len({_trains_of(each) is None for each in items}) > 1:
        raise InputError(f"{origin} mixes spikes with something else. Give all examples in one form.")
    if _trains_of(items[0]) is None:
        if any(np.ma.is_masked(each[field]) for each in items for field in each.dtype.names):
            raise InputError(f"{origin} has masked events. Delete them, or remove the mask.")
        return sensor_recordings(items, origin, reading)
    trials, units = [_trains_of(each) for each in items], dict[str, int]()
    if any(each.ndim > 1 for trains in trials for each in trains):
        raise InputError(f"{origin} has Neo signals, and no spike trains. Give each as an array of [channels, steps].")
    named = all(len({train.name for train in trains} - {None}) == len(trains) for trains in trials)
    if not named and len(set(map(len, trials))) > 1:
        raise InputError(f"The trials of {origin} differ in their number of spike trains. Name each train by its unit.")
    spike_units, times_s = [], []
    for trains in trials:
        places = [units.setdefault(str(each.name if named else k), len(units)) for k, each in enumerate(trains)]
        time_s = np.concatenate([each.times.rescale("s").magnitude for each in trains])
        spike_units.append(np.repeat(places, list(map(len, trains))))
        times_s.append(time_s - float(trains[0].t_start.rescale("s")))
    return trains_as_recordings(spike_units, times_s, tuple(units), origin, reading, "counts from its t_start")


def trains_as_recordings(
    spike_units: list[np.ndarray],
    times_s: list[np.ndarray],
    units: tuple[str, ...],
    origin: str,
    reading: Reading,
    usually: str,
) -> Found:
    """From each trial's spikes. `usually` says how time counts, unless it turns out to run on."""
    extents = clock.extents_of(times_s)
    from_first = clock.counts_from_first_spike(extents, reading, origin)
    starts_s = clock.own_starts_s(extents) * from_first
    items = [
        as_spikes(unit, time_s - start_s) for unit, time_s, start_s in zip(spike_units, times_s, starts_s, strict=True)
    ]
    note = clock.clock_note(origin) if from_first else f"Each trial of {origin} {usually}."
    return Recordings("spikes", items, units, from_first_spike=from_first), [note]


def has_steps_first(data: Any, labels: Any, reading: Reading) -> bool:
    """snnTorch's order shows in the number of labels. If that does not tell, a tensor of spikes is taken to have it."""
    shape: Any = getattr(data, "shape", ())
    if len(shape) < 3 or reading.kind in ("images", "table"):
        return False
    count = len(labels) if hasattr(labels, "__len__") and not isinstance(labels, str) else None
    if count is not None and shape[0] != shape[1]:
        return count == shape[1]
    if reading.steps_first is not None:
        return reading.steps_first
    if not (hasattr(data, "detach") and reading.may_be_timed):
        return False
    values = as_array(data)
    return bool(((values == 0) | (values == 1)).all())


def timed_kind(arrays: Any, shapes: set[tuple[int, ...]], reading: Reading, steps_first: bool) -> str | None:
    """ "spikes" or "series" if the examples are, or seem to be, one of those."""
    if reading.kind or not (reading.may_be_timed or steps_first):
        return reading.kind if reading.kind in ("spikes", "series") else None
    shape, dimensions = max(shapes), {len(each) for each in shapes}
    if len(shapes) > 1:
        one_height = dimensions == {2} and len({each[0] for each in shapes}) == 1
        in_time = dimensions in ({1}, {4}) or (one_height and arrays[0].dtype != np.uint8)
    else:
        in_time = dimensions == {4} or (dimensions == {2} and max(shape) >= SERIES_ASPECT * min(shape) > 0)
    if not (in_time or steps_first):
        return None
    return "spikes" if len(shape) > 2 or all(((each == 0) | (each == 1)).all() for each in arrays) else "series"


def from_numbers(arrays: Any, kind: str, origin: str, reading: Reading, steps_first: bool) -> Found:
    """Each example is [channels, steps], or else has its steps first: [steps, inputs] or [steps, p, y, x]."""
    shape = arrays[0].shape
    alike = all(each.shape == shape for each in arrays)
    if any(each.ndim != len(shape) or not each.size for each in arrays) or (len(shape) > 2 and kind == "series"):
        raise InputError(f"{origin} has examples of the shape {shape}. Give series as [examples, channels, steps].")
    if reading.channels and len(shape) == 2 and shape[0] != shape[1] and reading.channels in shape:
        turned = shape[1] == reading.channels and all(each.shape[1] == shape[1] for each in arrays)
    else:
        turned = len(shape) == 2 and alike and reading.kind is None and shape[0] > shape[1]
    turned = turned or steps_first or len(shape) > 2
    items = [np.atleast_2d(np.moveaxis(each, 0, -1) if turned else each) for each in arrays]
    notes = []
    if reading.kind is None:
        notes.append(
            f"Took each example of {origin} as {kind}: {'×'.join(map(str, items[0].shape[:-1]))} channels, and "
            f"{'' if alike else 'up to '}{max(each.shape[-1] for each in items)} steps. --as changes that."
        )
    if kind == "series":
        return Recordings("series", [_without_padding(each) for each in items], (), 1, steps_first=steps_first), notes
    if len({each.shape[:-1] for each in items}) > 1:
        raise InputError(f"The examples of {origin} differ in their number of inputs. Make them alike.")
    if not all(((each >= 0) & (each % 1 == 0)).all() for each in items):
        raise InputError(f"{origin} has values that are no counts of spikes. Give 0, 1, 2, …, or train on series.")
    require_at_most(sum(each.sum(dtype=float) for each in items), MAX_SPIKES, "spikes", origin)
    is_sensor = len(shape) == 3 or (len(shape) == 4 and shape[1] <= 2)
    units = () if is_sensor else tuple(map(str, range(items[0][..., 0].size)))
    spikes = [_spikes_of(each, is_sensor, origin) for each in items]
    window_s = 0, max(each.shape[-1] for each in items) / 1000
    return Recordings("spikes", spikes, units, 1, window_s, steps_first=steps_first), notes


def _without_padding(series: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(series).all(axis=0))
    return series[:, : known[-1] + 1 if len(known) else 1]


def _spikes_of(counts: np.ndarray, is_sensor: bool, origin: str) -> np.ndarray:
    """A step counts as 1 ms, and its spikes lie in its middle."""
    counts = counts.reshape(-1, *counts.shape[-3:]) if is_sensor else counts.reshape(-1, counts.shape[-1])
    *place, step = found = np.nonzero(counts)
    unit = sensor_unit(place[1], place[2], place[0], origin) if is_sensor else place[0]
    times = counts[found].astype(int)
    return as_spikes(np.repeat(unit, times), np.repeat((step + 0.5) / 1000, times))
