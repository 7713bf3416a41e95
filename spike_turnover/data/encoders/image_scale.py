"""One scale of brightness for a whole data set, and later images brought onto it."""

import warnings
from typing import NamedTuple

import numpy as np

from ...config.preparation import PreparationConfig
from ...support.errors import InputError
from ..readers.examples import Examples

_SAMPLED_IMAGES = 2000
# A value is stray if it lies this many ranges outside the range.
_STRAY_BEYOND = 0.5
_RARE_SHARE, _NEARLY_ALL = 0.05, 0.9
_FAINTEST_SHARE = 0.02
_FACTORS = (1, 255, 257, 65535, 1 / 255, 1 / 257, 1 / 65535)


def _few(values: int) -> int:
    """How many pixels of one image can be hot."""
    return 1 + values // 1000


def _sample(examples: Examples) -> list[np.ndarray]:
    images = examples.images[:: -(-len(examples) // _SAMPLED_IMAGES)]
    return [image.ravel().astype(np.float64) for image in images]


def _inner_range(sample: list[np.ndarray]) -> tuple[float, float]:
    """Without each image's few most extreme pixels, and without the rarest images."""
    ordered = [each for image in sample if len(each := np.sort(image[np.isfinite(image)]))] or [np.zeros(1)]
    ends = np.array([each[[skipped := min(_few(len(each)), (len(each) - 1) // 2), -1 - skipped]] for each in ordered])
    return float(np.quantile(ends[:, 0], 0.01, method="lower")), float(np.quantile(ends[:, 1], 0.99, method="higher"))


def inner_range(examples: Examples) -> tuple[float, float]:
    return _inner_range(_sample(examples))


def _is_stray(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return (values > high + _STRAY_BEYOND * (high - low)) | (values < low - _STRAY_BEYOND * (high - low))


def value_range(examples: Examples) -> tuple[float, float]:
    """From the darkest value to the brightest, but for hot pixels: strays that are rare, or always in one place."""
    sample = _sample(examples)
    low, high = _inner_range(sample)
    places = [np.flatnonzero(_is_stray(image, low, high) & np.isfinite(image)) for image in sample]
    counts = np.bincount(np.concatenate(places), minlength=1)
    moving = sum((counts[each] < _NEARLY_ALL * len(sample)).any() for each in places)
    hot = low < high and moving <= max(2, _RARE_SHARE * len(sample))
    found_low, found_high = np.inf, -np.inf
    is_list = isinstance(examples.images, list)
    for part in examples.images if is_list else np.array_split(examples.images, len(examples) // 1000 + 1):
        kept = part[np.isfinite(part) & ~(hot & _is_stray(part, low, high))]
        if kept.size:
            found_low, found_high = min(found_low, float(kept.min())), max(found_high, float(kept.max()))
    if not found_low < found_high:
        raise InputError(f"Every pixel in {examples.origin} is the same. Give images that show something.")
    return found_low, found_high


class Conversion(NamedTuple):
    factor: float = 1
    offset: float = 0
    note: str = ""


def conversion(preparation: PreparationConfig, examples: Examples) -> Conversion:
    """How values stand to the training images'. Their types decide if they can: later images may truly be darker."""
    (low, high), (found_low, found_high) = preparation.grown_range or preparation.value_range, inner_range(examples)
    span, ours, theirs = high - low, preparation.white, examples.white
    (first_low, first_high) = preparation.value_range

    def fits(factor: float, offset: float = 0) -> bool:
        top, bottom = found_high * factor + offset, found_low * factor + offset
        is_visible = max(top - first_low, top - bottom) >= _FAINTEST_SHARE * (first_high - first_low)
        return bottom >= low - span and top <= high + span and is_visible

    ranges = f"Values in {examples.origin} run from {found_low:g} to {found_high:g}, "
    ranges += f"and the training images' from {low:g} to {high:g}."
    if ours and ours == theirs:
        choices = [(1.0, 0.0)]
    else:
        choices = [(factor, 0) for factor in ([ours / theirs, 1] if ours and theirs else _FACTORS)]
        if -1 <= first_low < 0 < first_high <= 1 and found_low >= 0:  # trained on −1 to 1
            choices = [(2 / white, -1) for white in ([theirs] if theirs else (1, 255, 65535))]
    for factor, offset in choices:
        if fits(factor, offset):
            note = "" if (factor, offset) == (1, 0) else f"{ranges} They were scaled by {factor:.4g} to match."
            return Conversion(factor, offset, note)
    if preparation.encoding == "ink":  # each image is scaled on its own
        return Conversion()
    if (ours and theirs) or found_low == found_high or (low - span <= found_low and found_high <= high + span):
        return Conversion(*choices[0], f"{ranges} If they should match, scale them alike.")
    raise InputError(f"{ranges} Scale them as the training images were.")


def cleaned(images: np.ndarray, preparation: PreparationConfig) -> tuple[np.ndarray, int]:
    """Pixels that are hot or not finite take their image's median. Also gives how many there were."""
    flat = images.reshape(len(images), -1)
    stray = _is_stray(flat, *(preparation.grown_range or preparation.value_range)) & np.isfinite(flat)
    bad = ~np.isfinite(flat) | (stray & (stray.sum(axis=1, keepdims=True) <= _few(flat.shape[1])))
    if len(rows := np.flatnonzero(bad.any(axis=1))):
        with warnings.catch_warnings(action="ignore"):  # an image may have no good pixel
            medians = np.nanmedian(np.where(bad[rows], np.nan, flat[rows]), axis=1, keepdims=True)
        flat[rows] = np.where(bad[rows], np.nan_to_num(medians, nan=preparation.value_range[0]), flat[rows])
    return flat.reshape(images.shape), int(bad.sum())
