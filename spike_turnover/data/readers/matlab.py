"""Examples from MATLAB's .mat files: arrays named as in an .npz, cells of spike times, or a table's columns."""

import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...support.errors import InputError, require_extra
from .archives import array_roles, parts_of_arrays, require_size
from .arrays import recorded
from .examples import Examples, Reading, listed
from .labels import label_texts
from .parts import WHOLE, part_of, role_of
from .tables.beside import arrays_beside
from .tables.examples import table_examples
from .tables.flags import may_be_flag
from .tables.table import Table
from .timed.arrays import trains_as_recordings
from .timed.columns import LABEL_COLUMNS, is_one_of, per_second, unit_in_name

_HDF5_VERSION = b"MATLAB 7.3"
_BYTES_OF_A_VALUE = 8
_SPIKE_WORDS = ("spike", "spk", "train", "raster")


def read_mat(path: Path, reading: Reading) -> dict[str, Examples]:
    stored = _variables(path)
    variables = {name: each for name, each in stored.items() if each is not None}
    if not (objects := [name for name in stored if name not in variables]):
        return _parts(path, variables, reading)
    refusal = InputError(
        f"{path} holds {listed(objects)} as a MATLAB table, string, categorical or other object, which only MATLAB can "
        "read. Convert it with cellstr, double or full, or write a table as CSV with writetable."
    )
    if not variables or any(_is_needed(name, reading) for name in objects):
        raise refusal
    parts = _parts(path, variables, reading)
    if not reading.as_trained and all(each.labels is None for each in parts.values()):
        raise refusal
    note = f"Left out {listed(objects)} of {path}, which only MATLAB can read."
    return {part: each.noting(note) for part, each in parts.items()}


def _is_needed(name: str, reading: Reading) -> bool:
    """Whether a variable is named as the examples, their labels or groups, or marks on them."""
    if name in reading.ignore_columns or reading.keeps_all:
        return role_of(name) == "data"
    is_label = name == reading.label_column if reading.label_column else role_of(name) == "labels"
    return is_label or role_of(name) == "data" or name == reading.group_by or may_be_flag(name, is_plain=True)


def _parts(path: Path, variables: dict[str, np.ndarray], reading: Reading) -> dict[str, Examples]:
    vectors = {name: vector for name, each in variables.items() if (vector := _vector(each)) is not None}
    arrays = [name for name in variables if name not in vectors]
    columns = {name: each for name, each in vectors.items() if len(each) > 1}
    if not arrays and len(set(map(len, columns.values()))) == 1:
        examples = table_examples(Table.of_frame(pd.DataFrame(columns), str(path), first_row=1), reading)
        return {WHOLE: examples.noting(f"Took the vectors {listed(list(columns))} of {path} as a table's columns.")}

    roles, notes = _roles(path, variables, arrays, reading)
    flattened = variables | vectors
    named: dict[str, Any] = {name: flattened[name] for name in roles.values()}
    named |= arrays_beside([name for name in variables if name not in named], flattened.get)
    for (part, role), name in roles.items():
        is_flag = reading.heeds_all and name not in arrays and may_be_flag(name)  # 'valid' may also name a part
        if role == "data" and not is_flag:
            labels = named.get(label_name := roles.get((part, "labels"), ""))
            if labels is not None and labels.ndim == 2:
                labels = named[label_name] = _one_hot_classes(labels, path)
            if _holds_spike_times(name, variables[name], reading):
                if len([role for _, role in roles if role == "data"]) > 1:
                    raise InputError(f"{path} has spike times in several parts. Save each in a file of its own.")
                return {WHOLE: _from_spike_times(path, name, variables[name], labels, reading).noting(*notes)}
            named[name] = _examples_first(path, name, variables[name], labels, reading, notes)
    parts = parts_of_arrays(path, roles, named, list(variables), reading)
    return {part: each.noting(*notes) for part, each in parts.items()}


def _roles(
    path: Path, variables: dict[str, np.ndarray], arrays: list[str], reading: Reading
) -> tuple[dict[tuple[str, str], str], list[str]]:
    """By their names. Failing that, the only array holds the examples."""
    names, notes = {name: name for name in variables}, []
    # Labels that are one-hot make an array too.
    arrays = [name for name in arrays if role_of(name) != "labels" and name != reading.label_column] or arrays
    if not any(role_of(name) == "data" and name in arrays for name in variables):
        if len(arrays) != 1:
            shapes = [f"{name} ({'×'.join(map(str, each.shape))})" for name, each in variables.items()]
            raise InputError(
                f"{path} is a MATLAB file with {listed(shapes) or 'no plain array'}. Save the examples as x and the "
                "labels as y, or write a table as CSV with writetable."
            )
        names = {name: name for name in variables if role_of(name) != "data" and name not in arrays} | {"x": arrays[0]}
        notes.append(f"Took '{arrays[0]}' of {path} as the examples.")
    roles = {key: names[name] for key, name in array_roles(path, list(names), reading).items()}
    usual = next((name for name in variables if is_one_of(name, LABEL_COLUMNS) and not part_of(name)), None)
    if usual and not any(role == "labels" for _, role in roles):
        roles[WHOLE, "labels"] = usual
        notes.append(f"Took '{usual}' as the label; --label-column changes that.")
    return roles, notes


def _one_hot_classes(marks: np.ndarray, path: Path) -> np.ndarray | None:
    """MATLAB's own toolboxes give each example a column, and others give it a row."""
    by_column = marks.dtype != object and (marks.sum(axis=1) > 1).any() and (marks.sum(axis=0) <= 1).all()
    return label_texts(marks.T if by_column else marks, str(path))


def _variables(path: Path) -> dict[str, np.ndarray | None]:
    """With MATLAB's own shapes, and None for an object. The fields of a single struct count as variables."""
    try:
        with path.open("rb") as stream:
            is_hdf5 = stream.read(len(_HDF5_VERSION)) == _HDF5_VERSION
        found = list(_from_hdf5(path) if is_hdf5 else _from_version_5(path))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # scipy, zlib and h5py each fail in their own way
        cause = str(error).partition("\n")[0][:150]
        raise InputError(f"{path} is empty, cut short or no MATLAB file ({cause}). Save it again.") from None
    last_names = [name.rpartition(".")[2] for name, _ in found]
    return {
        last if last_names.count(last) == 1 else name.replace(".", "_"): values
        for (name, values), last in zip(found, last_names, strict=True)
    }


def _from_version_5(path: Path) -> Iterator[tuple[str, np.ndarray | None]]:
    require_extra("formats", "scipy")
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatlabOpaque, matfile_version, varmats_from_mat

    def fields(name: str, value: Any) -> Iterator[tuple[str, np.ndarray | None]]:
        value = value.toarray() if hasattr(value, "toarray") else value
        cells = value.flat if value.dtype == object else [value]
        if any(isinstance(cell, MatlabOpaque) for cell in cells):
            yield name, None
        elif not value.dtype.names:
            yield name, value
        else:  # an array of structs gives a cell array for each field
            for field in value.dtype.names:
                yield from fields(f"{name}.{field}", value[field].item() if value.size == 1 else value[field])

    # SciPy lists every object under the name 'None', and whosmat fails on one. So each variable is read alone.
    with path.open("rb") as stream:
        parts = varmats_from_mat(stream) if matfile_version(stream)[0] else [("all", io.BytesIO(stream.read()))]
    plain = [part for name, part in parts if name not in ("None", "")]
    require_size(path, _BYTES_OF_A_VALUE * sum(math.prod(shape) for part in plain for _, shape, _ in whosmat(part)))
    for _, part in parts:
        for name, value in loadmat(part).items():
            if name == "None" and isinstance(value, MatlabOpaque):
                yield value[0][0].decode(), None
            elif not name.startswith("__"):
                yield from fields(name, value)


def _from_hdf5(path: Path) -> Iterator[tuple[str, np.ndarray | None]]:
    require_extra("formats", "h5py")
    import h5py

    def value_of(item: h5py.Dataset | h5py.Group) -> np.ndarray | None:
        if not isinstance(item, h5py.Dataset) or "MATLAB_object_decode" in item.attrs:
            return None
        require_size(path, _BYTES_OF_A_VALUE * item.size)
        if item.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        values: np.ndarray = np.asarray(item).T  # HDF5 has MATLAB's axes in reverse
        if item.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array(["".join(map(chr, row)) for row in values])
        if h5py.check_ref_dtype(item.dtype):
            cells = np.empty(values.shape, object)
            for place in np.ndindex(values.shape):
                cells[place] = value_of(item.file[values[place]])
            return None if any(cell is None for cell in cells.flat) else cells
        return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values

    def fields(prefix: str, group: h5py.Group) -> Iterator[tuple[str, np.ndarray | None]]:
        for name in (name for name in group if not name.startswith("#")):
            item = group[name]
            if isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs:
                yield from fields(f"{prefix}{name}.", item)
            else:
                yield prefix + name, value_of(item)

    with h5py.File(path, "r") as stored:
        yield from fields("", stored)


def _vector(values: np.ndarray) -> np.ndarray | None:
    """A row or a column of numbers or of texts, or None for anything larger."""
    if sum(side > 1 for side in values.shape) > 1:
        return None
    if values.dtype != object:
        return np.char.strip(values.ravel()) if values.dtype.kind == "U" else values.ravel()
    if any(np.size(cell) > 1 or np.asarray(cell).dtype.kind not in "Uiufb" for cell in values.flat):
        return None
    return np.array([np.asarray(cell).item() if np.size(cell) else None for cell in values.flat], object)


def _examples_first(
    path: Path, name: str, values: np.ndarray, labels: np.ndarray | None, reading: Reading, notes: list[str]
) -> Any:
    """MATLAB's users put the trials last about as often as first. The number of labels tells which."""
    if values.dtype == object:
        if sum(side > 1 for side in values.shape) > 1:
            raise InputError(
                f"'{name}' of {path} is a grid of cells. Give a cell for each example or, "
                "if they hold spike times, name it spike_times."
            )
        return [np.squeeze(cell) for cell in values.flat]
    if labels is not None and labels.ndim == 1:
        are_last = len(values) != len(labels) == values.shape[-1]
    else:
        are_last = values.ndim == 3 and values.shape[0] == reading.channels != values.shape[1]
    if are_last:
        notes.append(f"Took the last axis of '{name}' in {path} as that of the examples.")
    return np.moveaxis(values, -1, 0) if are_last else values


def _holds_spike_times(name: str, values: np.ndarray, reading: Reading) -> bool:
    """Cells that each hold a list of rising numbers, under a name or a flag that says what they are."""
    if values.dtype != object or values.ndim != 2 or reading.kind not in (None, "spikes"):
        return False
    cells = [np.asarray(cell) for cell in values.flat]
    if any(cell.dtype.kind not in "iuf" or sum(side > 1 for side in cell.shape) > 1 for cell in cells):
        return False
    if reading.kind or any(word in name.casefold() for word in _SPIKE_WORDS):
        return True
    return all((np.diff(cell.ravel().astype(float)) > 0).all() for cell in cells)


def _from_spike_times(
    path: Path, name: str, cells: np.ndarray, labels: np.ndarray | None, reading: Reading
) -> Examples:
    """A cell for each trial and unit."""
    if labels is not None:
        are_last = len(cells) != len(labels) == cells.shape[1]
    else:
        are_last = len(cells) == reading.channels != cells.shape[1]
    cells = cells.T if are_last else cells
    if not (unit := unit_in_name(name) or reading.time_unit):
        raise InputError(f"'{name}' of {path} holds spike times. In seconds or in ms? Add --time-unit s, ms or us.")
    ticks = per_second(unit, reading.sample_rate_hz, f"The spike times of {path}")
    units = np.arange(cells.shape[1])
    spike_units = [np.repeat(units, [np.size(cell) for cell in trial]) for trial in cells]
    times_s = [np.concatenate([np.ravel(cell) for cell in trial], dtype=float) / ticks for trial in cells]
    known = [np.isfinite(each) for each in times_s]
    found = trains_as_recordings(
        [each[kept] for each, kept in zip(spike_units, known, strict=True)],
        [each[kept] for each, kept in zip(times_s, known, strict=True)],
        tuple(map(str, units + 1)),
        str(path),
        reading,
        f"has a cell of '{name}' with the spike times of each of {len(units)} units",
    )
    took = ("label_column", "time_unit", "sample_rate_hz") if unit == "samples" else ("label_column", "time_unit")
    return recorded(found, labels, str(path), reading).taking(*took)
