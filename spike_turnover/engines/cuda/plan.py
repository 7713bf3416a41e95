"""The plan: all that a kernel depends on. It leaves out the synapses themselves, so rewiring writes nothing anew."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Literal, NamedTuple

from ...equations.program import Traced
from ..description import Description, Projection
from ..shortcuts import any_of_synapses, is_fixed, synapse_outputs


class Inlet(NamedTuple):
    """An input that all somas, or all branches, of a population have. Each of them has a sum for it."""

    population: int
    site: str
    name: str
    """The name under which the model reads it, or "projection.receptor" if a receptor takes it."""


class RulePlan(NamedTuple):
    """One method of a rule, and what it acts on."""

    traced: Traced
    levels: Mapping[str, str]
    populations: tuple[str, ...]
    projections: tuple[str, ...]
    classes: int


@dataclass(frozen=True)
class Plan:
    description: Description
    """Its numbers of synapses are 0, unless they have settings that are arrays."""
    step_ms: float
    sources: Mapping[str, slice]
    """Where each population and each group of inputs lies among all sources of spikes."""
    kind: Literal["trials", "training", "live"]
    delayed: tuple[str, ...]
    """The projections that have delays."""
    injected: Mapping[str, tuple[str, int | None]]
    """For each current's key, its population and its branch."""
    probes: tuple[str, ...]
    wanted: tuple[str, ...]
    """The variables whose final values are needed."""
    raster: bool
    backgrounds: tuple[tuple[str, str | None], ...]
    """The population of each background, and the projection that it goes through, if any."""
    young: tuple[str, ...]
    """The projections in which some synapses must ignore spikes from before they grew."""
    tried: tuple[str, ...]
    """The projections that have `Tries`."""
    rules: Mapping[str, RulePlan]
    """By role: "after_trial", "each_minute", "after_wait" and "stopping"."""

    @property
    def cells(self) -> int:
        return sum(each.cells for each in self.description.populations)

    @property
    def all_sources(self) -> int:
        return max(group.stop for group in self.sources.values())

    @cached_property
    def own(self) -> list[Projection]:
        """The projections that have code and lists of their own. The others share *common* lists."""
        ruled = {name for rule in self.rules.values() for name in rule.projections}
        return [
            each
            for each in self.description.projections
            if each.plastic or each.coupling or each.name in (*self.young, *ruled) or not is_fixed(each)
        ]

    @cached_property
    def common(self) -> dict[int | None, list[Projection]]:
        """The projections with no code of their own, by `wave_before`."""
        own, groups = {each.name for each in self.own}, dict[int | None, list[Projection]]()
        for each in self.description.projections:
            if each.name not in own:
                groups.setdefault(self.wave_before(each), []).append(each)
        return groups

    @cached_property
    def synapse_programs(self) -> dict[str, Traced]:
        """For each of `own`, the outputs that must be computed."""
        keys = (*self.probes, *self.wanted)
        return {
            each.name: Traced.of(synapse_outputs(each, self.kind == "live" or any_of_synapses(keys, each), True))
            for each in self.own
        }

    def _origin_in_same_step(self, projection: Projection) -> int | None:
        earlier = [each.name for each in self.description.populations[: projection.post]]
        is_at_once = projection.pre in earlier and projection.name not in self.delayed
        return earlier.index(projection.pre) if is_at_once else None

    @cached_property
    def waves(self) -> list[int]:
        """Each population's *wave*. A population feels this step's spikes only of earlier waves."""
        waves: list[int] = []
        for post in range(len(self.description.populations)):
            origins = (self._origin_in_same_step(each) for each in self.description.projections if each.post == post)
            waves.append(max((waves[origin] + 1 for origin in origins if origin is not None), default=0))
        return waves

    def wave_before(self, projection: Projection) -> int | None:
        """The wave after which its spikes are delivered, or None if they wait for a later step."""
        origin = self._origin_in_same_step(projection)
        return None if origin is None else self.waves[origin]

    @staticmethod
    def inlet_of(projection: Projection) -> Inlet:
        """Where its spikes go."""
        name = f"{projection.name}.receptor" if projection.receptor else str(projection.inlet)
        return Inlet(projection.post, projection.site, name)

    @cached_property
    def first_sums(self) -> dict[Inlet, int]:
        """Where the sums of each inlet begin, among all."""
        projections = self.description.projections
        inlets = [self.inlet_of(each) for each in projections if each.inlet]
        inlets += [Inlet(*each.end(end), name) for each in projections for end, name in each.coupled_inputs()]
        inlets = list(dict.fromkeys(inlets))
        return dict(zip(inlets, accumulate((self.members(*each[:2]) for each in inlets), initial=0), strict=False))

    @property
    def all_sums(self) -> int:
        return sum(self.members(*each[:2]) for each in self.first_sums)

    def members(self, population: int, site: str) -> int:
        """How many somas or branches it has."""
        return math.prod(self.description.populations[population].shape(site))

    @cached_property
    def blamed(self) -> list[str]:
        """The variables in the order in which a fault spreads within a step. A fault is reported by its place here."""
        ranks = {"receptor": 0, "branch": 1, "soma": 1, "synapse": 2}
        of_rules = (f"rule.{key.removeprefix('state.')}" for rule in self.rules.values() for key in rule.levels)
        return [*sorted(self.description.sizes, key=lambda key: ranks[key.split(".")[1]]), *dict.fromkeys(of_rules)]
