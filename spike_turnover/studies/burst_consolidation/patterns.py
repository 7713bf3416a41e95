"""The pixel patterns of the tasks. A task has an array [patterns, height, width] of booleans for each class."""

import numpy as np

from ...data.encoding import MAX_INTENSITY
from ...data.mnist import SIDE_PIXELS, load_mnist
from ...support.errors import InputError
from .config import DigitsConfig

_SQUARE = np.array([[[1, 1, 0], [1, 1, 0], [0, 0, 0]]], dtype=bool)
_COLUMNS = np.eye(4, dtype=bool)[:, None, :].repeat(4, axis=1)
_CROSSING = [_COLUMNS[:2], _COLUMNS[:2].transpose(0, 2, 1)]
PATTERNS = {
    "square": [_SQUARE],
    "bars": [_COLUMNS[:2]],
    "classes": [_COLUMNS[:2], _COLUMNS[2:]],
    "overlap": _CROSSING,
    "correlation": _CROSSING,
    "recognition": [_COLUMNS[:2]],
}


def read_digits(config: DigitsConfig, data_dir: str) -> list[list[list[int]]]:
    """For each digit and image, the numbers of its ON pixels."""
    try:
        data = load_mnist(data_dir, config.digits, train=True)
    except InputError as error:
        # The loader names the flag of the other commands.
        message = str(error).replace("--data-dir", "--set data_dir=DIR")
        others = ",".join(PATTERNS)
        raise InputError(f"{message} To leave that task out: --set 'tasks=[switch,{others}]'.") from None
    first = (SIDE_PIXELS - config.side_pixels) // 2
    crop = slice(first, first + config.side_pixels)
    on = data.images[:, crop, crop] > config.on_above * MAX_INTENSITY
    by_digit = (on[data.labels == label][: config.per_digit] for label in range(len(config.digits)))
    return [[np.flatnonzero(image).tolist() for image in images] for images in by_digit]


def digit_patterns(digits: list[list[list[int]]], side: int) -> list[np.ndarray]:
    pixels = np.arange(side * side).reshape(side, side)
    return [np.array([np.isin(pixels, on) for on in images]) for images in digits]
