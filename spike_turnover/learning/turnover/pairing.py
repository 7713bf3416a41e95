"""Joining free elements into new synapses, over several projections."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...network import Synapses
from .base import Round
from .elements import Owners
from .partners import Partners

# Where a pair can be turned down, a free element tries so many partners in a round.
_MOST_PAIRINGS = 32
Ends = tuple[np.ndarray, np.ndarray]
"""The sources and the branches of one projection's new synapses."""


class Pairing:
    """`source` and `cell` are the owners of the free elements, in random order and numbered as `Owners` does."""

    def __init__(self, now: Round, projections: Sequence[Synapses], by_distance: bool, duplicates: bool) -> None:
        self._network, self._rng, self._projections = now.network, now.rng, projections
        self._partners = [Partners(now.network, each, now.rng, by_distance, duplicates) for each in projections]
        self._pairings = _MOST_PAIRINGS if any(each.are_choosy for each in self._partners) else 1

    def with_any_sources(self, cells: Owners, cell: np.ndarray) -> list[Ends]:
        """The projections onto a population share its free elements in proportion to their sources."""
        new, size_of = [], self._network.size_of
        for number, synapses in enumerate(self._projections):
            sources_left = sum(size_of(each.pre) for each in self._projections[number:] if each.post == synapses.post)
            is_ours = _within(cell, cells.of(synapses))
            if size_of(synapses.pre) < sources_left:
                is_ours &= self._rng.integers(sources_left, size=len(cell)) < size_of(synapses.pre)
            branch, cell = self._branches(synapses, cell[is_ours] - cells.of(synapses).start), cell[~is_ours]
            source, has_partner = self._partners[number].sources_for(branch, None)
            new.append((source[has_partner], branch[has_partner]))
        return new

    def with_each_other(self, sources: Owners, source: np.ndarray, cells: Owners, cell: np.ndarray) -> list[Ends]:
        found = [list[Any]() for _ in self._projections]
        for pairing in range(self._pairings):
            if pairing:
                source, cell = self._rng.permutation(source), self._rng.permutation(cell)
            count, joined = min(len(source), len(cell)), []
            for synapses, partners, parts in zip(self._projections, self._partners, found, strict=True):
                pre, post = sources.of(synapses), cells.of(synapses)
                pairs = np.flatnonzero(_within(source[:count], pre) & _within(cell[:count], post))
                ends = np.stack([source[pairs] - pre.start, self._branches(synapses, cell[pairs] - post.start)])
                is_joined = partners.accepted(*ends)
                parts.append(ends[:, is_joined])
                joined.append(pairs[is_joined])
            source, cell = (np.delete(each, np.concatenate(joined)) for each in (source, cell))
            if not (len(source) and len(cell)):
                break
        return [tuple(np.concatenate(parts, axis=1)) for parts in found]

    def _branches(self, synapses: Synapses, cell: np.ndarray) -> np.ndarray:
        """A random one of each cell."""
        branches = self._network.populations[synapses.post].branches
        return cell * branches + self._rng.integers(branches, size=len(cell))


def _within(numbers: np.ndarray, group: slice) -> np.ndarray:
    return np.asarray((numbers >= group.start) & (numbers < group.stop))
