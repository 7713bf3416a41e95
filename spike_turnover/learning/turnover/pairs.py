"""Turnover that tries random pairs of a source and a branch, after Bamford, Murray & Willshaw (2010)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...network import Network
from ...network.guards.self_contacts import are_barred
from ...support.settings.base import NonNegative, PositiveCount, Share
from .base import OnProjections, Round, require_room_to_grow
from .partners import chance_at, chooses_by, synapses_between

# A pair draws its source, its branch, its luck, and the weight of a new synapse.
_DRAWS = 4


class Tried(NamedTuple):
    """The pairs of some rounds, in order. What becomes of one depends only on the synapses that it then has."""

    round: np.ndarray
    source: np.ndarray
    branch: np.ndarray
    weak_below: np.ndarray
    """Its synapses are pruned if their weight, without its sign, is below this."""
    growing: np.ndarray
    """The numbers of the pairs that grow a synapse if they have none."""
    new_weight: np.ndarray
    """For each of those."""


class PairRewiring(OnProjections):
    """Tries random pairs of a source and a branch in each round. Give it to `Simulation.every`, or to a `Learner`.

    A pair with no synapse grows one by chance. A pair that has one loses it if it is weak, and otherwise by chance. So
    no duplicates grow, and the number of synapses finds its own level. This is the rule of Bamford, Murray & Willshaw
    (2010). A cell may contact itself, unless the projection has `self_contacts=False`.

    Example:
        >>> rewiring = PairRewiring(pairs=10, by_distance=True, new_weight=0.2, weight_below=0.1, prune_chance=0.0068)
    """

    pairs: PositiveCount
    """How many are drawn in each round, in each projection. One that is drawn twice is tried once."""
    grow_chance: Share = 1
    """The chance that a pair with no synapse grows one. With `by_distance`, it is multiplied by the probability."""
    weight_below: NonNegative = 0
    """A synapse of a tried pair is pruned if its weight, without its sign, is below this."""
    prune_chance: Share = 0
    """The chance that it is pruned otherwise."""

    def _check(self, network: Network) -> None:
        self._check_signs(self._projections(network), self.new_weight)
        for name, synapses in self._projections(network).items():
            self._check_new_synapses(network, name, "new_weight", self.new_weight)
            require_room_to_grow(network, synapses, self.new_weight, None)

    def _act(self, now: Round) -> int:
        changed = 0
        for name, synapses in self._projections(now.network).items():
            tried = self._tried(now.network, name, now.stream, range(now.number, now.number + 1))
            pair, slots = synapses_between(now.network, synapses, tried.source, tried.branch)
            weight = synapses._column("weight", slots)
            pruned = np.unique(slots[abs(weight) < tried.weak_below[pair].astype(weight.dtype)])
            synapses._prune_slots(pruned)
            is_empty = ~np.isin(tried.growing, pair)
            if len(new := tried.growing[is_empty]):
                delay_ms = synapses.drawn_delays_ms(now.rng, len(new))
                synapses.grow(tried.source[new], tried.branch[new], tried.new_weight[is_empty], delay_ms)
            changed += max(len(pruned), len(new))
        return changed

    def _tried(self, network: Network, name: str, stream: Callable[[str], np.random.Generator], rounds: range) -> Tried:
        """A round's draws have a fixed place in one stream. So it does not matter how many are drawn at once."""
        synapses, rng = network.projections[name], stream(name)
        sources, post = network.size_of(synapses.pre), network.populations[synapses.post]
        bits: Any = rng.bit_generator
        bits.advance(rounds.start * self.pairs * _DRAWS)
        for_source, for_branch, luck, for_weight = rng.random((len(rounds) * self.pairs, _DRAWS)).T
        source, branch = (for_source * sources).astype(np.int64), (for_branch * post.total_branches).astype(np.int64)
        firsts = _firsts((source * post.total_branches + branch).reshape(len(rounds), self.pairs))
        number, source, branch, luck = rounds.start + firsts // self.pairs, source[firsts], branch[firsts], luck[firsts]
        chance = chance_at(synapses, chooses_by(synapses, self.by_distance), source, branch)
        growing = np.flatnonzero(luck < self.grow_chance * chance)
        if are_barred(synapses):
            growing = growing[source[growing] != branch[growing] // post.branches]
        shares = for_weight[firsts[growing]]
        weight = self._new_weights(
            synapses, source[growing], branch[growing], lambda lowest, highest, _: lowest + (highest - lowest) * shares
        )
        weak_below = np.where(luck < self.prune_chance, np.inf, self.weight_below)
        return Tried(number, source, branch, weak_below, growing, np.broadcast_to(weight, growing.shape))


def _firsts(keys: np.ndarray) -> np.ndarray:
    """The flat places of the keys that have not come before in their row."""
    order = keys.argsort(axis=1, kind="stable")
    is_first = np.empty(keys.shape, bool)
    np.put_along_axis(is_first, order, np.diff(np.take_along_axis(keys, order, 1), axis=1, prepend=-1) != 0, 1)
    return np.flatnonzero(is_first)
