"""Random generators that follow from a run's seed alone."""

import zlib

import numpy as np


def generator(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """An independent stream for each purpose and index, so that a checkpoint needs no generator state."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), index)))
