"""Examples from named arrays: an .npz, a folder of .npy, or an HDF5 file."""

import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...support.errors import InputError, require_extra, suggest
from .arrays import from_arrays
from .examples import Examples, Reading, listed
from .labels import label_texts
from .parts import TRAIN, WHOLE, part_of, role_of
from .timed.sensors import read_heidelberg

MAX_BYTES = 4 * 2**30
# Where several arrays could be the examples or the labels, the first of these is.
_PREFERRED = ("x", "images", "data", "features", "y", "labels", "label", "target", "targets")
_WHOSE = re.compile(r"subj|animal|mouse|participant|patient|speaker|session|group|epoch|recording", re.IGNORECASE)
_UNNAMED = {"arr_0": "data", "arr_1": "labels"}


@contextmanager
def _reading(path: Path, size_bytes: int) -> Iterator[None]:
    if size_bytes > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than {MAX_BYTES // 2**30} GiB. Give fewer examples.")
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the zip, the compression and the array header each fail in their own way
        cause = "it holds Python objects, which could run code" if "allow_pickle" in str(error) else error
        raise InputError(f"{path} cannot be read: {cause}. Save plain arrays with numpy.savez.") from None


def read_npz(path: Path, reading: Reading) -> dict[str, Examples]:
    with _reading(path, 0), zipfile.ZipFile(path) as archive:
        size_bytes = sum(member.file_size for member in archive.infolist())
    with _reading(path, size_bytes), np.load(path, allow_pickle=False) as stored:
        roles = array_roles(path, stored.files, reading)
        arrays = {name: np.asarray(stored[name]) for name in roles.values()}
        arrays |= whose_arrays(stored.files, stored.__getitem__)
    return parts_of_arrays(path, roles, arrays, stored.files, reading)


def read_npy(path: Path, files: list[Path], reading: Reading) -> dict[str, Examples]:
    by_name = {file.stem: file for file in files}
    roles = {(WHOLE, "data"): path.stem} if files == [path] else array_roles(path, list(by_name), reading)
    size_bytes = sum(by_name[name].stat().st_size for name in roles.values())
    arrays = {name: load_npy(by_name[name], size_bytes) for name in roles.values()}
    arrays |= whose_arrays(list(by_name), lambda name: load_npy(by_name[name]))
    return parts_of_arrays(path, roles, arrays, list(by_name), reading)


def load_npy(file: Path, size_of_all_bytes: int = 0) -> np.ndarray:
    with _reading(file, max(size_of_all_bytes, file.stat().st_size)):
        return np.asarray(np.load(file, allow_pickle=False))


def read_hdf5(path: Path, reading: Reading) -> dict[str, Examples]:
    """In the layout of SHD, or with arrays that are named as in an .npz."""
    require_extra("events", "h5py")
    import h5py

    try:
        with h5py.File(path, "r") as stored:
            if "spikes/times" in stored and "spikes/units" in stored:
                return {WHOLE: read_heidelberg(path, reading)}
            if "nwb_version" in stored.attrs:
                raise InputError(f"{path} is an NWB file. End its name in .nwb.")
            names = [name for name, each in stored.items() if isinstance(each, h5py.Dataset)]
            if not any(role_of(name) == "data" for name in names):
                raise InputError(
                    f"{path} is an HDF5 file with {listed(list(stored)) or 'nothing in it'}. Save the examples at its "
                    "top as x and the labels as y, or give spikes/times and spikes/units as SHD does."
                )
            roles = array_roles(path, names, reading)
            with _reading(path, sum(stored[name].nbytes for name in roles.values())):
                arrays = {name: np.asarray(stored[name]) for name in roles.values()}
                arrays |= whose_arrays([name for name in names if stored[name].ndim == 1], stored.__getitem__)
    except OSError as error:
        raise InputError(f"{path} is empty, cut short or no HDF5 file ({error}). Copy or download it again.") from None
    return parts_of_arrays(path, roles, arrays, names, reading)


def array_roles(path: Path, names: list[str], reading: Reading) -> dict[tuple[str, str], str]:
    """For each part and each of "data", "labels" and "groups", the name of its array."""
    roles = _group_roles(names, reading)
    if reading.label_column and reading.checks_recordings:
        labels = _called(reading.label_column, names)
        if not labels and not reading.as_trained:
            raise InputError(f"{path} has no array '{reading.label_column}'. {suggest(reading.label_column, names)}")
        roles |= {(part_of(name) or WHOLE, "labels"): name for name in labels}
    for name in sorted(names, key=lambda name: (*_PREFERRED, name.lower()).index(name.lower())):
        if role := _UNNAMED.get(name) or role_of(name):
            roles.setdefault((part_of(name) or WHOLE, role), name)
    if not any(role == "data" for _, role in roles):
        raise InputError(f"{path} has the arrays {names}. Name the examples x and the labels y.")
    if "arr_3" in names:
        raise InputError(
            f"{path} has four or more arrays with no names. Name them x_train, y_train, x_test and y_test."
        )
    return roles


def whose_arrays(names: list[str], load: Callable[[str], Any]) -> dict[str, np.ndarray]:
    """Those that may say whose each example is. They are not needed, so one that cannot be read is passed over."""
    found = {}
    for name in filter(_WHOSE.search, names):
        with suppress(ValueError):
            found[name] = np.asarray(load(name))
    return found


def _called(word: str, names: list[str]) -> list[str]:
    """Such as 'subject', 'subject_train' and 'test_subject'."""
    return [name for name in names if word in (name, *name.rsplit("_", 1), *name.split("_", 1))]


def _group_roles(names: list[str], reading: Reading) -> dict[tuple[str, str], str]:
    groups = _called(reading.group_by, names) if reading.group_by else []
    return {(part_of(name) or WHOLE, "groups"): name for name in groups}


def parts_of_arrays(
    path: Path,
    roles: Mapping[tuple[str, str], str],
    arrays: Mapping[str, np.ndarray],
    names: list[str],
    reading: Reading,
) -> dict[str, Examples]:
    keys = {
        part: (name, roles.get((part, "labels")), roles.get((part, "groups")))
        for (part, role), name in roles.items()
        if role == "data"
    }
    if WHOLE in keys and len(keys) > 1:  # beside x_test, x is for training; beside x_train, it is all of them again
        keys.setdefault(TRAIN, keys.pop(WHOLE))
    unused = [name for name in names if not any(name in pair for pair in keys.values())]
    notes = [f"Left out the arrays {listed(unused)} of {path}."] if unused else []
    parts = {}
    for part, (x, y, group) in keys.items():
        origin = f"{path} ({x})" if len(keys) > 1 else str(path)
        examples = from_arrays(arrays[x], arrays[y] if y else None, origin, reading).noting(*notes)
        if group and (groups := label_texts(arrays[group], origin)) is not None:
            if len(groups) != len(arrays[y or x]):
                raise InputError(f"{origin} has {len(groups)} values in '{group}'. Give one for each example.")
            examples = replace(examples, groups=groups[examples.names])
        context = {
            name: arrays[name].astype(str)[examples.names]
            for name in unused
            if y and name in arrays and arrays[name].shape == (len(arrays[y]),) and (part_of(name) or WHOLE) == part
        }
        parts[part] = replace(examples, context=context).taking(*["label_column"] if len(names) > 1 else [])
    return parts
