"""A user's examples as they came, before any preparation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ...support.errors import InputError

MAX_EXAMPLES = 2_000_000
MAX_FEATURES = 10_000
MAX_CLASSES = 1000


@dataclass(frozen=True)
class Examples:
    """Either `images`, each [height, width, channels], or named `columns` of numbers or text."""

    origin: str
    names: np.ndarray
    labels: np.ndarray | None
    images: Sequence[np.ndarray] = ()
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for what, count, limit in (
            ("examples", len(self), MAX_EXAMPLES),
            ("features", len(self.columns), MAX_FEATURES),
        ):
            if count > limit:
                raise InputError(f"{self.origin} has {count:,} {what}, and the limit is {limit:,}. Give fewer.")
        if self.labels is not None and self.labels.shape != (len(self),):
            raise InputError(f"{self.origin} has {len(self)} examples and {self.labels.size} labels. Give one each.")

    def __len__(self) -> int:
        return len(self.names)

    def subset(self, rows: np.ndarray) -> Self:
        return replace(
            self,
            names=self.names[rows],
            labels=None if self.labels is None else self.labels[rows],
            images=[self.images[row] for row in rows] if len(self.images) else (),
            columns={name: values[rows] for name, values in self.columns.items()},
        )

    def required_labels(self) -> np.ndarray:
        if self.labels is None:
            raise InputError(
                f"{self.origin} has no labels. Put images in a subfolder for each class, name a table's label "
                "column with --label-column, or give an array of labels."
            )
        return self.labels

    def class_names(self) -> tuple[str, ...]:
        """In the order of their numbers if all are whole numbers, and else in alphabetical order."""
        names = np.unique(self.required_labels()).tolist()
        if not 2 <= len(names) <= MAX_CLASSES or (len(names) == len(self) > 20):
            raise InputError(
                f"{self.origin} has {len(names)} different labels in {len(self)} examples. Give 2 to "
                f"{MAX_CLASSES:,} classes with several examples each; is this the right label column?"
            )
        spellings = {name.casefold().rstrip("."): name for name in names}
        for name in names:
            # Single letters are exempt: 'a' and 'A' may well be two classes.
            if len(name) > 1 and (other := spellings[name.casefold().rstrip(".")]) != name:
                raise InputError(f"{self.origin} has the labels '{name}' and '{other}'. Spell them alike, or apart.")
        return tuple(sorted(names, key=int) if all(name.isdecimal() for name in names) else names)


def stratified_split(labels: np.ndarray, share: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The rows to keep and to hold out. Every class keeps one example, and gives one up if it has two."""
    held = np.zeros(len(labels), bool)
    for members in (np.flatnonzero(labels == label) for label in np.unique(labels)):
        held[rng.permutation(members)[: min(max(round(share * len(members)), 1), len(members) - 1)]] = True
    if not held.any():
        raise InputError("Each class has only one example, so none can be held out. Give more examples.")
    return np.flatnonzero(~held), np.flatnonzero(held)


def from_arrays(data: Any, labels: Any = None, origin: str = "The data") -> Examples:
    """From an array of images or of feature rows, a DataFrame, or a torch Dataset of (example, label) pairs."""
    if hasattr(data, "columns"):
        columns = {str(name): _column(data[name].to_numpy(), f"{origin}, column '{name}'") for name in data.columns}
        return Examples(origin, np.arange(len(data)), _label_texts(labels, origin), columns=columns)
    if not hasattr(data, "shape") and not isinstance(data, list | tuple):
        items = [data[index] for index in range(len(data))] if hasattr(data, "__len__") else list(data)
        if items and isinstance(items[0], list | tuple):
            labels = [np.asarray(item[1]).item() for item in items] if labels is None and len(items[0]) > 1 else labels
            items = [item[0] for item in items]
        data = items
    arrays = [_numbers(item, origin) for item in data] if isinstance(data, list | tuple) else _numbers(data, origin)
    shapes = {item.shape for item in arrays} if isinstance(arrays, list) else {arrays.shape[1:]}
    dimensions = {len(shape) for shape in shapes}
    if (
        not len(arrays)
        or any(0 in shape for shape in shapes)
        or not (dimensions <= {2, 3} or (dimensions == {1} and len(shapes) == 1))
    ):
        raise InputError(
            f"{origin} has examples of the shape {next(iter(shapes), ())}. Give images, or rows of features."
        )
    names, texts = np.arange(len(arrays)), _label_texts(labels, origin)
    if dimensions == {1}:
        return Examples(origin, names, texts, columns={str(k): column for k, column in enumerate(np.asarray(arrays).T)})
    return Examples(origin, names, texts, images=[_channels_last(image, origin) for image in arrays])


def _numbers(values: Any, origin: str) -> np.ndarray:
    try:
        array = np.atleast_1d(values.detach().cpu() if hasattr(values, "detach") else values)
        array = array if array.dtype.kind in "iuf" else array.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{origin} holds something other than numbers. Give numeric arrays.") from None
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{origin} has a missing or infinite value at index {place}. Fill it in or drop the example.")
    return array


def _column(values: np.ndarray, origin: str) -> np.ndarray:
    return values.astype(str) if all(isinstance(value, str) for value in values) else _numbers(values, origin)


def _label_texts(labels: Any, origin: str) -> np.ndarray | None:
    if labels is None:
        return None
    array = np.asarray(labels)
    array = array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
    if array.dtype.kind == "f":
        return np.char.mod("%.15g", _numbers(array, f"{origin}'s labels"))
    return np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array.astype(str)


def _channels_last(image: np.ndarray, origin: str) -> np.ndarray:
    if image.ndim == 2:
        return image[..., None]
    if image.shape[2] not in (1, 3, 4):
        image = np.moveaxis(image, 0, 2)
    if image.shape[2] not in (1, 3, 4):
        raise InputError(f"{origin} has an image with {image.shape[2]} channels. Give 1, 3 or 4.")
    return image[..., :3]
