"""A population and the projections onto it through one step, on tensors.

`history[:, k]` marks the sources that fired k steps ago. A projection's `variables` are [trials, synapses].
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..equations import Clock, State, where
from ..equations.shapes import fitted
from ..equations.slopes import with_slopes
from ..models.kinds import SynapseModel
from ..models.tracing import acting, amounts_of, arrival_groups
from ..support.door import released
from .ends import Ends
from .on_tensors import drawing, shaped_like
from .population import Population, PopulationState
from .synapses import Synapses


class Outside(NamedTuple):
    """What reaches a population in one step, besides its synapses' spikes."""

    inputs: dict[str, dict[str, Tensor]]
    """For the sites "soma" and "branch", what is added to each input. The step adds to these dicts."""
    arriving: Mapping[str, Tensor]
    """The weight that is added to what projections transmit, as [trials, cells], by keys such as "input.receptor"."""
    ends: Ends


def add_input(inputs: dict[str, Tensor], name: str, amount: Tensor) -> None:
    inputs[name] = inputs[name] + amount if name in inputs else amount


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


@released("network.transmission")
class Transmission:
    """Carries one projection's spikes to its branches, and runs its synapse models.

    `waits` are the steps from a spike until it is felt: one number for all synapses, or one for each.
    """

    def __init__(
        self, name: str, synapses: Synapses, sources: slice, waits: Tensor | int, site: str, branches: int, clock: Clock
    ) -> None:
        self.name, self.synapses, self.site, self.learning = name, synapses, site, clock.learning
        self._sources, self._waits = sources, waits
        self._branches_per_target = branches if site == "soma" else 1
        self._ages: Tensor | None = None
        self._by_source = None
        if isinstance(waits, int) and not synapses.plasticity:
            target, amount = synapses.branch // self._branches_per_target, synapses.gain * synapses.weight
            self._by_source = BySource(synapses.source, target, amount, sources.stop - sources.start)
        methods = ("decay", "couple", "transmit", "on_cell_spike", "step")
        self._acting = {method: acting(synapses.models, method, clock.learning) for method in methods}
        self._arrivals = []
        for lag, models in arrival_groups(synapses.models, clock).values():
            if reacting := acting(models, "on_arrival", clock.learning):
                self._arrivals.append((lag, reacting))
        self.couples = bool(self._acting["couple"])
        self.reacts = bool(self._arrivals or self._acting["on_cell_spike"] or self._acting["step"])

    def set_ages(self, ages: Tensor) -> None:
        """From now on, a synapse ignores spikes that are older than it. The caller adds 1 to `ages` after each step."""
        self._ages, self._by_source = ages, None

    def _spikes(self, history: Tensor, lag: int = 0) -> Tensor | None:
        """[trials, sources], for synapses with no delays. None if there is no spike."""
        spikes = history[:, self._waits + lag, self._sources]
        return spikes if spikes.any() else None

    def _arrived(self, history: Tensor, lag: int = 0) -> Tensor | None:
        if not isinstance(self._waits, int):
            arrived = history[:, self._waits + lag, self._sources.start + self.synapses.source]
        elif (spikes := self._spikes(history, lag)) is not None:
            arrived = spikes.index_select(1, self.synapses.source)
        else:
            return None
        return arrived if self._ages is None else arrived & (self._waits + lag <= self._ages)

    def _state(self, variables: Mapping[str, Tensor]) -> State:
        lasting = {name: getattr(self.synapses, name) for name in ("weight", *self.synapses.lasting)}
        return State(**lasting | dict(variables))

    def _decay(self, variables: dict[str, Tensor], clock: Clock) -> None:
        self._apply(variables, self._acting["decay"], "decay", None, clock.step.new_full((), clock.step_ms))

    def couple(self, variables: dict[str, Tensor], ends: Mapping[str, Any], clock: Clock) -> dict[str, Tensor]:
        """Lets the step's time pass. Gives [trials, synapses] for each of the outputs that `trace_coupling` names."""
        self._decay(variables, clock)
        site = State(voltage_mv=ends["branch" if self.site == "branch" else "cell"].voltage_mv, **ends)
        amounts: dict[str, Tensor] = {}
        for model in self._acting["couple"]:
            own = amounts_of(model.couple(self._state(variables), site, clock))
            for key, amount in shaped_like(site.voltage_mv, own).items():
                add_input(amounts, key, amount)
        return amounts

    def add_arriving(self, variables: dict[str, Tensor], history: Tensor, sums: Tensor, clock: Clock) -> None:
        """Lets the step's time pass, and adds what is transmitted to `sums`: [trials, branches or somas]."""
        if self._by_source:
            trial, source = history[:, self._waits, self._sources].nonzero(as_tuple=True)
            if len(source):
                self._by_source.add(source, trial * sums.shape[1], sums)
            return
        at_branches = self._arriving(variables, history, sums.shape[1] * self._branches_per_target, clock)
        if at_branches is not None:
            sums += at_branches.view(*sums.shape, -1).sum(-1)

    def _arriving(
        self, variables: dict[str, Tensor], history: Tensor, total_branches: int, clock: Clock
    ) -> Tensor | None:
        if not self.couples:
            self._decay(variables, clock)
        if (arrived := self._arrived(history)) is None:
            return None
        state = self._state(variables)
        amount = state.weight
        for model in self._acting["transmit"]:
            amount = model.transmit(state, amount, clock)
        return self.synapses.summed(arrived, amount, total_branches)

    def react(
        self,
        variables: dict[str, Tensor],
        history: Tensor,
        site: Mapping[str, Tensor],
        spikes: Tensor,
        clock: Clock,
        ends: Mapping[str, Any] = MappingProxyType({}),
    ) -> None:
        """All that follows the population's step. `site` and the cells' `spikes` broadcast to its branches."""

        def at_synapses(values: Tensor) -> Tensor:
            return values.expand_as(site["voltage_mv"]).flatten(1).index_select(1, self.synapses.branch)

        def apply(models: Sequence[SynapseModel], method: str, chosen: Tensor | None) -> None:
            at_site = State(**{name: at_synapses(values) for name, values in site.items()}, **ends)
            self._apply(variables, models, method, chosen, at_site, clock)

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
                old = getattr(before, name)
                if value is not old and name not in frozen:
                    variables |= shaped_like(old, {name: value if chosen is None else where(chosen, value, old)})


def step_population(
    population: Population,
    before: PopulationState,
    incoming: Sequence[Transmission],
    history: Tensor,
    variables: Mapping[str, dict[str, Tensor]],
    receptors: dict[str, Any],
    outside: Outside,
    clock: Clock,
    step: int,
) -> PopulationState:
    """The population's next state. The entries of `variables` and `receptors` are replaced by their next ones."""
    soma_mv, backprop_mv = population.soma_before(before, step, clock.step_ms, clock.learning)
    shapes = {"soma": soma_mv.shape, "branch": (*soma_mv.shape, population.branches)}
    inputs, receptors_ns = outside.inputs, dict[str, Tensor]()
    input_mv = {site: soma_mv.new_zeros(shape) for site, shape in shapes.items()}
    for site, named in inputs.items():
        if "input_mv" in named:
            input_mv[site] += named.pop("input_mv")
    for each in incoming:
        synapses, site, inlet = each.synapses, each.site, each.synapses._inlet
        if inlet is None:
            if not each.couples:
                each._decay(variables[each.name], clock)
            continue
        is_a_jump = inlet == "input_mv" and not synapses.receptor
        sums = input_mv[site] if is_a_jump else soma_mv.new_zeros(shapes[site])
        each.add_arriving(variables[each.name], history, sums.flatten(1), drawing(clock, step, synapses, "synapse"))
        if (key := f"{each.name}.receptor") in outside.arriving:
            sums += outside.arriving[key]
        if synapses.receptor:
            local_mv = soma_mv if site == "soma" else before.dendrites.voltage_mv
            needs_conductance = population.tree is not None and inlet == "current_pa"
            receptors[each.name], sums, open_ns = _step_receptor(
                synapses,
                receptors[each.name],
                sums,
                local_mv,
                drawing(clock, step, synapses, "receptor"),
                needs_conductance,
            )
            if open_ns is not None:
                add_input(receptors_ns, site, open_ns)
        if inlet != "input_mv":
            add_input(inputs[site], inlet, sums)
        elif not is_a_jump:
            input_mv[site] += sums

    currents_pa = {site: named.pop("current_pa") for site, named in inputs.items() if "current_pa" in named}
    after: PopulationState = population(
        before,
        input_mv["branch"],
        input_mv["soma"],
        step,
        clock.learning,
        currents_pa=currents_pa or None,
        step_ms=clock.step_ms,
        soma_before=(soma_mv, backprop_mv),
        named_inputs={site: named for site, named in inputs.items() if named} or None,
        receptors_ns=receptors_ns or None,
    )
    for each in incoming:
        if each.reacts:
            in_soma = {"soma_mv": soma_mv[..., None], "backprop_mv": backprop_mv[..., None]}
            on_branch = each.site == "branch"
            local_mv = after.dendrites.voltage_mv if on_branch else in_soma["soma_mv"].expand(shapes["branch"])
            spikes = after.somas.spikes[..., None]
            own_clock, ends = drawing(clock, step, each.synapses, "synapse"), outside.ends.of(each.synapses)
            each.react(variables[each.name], history, in_soma | {"voltage_mv": local_mv}, spikes, own_clock, ends)
    return after


def _step_receptor(
    synapses: Synapses,
    variables: Mapping[str, Tensor],
    arriving: Tensor,
    local_mv: Tensor,
    clock: Clock,
    needs_conductance: bool,
) -> tuple[dict[str, Tensor], Tensor, Tensor | None]:
    """The receptors' next variables, their currents, and if needed the fall of those for each mV."""
    assert synapses.receptor
    receptor = fitted(synapses.receptor, tuple(local_mv.shape[1:]), "cells")
    seen_mv = local_mv + synapses.rest_mv if synapses.rest_mv else local_mv
    sloped = with_slopes({"voltage_mv": seen_mv})["voltage_mv"]
    given = State(arriving=arriving, voltage_mv=sloped if needs_conductance else seen_mv)
    opened, current_pa = receptor.step(State(**variables), given, clock)
    after = shaped_like(local_mv, {name: sloped.value_of(x) for name, x in vars(opened).items()})
    zeros = torch.zeros_like(local_mv)
    open_ns = zeros - sloped.slope_of(current_pa, "voltage_mv") if needs_conductance else None
    return after, zeros + sloped.value_of(current_pa), open_ns
