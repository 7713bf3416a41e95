"""Events of cameras and cochleas: N-MNIST's .bin files, SHD's HDF5 layout, and Tonic's arrays."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ....support.errors import InputError, require_extra, suggest
from ..examples import Examples, Reading
from ..labels import label_texts
from ..recordings import MAX_SPIKES, Recordings, as_spikes, require_at_most, sensor_unit

SUFFIXES = {".bin"}
_EVENT_BYTES = 5
_EVENT = np.dtype([(name, np.int64) for name in "xytp"])
# Events come in the order of their times. Bytes of another format go backward half of the time.
_MOST_BACKWARD = 0.25


def sensor_spikes(events: np.ndarray, origin: object) -> np.ndarray:
    """From Tonic's fields: t in µs, x, and perhaps y and p."""
    fields = events.dtype.names or ()
    if not {"t", "x"} <= set(fields) or not np.isfinite(events["t"]).all():
        raise InputError(f"{origin} has events with the fields {list(fields)}. Give each an x, and a finite t in µs.")
    nothing = np.zeros(len(events), int)
    if "y" not in fields:
        return as_spikes(sensor_unit(events["x"], nothing, nothing, origin), events["t"] / 1e6)
    polarity = events["p"] > 0 if "p" in fields else nothing
    return as_spikes(sensor_unit(events["y"], events["x"], polarity, origin), events["t"] / 1e6)


def read_event_files(
    origin: Path, files: list[Path], names: np.ndarray, labels: np.ndarray | None, reading: Reading
) -> Examples:
    require_extra("events", "tonic")
    sizes = [file.stat().st_size for file in files]
    require_at_most(sum(sizes) / _EVENT_BYTES, MAX_SPIKES, "events", origin)
    for file, size in zip(files, sizes, strict=True):
        if not size or size % _EVENT_BYTES:
            raise InputError(f"{file} is {'cut short' if size else 'empty'}. Replace or remove it.")
    from tonic.io import read_mnist_file

    items = []
    for file in files:
        events = read_mnist_file(str(file), _EVENT)
        if np.count_nonzero(np.diff(events["t"]) < 0) > _MOST_BACKWARD * len(events) + 10:
            raise InputError(f"{file} is not in N-MNIST's format: its times jump back and forth. Replace or remove it.")
        items.append(sensor_spikes(events, file))
    return Examples(str(origin), names, labels, recordings=Recordings("spikes", items))


def read_heidelberg(path: Path, reading: Reading) -> Examples:
    """Tonic reads this layout only from its own downloads, so h5py does it here."""
    require_extra("events", "h5py")
    import h5py

    try:
        with h5py.File(path, "r") as stored:
            if "spikes/times" not in stored or "spikes/units" not in stored:
                raise InputError(f"{path} lacks spikes/times and spikes/units. Give HDF5 in the layout of SHD.")
            times_s, units = stored["spikes/times"][:], stored["spikes/units"][:]
            labels = label_texts(stored["labels"][:], str(path)) if "labels" in stored else None
            extra = {name: each for name, each in stored.get("extra", {}).items() if len(each) == len(units)}
            if reading.group_by and reading.group_by not in extra:
                raise InputError(f"{path} has no extra/{reading.group_by}. {suggest(reading.group_by, extra)}")
            groups = label_texts(extra[reading.group_by][:], str(path)) if reading.group_by else None
    except (OSError, KeyError, TypeError) as error:
        raise InputError(f"{path} is empty, cut short or no HDF5 file ({error}). Copy or download it again.") from None
    if len(times_s) != len(units) or any(np.shape(a) != np.shape(b) for a, b in zip(times_s, units, strict=True)):
        raise InputError(f"In {path}, spikes/times and spikes/units differ in length. Give each spike both.")
    items = [
        sensor_spikes(np.rec.fromarrays([np.ravel(time_s).astype(float) * 1e6, np.ravel(unit)], names="t,x"), path)  # type: ignore[call-overload]
        for time_s, unit in zip(times_s, units, strict=True)
    ]
    examples = Examples(str(path), np.arange(len(items)), labels, recordings=Recordings("spikes", items))
    return replace(examples, groups=groups).with_known_labels(reading)
