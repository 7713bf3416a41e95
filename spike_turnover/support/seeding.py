"""Random generators that follow from a run's seed alone."""

import zlib

import numpy as np


def generator(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """An independent stream for each purpose and index, so that a checkpoint needs no generator state."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), index)))


def successes(rng: np.random.Generator, chance: float, draws: int) -> np.ndarray:
    """Which of so many independent draws succeed, in order. Only the gaps between successes are drawn."""
    parts, last = [np.empty(0, np.int64)], -1
    while chance > 0 and last < draws:
        gaps = rng.geometric(chance, int((draws - last) * chance * 1.05) + 8)
        np.minimum(gaps, draws + 1, out=gaps)[0] += last
        last = np.cumsum(gaps, out=gaps)[-1]
        parts.append(gaps[: gaps.searchsorted(draws)])
    return parts[1] if len(parts) == 2 else np.concatenate(parts)
