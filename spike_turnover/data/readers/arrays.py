"""Examples from arrays, DataFrames, and torch's Datasets and DataLoaders."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...support.errors import InputError, suggest
from .examples import Examples, Reading
from .identifiers import find_identifiers
from .labels import label_texts
from .parts import role_of
from .tables.examples import feature_of
from .tables.flags import find_flags, without_marked
from .tables.table import Table
from .timed import arrays as timed
from .timed.tables import may_be_timed_table, timed_table_examples
from .values import as_array, complex_refusal

_WHITE = {"uint8": 255, "uint16": 65535}
_MOST_CODES = 12


def from_arrays(data: Any, labels: Any = None, origin: str = "The data", reading: Reading | None = None) -> Examples:
    reading = reading or Reading()
    if hasattr(data, "columns"):
        # MNE may put the epoch and the time in the index.
        flat = data.reset_index(allow_duplicates=True) if any(data.index.names) else data
        if may_be_timed_table(flat.columns, reading) and (trials := _from_timed_frame(flat, labels, origin, reading)):
            return trials
        return _from_frame(data, labels, origin, reading).with_known_labels(reading)
    data = getattr(data, "segments", data)  # of a Neo Block
    if getattr(getattr(data, "dtype", None), "names", None):
        data = list(data) if data.ndim > 1 else [data]
    if type(getattr(data, "collate_fn", None)).__name__ == "PadTensors":
        return _from_padding_loader(data, labels, origin, reading)
    data = list(data) if getattr(data, "dtype", None) == np.dtype(object) and _is_ragged(data) else data
    if not hasattr(data, "shape") and not isinstance(data, list | tuple):
        data, found = _items_of(data, origin)
        labels = found if labels is None else labels
    if isinstance(data, list | tuple) and any(map(timed.is_spike_trains, data[:1])):
        return recorded(timed.from_objects(data, origin, reading), labels, origin, reading)
    steps_first = timed.has_steps_first(data, labels, reading)
    if isinstance(data, list | tuple):
        if len({str(item.dimensionality) for item in data if hasattr(item, "dimensionality")}) > 1:
            raise InputError(f"The examples of {origin} are quantities in different units. Rescale them to one.")
        arrays: Any = [_numbers(item, origin, reading) for item in data]
    else:
        arrays = _numbers(data, origin, reading)
        arrays = arrays.swapaxes(0, 1) if steps_first else arrays
    shapes = {item.shape for item in arrays} if isinstance(arrays, list) else {arrays.shape[1:]}
    if len(arrays) and (kind := timed.timed_kind(arrays, shapes, reading, steps_first)):
        return recorded(timed.from_numbers(arrays, kind, origin, reading, steps_first), labels, origin, reading)
    dimensions = {len(shape) for shape in shapes}
    shape: tuple[int, ...] = max(shapes, default=())
    if (
        not len(arrays)
        or any(0 in each for each in shapes)
        or not (dimensions <= {2, 3} or (dimensions == {1} and len(shapes) == 1))
    ):
        raise InputError(f"{origin} has examples of the shape {shape}. Give images, or rows of features.")
    examples = Examples(origin, np.arange(len(arrays)), label_texts(labels, origin))
    is_long = dimensions == {2} and max(shape) >= timed.SERIES_ASPECT * min(shape) and len(shapes) == 1
    if dimensions == {1} or reading.kind == "table" or (is_long and reading.kind is None):
        if len(shapes) > 1 or reading.kind == "images":
            remedy = "like the training data" if reading.as_trained else "of one shape, or leave --as out"
            raise InputError(f"{origin} cannot be read as {reading.kind}. Give examples {remedy}.")
        columns = {str(k): column for k, column in enumerate(np.asarray(arrays).reshape(len(arrays), -1).T)}
        examples = replace(
            examples, columns=columns, identifiers=find_identifiers(columns) if dimensions == {1} else {}
        )
        if is_long and reading.kind is None:
            examples = examples.noting(
                f"Took each {shape[0]}×{shape[1]} array of {origin} as features. --as images changes that."
            )
        return examples.with_known_labels(reading)
    axis = _channel_axis(shape, reading) if 3 in dimensions else 2
    if isinstance(arrays, list):
        images: Any = [_channels_last(image, _channel_axis(image.shape, reading), reading) for image in arrays]
    else:
        images = _channels_last(arrays, axis, reading, examples_first=True)
    if len(shape) == 3 and shape[axis] not in (1, 3):
        examples = examples.noting(f"Took the examples of {origin} as images with {shape[axis]} channels.")
    return replace(examples, images=images, white=white_of(arrays)).with_known_labels(reading)


def _from_padding_loader(loader: Any, labels: Any, origin: str, reading: Reading) -> Examples:
    """Tonic's PadTensors lengthens each example's first axis, its steps, to suit its batch. This takes them before."""
    items, found = _items_of(_examples_of(loader), origin)
    arrays = [_numbers(item, origin, reading) for item in items]
    kind = timed.timed_kind(arrays, {each.shape for each in arrays}, reading, True) if arrays else None
    if not kind:
        return from_arrays(arrays, found if labels is None else labels, origin, reading)
    recordings, notes = timed.from_numbers(arrays, kind, origin, reading, True)
    # A single batch that is given later has the loader's order of axes.
    recordings = replace(recordings, steps_first=not loader.collate_fn.batch_first)
    return recorded((recordings, notes), found if labels is None else labels, origin, reading)


def _examples_of(loader: Any) -> Any:
    """Those that a DataLoader gives, but neither shuffled nor without its last batch."""
    if hasattr(loader.dataset, "__iter__") or type(loader.sampler).__name__ in ("SequentialSampler", "RandomSampler"):
        return loader.dataset
    return (loader.dataset[place] for place in getattr(loader.sampler, "indices", loader.sampler))


def _from_timed_frame(frame: pd.DataFrame, labels: Any, origin: str, reading: Reading) -> Examples | None:
    """None if each row is an example."""
    if isinstance(labels, str | None):
        reading = replace(reading, label_column=labels or reading.label_column)
        return timed_table_examples(Table.of_frame(frame, origin), reading)
    texts = label_texts(labels, origin)
    if texts is not None and len(texts) == len(frame):
        return _from_timed_frame(frame.assign(label=texts), "label", origin, reading)
    if timed_table_examples(Table.of_frame(frame, origin), replace(reading, as_trained=True)):
        raise InputError(f"{origin} has a row for each spike or sample. Put the labels in a column, and name that.")
    return None


def _is_ragged(objects: np.ndarray) -> bool:
    return objects.ndim == 1 and all(hasattr(each, "__len__") and not isinstance(each, str) for each in objects)


def recorded(found: timed.Found, labels: Any, origin: str, reading: Reading) -> Examples:
    recordings, notes = found
    names, texts = np.arange(len(recordings)), label_texts(labels, origin)
    return Examples(origin, names, texts, recordings=recordings, notes=tuple(notes)).with_known_labels(reading)


def white_of(arrays: Any) -> float | None:
    """Floats up to 1 are shares of white. Others, and wide integers, may be in any unit."""
    kinds = {each.dtype.name for each in arrays} if isinstance(arrays, list) else {arrays.dtype.name}
    if all(kind.startswith("float") for kind in kinds):
        parts = arrays if isinstance(arrays, list) else [arrays]
        return 1 if all(not ((each < 0) | (each > 1))[np.isfinite(each)].any() for each in parts) else None
    return _WHITE.get(kinds.pop()) if len(kinds) == 1 else None


def _items_of(data: Any, origin: str) -> tuple[list[Any], list[Any] | None]:
    """The examples and the labels of a Dataset, a DataLoader or any iterable."""
    in_batches = getattr(data, "batch_sampler", None) is not None
    if in_batches and data.batch_size and getattr(data.collate_fn, "__name__", None) == "default_collate":
        data, in_batches = _examples_of(data), False
    try:
        by_index = hasattr(data, "__len__") and hasattr(data, "__getitem__") and not hasattr(data, "__iter__")
        items = [_pair(item, origin) for item in ([data[k] for k in range(len(data))] if by_index else data)]
    except TypeError:
        raise InputError(
            f"{origin} is a {type(data).__name__}. Give a path, arrays, a DataFrame or a Dataset."
        ) from None
    if in_batches:
        items = [pair for x, y in items for pair in zip(x, [None] * len(x) if y is None else y, strict=True)]
    labels = [label.tolist() if hasattr(label, "tolist") else label for _, label in items]
    return [example for example, _ in items], labels if any(label is not None for label in labels) else None


def _pair(item: Any, origin: str) -> tuple[Any, Any]:
    if timed.is_spike_trains(item):
        return item, None
    if isinstance(item, Mapping):
        roles = {role_of(str(key)): value for key, value in item.items()}
        if "data" not in roles:
            raise InputError(f"{origin} has items with the keys {list(item)}. Name them x or image, and y or label.")
        return roles["data"], roles.get("labels")
    return (item[0], item[1] if len(item) > 1 else None) if isinstance(item, list | tuple) else (item, None)


def _from_frame(frame: pd.DataFrame, labels: Any, origin: str, reading: Reading) -> Examples:
    frame = frame.rename(columns=str)
    if frame.columns.has_duplicates:
        raise InputError(
            f"{origin} has two columns named '{frame.columns[frame.columns.duplicated()][0]}'. Rename one."
        )
    if isinstance(labels, str) and labels not in frame:
        raise InputError(f"{origin} has no column '{labels}'. {suggest(labels, frame.columns)}")
    label = labels if isinstance(labels, str) else reading.label_column or "label"
    if label in frame and (labels is None or isinstance(labels, str)):
        frame, labels = frame.drop(columns=label), frame[label]
    groups = None
    if reading.group_by and reading.group_by in frame:
        frame, groups = frame.drop(columns=reading.group_by), label_texts(frame[reading.group_by], origin)
    columns = {name: _column(values, origin, reading) for name, values in frame.items()}
    names = (
        np.arange(len(frame))
        if frame.index.dtype.kind in "iu" and frame.index.is_monotonic_increasing and not frame.index[:1].any()
        else np.array(frame.index.map(str), str)
    )
    levels = [name for name in frame.index.names if name and str(name) not in columns]
    examples = Examples(
        origin,
        names,
        label_texts(labels, origin),
        columns=columns,
        identifiers=find_identifiers(columns),
        groups=groups,
        context={str(name): np.array(frame.index.get_level_values(name), str) for name in levels},
        took=frozenset({"label_column"}),
    )
    return without_marked(examples, find_flags(columns, columns.__getitem__, origin, reading, is_plain=True), reading)


def _column(values: pd.Series, origin: str, reading: Reading) -> np.ndarray:
    known, name = values.dropna(), str(values.name)
    is_text = len(known) > 0 and all(isinstance(value, str) for value in known)
    if is_text and name not in reading.text_columns and _are_measurements(known):
        return feature_of(Table.of_frame(values.to_frame(), origin), name, set(), [])
    if is_text or values.dtype.kind in "mM":
        return np.array(["" if pd.isna(value) else str(value) for value in values])
    if values.dtype.kind == "c" and name in reading.ignore_columns:
        return np.zeros(len(values))
    is_plain = values.dtype.kind == "c" or (values.dtype.kind in "iu" and len(known) == len(values))
    numbers = values.to_numpy() if is_plain else values.astype(object).where(values.notna(), np.nan)
    return _numbers(numbers, f"{origin}, column '{name}'", reading)


def _are_measurements(texts: pd.Series) -> bool:
    """One '?' makes pandas read a column of numbers as text. As categories, they would tell nothing."""
    fractions = pd.to_numeric(texts.astype(object), errors="coerce") % 1 > 0
    return texts.dtype != "category" and fractions.mean() > 0.5 and texts.nunique() > _MOST_CODES


def _numbers(values: Any, origin: str, reading: Reading) -> np.ndarray:
    try:
        array = np.atleast_1d(as_array(values))
        if array.dtype == object and any(isinstance(each, complex | np.complexfloating) for each in array.flat):
            array = array.astype(complex)
        array = array if array.dtype.kind in "iufc" else array.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{origin} holds something other than numbers. Give numeric arrays.") from None
    if array.dtype.kind != "c":
        return array
    if reading.heeds_all and np.nan_to_num(array.imag).any():
        raise complex_refusal(origin)
    return array.real.astype(np.float64)


def _channel_axis(shape: tuple[int, ...], reading: Reading) -> int:
    """Where two sides are equal they are the picture's. Else the shorter end has the channels."""
    if len(shape) == 2 or reading.first_edition:
        return 2 if len(shape) == 2 or shape[2] in (1, 3, 4) else 0
    return 2 if shape[0] == shape[1] else 0 if shape[1] == shape[2] or shape[0] < shape[2] else 2


def _channels_last(images: np.ndarray, axis: int, reading: Reading, examples_first: bool = False) -> np.ndarray:
    if images.ndim - examples_first == 2:
        return images[..., None]
    return np.moveaxis(images, axis + examples_first, -1)[..., : 3 if reading.first_edition else None]
