"""Choosing the source and the branch that a new synapse joins."""

import numpy as np

from ...network import Network, Synapses
from ...network.guards.new_synapses import fitting_network
from ...network.store.listing import Listing
from ...network.wiring.bonds import BY_DISTANCE, values_at
from ...support.errors import InputError

_PAIRS_AT_ONCE = 2**20


def chooses_by(synapses: Synapses, by_distance: bool) -> str | None:
    """The bond that gives a pair its chance, if any does."""
    fitting_network(synapses)  # since `follows` may have been edited
    return "probability" if "probability" in synapses._bonds else BY_DISTANCE if by_distance else None


def chance_at(synapses: Synapses, bond: str | None, source: np.ndarray, branch: np.ndarray) -> np.ndarray:
    if bond is None:
        return np.ones(len(source))
    chance = values_at(synapses, bond, source, branch)
    if chance.shape not in ((), source.shape) or not ((chance >= 0) & (chance <= 1)).all():
        raise InputError("The function for 'probability' must give a chance from 0 to 1 for each source and branch.")
    return np.broadcast_to(chance, source.shape).astype(float)


def synapses_between(
    network: Network, synapses: Synapses, source: np.ndarray, branch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each synapse that joins one of these pairs: the pair's number, and the synapse's slot."""
    store = synapses._buffers
    listing = Listing.of(store, "branch", 1, network.populations[synapses.post].total_branches)
    return listing.matches(store, branch, "source", source)


class Partners:
    """Chooses for one round of one projection, which must not be edited meanwhile. No cell gets itself."""

    def __init__(
        self, network: Network, synapses: Synapses, rng: np.random.Generator, by_distance: bool, duplicates: bool
    ) -> None:
        self._network, self._synapses, self._rng = network, synapses, rng
        self._bond, self._duplicates = chooses_by(synapses, by_distance), duplicates
        self.are_choosy = bool(self._bond) or not duplicates
        self._post, self._is_recurrent = network.populations[synapses.post], synapses.pre == synapses.post
        # The pairs that it has already chosen, each as one number.
        self._taken = np.zeros(0, np.int64)

    def accepted(self, source: np.ndarray, branch: np.ndarray) -> np.ndarray:
        """Which of these pairs are joined."""
        chosen = self._passing(source, branch)
        chosen[chosen] = self._take(source[chosen], branch[chosen])
        return chosen

    def sources_for(self, branch: np.ndarray, sources: tuple[int, int] | None) -> tuple[np.ndarray, np.ndarray]:
        """A source for each branch, and whether there was any to be had. `sources` are the first and the last."""
        first, last = sources or (0, self._network.size_of(self._synapses.pre) - 1)
        if not self.are_choosy:
            return self._any_sources(branch, first, last)
        # Trying random sources is quickest, until a branch has tried about as many as there are.
        source, tries, count = np.full(len(branch), -1), 1, last + 1 - first
        waiting = np.arange(len(branch))
        while len(waiting):
            for part in np.array_split(waiting, 1 + len(waiting) * tries // _PAIRS_AT_ONCE):
                if tries < count:
                    source[part] = self._tried(branch[part], first, count, tries)
                else:
                    source[part] = self._weighed(branch[part], first, count)
            found = waiting[source[waiting] >= 0]
            too_late = found[~self._take(source[found], branch[found])]
            source[too_late] = -1
            waiting = waiting[source[waiting] < 0] if tries < count else too_late
            tries = min(4 * tries, count)
        return source, source >= 0

    def _any_sources(self, branch: np.ndarray, first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        cell = branch // self._post.branches
        # A cell that could be its own source draws among the others, and then steps over its own number.
        skips_itself = (self._is_recurrent and first < last) & (cell >= first) & (cell <= last)
        source = self._rng.integers(first, last + 1 - skips_itself)
        source += skips_itself & (source >= cell)
        return source, (source != cell) | (not self._is_recurrent or self._post.cells == 1)

    def _tried(self, branch: np.ndarray, first: int, count: int, tries: int) -> np.ndarray:
        """The first of some random sources that passes, or -1."""
        source = first + self._rng.integers(count, size=(len(branch), tries))
        passes = self._passing(source.ravel(), branch.repeat(tries)).reshape(source.shape)
        return np.where(passes.any(1), source[np.arange(len(branch)), passes.argmax(1)], -1)

    def _weighed(self, branch: np.ndarray, first: int, count: int) -> np.ndarray:
        """One of all sources, in proportion to its chance, or -1."""
        pairs = np.tile(np.arange(first, first + count), len(branch)), branch.repeat(count)
        chance = chance_at(self._synapses, self._bond, *pairs)
        sums = np.where(self._are_open(*pairs, chance > 0), chance, 0).reshape(-1, count).cumsum(1)
        drawn = (1 - self._rng.random(len(branch))) * sums[:, -1]
        return np.where(drawn > 0, first + (sums < drawn[:, None]).sum(1), -1)

    def _passing(self, source: np.ndarray, branch: np.ndarray) -> np.ndarray:
        luck = self._rng.random(len(source)) if self._bond else 0
        return self._are_open(source, branch, luck < chance_at(self._synapses, self._bond, source, branch))

    def _are_open(self, source: np.ndarray, branch: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Those of the wanted pairs that may be joined."""
        if self._is_recurrent:
            wanted &= source != branch // self._post.branches
        if not self._duplicates:
            asked = np.flatnonzero(wanted)
            wanted[asked[synapses_between(self._network, self._synapses, source[asked], branch[asked])[0]]] = False
            wanted[asked[np.isin(self._keys(source[asked], branch[asked]), self._taken)]] = False
        return wanted

    def _take(self, source: np.ndarray, branch: np.ndarray) -> np.ndarray:
        """Notes open pairs as chosen. Gives False for each that would be a barred duplicate of an earlier one."""
        is_taken = np.full(len(source), self._duplicates)
        if not self._duplicates:
            keys, firsts = np.unique(self._keys(source, branch), return_index=True)
            self._taken, is_taken[firsts] = np.append(self._taken, keys), True
        return is_taken

    def _keys(self, source: np.ndarray, branch: np.ndarray) -> np.ndarray:
        return source * self._post.total_branches + branch
