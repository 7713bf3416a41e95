"""Bootstrap errors and random pairs.

A resample is never built. Its median and its states are drawn from their exact distributions, so the
cost does not grow with the number of synapses.
"""

from dataclasses import dataclass

import numpy as np

from .states import find_states, pair_cv, state_ends

# A resample takes a step for each state, and a precision near 0 gives a state for each size.
MOST_RESAMPLED_STATES = 10_000
_LEAST_RANDOM_PAIRS = 200_000


@dataclass(frozen=True)
class StateErrors:
    """Standard deviations over the resamples."""

    states: float
    entropy_bits: float
    kl_bits: float


@dataclass(frozen=True)
class Baseline:
    """What as many pairs of unrelated synapses give. The states are those at the mean precision."""

    precision: float
    precision_sd: float
    share_as_precise: float
    """The share of draws whose precision is at or below the measured one."""
    states: int
    entropy_bits: float
    kl_bits: float


def resampled_medians(rng: np.random.Generator, values: np.ndarray, draws: int, resamples: int) -> np.ndarray:
    """The median of `draws` values taken with replacement, for each resample."""
    ordered, rank = np.sort(values), (draws + 1) // 2
    # The k-th smallest of n uniform numbers is Beta(k, n − k + 1), and the larger ones are uniform above it.
    lower = rng.beta(rank, draws - rank + 1, resamples)
    upper = lower if draws % 2 else lower + (1 - lower) * rng.beta(1, draws - rank, resamples)
    return ordered.take((np.stack([lower, upper]) * len(ordered)).astype(np.int64), mode="clip").mean(axis=0)


def state_errors(rng: np.random.Generator, ordered: np.ndarray, precisions: np.ndarray) -> StateErrors | None:
    """Resample the sorted sizes once for each precision. None if a resample has too many states."""
    total, resamples = len(ordered), len(precisions)
    start, left = np.zeros(resamples), np.full(resamples, total)
    states, entropy_bits = np.zeros(resamples), np.zeros(resamples)
    for _ in range(MOST_RESAMPLED_STATES):
        live = np.flatnonzero(left)
        # The draws left are uniform on [start, total). The lowest opens a state, and a binomial share joins it.
        lowest = start[live] + (total - start[live]) * rng.beta(1, left[live])
        lowest = np.minimum(lowest, np.nextafter(total, 0))
        end = state_ends(ordered, ordered[lowest.astype(np.int64)], precisions[live])
        count = 1 + rng.binomial(left[live] - 1, (end - lowest) / (total - lowest))
        start[live] = end
        left[live] -= count
        states[live] += 1
        entropy_bits[live] += count / total * np.log2(total / count)
        if not left.any():
            return StateErrors(*np.std([states, entropy_bits, np.log2(states) - entropy_bits], axis=1, ddof=1).tolist())
    return None


def random_pair_baseline(
    rng: np.random.Generator, sizes: np.ndarray, pairs: int, precision: float, resamples: int
) -> Baseline:
    # One pool of random pairs serves all draws. It is larger than a draw, so it adds little error of its own.
    pool = max(_LEAST_RANDOM_PAIRS, 10 * pairs)
    first = rng.integers(len(sizes), size=pool)
    second = (first + rng.integers(1, len(sizes), size=pool)) % len(sizes)
    medians = resampled_medians(rng, pair_cv(sizes[first], sizes[second]), pairs, resamples)
    states = find_states(sizes, float(medians.mean()))
    return Baseline(
        precision=float(medians.mean()),
        precision_sd=float(medians.std(ddof=1)),
        share_as_precise=float(np.mean(medians <= precision)),
        states=len(states.counts),
        entropy_bits=states.entropy_bits,
        kl_bits=states.kl_bits,
    )
