"""Events of cameras and cochleas: N-MNIST's .bin files, SHD's HDF5 layout, and Tonic's arrays."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ....support.errors import InputError, suggest
from ..examples import Examples, Reading
from ..labels import label_texts
from ..recordings import MAX_SPIKES, Recordings, as_spikes, require_at_most, sensor_unit
from . import clock

if TYPE_CHECKING:
    import h5py

SUFFIXES = {".bin"}
_EVENT_BYTES = 5
# In N-MNIST's format, an event in this row is none: it says that the clock has overflowed by this many µs.
_OVERFLOW_ROW, _OVERFLOW_US = 240, 2**13
# Events come in the order of their times. Bytes of another format go backward half of the time.
_MOST_BACKWARD = 0.25


def sensor_recordings(clips: Sequence[np.ndarray], origin: object, reading: Reading) -> tuple[Recordings, list[str]]:
    """From Tonic's fields: t in µs, x, and perhaps y and p. Also gives notes."""
    for events in clips:
        fields = events.dtype.names or ()
        if not {"t", "x"} <= set(fields) or not np.isfinite(events["t"]).all():
            raise InputError(
                f"{origin} has events with the fields {list(fields)}. Give each an x, and a finite t in µs."
            )
    extents = clock.extents_of(events["t"] / 1e6 for events in clips)
    from_first = clock.counts_from_first_spike(extents, reading, origin, is_sensor=True)
    items = []
    for events in clips:
        time_us = events["t"] - events["t"].min() if from_first and len(events) else events["t"]
        items.append(as_spikes(_units_of(events, origin), time_us / 1e6))
    notes = [clock.clock_note(origin)] if from_first else []
    return Recordings("spikes", items, from_first_spike=from_first), notes


def _units_of(events: np.ndarray, origin: object) -> np.ndarray:
    fields, nothing = events.dtype.names or (), np.zeros(len(events), int)
    if "y" not in fields:
        return sensor_unit(events["x"], nothing, nothing, origin)
    polarity = events["p"] > 0 if "p" in fields else nothing
    return sensor_unit(events["y"], events["x"], polarity, origin)


def _unpacked(file: Path) -> np.ndarray:
    """An event's five bytes are x, y, and then one bit of polarity before 23 of time."""
    x, y, high, middle, low = np.fromfile(file, np.uint8).reshape(-1, _EVENT_BYTES).T.astype(np.int32)
    is_overflow = y == _OVERFLOW_ROW
    time_us = ((high & 0x7F) << 16 | middle << 8 | low) + _OVERFLOW_US * np.cumsum(is_overflow, dtype=np.int64)
    events = np.empty(len(x), [("x", np.uint8), ("y", np.uint8), ("t", np.int64), ("p", np.uint8)])
    events["x"], events["y"], events["t"], events["p"] = x, y, time_us, high >> 7
    return events[~is_overflow]


def read_event_files(
    origin: Path, files: list[Path], names: np.ndarray, labels: np.ndarray | None, reading: Reading
) -> Examples:
    sizes = [file.stat().st_size for file in files]
    require_at_most(sum(sizes) / _EVENT_BYTES, MAX_SPIKES, "events", origin)
    for file, size in zip(files, sizes, strict=True):
        if not size or size % _EVENT_BYTES:
            raise InputError(f"{file} is {'cut short' if size else 'empty'}. Replace or remove it.")
    clips = [_unpacked(file) for file in files]
    for file, events in zip(files, clips, strict=True):
        if np.count_nonzero(np.diff(events["t"]) < 0) > _MOST_BACKWARD * len(events) + 10:
            raise InputError(f"{file} is not in N-MNIST's format: its times jump back and forth. Replace or remove it.")
    spikes, notes = sensor_recordings(clips, origin, reading)
    return Examples(str(origin), names, labels, recordings=spikes, notes=tuple(notes))


def read_heidelberg(stored: "h5py.File", path: Path, reading: Reading) -> Examples:
    times_s, units = stored["spikes/times"][:], stored["spikes/units"][:]
    labels = label_texts(stored["labels"][:], str(path)) if "labels" in stored else None
    extra = {name: each for name, each in stored.get("extra", {}).items() if len(each) == len(units)}
    if reading.group_by and reading.group_by not in extra:
        raise InputError(f"{path} has no extra/{reading.group_by}. {suggest(reading.group_by, extra)}")
    groups = label_texts(extra[reading.group_by][:], str(path)) if reading.group_by else None
    if len(times_s) != len(units) or any(np.shape(a) != np.shape(b) for a, b in zip(times_s, units, strict=True)):
        raise InputError(f"In {path}, spikes/times and spikes/units differ in length. Give each spike both.")
    clips = [
        np.rec.fromarrays([np.ravel(time_s).astype(float) * 1e6, np.ravel(unit)], names="t,x")  # type: ignore[call-overload]
        for time_s, unit in zip(times_s, units, strict=True)
    ]
    spikes, notes = sensor_recordings(clips, path, reading)
    examples = Examples(str(path), np.arange(len(clips)), labels, recordings=spikes, notes=tuple(notes), groups=groups)
    return examples.with_known_labels(reading)
