"""Examples from named arrays: an .npz, a folder of .npy, or an HDF5 file."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...support.errors import InputError, require_extra, suggest
from .arrays import from_arrays
from .examples import Examples, Reading, listed
from .labels import label_texts
from .parts import TRAIN, WHOLE, part_of, role_of
from .tables.beside import WHOSE, arrays_beside, as_arrays_beside_say, without_part
from .tables.flags import may_be_flag
from .timed.sensors import read_heidelberg

if TYPE_CHECKING:
    import h5py

MAX_BYTES = 4 * 2**30
# Where several arrays could be the examples or the labels, the first of these is.
_PREFERRED = ("x", "images", "data", "features", "y", "labels", "label", "target", "targets")
_UNNAMED = {"arr_0": "data", "arr_1": "labels"}


def require_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than {MAX_BYTES // 2**30} GiB. Give fewer examples.")


@contextmanager
def _reading(path: Path, size_bytes: int) -> Iterator[None]:
    require_size(path, size_bytes)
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
        arrays |= arrays_beside(stored.files, stored.__getitem__)
    return parts_of_arrays(path, roles, arrays, stored.files, reading)


def read_npy(path: Path, files: list[Path], reading: Reading) -> dict[str, Examples]:
    by_name = {file.stem: file for file in files}
    roles = {(WHOLE, "data"): path.stem} if files == [path] else array_roles(path, list(by_name), reading)
    size_bytes = sum(by_name[name].stat().st_size for name in roles.values())
    arrays = {name: load_npy(by_name[name], size_bytes) for name in roles.values()}
    arrays |= arrays_beside(list(by_name), lambda name: load_npy(by_name[name]))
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
                return {WHOLE: read_heidelberg(stored, path, reading)}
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
                arrays = {name: _without_fill(stored[name], reading) for name in roles.values()}
                others = [name for name in names if name not in arrays]
                arrays |= arrays_beside([x for x in others if stored[x].nbytes <= MAX_BYTES], stored.__getitem__)
            names = list(stored)  # so that its groups are named too, as left out
    except (OSError, KeyError, TypeError) as error:
        raise InputError(f"{path} is empty, cut short or no HDF5 file ({error}). Copy or download it again.") from None
    return parts_of_arrays(path, roles, arrays, names, reading)


def _without_fill(stored: "h5py.Dataset", reading: Reading) -> np.ndarray:
    """netCDF and xarray store a missing value as the number that an attribute names."""
    values = np.asarray(stored)
    fills = [stored.attrs[name] for name in ("_FillValue", "missing_value") if name in stored.attrs]
    return np.ma.array(values, mask=np.isin(values, np.hstack(fills))) if fills and reading.heeds_all else values


def array_roles(path: Path, names: list[str], reading: Reading) -> dict[tuple[str, str], str]:
    """For each part and each of "data", "labels" and "groups", the name of its array."""
    groups = _called(reading.group_by, names) if reading.group_by else []
    roles = {(part_of(name) or WHOLE, "groups"): name for name in groups}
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


def _called(word: str, names: list[str]) -> list[str]:
    """Such as 'subject', 'subject_train' and 'test_subject'."""
    return [name for name in names if word in (name, *name.rsplit("_", 1), *name.split("_", 1))]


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
        # A vector named 'valid' is a flag, and not the examples for validation.
        if role == "data" and not (reading.heeds_all and may_be_flag(name) and np.ndim(arrays[name]) == 1)
    }
    if WHOLE in keys and len(keys) > 1:  # beside x_test, x is for training; beside x_train, it is all of them again
        keys.setdefault(TRAIN, keys.pop(WHOLE))
    unused = [name for name in names if not any(name in pair for pair in keys.values())]
    notes = [f"Left out the arrays {listed(unused)} of {path}."] if unused else []
    is_ignoring = any(_called(name, unused) for name in reading.ignore_columns)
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
            if WHOSE.search(name)
        }
        examples = replace(examples, context=context).taking(*["label_column"] if len(names) > 1 else [])
        if reading.heeds_all:
            beside = {
                name: arrays[name]
                for name in unused
                if name in arrays and not set(reading.ignore_columns) & {name, without_part(name)}
                if len(keys) == 1 or (part_of(name) if without_part(name) != name else TRAIN) == part
            }
            examples = as_arrays_beside_say(examples, arrays[x], len(arrays[y or x]), beside, reading)
            examples = examples.taking("ignore_columns") if is_ignoring else examples
        parts[part] = examples
    return parts
