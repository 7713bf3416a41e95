"""Showing each training example a little differently. What a trial gets depends on its number and the seed alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..config.data import InputConfig
from ..support.seeding import generator
from .events import Events

_TRIALS_PER_DRAW = 1000
# Dropout needs a number for each input, so it draws for fewer trials at once.
_TRIALS_PER_DROPOUT_DRAW = 100
_BYTE_VALUES = 256
_BENDS, _PIXELS_BETWEEN_KNOTS = 256, 9


def _for_trials(
    draw: Callable[[np.random.Generator], np.ndarray], per_draw: int, first: int, count: int, seed: int, purpose: str
) -> np.ndarray:
    draws = range(first // per_draw, (first + count - 1) // per_draw + 1)
    return np.concatenate([draw(generator(seed, purpose, number)) for number in draws])[first % per_draw :][:count]


def _offsets(most_pixels: int, first_trial: int, count: int, seed: int) -> np.ndarray:
    """A row and a column for each trial, from 0 to twice the most."""
    trials = _TRIALS_PER_DRAW, first_trial, count, seed
    return _for_trials(lambda rng: rng.integers(2 * most_pixels + 1, size=(_TRIALS_PER_DRAW, 2)), *trials, "shifts")


def _uniform(first_trial: int, count: int, seed: int, purpose: str) -> np.ndarray:
    return _for_trials(lambda rng: rng.random(_TRIALS_PER_DRAW), _TRIALS_PER_DRAW, first_trial, count, seed, purpose)


def _still(config: InputConfig, first_trial: int, count: int, all_trials: int, seed: int) -> np.ndarray:
    late = first_trial + np.arange(count) >= config.shift_until_share * all_trials
    return late | ~_in_shifted_share(config, first_trial, count, seed)


def _in_shifted_share(config: InputConfig, first_trial: int, count: int, seed: int) -> np.ndarray:
    return _uniform(first_trial, count, seed, "still") < config.shifted_share


def shifted(images: np.ndarray, most_pixels: int, first_trial: int, seed: int) -> np.ndarray:
    """Move each image by up to `most_pixels` each way."""
    if not most_pixels:
        return images
    offsets = _offsets(most_pixels, first_trial, len(images), seed)
    padded = np.pad(images, ((0, 0), (most_pixels, most_pixels), (most_pixels, most_pixels)))
    windows = sliding_window_view(padded, images.shape[1:], axis=(1, 2))
    return windows[np.arange(len(images)), offsets[:, 0], offsets[:, 1]]


def with_shifts(images: np.ndarray, config: InputConfig, first_trial: int, all_trials: int, seed: int) -> np.ndarray:
    """Shifts a share of the trials, and none of the last."""
    moved = shifted(images, config.shift_pixels, first_trial, seed)
    if moved is not images and min(config.shifted_share, config.shift_until_share) < 1:
        still = _still(config, first_trial, len(images), all_trials, seed)
        moved[still] = images[still]
    return moved


def with_bends(
    images: np.ndarray, config: InputConfig, sd_pixels: float, plane_width: int, first_trial: int, seed: int
) -> np.ndarray:
    """Bends the share of the trials that is shifted. Planes that lie side by side, as of colours, bend alike."""
    if not sd_pixels:
        return images
    count, height, width = images.shape
    rows = np.flatnonzero(_in_shifted_share(config, first_trial, count, seed))
    chosen = (_uniform(first_trial, count, seed, "bends")[rows] * _BENDS).astype(int)
    origins = _bends(height, plane_width, width // plane_width, sd_pixels)[chosen]
    bent = images.copy()
    bent[rows] = images.take(origins + height * width * rows[:, None, None])
    return bent


@lru_cache(maxsize=2)
def _bends(height: int, plane_width: int, planes: int, sd_pixels: float) -> np.ndarray:
    """For each of a fixed set of smooth bends, the number of the pixel that each pixel is taken from."""
    from scipy import ndimage

    sides = np.array([height, plane_width])
    knots = np.rint(sides / _PIXELS_BETWEEN_KNOTS).astype(int) + 1
    at_knots = generator(0, "bends").normal(0, sd_pixels, (_BENDS, 2, *knots))
    offsets = np.array(
        [[ndimage.zoom(axis, sides / knots, order=1, mode="nearest") for axis in bend] for bend in at_knots]
    )
    places = np.rint(np.indices((height, plane_width)) + offsets).astype(np.int32)
    row, column = places[:, 0].clip(0, height - 1), places[:, 1].clip(0, plane_width - 1)
    in_first_plane = row * planes * plane_width + column
    return np.concatenate([in_first_plane + plane * plane_width for plane in range(planes)], axis=2)


def with_dropout(images: np.ndarray, share: float, first_trial: int, seed: int) -> np.ndarray:
    if not share:
        return images
    size, trials = (_TRIALS_PER_DROPOUT_DRAW, *images.shape[1:]), (first_trial, len(images), seed)
    draws = _for_trials(lambda rng: rng.integers(_BYTE_VALUES, size=size, dtype=np.uint8), size[0], *trials, "dropout")
    kept: np.ndarray = images * (draws >= round(share * _BYTE_VALUES))
    return kept


def paces_and_shifts(
    config: InputConfig, stretch: float, layout: tuple[int, ...], trials: range, all_trials: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """For examples in time: each trial's factor on its times, and the rows and columns by which it moves."""
    which = trials.start, len(trials)
    varies = ~_still(config, *which, all_trials, seed)
    factors = np.exp(varies * stretch * (2 * _uniform(*which, seed, "stretch") - 1))
    shifts = _offsets(config.shift_pixels, *which, seed) - config.shift_pixels
    return factors, shifts * varies[:, None] * (np.array(layout[:2]) > 1)


def varied_events(
    events: Events, config: InputConfig, stretch: float, first_trial: int, all_trials: int, seed: int
) -> Events:
    trials, (rows, columns, kinds) = range(first_trial, first_trial + len(events)), events.layout
    factors, shifts = paces_and_shifts(config, stretch, events.layout, trials, all_trials, seed)
    # Where each input of each trial goes, or -1.
    row, column = (np.arange(side) + shifts[:, [axis]] for axis, side in enumerate((rows, columns)))
    inside = ((row >= 0) & (row < rows))[:, :, None] & ((column >= 0) & (column < columns))[:, None]
    places = (row[:, :, None] * columns + column[:, None])[..., None] * kinds + np.arange(kinds)
    inputs = with_dropout(((places + 1) * inside[..., None]).astype(np.int32), config.dropout, first_trial, seed) - 1
    step = ((events.step + np.float32(0.5)) * events.for_each_spike(factors.astype(np.float32))).astype(np.int16)
    moved = replace(events, input=inputs.ravel()[events.trains()], step=step)
    return moved.without_repeats((moved.input >= 0) & (step < events.steps))
