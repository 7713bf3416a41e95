"""Showing each training example a little differently. What a trial gets depends on its number and the seed alone."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..config.data import InputConfig
from ..support.seeding import generator

_TRIALS_PER_DRAW = 1000
# Dropout needs a number for each input, so it draws for fewer trials at once.
_TRIALS_PER_DROPOUT_DRAW = 100
_BYTE_VALUES = 256


def _for_trials(
    draw: Callable[[np.random.Generator], np.ndarray], per_draw: int, first: int, count: int, seed: int, purpose: str
) -> np.ndarray:
    draws = range(first // per_draw, (first + count - 1) // per_draw + 1)
    return np.concatenate([draw(generator(seed, purpose, number)) for number in draws])[first % per_draw :][:count]


def shifted(images: np.ndarray, most_pixels: int, first_trial: int, seed: int) -> np.ndarray:
    """Move each image by up to `most_pixels` each way."""
    if not most_pixels:
        return images
    trials = _TRIALS_PER_DRAW, first_trial, len(images), seed
    offsets = _for_trials(lambda rng: rng.integers(2 * most_pixels + 1, size=(_TRIALS_PER_DRAW, 2)), *trials, "shifts")
    padded = np.pad(images, ((0, 0), (most_pixels, most_pixels), (most_pixels, most_pixels)))
    windows = sliding_window_view(padded, images.shape[1:], axis=(1, 2))
    return windows[np.arange(len(images)), offsets[:, 0], offsets[:, 1]]


def with_shifts(images: np.ndarray, config: InputConfig, first_trial: int, all_trials: int, seed: int) -> np.ndarray:
    """Shifts a share of the trials, and none of the last."""
    moved = shifted(images, config.shift_pixels, first_trial, seed)
    if moved is not images and min(config.shifted_share, config.shift_until_share) < 1:
        trials = _TRIALS_PER_DRAW, first_trial, len(images), seed
        still = _for_trials(lambda rng: rng.random(_TRIALS_PER_DRAW), *trials, "still") >= config.shifted_share
        still |= first_trial + np.arange(len(images)) >= config.shift_until_share * all_trials
        moved[still] = images[still]
    return moved


def with_dropout(images: np.ndarray, share: float, first_trial: int, seed: int) -> np.ndarray:
    if not share:
        return images
    size, trials = (_TRIALS_PER_DROPOUT_DRAW, *images.shape[1:]), (first_trial, len(images), seed)
    draws = _for_trials(lambda rng: rng.integers(_BYTE_VALUES, size=size, dtype=np.uint8), size[0], *trials, "dropout")
    kept: np.ndarray = images * (draws >= round(share * _BYTE_VALUES))
    return kept
