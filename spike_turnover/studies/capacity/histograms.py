"""Where two samples' histograms of size differ, and whether chance explains it (Samavat 2023, section 4.5.4)."""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

BINS = 11
_SHARE_BEYOND = 0.005
_DRAWS_AT_ONCE = 100


class Bump(NamedTuple):
    """Neighbouring bins in which the second sample has a greater share than the first (a peak), or a smaller one."""

    smallest: float
    largest: float
    difference: float
    """The second sample's share in these bins, less the first's."""
    p_as_published: float
    """How often chance gives as great a difference in these very bins. It forgets that the data chose them."""
    p: float
    """How often chance gives as clear a difference in any run of bins, of either sign."""


def shared_edges(samples: Collection[np.ndarray]) -> np.ndarray:
    """Bins of equal width on a log scale, over the middle 99% of every sample. The outer two stretch to take the rest.

    Over the whole range, one outlier could put all other sizes in one bin.
    """
    lowest = min(np.quantile(sizes, _SHARE_BEYOND, method="higher") for sizes in samples)
    highest = max(np.quantile(sizes, 1 - _SHARE_BEYOND, method="lower") for sizes in samples)
    inner = np.sort(np.geomspace(lowest, highest, BINS + 1))[1:-1]  # the two cross where every sample has two sizes
    return np.array([min(map(np.min, samples)), *inner, max(map(np.max, samples))])


def group_histograms(sizes: np.ndarray, groups: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How many synapses of each group lie in each bin, [groups, bins]."""
    rows = np.unique(groups, return_inverse=True)[1]
    bins = edges[1:-1].searchsorted(sizes, "right")
    return np.bincount(rows * BINS + bins, minlength=(rows.max() + 1) * BINS).reshape(-1, BINS)


def shares(histograms: np.ndarray) -> np.ndarray:
    return histograms.sum(axis=0) / histograms.sum()


def bumps(first: np.ndarray, second: np.ndarray, edges: np.ndarray, draws: int, rng: np.random.Generator) -> list[Bump]:
    """The peaks and troughs between two samples' `group_histograms`."""
    difference = shares(second) - shares(first)
    by_chance = _chance_differences(first, second, draws, rng)
    # The difference in a run of bins is that of the running sum at its two ends.
    observed, running = np.append(0, difference.cumsum()), np.pad(by_chance.cumsum(axis=1), ((0, 0), (1, 0)))
    starts, ends = np.triu_indices(BINS + 1, 1)
    in_any_run = running[:, ends] - running[:, starts]
    spread = in_any_run.std(axis=0)
    varies = spread > 1e-12  # not so for empty bins, nor for all the bins together
    clearest = np.abs(in_any_run[:, varies] / spread[varies]).max(axis=1, initial=0)

    def chance_of(as_extreme: np.ndarray) -> float:
        return float((1 + as_extreme.sum()) / (1 + draws))

    found, signs = [], np.sign(difference)
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(signs)) + 1), BINS]):
        if signs[start]:
            here, summed = running[:, end] - running[:, start], float(observed[end] - observed[start])
            # Shares come in steps, so ties are common, and rounding must not break them.
            size = abs(summed) - 1e-12
            p_values = chance_of(signs[start] * here >= size), chance_of(clearest * here.std() >= size)
            found.append(Bump(float(edges[start]), float(edges[end]), summed, *p_values))
    return found


def _chance_differences(first: np.ndarray, second: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """[draws, bins], when both samples come from their pool.

    Whole groups are drawn. The two synapses of a pair have like sizes, so drawn singly they would count as twice
    the evidence.
    """
    kinds, counts = np.unique(np.concatenate([first, second]), axis=0, return_counts=True)

    def drawn(groups: int) -> np.ndarray:
        sizes = np.diff([*range(0, draws, _DRAWS_AT_ONCE), draws])
        totals = np.concatenate([rng.multinomial(groups, counts / counts.sum(), size) @ kinds for size in sizes])
        return totals / totals.sum(axis=1, keepdims=True)

    return drawn(len(second)) - drawn(len(first))
