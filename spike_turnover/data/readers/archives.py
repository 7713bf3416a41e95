"""Examples from NumPy's files: an .npz, or a folder of .npy."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...support.errors import InputError
from .arrays import from_arrays
from .examples import Examples, Reading, listed
from .labels import label_texts
from .parts import TRAIN, WHOLE, part_of, role_of

MAX_BYTES = 4 * 2**30
# Where several arrays could be the examples or the labels, the first of these is.
_PREFERRED = ("x", "images", "data", "features", "y", "labels", "label", "target", "targets")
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
        roles = _roles(path, stored.files)
        roles |= _group_roles(stored.files, reading)
        arrays = {name: np.asarray(stored[name]) for name in roles.values()}
    return _parts(path, roles, arrays, stored.files, reading)


def read_npy(path: Path, files: list[Path], reading: Reading) -> dict[str, Examples]:
    by_name = {file.stem: file for file in files}
    roles, arrays = {(WHOLE, "data"): path.stem} if files == [path] else _roles(path, list(by_name)), {}
    roles |= _group_roles(list(by_name), reading)
    for name in roles.values():
        with _reading(by_name[name], sum(by_name[each].stat().st_size for each in roles.values())):
            arrays[name] = np.load(by_name[name], allow_pickle=False)
    return _parts(path, roles, arrays, list(by_name), reading)


def _roles(path: Path, names: list[str]) -> dict[tuple[str, str], str]:
    roles: dict[tuple[str, str], str] = {}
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


def _group_roles(names: list[str], reading: Reading) -> dict[tuple[str, str], str]:
    found = (
        name
        for name in names
        if reading.group_by and reading.group_by in (name, *name.rsplit("_", 1), *name.split("_", 1))
    )
    return {(part_of(name) or WHOLE, "groups"): name for name in found}


def _parts(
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
        parts[part] = examples
    return parts
