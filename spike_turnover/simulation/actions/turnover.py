"""Turnover with plain arguments, for a simulation."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from ...network import Network, Synapses
from ...network.guards.new_synapses import refuse_unclear_places
from ...network.wiring.bonds import values_at
from ...support.errors import InputError
from ...support.settings.base import Count, NonNegative, Number, Share
from ...support.values import numbers_of
from .mechanism import Mechanism, Round, check_new_weight, projection_named, require_known_places


class SynapseTurnover(Mechanism):
    """Prunes some synapses and grows as many new ones. Give it to `Simulation.every`.

    A synapse is pruned if it meets all the conditions that you give: `weight_below`, `older_than_ms` and `chance`.
    A new synapse comes from a random source, which is never its own cell. It has the delay, the third cell and the
    models' array settings of its new place, if those belong to places. Otherwise it keeps those of the one that it
    replaces. `Synapses` explains this under `follows`. If the projection has `redraw_delay_ms`, it draws a delay.

    Example:
        >>> weak_after_a_trial_period = SynapseTurnover(weight_below=0.1, older_than_ms=5000, new_weight=0.2)
        >>> one_in_a_hundred = SynapseTurnover(chance=0.01, regrow="same_branch", new_weight=(0.1, 0.3))
    """

    new_weight: Number | tuple[Number, Number] | None = None
    """The weight of a new synapse, or the lowest and the highest of a range from which it is drawn evenly.

    It can be left out if `by_distance` gave the weights. A new synapse then has that of its distance.
    """
    projection: str | None = None
    """The name of the projection that it acts on, or None for all that are plastic."""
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

    @field_validator("new_weight", "sources", mode="before")
    @classmethod
    def _as_plain_numbers(cls, given: Any) -> Any:
        return None if given is None else numbers_of(given, "It").tolist()

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if self.weight_below is None and self.older_than_ms is None and self.chance is None:
            raise ValueError("It would prune every synapse; give weight_below, older_than_ms or chance")
        for name, pair in (("new_weight", self.new_weight), ("sources", self.sources)):
            if isinstance(pair, tuple) and pair[0] > pair[1]:
                raise ValueError(f"{name} runs backward; give the lower number first")
        return self

    def _projections(self, network: Network) -> dict[str, Synapses]:
        if self.projection is not None:
            return {self.projection: projection_named(network, self.projection)}
        if not network.plastic:
            raise InputError("The network has no plastic synapses. Name a projection: SynapseTurnover(projection=...).")
        return network.plastic

    def _check(self, network: Network) -> None:
        for name, synapses in self._projections(network).items():
            if self.sources and self.sources[1] >= (size := network.size_of(synapses.pre)):
                raise InputError(f"The turnover's sources reach {self.sources[1]}. For '{name}', use 0 to {size - 1}.")
            check_new_weight(network, name, "new_weight", self.new_weight)
            require_known_places(network, synapses, self.sources, moves_branch=self.regrow == "anywhere")

    def _act(self, now: Round) -> None:
        for name, synapses in self._projections(now.network).items():
            refuse_unclear_places(now.network, synapses)
            pruned = self._pruned(now, name, synapses)
            branch = self._new_branches(now, synapses, pruned)
            source = self._new_sources(now, synapses, branch)
            cells = now.network.populations[synapses.post]
            if synapses.pre == synapses.post and cells.cells > 1:
                # If its own cell is the only source, a synapse stays for this round.
                has_partner = source != branch // cells.branches
                pruned, source, branch = pruned[has_partner], source[has_partner], branch[has_partner]
            weight = self._new_weights(now, synapses, source, branch)
            synapses._regrow_slots(pruned, source, branch, weight, synapses.drawn_delays_ms(now.rng, len(branch)))

    def _new_weights(self, now: Round, synapses: Synapses, source: np.ndarray, branch: np.ndarray) -> np.ndarray:
        if self.new_weight is None:
            return values_at(synapses, "weight", source, branch)
        lowest, highest = self.new_weight if isinstance(self.new_weight, tuple) else [self.new_weight] * 2
        return now.rng.uniform(lowest, highest, len(branch))

    def _pruned(self, now: Round, name: str, synapses: Synapses) -> np.ndarray:
        """Their slots. Chance comes first, so that only those that it picks need be looked at."""
        size = len(synapses)
        pruned = np.arange(size) if self.chance is None else np.flatnonzero(now.rng.random(size) < self.chance)
        pruned = synapses._buffers.slots_of(pruned)
        if self.weight_below is not None:
            strength = abs(synapses._column("weight", pruned))
            pruned = pruned[strength < strength.dtype.type(self.weight_below)]
        if self.older_than_ms is not None:
            pruned = pruned[now.ages_ms(name, pruned) > self.older_than_ms]
        return pruned

    def _new_branches(self, now: Round, synapses: Synapses, pruned: np.ndarray) -> np.ndarray:
        store, count = synapses._buffers, len(pruned)
        if self.regrow == "same_branch":
            return store.read("branch", pruned)
        if self.regrow == "near_strong":
            surviving = np.where(np.isin(store.living(), pruned), 0, abs(store.read("weight")).astype(float))
            if surviving.any():
                return now.rng.choice(store.read("branch"), count, p=surviving / surviving.sum())
        return now.rng.integers(now.network.populations[synapses.post].total_branches, size=count)

    def _new_sources(self, now: Round, synapses: Synapses, branch: np.ndarray) -> np.ndarray:
        first, last = self.sources or (0, now.network.size_of(synapses.pre) - 1)
        cell = branch // now.network.populations[synapses.post].branches
        # A cell that could be its own source draws among the others, and then steps over its own number.
        skips_itself = (synapses.pre == synapses.post and first < last) & (cell >= first) & (cell <= last)
        source = now.rng.integers(first, last + 1 - skips_itself)
        return np.asarray(source + (skips_itself & (source >= cell)))
