"""More planes for images that are brighter or darker than the earlier ones."""

from contextlib import suppress

import numpy as np

from ....config.preparation import PreparationConfig
from ....support.errors import InputError
from ...readers.examples import Examples, rows_by_class
from ..image_scale import Conversion, conversion, inner_range
from ..images import LEVELS

# These are shares of the range so far. Images that leave it by the first widen it by at least the second.
_BEYOND, _LEAST_WIDENING = 0.1, 0.5
# Images that would be fainter than this once they are converted were not of another type, but brighter.
_FAINTEST_CONVERTED = 0.25
_MOST_ADDED_LEVELS = 48


def grown_for_images(preparation: PreparationConfig, examples: Examples, classes: np.ndarray) -> PreparationConfig:
    """`classes` has each example's class number. Ink is scaled image by image, and so has no range to leave."""
    if preparation.encoding not in LEVELS:
        return preparation
    ranges = np.array([inner_range(examples.subset(rows)) for rows in rows_by_class(classes)])
    factor, offset, _ = _conversion(preparation, examples, ranges.max())
    darkest, brightest = ranges.min() * factor + offset, ranges.max() * factor + offset
    low, high = preparation.grown_range or preparation.value_range
    span, count = high - low, len(LEVELS[preparation.encoding])
    shares, levels = (np.arange(count) + 0.4) / count, []
    if brightest > high + _BEYOND * span:
        widening = max(brightest - high, _LEAST_WIDENING * span)
        levels, high = [*(high + widening * shares)], high + widening
    if darkest < low - _BEYOND * span:
        widening = max(low - darkest, _LEAST_WIDENING * span)
        levels, low = [*levels, *(low - widening * shares)], low - widening
    if not levels:
        return preparation
    if len(preparation.added_levels) >= _MOST_ADDED_LEVELS:
        raise InputError(
            f"The brightness of {examples.origin} is again beyond that of all earlier images, and the inputs cannot "
            "grow further. Scale all images alike, and train a new network."
        )
    added_levels = (*preparation.added_levels, *map(float, levels))
    return preparation.model_copy(update={"added_levels": added_levels, "grown_range": (float(low), float(high))})


def _conversion(preparation: PreparationConfig, examples: Examples, brightest: float) -> Conversion:
    """Values that fit no usual conversion are taken as they are."""
    with suppress(InputError):
        found, (low, high) = conversion(preparation, examples), preparation.value_range
        is_faint = brightest * found.factor + found.offset < low + _FAINTEST_CONVERTED * (high - low)
        if (preparation.white and examples.white) or not is_faint:
            return found
    return Conversion()
