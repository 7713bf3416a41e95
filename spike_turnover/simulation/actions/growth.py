"""Homeostatic growth of synapses, after Butz & van Ooyen (2013)."""

import math
from functools import partial
from typing import Self

import numpy as np
import torch
from pydantic import model_validator

from ...network import Network, Synapses
from ...network.guards.effects import effect_sign
from ...network.guards.self_contacts import other_cells
from ...network.store.listing import Listing
from ...network.wiring.bonds import values_at
from ...support.errors import InputError
from ...support.memory import require_wiring_memory
from ...support.settings.base import NonNegative, Number, Positive
from .mechanism import Mechanism, Round, check_new_weight, projection_named, require_known_places


class HomeostaticGrowth(Mechanism):
    """Cells grow synapses while they fire too little, and retract them while they fire too much.

    This is the rule of Butz & van Ooyen (2013). Give it to `Simulation.every`.

    Each cell has z "elements" on its axon, and others on its dendrites. A synapse binds one of each kind. The cell's
    activity r is its firing rate, smoothed over the time τ; the paper calls it calcium. In each round of length Δt::

        r ← r·e^(−Δt/τ) + (spikes in the round / Δt)·(1 − e^(−Δt/τ))
        z ← z + Δt·ν·(2·e^(−((r − ξ)/ζ)²) − 1),  with ξ = (η + ε)/2 and ζ = (ε − η)/(2·√ln 2)

    So elements grow while r lies between η and the target ε, and retract otherwise. Only whole elements count. A cell
    with fewer elements than synapses loses random synapses, which frees their partners' elements. Then the free
    elements of axons and of dendrites pair at random, on a random branch. A cell never joins itself. Inputs have as
    many elements as are wanted.

    Inhibitory synapses must do the reverse to reach the target. So for those, the elements of dendrites grow above ε
    and retract below it, and axons have as many as are wanted.

    The variables of its `Repeated` are `axon_elements`, `dendrite_elements`, `source_rate_hz` and `cell_rate_hz`.

    Example:
        >>> growth = HomeostaticGrowth(projection="recurrent", target_hz=8, weight=1)
    """

    projection: str
    """The name of the projection. It may begin with no synapses."""
    target_hz: Positive
    """ε, the rate at which a cell stops growing."""
    weight: Number | None = None
    """The weight of a new synapse. It can be left out if `by_distance` gave the weights."""
    growth_per_s: Positive = 1
    """ν, the most elements that a cell gains or loses in a second, of each kind."""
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

    @model_validator(mode="after")
    def _least_is_below_target(self) -> Self:
        if any(least is not None and least >= self.target_hz for least in (self.axon_least_hz, self.dendrite_least_hz)):
            raise ValueError("axon_least_hz or dendrite_least_hz is not below target_hz; lower it")
        return self

    def _check(self, network: Network) -> None:
        synapses = projection_named(network, self.projection)
        check_new_weight(network, self.projection, "weight", self.weight)
        delay_ms = synapses.redraw_delay_ms[0] if self.delay_ms is None and synapses.redraw_delay_ms else self.delay_ms
        require_known_places(network, synapses, None, moves_branch=True, but="" if delay_ms is None else "delay_ms")
        synapses.grow([], [], self.weight or 0, delay_ms)  # refuses what could not be grown later
        if self._inhibits(network, synapses) and self.axon_least_hz is not None and not synapses._goes_on_as_stored:
            raise InputError(f"'{self.projection}' inhibits, so its axons do not limit it. Leave axon_least_hz out.")

    def _inhibits(self, network: Network, synapses: Synapses) -> bool:
        if self.inhibitory is not None:
            return self.inhibitory
        weight = self.weight
        if weight is None:
            source = np.arange(network.size_of(synapses.pre))
            weight = values_at(synapses, "weight", source, 0 * source).sum()
        sign = effect_sign(network, synapses, float(np.mean(weight)))
        if not sign and not synapses._goes_on_as_stored:
            raise InputError(
                f"The equations do not show whether '{self.projection}' excites or inhibits all its cells, and that "
                "decides when it must grow. Give HomeostaticGrowth inhibitory=True or inhibitory=False."
            )
        return sign < 0

    def _act(self, now: Round) -> None:
        network, synapses = now.network, projection_named(now.network, self.projection)
        post, inhibits = network.populations[synapses.post], self._inhibits(network, synapses)
        has_axons = synapses.pre in network.populations and not inhibits
        by_cell = partial(Listing.of, synapses._buffers, "branch", post.branches, post.cells)
        by_source = partial(Listing.of, synapses._buffers, "source", 1, network.size_of(synapses.pre))

        # Both kinds grow first, so that what one loses in this round is free for the other.
        dendrites = self._elements(now, "dendrite_elements", "cell_rate_hz", synapses.post, by_cell(), inhibits)
        if has_axons:
            axons = self._elements(now, "axon_elements", "source_rate_hz", synapses.pre, by_source(), inhibits)
            synapses._prune_slots(_surplus(now.rng, by_source(), axons))
        synapses._prune_slots(_surplus(now.rng, by_cell(), dendrites))

        cell = _free(now.rng, by_cell(), dendrites)
        if has_axons:
            source = _free(now.rng, by_source(), axons)
        elif synapses.pre == synapses.post:
            source = other_cells(now.rng, network.size_of(synapses.pre), cell)
        else:
            source = now.rng.choice(network.size_of(synapses.pre), len(cell))
        self._join(now, synapses, source[: len(cell)], cell[: len(source)])

    def _elements(
        self, now: Round, kind: str, rate: str, population: str, listing: Listing, inhibits: bool
    ) -> np.ndarray:
        """Lets the rates and one kind of elements change. Returns how many whole elements each cell has."""
        counts, elapsed_s = now.spike_counts[population], now.elapsed_ms / 1000
        bound = listing.counts().astype(float)
        present_hz = counts / elapsed_s
        # At first a cell has the elements that its synapses bind, and half of one more.
        elements = now.variables[kind].numpy() if kind in now.variables else bound + 0.5 * (bound > 0)
        rate_hz = now.variables[rate].numpy() if rate in now.variables else present_hz
        rate_hz = present_hz + (rate_hz - present_hz) * math.exp(-now.elapsed_ms / self.rate_tau_ms)

        least_hz = self.axon_least_hz if kind == "axon_elements" else self.dendrite_least_hz
        least_hz = -self.target_hz if least_hz is None else least_hz
        centre_hz = (least_hz + self.target_hz) / 2
        width_hz = (self.target_hz - least_hz) / (2 * math.sqrt(math.log(2)))
        # Inhibition must retract at any rate below the target, and so knows no least one.
        seen_hz = np.maximum(rate_hz, centre_hz) if inhibits else rate_hz
        drive = (2 * np.exp(-(((seen_hz - centre_hz) / width_hz) ** 2)) - 1) * (-1 if inhibits else 1)
        if self.free_tau_ms:
            elements = elements + (np.floor(elements) - bound).clip(0) * math.expm1(-now.elapsed_ms / self.free_tau_ms)
        elements = (elements + elapsed_s * self.growth_per_s * drive).clip(0)
        require_wiring_memory(int((np.floor(elements) - bound).clip(0).sum()))
        now.variables.update({kind: torch.from_numpy(elements), rate: torch.from_numpy(rate_hz)})
        return np.asarray(np.floor(elements), np.int64)

    def _join(self, now: Round, synapses: Synapses, source: np.ndarray, cell: np.ndarray) -> None:
        if synapses.pre == synapses.post:
            source, cell = source[source != cell], cell[source != cell]
        branches = now.network.populations[synapses.post].branches
        branch = cell * branches + now.rng.integers(branches, size=len(cell))
        delay_ms = synapses.drawn_delays_ms(now.rng, len(cell)) if self.delay_ms is None else self.delay_ms
        weight = values_at(synapses, "weight", source, branch) if self.weight is None else self.weight
        synapses.grow(source, branch, weight, delay_ms)


def _surplus(rng: np.random.Generator, listing: Listing, elements: np.ndarray) -> np.ndarray:
    """The slots of random synapses, as many of each owner as it has more than elements.

    An owner that must lose k synapses cuts its list into k parts, from a random start, and loses one from each.
    """
    counts = listing.counts()
    crowded = np.flatnonzero(counts > elements)
    lost = (counts - elements)[crowded]
    part = np.arange(lost.sum()) - np.repeat(np.cumsum(lost) - lost, lost)
    owner, parts, start = (np.repeat(x, lost) for x in (crowded, lost, rng.integers(counts[crowded])))
    length = counts[owner]
    rank = rng.integers(part * length // parts, (part + 1) * length // parts)
    return np.sort(listing.slots(owner, (start + rank) % length))


def _free(rng: np.random.Generator, listing: Listing, elements: np.ndarray) -> np.ndarray:
    """The owner of each element that no synapse binds, in random order."""
    return rng.permutation(np.repeat(np.arange(len(elements)), elements - listing.counts()))
