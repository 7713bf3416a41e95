"""A user's images as the network's inputs."""

from collections import defaultdict

import numpy as np

from ...config.preparation import PreparationConfig
from ...support.errors import InputError
from ..encoding import MAX_INTENSITY
from ..readers.examples import Examples
from .image_scale import cleaned, conversion, value_range

# The receptive fields suit images of about this many pixels across; others are scaled to it.
_SIDE_RANGE_PIXELS = (20, 28)
_LONGEST_SIDE_PIXELS = 512
# Brightness and colour become planes side by side: darker than a low level, and brighter than a high one.
LEVELS = {"brightness": (0.2, 0.4, 0.6, 0.8), "colour": (0.35, 0.65)}
_VALUES_AT_ONCE = 2**22


def image_preparations(examples: Examples, base: PreparationConfig) -> list[PreparationConfig]:
    sides = np.median([image.shape[:2] for image in examples.images], axis=0)
    scale = np.clip(sides.max(), *_SIDE_RANGE_PIXELS) / sides.max()
    if sides.max() > 2 * sides.min():  # a long image keeps the area, or its short side would vanish
        scale = max(scale, min(1, _SIDE_RANGE_PIXELS[1] / np.sqrt(sides.prod()), _LONGEST_SIDE_PIXELS / sides.max()))
    height, width = np.rint(sides * scale).clip(1).astype(int).tolist()
    channels = max(image.shape[2] for image in examples.images)
    colourful = channels > 1 and any(np.ptp(np.nan_to_num(image), axis=2).any() for image in examples.images)
    fitted = {"height": height, "width": width, "value_range": value_range(examples), "white": examples.white}
    fitted["image_size"] = sizes[0] if len(sizes := _sizes_of(examples)) == 1 else None
    # Only separate planes use all of channels that are not a colour's.
    names = ["colour"] if colourful and channels != 3 else ["ink", "brightness", *["colour"] * colourful]
    return [base.model_copy(update=fitted | {"channels": channels, "encoding": name}) for name in names]


def _sizes_of(examples: Examples) -> list[tuple[int, int]]:
    return sorted({image.shape[:2] for image in examples.images})


def refuse_other_size(preparation: PreparationConfig, examples: Examples) -> None:
    """For new training images. Resizing them in silence would hide that they are the wrong data."""
    if others := [size for size in _sizes_of(examples) if preparation.image_size not in (None, size)]:
        given, taken = ("{}×{}".format(*size) for size in (others[0], preparation.image_size or ()))
        raise InputError(
            f"{examples.origin} has images of {given}, and the network learned from {taken}. Resize them, or set "
            "preparation.image_size to null to have that done."
        )


def image_shape(preparation: PreparationConfig) -> tuple[int, int]:
    if preparation.encoding not in LEVELS:
        return preparation.height, preparation.width
    channels = preparation.channels if preparation.encoding == "colour" else 1
    return preparation.height, preparation.width * channels * len(_levels_of(preparation))


def _levels_of(preparation: PreparationConfig) -> list[float]:
    """As shares of the first training images' range."""
    low, high = preparation.value_range
    return [*LEVELS[preparation.encoding or ""], *((each - low) / (high - low) for each in preparation.added_levels)]


def encode_images(preparation: PreparationConfig, examples: Examples) -> tuple[np.ndarray, list[str]]:
    """Also gives notes on what was done to the values."""
    prepared, mended = np.empty((len(examples), *image_shape(preparation)), np.uint8), 0
    (factor, offset, note), rows_by_shape = conversion(preparation, examples), defaultdict(list)
    for row, image in enumerate(examples.images):
        rows_by_shape[image.shape].append(row)
    for shape, rows in rows_by_shape.items():
        if shape[2] != preparation.channels and {shape[2], preparation.channels} != {1, 3}:
            raise InputError(
                f"{examples.origin} has images of {shape[2]} channels, and the training images had "
                f"{preparation.channels}. Give the same pages and channels."
            )
        at_once = _VALUES_AT_ONCE // max(int(np.prod(shape)), prepared[0].size) + 1
        for batch in (rows[first : first + at_once] for first in range(0, len(rows), at_once)):
            with np.errstate(over="ignore"):
                raw = np.array([examples.images[row] for row in batch], np.float32)
                values = raw * np.float32(factor) + np.float32(offset)
            values, count = cleaned(values, preparation)
            prepared[batch], mended = _encoded(preparation, values), mended + count
    notes = [note] if note else []
    if mended:
        notes.append(
            f"{mended:,} pixels of {examples.origin} were hot, missing or infinite, and took their image's median."
        )
    return prepared, notes


def _encoded(preparation: PreparationConfig, images: np.ndarray) -> np.ndarray:
    import torch

    low, high = preparation.value_range
    if preparation.encoding == "ink":
        border = np.concatenate([images[:, 0], images[:, -1], images[:, :, 0], images[:, :, -1]], axis=1)
        images = np.abs(images - np.median(border, axis=1)[:, None, None]).max(axis=3, keepdims=True)
    elif preparation.encoding == "brightness":
        images = images.mean(axis=3, keepdims=True)
    else:
        images = np.broadcast_to(images, (*images.shape[:3], preparation.channels)).copy()
    size = (preparation.height, preparation.width)
    with torch.device("cpu"):
        stack = torch.from_numpy(images).permute(0, 3, 1, 2)
        planes = torch.nn.functional.interpolate(stack, size, mode="bilinear", antialias=True).numpy()
    if preparation.encoding == "ink":
        return np.rint(planes[:, 0] * MAX_INTENSITY / planes.max(axis=(1, 2, 3))[:, None, None].clip(1e-30))
    shares = np.concatenate(np.moveaxis((planes - low) / (high - low), 1, 0), axis=2)
    levels = _levels_of(preparation)
    return (
        np.concatenate([shares < level if level < 0.5 else shares > level for level in levels], axis=2) * MAX_INTENSITY
    )
