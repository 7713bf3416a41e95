"""The synapses that bind the elements of axons, or those of dendrites, over several projections."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ...network import Network, Synapses
from ...network.store.listing import Listing


class Owners:
    """The cells at one end of some projections. They are numbered through their populations, in the order of those."""

    def __init__(self, network: Network, projections: Sequence[Synapses], end: Literal["pre", "post"]) -> None:
        self._network, self._projections, self._end = network, projections, end
        self.count, self.slices = 0, dict[str, slice]()
        for name in dict.fromkeys(getattr(each, end) for each in projections):
            self.slices[name] = slice(self.count, self.count + network.size_of(name))
            self.count = self.slices[name].stop

    def of(self, synapses: Synapses) -> slice:
        return self.slices[getattr(synapses, self._end)]

    def _listing(self, synapses: Synapses) -> Listing:
        if self._end == "pre":
            return Listing.of(synapses._buffers, "source", 1, self._network.size_of(synapses.pre))
        post = self._network.populations[synapses.post]
        return Listing.of(synapses._buffers, "branch", post.branches, post.cells)

    def _counts(self) -> np.ndarray:
        """The synapses of each owner, as [projections, owners]."""
        counts = np.zeros((len(self._projections), self.count), np.int64)
        for row, synapses in zip(counts, self._projections, strict=True):
            row[self.of(synapses)] = self._listing(synapses).counts()
        return counts

    def bound(self) -> np.ndarray:
        """How many synapses each one has."""
        return np.asarray(self._counts().sum(0))

    def prune_surplus(self, rng: np.random.Generator, elements: np.ndarray) -> int:
        """Prunes random synapses, as many of each owner as it has more than elements. Returns their number.

        An owner that must lose k synapses cuts its list into k parts, from a random start, and loses one from each.
        """
        in_each = self._counts()
        counts = in_each.sum(0)
        crowded = np.flatnonzero(counts > elements)
        lost = (counts - elements)[crowded]
        part = np.arange(lost.sum()) - np.repeat(np.cumsum(lost) - lost, lost)
        owner, parts, start = (np.repeat(x, lost) for x in (crowded, lost, rng.integers(counts[crowded])))
        length = counts[owner]
        rank = (start + rng.integers(part * length // parts, (part + 1) * length // parts)) % length
        # An owner's list goes through the projections in turn.
        for synapses, own_counts in zip(self._projections, in_each, strict=True):
            is_here = (rank >= 0) & (rank < own_counts[owner])
            slots = self._listing(synapses).slots(owner[is_here] - self.of(synapses).start, rank[is_here])
            synapses._prune_slots(np.sort(slots))
            rank -= own_counts[owner]
        return len(owner)

    def free(self, rng: np.random.Generator, elements: np.ndarray) -> np.ndarray:
        """The owner of each element that no synapse binds, in random order."""
        return rng.permutation(np.repeat(np.arange(self.count), elements - self.bound()))
