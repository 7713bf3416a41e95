"""The slots that pruned synapses have left empty.

A synapse's *slot* is where its values lie. Its *position* counts only the living synapses before it.
"""

import numpy as np

from .room import lengthened

# Gaps are counted in blocks of so many slots, so that a position is found without going through all slots.
_BLOCK = 4096


class Gaps:
    def __init__(self, slots: int) -> None:
        self.count, self.is_gap = 0, np.zeros(slots, bool)
        self._in_block = np.zeros(slots // _BLOCK + 1, np.int64)

    def lengthen(self, slots: int) -> None:
        self.is_gap, self._in_block = lengthened(self.is_gap, slots), lengthened(self._in_block, slots // _BLOCK + 1)

    def add(self, slots: np.ndarray) -> None:
        self.is_gap[slots] = True
        self.count += len(slots)
        np.add.at(self._in_block, slots // _BLOCK, 1)

    def living(self) -> np.ndarray:
        """The slot of each position."""
        return np.flatnonzero(~self.is_gap)

    def slots_of(self, positions: np.ndarray) -> np.ndarray:
        if len(positions) > len(self._in_block):
            return np.asarray(self.living()[positions])
        living = _BLOCK - self._in_block
        ends = np.cumsum(living)
        blocks = ends.searchsorted(positions, "right")
        ranks = positions - (ends[blocks] - living[blocks])
        firsts = (blocks * _BLOCK).tolist()
        within = [np.flatnonzero(~self.is_gap[x : x + _BLOCK])[rank] for x, rank in zip(firsts, ranks, strict=True)]
        return np.asarray(blocks * _BLOCK + np.array(within, np.int64))
