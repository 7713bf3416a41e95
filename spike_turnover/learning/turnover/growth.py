"""Homeostatic growth of synapses, after Butz & van Ooyen (2013)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
import torch
from pydantic import Field, model_validator

from ...network import Network, Synapses
from ...network.guards.effects import effect_sign
from ...network.wiring.bonds import values_at
from ...support.errors import InputError, suggest
from ...support.memory import require_wiring_memory
from ...support.settings.base import NonNegative, Number, Positive
from .base import Round, TurnoverRule, projection_named, require_room_to_grow
from .elements import Owners
from .pairing import Pairing


class HomeostaticGrowth(TurnoverRule):
    """Cells grow synapses while they fire too little, and retract them while they fire too much.

    This is the rule of Butz & van Ooyen (2013). Give it to `Simulation.every`, or to a `Learner`.

    Each cell has z "elements" on its axon, and others on its dendrites. A synapse binds one of each kind. The cell's
    activity r is its firing rate, smoothed over the time τ; the paper calls it calcium. In each round of length Δt::

        r ← r·e^(−Δt/τ) + (spikes in the round / Δt)·(1 − e^(−Δt/τ))
        z ← z + Δt·ν·g

        gaussian:  g = 2·e^(−((r − ξ)/ζ)²) − 1,  with ξ = (η + ε)/2 and ζ = (ε − η)/(2·√ln 2)
        linear:    g = 1 − r/ε

    Until τ has passed, r is the mean rate so far. Elements grow while r lies between η and the target ε, and retract
    otherwise. Only whole elements count. A cell with fewer elements than synapses loses random synapses, which frees
    their partners' elements. Then the free elements of axons and of dendrites pair at random, on a random branch. A
    cell never joins itself. With `by_distance` a pair binds only with its probability, and an element tries up to 32
    partners in a round. Inputs have as many elements as are wanted.

    Inhibitory synapses must do the reverse to reach the target. So for those, the elements of dendrites grow above ε
    and retract below it. Give them a `HomeostaticGrowth` of their own.

    The variables of its `Repeated` are `axon_elements`, `dendrite_elements`, `source_rate_hz` and `cell_rate_hz`. They
    go through the populations in the order in which the projections name them. `observed_ms` is the time so far.

    Example:
        >>> growth = HomeostaticGrowth(projection="recurrent", target_hz=8, weight=1)
        >>> shared = HomeostaticGrowth(projection=["E_to_E", "E_to_I"], target_hz=5, target_hz_of={"I": 20}, weight=1)
    """

    projection: str | tuple[str, ...]
    """The name of the projection, which may begin with no synapses. Or a list of names.

    Those from one population then share its axons' elements, and those onto one population its dendrites'.
    """
    target_hz: Positive
    """ε, the rate at which a cell stops growing."""
    target_hz_of: Mapping[str, Positive] = Field(default_factory=dict)
    """Other targets for some populations, by name."""
    weight: Number | None = None
    """The weight of a new synapse. It can be left out if `by_distance` gave the weights."""
    curve: Literal["gaussian", "linear"] = "gaussian"
    """How growth depends on the rate."""
    growth_per_s: Positive = 1
    """ν, the most elements of each kind that a cell gains in a second while it fires below its target."""
    rate_tau_ms: Positive = 5000
    """τ, the time over which the rate is smoothed."""
    axon_least_hz: Number | None = None
    """η for axons: below this rate they retract too. By default it is −ε, so that a silent cell grows fastest."""
    dendrite_least_hz: Number | None = None
    """η for dendrites, with the same default."""
    free_tau_ms: Positive | None = None
    """The time constant with which free elements are lost. By default they last."""
    delay_ms: NonNegative | None = None
    """The delay of a new synapse. By default it comes from `redraw_delay_ms`, from its place, or is the only one."""
    inhibitory: bool | None = None
    """Whether the synapses inhibit. By default it is found from the weight, the gain and the models' equations."""
    limited_axons: bool | None = None
    """Whether axons grow elements by the curve, or have any number. By default excitatory ones grow them.

    Inhibitory axons too grow them below their own cell's target, which `target_hz_of` can set.
    """
    duplicates: bool = True
    """Whether a new synapse may join a source and a branch that are already joined."""

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        leasts_hz = [each for each in (self.axon_least_hz, self.dendrite_least_hz) if each is not None]
        if leasts_hz and self.curve == "linear":
            raise ValueError("A linear curve has no least rate; leave out axon_least_hz and dendrite_least_hz")
        if leasts_hz and max(leasts_hz) >= min([self.target_hz, *self.target_hz_of.values()]):
            raise ValueError("axon_least_hz or dendrite_least_hz is not below target_hz; lower it")
        if self.projection == ():
            raise ValueError("It names no projection; give at least one")
        return self

    def __hash__(self) -> int:
        return hash(self.projection)

    @property
    def _reads_spikes(self) -> bool:
        return True

    @property
    def _names(self) -> Sequence[str]:
        return [self.projection] if isinstance(self.projection, str) else self.projection

    def _check(self, network: Network) -> None:
        projections = [projection_named(network, name) for name in self._names]
        named = dict(zip(self._names, projections, strict=True))
        self._check_signs(named, self.weight)
        for name, synapses in named.items():
            self._check_new_synapses(network, name, "weight", self.weight)
            require_room_to_grow(network, synapses, self.weight, self.delay_ms)
        if len({(each.pre, each.post) for each in projections}) < len(projections):
            raise InputError("Two of the projections join the same two groups. Give each a HomeostaticGrowth.")
        growing = [each.post for each in projections]
        if self._has_axons(network, projections, self._inhibits(network)):
            growing += [each.pre for each in projections]
        elif self.axon_least_hz is not None and not projections[0]._goes_on_as_stored:
            raise InputError(f"The axons of '{self._names[0]}' do not limit it. Leave axon_least_hz out.")
        for name in self.target_hz_of.keys() - growing:
            raise InputError(f"target_hz_of names '{name}', which grows no elements. {suggest(name, set(growing))}")

    def _inhibits(self, network: Network) -> bool:
        if self.inhibitory is not None:
            return self.inhibitory
        found = set()
        for name in self._names:
            synapses, weight = projection_named(network, name), self.weight
            if weight is None:
                source = np.arange(network.size_of(synapses.pre))
                weight = values_at(synapses, "weight", source, 0 * source).sum()
            sign = effect_sign(network, synapses, float(np.mean(weight)))
            if not sign and not synapses._goes_on_as_stored:
                raise InputError(
                    f"The equations do not show whether '{name}' excites or inhibits all its cells, and that "
                    "decides when it must grow. Give HomeostaticGrowth inhibitory=True or inhibitory=False."
                )
            found.add(sign < 0)
        if len(found) > 1:
            raise InputError("Some of the projections excite, and some inhibit. Give each kind a HomeostaticGrowth.")
        return found.pop()

    def _has_axons(self, network: Network, projections: Sequence[Synapses], inhibits: bool) -> bool:
        are_cells = [each.pre in network.populations for each in projections]
        is_wanted = not inhibits and any(are_cells) if self.limited_axons is None else self.limited_axons
        if is_wanted and not all(are_cells):
            raise InputError("Inputs have no axons that could limit growth. Give limited_axons=False.")
        return is_wanted

    def _act(self, now: Round) -> int:
        network, inhibits = now.network, self._inhibits(now.network)
        projections = [projection_named(network, name) for name in self._names]
        cells, sources = Owners(network, projections, "post"), Owners(network, projections, "pre")

        sizes = {"cell_rate_hz": cells, "source_rate_hz": sources}
        if any(len(now.variables.get(key, range(x.count))) != x.count for key, x in sizes.items()):
            now.variables.clear()  # a classifier has got new cells
        observed_ms = now.variables.get("observed_ms", torch.tensor(math.inf if now.variables else 0.0))
        now.variables["observed_ms"] = observed_ms.double() + now.elapsed_ms

        # Both kinds grow first, so that what one loses in this round is free for the other.
        dendrites = self._elements(now, "dendrite_elements", "cell_rate_hz", cells, is_reversed=inhibits)
        pruned, axons = 0, None
        if self._has_axons(network, projections, inhibits):
            axons = self._elements(now, "axon_elements", "source_rate_hz", sources, is_reversed=False)
            pruned += sources.prune_surplus(now.rng, axons)
        pruned += cells.prune_surplus(now.rng, dendrites)

        cell, pairing = cells.free(now.rng, dendrites), Pairing(now, projections, self.by_distance, self.duplicates)
        if axons is None:
            new = pairing.with_any_sources(cells, cell)
        else:
            new = pairing.with_each_other(sources, sources.free(now.rng, axons), cells, cell)
        for synapses, (source, branch) in zip(projections, new, strict=True):
            delay_ms = synapses.drawn_delays_ms(now.rng, len(branch)) if self.delay_ms is None else self.delay_ms
            weight = values_at(synapses, "weight", source, branch) if self.weight is None else self.weight
            synapses.grow(source, branch, weight, delay_ms)
        return max(pruned, sum(len(source) for source, _ in new))

    def _elements(self, now: Round, kind: str, rate: str, owners: Owners, is_reversed: bool) -> np.ndarray:
        """Lets the rates and one kind of elements change. Returns how many whole elements each cell has."""
        bound, elapsed_s = owners.bound().astype(float), now.elapsed_ms / 1000
        present_hz = np.concatenate([now.spike_counts[name] for name in owners.slices]) / elapsed_s
        # At first a cell has the elements that its synapses bind, and half of one more.
        elements = now.variables[kind].numpy() if kind in now.variables else bound + 0.5 * (bound > 0)
        rate_hz = now.variables[rate].numpy() if rate in now.variables else present_hz
        kept_by_a_mean = 1 - now.elapsed_ms / float(now.variables["observed_ms"])
        kept = min(math.exp(-now.elapsed_ms / self.rate_tau_ms), kept_by_a_mean)
        rate_hz = present_hz + (rate_hz - present_hz) * kept

        least_hz = self.axon_least_hz if kind == "axon_elements" else self.dendrite_least_hz
        drives = [self._drive(rate_hz[x], name, least_hz, is_reversed) for name, x in owners.slices.items()]
        if self.free_tau_ms:
            elements = elements + (np.floor(elements) - bound).clip(0) * math.expm1(-now.elapsed_ms / self.free_tau_ms)
        elements = (elements + elapsed_s * self.growth_per_s * np.concatenate(drives)).clip(0)
        whole = elements.astype(np.int64)
        require_wiring_memory(int((whole - bound).clip(0).sum()))
        now.variables.update({kind: torch.from_numpy(elements), rate: torch.from_numpy(rate_hz)})
        return whole

    def _drive(self, rate_hz: np.ndarray, population: str, least_hz: float | None, is_reversed: bool) -> Any:
        """The curve g."""
        target_hz, sign = self.target_hz_of.get(population, self.target_hz), -1 if is_reversed else 1
        if self.curve == "linear":
            return sign * (1 - rate_hz / target_hz)
        least_hz = -target_hz if least_hz is None else least_hz
        centre_hz = (least_hz + target_hz) / 2
        width_hz = (target_hz - least_hz) / (2 * math.sqrt(math.log(2)))
        # Inhibition must retract at any rate below the target, and so knows no least one.
        seen_hz = np.maximum(rate_hz, centre_hz) if is_reversed else rate_hz
        return sign * (2 * np.exp(-(((seen_hz - centre_hz) / width_hz) ** 2)) - 1)
