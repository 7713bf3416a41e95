"""Turnover that keeps the number of synapses."""

from typing import Any, Literal, Self

import numpy as np
import torch
from pydantic import model_validator

from ...network import Network, Synapses
from ...network.guards.new_synapses import refuse_unclear_places
from ...network.store.store import Store
from ...network.tensors import as_array, put, true_places
from ...support.errors import InputError
from ...support.seeding import successes
from ...support.settings.base import Count, NonNegative, Share
from .base import OnProjections, Round, require_known_places
from .partners import Partners

# Among more synapses, it is quicker to draw the gaps between those that chance picks.
_MOST_DRAWN_SINGLY = 4096
_WHOLE_STEPS = 2**30


class SynapseTurnover(OnProjections):
    """Prunes some synapses and grows as many new ones. Give it to `Simulation.every`, or to a `Learner`.

    A synapse is pruned if it meets all the conditions that you give: `weight_below`, `older_than_ms` and `chance`.
    The new one first gets a branch, and then a random source, which is never its own cell. With `by_distance`, sources
    are drawn in proportion to their probability. If no source is to be had, the old synapse stays for this round.

    A new synapse has the delay, the third cell and the models' array settings of its new place, if those belong to
    places. Otherwise it keeps those of the one that it replaces. `Synapses` explains this under `follows`. If the
    projection has `redraw_delay_ms`, it draws a delay.

    Example:
        >>> weak_after_a_trial_period = SynapseTurnover(weight_below=0.1, older_than_ms=5000, new_weight=0.2)
        >>> one_in_a_hundred = SynapseTurnover(chance=0.01, regrow="same_branch", new_weight=(0.1, 0.3))
    """

    weight_below: NonNegative | None = None
    """Prunes only synapses whose weight, without its sign, is below this."""
    older_than_ms: NonNegative | None = None
    """Prunes only synapses that have lived longer than this."""
    chance: Share | None = None
    """The chance in each round that a synapse is pruned, if it meets the other conditions."""
    regrow: Literal["anywhere", "same_branch", "near_strong"] = "anywhere"
    """Where a new synapse grows: on a random branch, on that of the pruned one, or on that of a strong one.

    The strong one is drawn from the survivors, with a chance in proportion to the size of its weight. If no weight
    survives, the branch is random.
    """
    sources: tuple[Count, Count] | None = None
    """The first and the last number of the sources that new synapses may come from. By default it is all of `pre`."""
    duplicates: bool = True
    """Whether a new synapse may join a source and a branch that were already joined when the round began, or in it."""

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if self.weight_below is None and self.older_than_ms is None and self.chance is None:
            raise ValueError("It would prune every synapse; give weight_below, older_than_ms or chance")
        return self

    @property
    def _reads_ages(self) -> bool:
        return self.older_than_ms is not None

    def _check(self, network: Network) -> None:
        self._check_signs(self._projections(network), self.new_weight)
        for name, synapses in self._projections(network).items():
            if self.sources and self.sources[1] >= (size := network.size_of(synapses.pre)):
                raise InputError(f"The turnover's sources reach {self.sources[1]}. For '{name}', use 0 to {size - 1}.")
            self._check_new_synapses(network, name, "new_weight", self.new_weight)
            require_known_places(network, synapses, self.sources, moves_branch=self.regrow == "anywhere")

    def _act(self, now: Round) -> int:
        replaced = 0
        for name, synapses in self._projections(now.network).items():
            refuse_unclear_places(now.network, synapses)
            pruned = self._pruned(now, name, synapses)
            branch = self._new_branches(now, synapses, pruned)
            partners = Partners(now.network, synapses, now.rng, self.by_distance, self.duplicates)
            source, has_partner = partners.sources_for(branch, self.sources)
            pruned, source, branch = pruned[has_partner], source[has_partner], branch[has_partner]
            weight = self._new_weights(synapses, source, branch, now.rng.uniform)
            synapses._regrow_slots(pruned, source, branch, weight, synapses.drawn_delays_ms(now.rng, len(branch)))
            replaced += len(pruned)
        return replaced

    def _pruned(self, now: Round, name: str, synapses: Synapses) -> np.ndarray:
        """Their slots. Chance comes first, so that only those that it picks need be looked at."""
        store, size = synapses._buffers, len(synapses)
        if self.chance is not None:
            is_few = size <= _MOST_DRAWN_SINGLY
            picked = (
                np.flatnonzero(now.rng.random(size) < self.chance) if is_few else successes(now.rng, self.chance, size)
            )
            pruned = store.slots_of(picked)
            if self.weight_below is not None:
                pruned = pruned[self._are_weak(store.read("weight", pruned), self.weight_below)]
        elif self.weight_below is not None:  # the weights stay on their device
            pruned = store.without_gaps(
                true_places(self._are_weak(as_array(store.in_slots("weight")), self.weight_below))
            )
        else:
            pruned = store.living()
        if self.older_than_ms is not None:
            pruned = pruned[now.ages_ms(name, pruned) > self.older_than_ms]
        return pruned

    def _are_weak(self, weight: Any, limit: float) -> Any:
        """For an array or a tensor. Both round the limit to their own type."""
        return abs(weight) < limit

    def _new_branches(self, now: Round, synapses: Synapses, pruned: np.ndarray) -> np.ndarray:
        store, count = synapses._buffers, len(pruned)
        if self.regrow == "same_branch":
            return store.read("branch", pruned)
        if self.regrow == "near_strong" and (strong := _drawn_by_weight(store, pruned, now.rng)) is not None:
            return store.read("branch", strong)
        return now.rng.integers(now.network.populations[synapses.post].total_branches, size=count)


def _drawn_by_weight(store: Store, pruned: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
    """A survivor's slot for each pruned one, drawn in proportion to the size of its weight. None if all are 0.

    It works on the weights' device. They are summed as whole numbers, which every device adds up alike.
    """
    sizes = store.in_slots("weight").detach().abs()
    put(sizes, np.append(pruned, np.flatnonzero(store.gaps.is_gap)) if store.gaps else pruned, 0)
    if not len(sizes) or not (largest := sizes.max()):
        return None
    ends = (sizes / largest * _WHOLE_STEPS).long().cumsum(0)
    drawn = (rng.random(len(pruned)) * int(ends[-1])).astype(np.int64)
    return torch.searchsorted(ends, torch.as_tensor(drawn, device=ends.device), right=True).cpu().numpy()
