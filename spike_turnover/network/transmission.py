"""A population and the projections onto it through one step, on tensors.

`history[:, k]` marks the sources that fired k steps ago. A projection's `variables` are [trials, synapses].
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from operator import attrgetter
from types import MappingProxyType
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..equations import Clock, State, where
from ..equations.precision import precisely
from ..equations.program import Evaluation
from ..equations.shapes import fitted
from ..equations.slopes import Chord, with_slopes
from ..equations.varying import as_tensor
from ..models.kinds import OPEN_NS, SynapseModel
from ..models.stepping.whole_step import step_receptor
from ..models.tracing import acting, amounts_of, arrival_groups, trace_coupling
from ..support.errors import InputError
from ..support.subclasses import has_forward_hooks, is_users
from .ends import ends_of
from .on_tensors import drawing, shaped_like
from .population import Population, PopulationState
from .synapses import Synapses
from .tensors import are_all_false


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
        self.rest_mv = synapses.rest_mv
        """What its receptor adds to the voltage that it finds."""
        self._ages: Tensor | None = None
        self._late_step = self._late_synapse = np.zeros(0, np.int64)
        self._late_on_device: Tensor | None = None
        only_adds_weights = isinstance(waits, int) and not synapses.plasticity
        # `forward` takes the spikes of the sources, and so knows no delays or plasticity.
        self._calls_forward = is_users(synapses, "forward") or has_forward_hooks(synapses)
        if self._calls_forward and not only_adds_weights:
            raise InputError(
                f"Projection '{name}' has its own forward or a hook, which its delays or plasticity would pass over. "
                "Write its equations as a SynapseModel."
            )
        self._by_source = None
        # On another device, the host would have to wait for the number of spikes.
        if only_adds_weights and synapses.weight.is_cpu and not (self._calls_forward or is_users(synapses, "summed")):
            target, amount = synapses.branch // self._branches_per_target, synapses.gain * synapses.weight
            self._by_source = BySource(synapses.source, target, amount, sources.stop - sources.start)
        methods = ("decay", "couple", "transmit", "on_cell_spike", "step")
        self._acting = {method: acting(synapses.models, method, clock.learning) for method in methods}
        self._arrivals = []
        for lag, models in arrival_groups(synapses.models, clock).values():
            if reacting := acting(models, "on_arrival", clock.learning):
                self._arrivals.append((lag, reacting))
        self._coupling = trace_coupling(synapses.models, clock, site)
        self.couples = self._coupling is not None
        self.reacts = bool(self._arrivals or self._acting["on_cell_spike"] or self._acting["step"])

    def set_past(self, ages: np.ndarray, late_step: np.ndarray, late_synapse: np.ndarray) -> None:
        """For a simulation, which calls `next_step` after each step.

        Args:
            ages: For each synapse, the steps for which it has got its source's spikes. It ignores older ones.
            late_step: For each spike that was fired with another delay, the steps until it is felt, in rising order.
            late_synapse: The synapse that it reaches.
        """
        self._ages, self._by_source = torch.as_tensor(ages, device=self.synapses.source.device), None
        self._late_step, self._late_synapse = late_step, late_synapse
        self._late_on_device = torch.as_tensor(late_synapse, device=self._ages.device)

    def next_step(self) -> None:
        assert self._ages is not None
        self._ages, self._late_step = self._ages + 1, self._late_step - 1

    def _spikes(self, history: Tensor, lag: int = 0) -> Tensor | None:
        """[trials, sources], for synapses with no delays. None if it is known that there is no spike."""
        spikes = history[:, self._waits + lag, self._sources]
        return None if are_all_false(spikes) else spikes

    def _arrived(self, history: Tensor, lag: int = 0) -> Iterator[Tensor]:
        """[trials, synapses] of where a spike arrives. Those that were fired with another delay come on their own."""
        arrived = None
        if not isinstance(self._waits, int):
            arrived = history[:, self._waits + lag, self._sources.start + self.synapses.source]
        elif (spikes := self._spikes(history, lag)) is not None:
            arrived = spikes.index_select(1, self.synapses.source)
        if arrived is not None:
            yield arrived if self._ages is None else arrived & (self._waits + lag <= self._ages)
        due = slice(*self._late_step.searchsorted([-lag, 1 - lag]))
        if self._late_on_device is not None and due.start < due.stop:
            synapse = self._late_on_device[due]
            counts = synapse.new_zeros(1, len(self.synapses)).index_add_(1, synapse, torch.ones_like(synapse)[None])
            yield from (counts > k for k in range(np.bincount(self._late_synapse[due]).max()))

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
        assert self._coupling
        if (key := f"site.{OPEN_NS}") in self._coupling.outputs:
            given = State(state=self._state(variables), site=site)
            open_ns = Evaluation(*self._coupling.traced, partial(self._read, given, clock))[key]
            amounts |= shaped_like(site.voltage_mv, {key: open_ns})
        return amounts

    def _read(self, given: State, clock: Clock, key: str) -> Any:
        """An input of the coupling's traced equations."""
        assert self._coupling
        if key.startswith("draw."):
            return clock._drawn(*key.split(".", 2)[1:])
        if key in self._coupling.each:
            return as_tensor(self._coupling.each[key], clock.step.dtype, clock.step.device)
        return clock.step if key == "step" else attrgetter(key)(given)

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
        if self._calls_forward:
            spikes = self._spikes(history)
            return None if spikes is None else self.synapses(spikes, total_branches)
        if not (arrivals := list(self._arrived(history))):
            return None
        state = self._state(variables)
        amount = state.weight
        for model in self._acting["transmit"]:
            amount = model.transmit(state, amount, clock)
        return reduce(torch.add, (self.synapses.summed(arrived, amount, total_branches) for arrived in arrivals))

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
            for arrived in self._arrived(history, lag):
                apply(models, "on_arrival", arrived)
        if self._acting["on_cell_spike"] and not are_all_false(spikes):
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
            for name, value in vars(precisely(getattr(model, method), before, *arguments)).items():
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
    inputs: dict[str, dict[str, Tensor]],
    background: Mapping[str, Tensor],
    all_before: Mapping[str, PopulationState],
    clock: Clock,
    step: int,
) -> PopulationState:
    """The population's next state. The entries of `variables`, `receptors` and `inputs` (by site) are updated."""
    soma_mv = before.soma["voltage_mv"]
    shapes = {"soma": soma_mv.shape, "branch": (*soma_mv.shape, population.branches)}
    for site, shape in shapes.items():
        add_input(inputs[site], "input_mv", soma_mv.new_zeros(shape))
    for each in incoming:
        synapses, site, inlet = each.synapses, each.site, each.synapses._inlet
        if inlet is None:
            if not each.couples:
                each._decay(variables[each.name], clock)
            continue
        is_a_jump = inlet == "input_mv" and not synapses.receptor
        sums = inputs[site]["input_mv"] if is_a_jump else soma_mv.new_zeros(shapes[site])
        each.add_arriving(variables[each.name], history, sums.flatten(1), drawing(clock, step, synapses, "synapse"))
        if (key := f"{each.name}.receptor") in background:
            sums += background[key]
        if synapses.receptor:
            local_mv = soma_mv if site == "soma" else before.branch["voltage_mv"]
            own_clock = drawing(clock, step, synapses, "receptor")
            receptors[each.name], sums, open_ns = _step_receptor(each, receptors[each.name], sums, local_mv, own_clock)
            if open_ns is not None and inlet == "current_pa":
                add_input(inputs[site], OPEN_NS, open_ns)
        if not is_a_jump:
            add_input(inputs[site], inlet, sums)

    after: PopulationState = population(before, inputs, step, clock)
    for each in incoming:
        if each.reacts:
            in_soma = {"soma_mv": soma_mv[..., None], "backprop_mv": before.backprop_mv[..., None]}
            on_branch = each.site == "branch"
            local_mv = after.branch["voltage_mv"] if on_branch else in_soma["soma_mv"].expand(shapes["branch"])
            spikes = after.spikes[..., None]
            own_clock, ends = drawing(clock, step, each.synapses, "synapse"), ends_of(each.synapses, all_before)
            each.react(variables[each.name], history, in_soma | {"voltage_mv": local_mv}, spikes, own_clock, ends)
    return after


def _step_receptor(
    route: Transmission, variables: Mapping[str, Tensor], arriving: Tensor, local_mv: Tensor, clock: Clock
) -> tuple[dict[str, Tensor], Tensor, Tensor | None]:
    """The receptors' next variables, their currents, and their conductances if they have any."""
    assert route.synapses.receptor
    receptor = fitted(route.synapses.receptor, tuple(local_mv.shape[1:]), "cells")
    seen_mv = with_slopes({"voltage_mv": local_mv + route.rest_mv if route.rest_mv else local_mv}, Chord)["voltage_mv"]
    given = State(arriving=arriving, voltage_mv=seen_mv)
    opened, current_pa = step_receptor(receptor, receptor.step, State(**variables), given, clock)
    after = shaped_like(local_mv, {name: seen_mv.value_of(x) for name, x in vars(opened).items()})
    results = {"current_pa": seen_mv.value_of(current_pa), "open_ns": -seen_mv.slope_of(current_pa, "voltage_mv")}
    results = shaped_like(local_mv, results)
    return after, results["current_pa"], results["open_ns"] if isinstance(current_pa, Chord) else None
