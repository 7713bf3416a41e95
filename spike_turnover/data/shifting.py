"""Showing each training image a little out of place."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..support.seeding import generator

_TRIALS_PER_DRAW = 1000


def shifted(images: np.ndarray, most_pixels: int, first_trial: int, seed: int) -> np.ndarray:
    """Move each image by up to `most_pixels` each way. A trial's shift depends on its number and the seed alone."""
    if not most_pixels:
        return images
    first_draw, skipped = divmod(first_trial, _TRIALS_PER_DRAW)
    draws = range(first_draw, (first_trial + len(images) - 1) // _TRIALS_PER_DRAW + 1)
    offsets = np.concatenate(
        [generator(seed, "shifts", draw).integers(2 * most_pixels + 1, size=(_TRIALS_PER_DRAW, 2)) for draw in draws]
    )[skipped : skipped + len(images)]
    padded = np.pad(images, ((0, 0), (most_pixels, most_pixels), (most_pixels, most_pixels)))
    windows = sliding_window_view(padded, images.shape[1:], axis=(1, 2))
    return windows[np.arange(len(images)), offsets[:, 0], offsets[:, 1]]
