"""A population and the projections onto it through one step, on tensors.

`history[:, k]` marks the sources that fired k steps ago. A projection's `variables` are [trials, synapses].
"""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from ..equations import Clock, State, where
from ..models.kinds import SynapseModel
from ..models.tracing import acting, arrival_groups
from ..support.errors import InputError
from ..support.subclasses import overrides
from .on_tensors import offered, shaped_like
from .population import Population, PopulationState
from .synapses import Synapses


class BySource:
    """Synapses that only add an amount to a place, sorted so that a step costs what its spikes do."""

    def __init__(self, source: Tensor, place: Tensor, amount: Tensor, sources: int) -> None:
        source, order = source.sort(stable=True)
        self._place, self._amount = place[order], amount[order]
        edges = torch.searchsorted(source, torch.arange(sources + 1, device=source.device))
        self._ends, self._lengths = edges[1:], edges.diff()

    def has_any(self, sources: slice) -> bool:
        return bool(self._lengths[sources].any())

    def add(self, source: Tensor, offset: Tensor, sums: Tensor) -> None:
        """Each spike has a source, and the offset of its trial's places in the flat `sums`."""
        lengths = self._lengths.index_select(0, source)
        spike = torch.repeat_interleave(lengths)
        entry = self._ends.index_select(0, source).sub_(lengths.cumsum(0)).index_select(0, spike)
        entry += torch.arange(len(entry), device=entry.device)
        places = self._place.index_select(0, entry).add_(offset.index_select(0, spike))
        sums.view(-1).index_add_(0, places, self._amount.index_select(0, entry))


class Transmission:
    def __init__(
        self, name: str, synapses: Synapses, sources: slice, waits: Tensor | int, site: str, branches: int, clock: Clock
    ) -> None:
        self.name, self.synapses, self.site, self.learning = name, synapses, site, clock.learning
        self._sources, self._waits, self._branches_in_one = sources, waits, branches if site == "soma" else 1
        self._plain = isinstance(waits, int) and not synapses.plasticity
        if not self._plain and overrides(synapses, Synapses, "forward", "calcium_influx"):
            raise InputError(
                f"{type(synapses).__name__} has its own forward or calcium_influx, which know no delays or plasticity. "
                "Write its equations as a SynapseModel."
            )
        self._by_source = None
        if self._plain and not overrides(synapses, Synapses, "forward", "summed"):
            place, amount = synapses.branch // self._branches_in_one, synapses.gain * synapses.weight
            self._by_source = BySource(synapses.source, place, amount, sources.stop - sources.start)
        self._own_influx = overrides(synapses, Synapses, "calcium_influx") and synapses.calcium and clock.learning
        models = () if self._own_influx else synapses.models
        self._acting = {
            name: acting(models, name, clock.learning) for name in ("decay", "transmit", "on_cell_spike", "step")
        }
        groups = (
            (lag, acting(some, "on_arrival", clock.learning)) for lag, some in arrival_groups(models, clock).values()
        )
        self._arrivals = [(lag, some) for lag, some in groups if some]
        self.reacts = bool(self._own_influx or self._arrivals or self._acting["on_cell_spike"] or self._acting["step"])

    def _spikes(self, history: Tensor, lag: int = 0) -> Tensor | None:
        """[trials, sources], for synapses with no delays. None if there is no spike."""
        spikes = history[:, self._waits + lag, self._sources]
        return spikes if spikes.any() else None

    def _arrived(self, history: Tensor, lag: int = 0) -> Tensor | None:
        if isinstance(self._waits, int):
            spikes = self._spikes(history, lag)
            return None if spikes is None else spikes.index_select(1, self.synapses.source)
        return history[:, self._waits + lag, self._sources.start + self.synapses.source]

    def _state(self, variables: Mapping[str, Tensor]) -> State:
        lasting = {name: getattr(self.synapses, name) for name in ("weight", *self.synapses.lasting)}
        return State(**lasting | dict(variables))

    def add_arriving(self, variables: dict[str, Tensor], history: Tensor, sums: Tensor, clock: Clock) -> None:
        """Lets the step's time pass, and adds what is transmitted to `sums`: [trials, branches or somas]."""
        if self._by_source:
            if len(spikes := history[:, self._waits, self._sources].nonzero()):
                self._by_source.add(spikes[:, 1], spikes[:, 0] * sums.shape[1], sums)
        elif (added := self._arriving(variables, history, sums.shape[1] * self._branches_in_one, clock)) is not None:
            sums += added.view(*sums.shape, -1).sum(-1)

    def _arriving(
        self, variables: dict[str, Tensor], history: Tensor, total_branches: int, clock: Clock
    ) -> Tensor | None:
        if self._plain:
            spikes = self._spikes(history)
            return None if spikes is None else self.synapses(spikes, total_branches)
        self._apply(variables, self._acting["decay"], "decay", None, clock.step.new_full((), clock.step_ms))
        if (arrived := self._arrived(history)) is None:
            return None
        state = self._state(variables)
        amount = state.weight
        for model in self._acting["transmit"]:
            amount = model.transmit(state, amount, clock)
        return self.synapses.summed(arrived, amount, total_branches)

    def react(
        self, variables: dict[str, Tensor], history: Tensor, site: Mapping[str, Tensor], spikes: Tensor, clock: Clock
    ) -> None:
        """All that follows the population's step. `site` and the cells' `spikes` broadcast to its branches."""

        def at_synapses(values: Tensor) -> Tensor:
            return values.expand_as(site["voltage_mv"]).flatten(1).index_select(1, self.synapses.branch)

        def apply(models: Sequence[SynapseModel], method: str, chosen: Tensor | None) -> None:
            at_site = State(**{name: at_synapses(values) for name, values in site.items()})
            self._apply(variables, models, method, chosen, at_site, clock)

        if self._own_influx and (sources := self._spikes(history)) is not None:
            influx = self.synapses.calcium_influx(sources, (site["voltage_mv"] + site["backprop_mv"]).flatten(1))
            variables["calcium"] = variables["calcium"] + influx
        for lag, models in self._arrivals:
            if (arrived := self._arrived(history, lag)) is not None:
                apply(models, "on_arrival", arrived)
        if self._acting["on_cell_spike"] and spikes.any():
            apply(self._acting["on_cell_spike"], "on_cell_spike", at_synapses(spikes))
        if self._acting["step"]:
            apply(self._acting["step"], "step", None)

    def _apply(
        self,
        variables: dict[str, Tensor],
        models: Sequence[SynapseModel],
        method: str,
        chosen: Tensor | None,
        *arguments: Any,
    ) -> None:
        frozen = () if self.learning else ("weight", *self.synapses.lasting)
        for model in models:
            before = self._state(variables)
            for name, value in vars(getattr(model, method)(before, *arguments)).items():
                if value is not (old := getattr(before, name)) and name not in frozen:
                    variables |= shaped_like(old, {name: value if chosen is None else where(chosen, value, old)})


def step_population(
    population: Population,
    before: PopulationState,
    incoming: Sequence[Transmission],
    history: Tensor,
    variables: Mapping[str, dict[str, Tensor]],
    receptors: dict[str, Any],
    injected_pa: Tensor | None,
    clock: Clock,
    step: int,
) -> PopulationState:
    """Also puts the projections' new `variables` and `receptors` in those."""
    soma_mv, backprop_mv = population.soma_before(before, step, clock.step_ms, clock.learning)
    shapes = {"soma": soma_mv.shape, "branch": (*soma_mv.shape, population.branches)}
    input_mv = {site: soma_mv.new_zeros(shape) for site, shape in shapes.items()}
    currents_pa = {} if injected_pa is None else {"soma": injected_pa}
    for each in incoming:
        receptor, site = each.synapses.receptor, each.site
        sums = soma_mv.new_zeros(shapes[site]) if receptor else input_mv[site]
        each.add_arriving(variables[each.name], history, sums.flatten(1), clock)
        if receptor:
            local_mv = soma_mv if site == "soma" else before.dendrites.voltage_mv
            opened, current_pa = receptor.step(
                State(**receptors[each.name]), State(arriving=sums, voltage_mv=local_mv), clock
            )
            receptors[each.name] = shaped_like(local_mv, vars(opened))
            currents_pa[site] = currents_pa.get(site, torch.zeros_like(local_mv)) + current_pa

    more = {"currents_pa": currents_pa or None, "step_ms": clock.step_ms, "soma_before": (soma_mv, backprop_mv)}
    after: PopulationState = population(
        before,
        input_mv["branch"],
        input_mv["soma"],
        step,
        clock.learning,
        **offered(population, "forward", **more),
    )
    for each in incoming:
        if each.reacts:
            in_soma = {"soma_mv": soma_mv[..., None], "backprop_mv": backprop_mv[..., None]}
            local_mv = (
                in_soma["soma_mv"].expand(shapes["branch"]) if each.site == "soma" else after.dendrites.voltage_mv
            )
            spikes = after.somas.spikes[..., None]
            each.react(variables[each.name], history, in_soma | {"voltage_mv": local_mv}, spikes, clock)
    return after
