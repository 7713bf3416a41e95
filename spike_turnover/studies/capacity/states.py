"""From the mismatch of paired sizes to distinguishable states, and their information (Samavat 2023)."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.errors import InputError

LARGEST_CV = math.sqrt(2)
# The median is often one pair's own CV. Rounding must not decide whether that pair shares a state.
_STRICT = 1 - 1e-12


class States(NamedTuple):
    """State k holds `counts[k]` sizes from `smallest[k]` to `largest[k]`."""

    smallest: np.ndarray
    largest: np.ndarray
    counts: np.ndarray

    @property
    def entropy_bits(self) -> float:
        shares = self.counts / self.counts.sum()
        return float(shares @ np.log2(1 / shares))

    @property
    def kl_bits(self) -> float:
        """The divergence from equally full states."""
        return max(math.log2(len(self.counts)) - self.entropy_bits, 0.0)


def checked_sizes(sizes: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(sizes, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The sizes are not all numbers ({error}). Correct or remove the others.") from None
    if values.ndim != 1 or not len(values):
        raise InputError(f"The sizes have the shape {values.shape}. Give a flat list with one size a synapse.")
    if len(bad := np.flatnonzero(~np.isfinite(values) | (values < 0))):
        raise InputError(f"The size at position {bad[0]} is {values[bad[0]]}. Give finite sizes from 0 up.")
    if not values.any():
        raise InputError("Every size is 0, so there is nothing to measure. Give sizes above 0.")
    return values


def pair_cv(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """The sample SD of two sizes over their mean, √2·|a − b|/(a + b); 0 for two zeros."""
    small, large = np.minimum(first, second), np.maximum(first, second)
    ratio = np.divide(small, large, out=np.ones(np.shape(large)), where=large != 0)
    return LARGEST_CV * (1 - ratio) / (1 + ratio)


def state_ends(ordered: np.ndarray, opening: np.ndarray, precision: np.ndarray | float) -> np.ndarray:
    """The index in `ordered` just past the state [a, a·q) that each size a opens, q = (√2 + c)/(√2 − c)."""
    with np.errstate(divide="ignore", over="ignore"):
        limit = opening * _STRICT * (LARGEST_CV + precision) / np.maximum(LARGEST_CV - precision, 0)
    # Equal sizes share a state even at a precision of 0.
    return ordered.searchsorted(np.maximum(limit, opening), "right")


def find_states(sizes: ArrayLike, precision: float) -> States:
    """The smallest size left opens a state for all whose CV with it is below `precision`. Zeros are left out.

    >>> find_states(range(1, 11), 0.3).counts.tolist()
    [1, 2, 3, 4]
    """
    if not precision >= 0:
        raise InputError(f"The precision is {precision}. Give a CV from 0 up.")
    values = checked_sizes(sizes)
    ordered = np.sort(values[values > 0])
    ends, edges = state_ends(ordered, ordered, precision), [0]
    while edges[-1] < len(ordered):
        edges.append(ends.item(edges[-1]))
    cuts = np.array(edges)
    return States(ordered[cuts[:-1]], ordered[cuts[1:] - 1], np.diff(cuts))


def most_states(precision: float, size_range: float) -> int:
    """The number of states if there were no gaps. `size_range` is the largest size over the smallest."""
    _check_span(precision, size_range)
    if precision >= LARGEST_CV:
        return 1
    return math.floor(math.log(size_range) / (2 * math.atanh(precision / LARGEST_CV))) + 1


def signal_detection_states(precision: float, size_range: float, probability: float = 0.69) -> float:
    """How many Gaussians, told apart with this probability, span the range (Bartol et al. 2015).

    >>> round(signal_detection_states(0.083, 60), 1)
    26.3
    """
    _check_span(precision, size_range)
    if not 0 < probability < 1:
        raise InputError(f"The probability is {probability}. Give one between 0 and 1, such as 0.69.")
    z = NormalDist().inv_cdf((1 + probability) / 2)
    return math.log(size_range) / math.log1p(2 * precision * z)


def _check_span(precision: float, size_range: float) -> None:
    if not (precision > 0 and 1 <= size_range < math.inf):
        raise InputError(
            f"The precision is {precision} and the range {size_range}. Give a CV above 0 and a finite range from 1 up."
        )
