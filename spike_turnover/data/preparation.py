"""Turning a user's examples into the network's images, and fitting the way to do that."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import torch

from ..config.preparation import Feature, PreparationConfig
from ..support.errors import InputError, suggest
from .encoding import MAX_INTENSITY
from .images import ImageSet
from .readers.examples import Examples
from .readers.table_rows import name_key

# The receptive fields suit images of about this many pixels across; others are scaled to it.
_SIDE_RANGE_PIXELS = (20, 28)
# Brightness and colour become planes side by side: darker than a low level, and brighter than a high one.
_LEVELS = {"brightness": (0.2, 0.4, 0.6, 0.8), "colour": (0.35, 0.65)}
_TABLE_INPUTS = 2000
_MOST_THRESHOLDS = 12
_MOST_CATEGORIES = 100
_VALUES_AT_ONCE = 2**22


def candidate_preparations(examples: Examples) -> list[PreparationConfig]:
    """The ways to prepare these training examples that are worth trying, the plainest first."""
    class_names = examples.class_names()
    if not len(examples.images):
        width = int(np.clip(_TABLE_INPUTS // max(len(examples.columns), 1), 2, _MOST_THRESHOLDS)) // 2 * 2
        fitted = (_fit_feature(name, values, width) for name, values in examples.columns.items())
        features = tuple(feature for feature in fitted if feature)
        if not features:
            raise InputError(f"{examples.origin} has no feature that varies. Add columns that describe the examples.")
        return [PreparationConfig(encoding="quantiles", width=width, features=features, class_names=class_names)]
    sides = np.median([image.shape[:2] for image in examples.images], axis=0)
    height, width = (
        np.rint(sides * np.clip(sides.max(), *_SIDE_RANGE_PIXELS) / sides.max()).clip(1).astype(int).tolist()
    )
    low, high = (
        min(float(image.min()) for image in examples.images),
        max(float(image.max()) for image in examples.images),
    )
    if low == high:
        raise InputError(f"Every pixel in {examples.origin} is the same. Give images that show something.")
    colourful = any((image != image[..., :1]).any() for image in examples.images)
    base = PreparationConfig(height=height, width=width, value_range=(low, high), class_names=class_names)
    return [base.model_copy(update={"encoding": name}) for name in ("ink", "brightness", *["colour"] * colourful)]


def _fit_feature(name: str, values: np.ndarray, thresholds: int) -> Feature | None:
    """None for a column that tells nothing: one value throughout, or text that never repeats."""
    if (values == values[0]).all():
        return None
    if values.dtype.kind == "U":
        common = Counter(values.tolist()).most_common(_MOST_CATEGORIES)
        categories = tuple(sorted(text for text, count in common if count > 1))
        return Feature(name=name, categories=categories) if categories else None
    levels = np.quantile(values.astype(np.float64), (np.arange(thresholds) + 0.5) / thresholds)
    # A rare value is beyond every quantile on its side, and a two-valued column has no other to pass.
    low, high = np.unique(values)[[1, -2]]
    levels[0], levels[-1] = max(levels[0], low), min(levels[-1], high)
    return Feature(name=name, thresholds=tuple(levels.tolist()))


def prepared_shape(preparation: PreparationConfig) -> tuple[int, int]:
    if preparation.encoding == "quantiles":
        return sum(_rows_of(feature, preparation.width) for feature in preparation.features), preparation.width
    planes = {"brightness": len(_LEVELS["brightness"]), "colour": 3 * len(_LEVELS["colour"])}
    return preparation.height, preparation.width * planes.get(preparation.encoding or "", 1)


def prepare_images(preparation: PreparationConfig, examples: Examples) -> np.ndarray:
    """uint8 [examples, height, width]."""
    if (preparation.encoding == "quantiles") == bool(len(examples.images)):
        needed = "rows of features" if preparation.encoding == "quantiles" else "images"
        raise InputError(f"The network takes {needed}, and {examples.origin} holds something else. Give {needed}.")
    if preparation.encoding == "quantiles":
        return _encode_columns(preparation, examples)
    prepared = np.empty((len(examples), *prepared_shape(preparation)), np.uint8)
    rows_by_shape = defaultdict(list)
    for row, image in enumerate(examples.images):
        rows_by_shape[image.shape].append(row)
    for shape, rows in rows_by_shape.items():
        at_once = _VALUES_AT_ONCE // max(int(np.prod(shape)), prepared[0].size) + 1
        for batch in (rows[first : first + at_once] for first in range(0, len(rows), at_once)):
            prepared[batch] = _encode_images(preparation, np.array([examples.images[row] for row in batch], np.float32))
    return prepared


def prepare_labelled(preparation: PreparationConfig, examples: Examples) -> ImageSet:
    labels = class_numbers(examples.required_labels(), preparation.class_names, examples.origin)
    return ImageSet(prepare_images(preparation, examples), labels, preparation.class_names)


def class_numbers(labels: np.ndarray, class_names: Sequence[str], origin: str) -> np.ndarray:
    numbers = {name: number for number, name in enumerate(class_names)}
    for label in np.unique(labels).tolist():
        if label not in numbers:
            raise InputError(
                f"{origin} has the class '{label}', which the training data lacks. {suggest(label, numbers)}"
            )
    return np.array([numbers[label] for label in labels.tolist()])


def _encode_images(preparation: PreparationConfig, images: np.ndarray) -> np.ndarray:
    low, high = preparation.value_range
    if preparation.encoding == "ink":
        border = np.concatenate([images[:, 0], images[:, -1], images[:, :, 0], images[:, :, -1]], axis=1)
        images = np.abs(images - np.median(border, axis=1)[:, None, None]).max(axis=3, keepdims=True)
    elif preparation.encoding == "brightness":
        images = images.mean(axis=3, keepdims=True)
    else:
        images = np.broadcast_to(images, (*images.shape[:3], 3)).copy()
    size = (preparation.height, preparation.width)
    with torch.device("cpu"):
        stack = torch.from_numpy(images).permute(0, 3, 1, 2)
        planes = torch.nn.functional.interpolate(stack, size, mode="bilinear", antialias=True).numpy()
    if preparation.encoding == "ink":
        return np.rint(planes[:, 0] * MAX_INTENSITY / planes.max(axis=(1, 2, 3))[:, None, None].clip(1e-30))
    shares = np.concatenate(np.moveaxis((planes - low) / (high - low), 1, 0), axis=2)
    levels = _LEVELS[preparation.encoding or ""]
    return (
        np.concatenate([shares < level if level < 0.5 else shares > level for level in levels], axis=2) * MAX_INTENSITY
    )


def _rows_of(feature: Feature, width: int) -> int:
    return max(-(-len(feature.categories) // width), 1)


def _encode_columns(preparation: PreparationConfig, examples: Examples) -> np.ndarray:
    """A number lights the thresholds that it passes on its way out from the median; a category has its own input."""
    columns, width, rows = {name_key(name): values for name, values in examples.columns.items()}, preparation.width, []
    for feature in preparation.features:
        values = columns.get(name_key(feature.name))
        if values is None:
            raise InputError(f"{examples.origin} lacks the feature '{feature.name}'. Give the training data's columns.")
        lit = np.zeros((len(examples), _rows_of(feature, width) * width), bool)
        if feature.categories:
            texts = values if values.dtype.kind == "U" else np.char.mod("%.15g", values)
            lit[:, : len(feature.categories)] = texts[:, None] == np.array(feature.categories)
        elif values.dtype.kind == "U":
            raise InputError(f"{examples.origin} has text in '{feature.name}', which held numbers. Correct it.")
        else:
            lower, upper = np.split(np.array(feature.thresholds), [width // 2])
            lit[:] = np.hstack([values[:, None] < lower, values[:, None] > upper])
        rows.append(lit)
    return np.hstack(rows).reshape(len(examples), -1, width) * np.uint8(MAX_INTENSITY)
