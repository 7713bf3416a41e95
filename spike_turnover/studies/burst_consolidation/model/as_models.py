"""The circuit's cell and synapses as models of a network. They take their equations from the circuit's own modules.

All cells are one population, so that a small circuit fits in one vector. The traces of the rule are kept in the cells,
as all synapses of a cell would have the same.
"""

import math
from typing import Any

from ....equations import Clock, State, where
from ....models.calcium_rules import add_exactly
from ....models.conductance import gate_change, opened_next, synaptic_ua, transmitter_at
from ....models.kinds import SomaModel, SynapseModel
from ....models.settings.bursts import ReceptorConfig
from .drive import DIVERGED_MV, applied_ua
from .rules import seen_traces

RECEPTORS = ("ampa", "gaba_a", "gaba_b")


class CircuitCell(SomaModel):
    """An input, an output or the inhibitory cell.

    Its inputs are `pulse`, the inhibitory cell's `transmitter`, and its synapses' sums `opened` and `late`. With a rule
    that has a delay, `arrived` is its own spike after that.
    """

    circuit: Any
    bursting: bool
    excitatory: float
    """1 for the inputs and the outputs, and 0 for the inhibitory cell."""

    def rest(self, clock: Clock) -> State:
        rule = self.circuit.rule
        names = (*RECEPTORS, "released", "pulse_left", "arrived", "learning_ms", "learning_error", "under_way")
        traces = (*rule.inputs_keep, *rule.outputs_keep, *seen_traces(rule).values())
        return self.circuit.cells.model.rest(clock).replace(**dict.fromkeys((*names, "r_error", *traces), 0))

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        circuit, config = self.circuit, self.circuit.config
        pulse_left = where(given.pulse > 0, clock.steps(config.drive.pulse_ms), state.pulse_left)
        soma, current_ua = circuit.cells.model, self._current_ua(state, given, pulse_left, clock)
        kinetics = soma.kinetics(state.voltage_mv)
        after, spiked = soma.advanced(state, current_ua, clock.step_ms, kinetics)
        # The gate r is too slow for float32. Left to the engine, it would have the whole cell computed in float64.
        r, r_error = add_exactly(state.r, state.r_error, gate_change("r", state, kinetics, clock.step_ms))
        after = after.replace(r=r)
        transmitter = {"ampa": state.released, "gaba_a": given.transmitter, "gaba_b": given.transmitter}
        opened = {
            x: opened_next(config.receptors, x, getattr(state, x), transmitter[x], clock.step_ms) for x in RECEPTORS
        }
        state = state.replace(**vars(after), r_error=r_error, **opened, **self._traces(state, given, spiked))
        if circuit.synapses.growth_per_ms and clock.learning:
            learning_ms, error = add_exactly(state.learning_ms, state.learning_error, clock.step_ms)
            state = state.replace(learning_ms=learning_ms, learning_error=error)
        return state.replace(
            voltage_mv=where(abs(after.voltage_mv) < DIVERGED_MV, after.voltage_mv, math.inf),
            released=transmitter_at(config.receptors, after.voltage_mv),
            pulse_left=pulse_left - 1,
            under_way=1,
        ), spiked

    def _current_ua(self, state: State, given: State, pulse_left: Any, clock: Clock) -> Any:
        circuit, drive = self.circuit, self.circuit.config.drive
        receptors: ReceptorConfig = circuit.config.receptors
        noise_ua = clock.uniform("current") * (drive.burst_noise_ua if self.bursting else drive.tonic_noise_ua)
        excitation = given.opened
        if circuit.synapses.config.homeostasis != "none":
            excitation /= circuit.synapses.model.divisor(getattr(given, "late", 0) / circuit.inputs, state.learning_ms)
        current_ua = applied_ua(drive, pulse_left > 0, noise_ua)
        current_ua += synaptic_ua(receptors, state.voltage_mv, state.gaba_a, state.gaba_b, excitation)
        return where(
            self.excitatory > 0, current_ua, drive.burst_inhibitory_ua if self.bursting else drive.tonic_inhibitory_ua
        )

    def _traces(self, state: State, given: State, spiked: Any) -> dict[str, Any]:
        rule, spikes = self.circuit.rule, where(spiked, 1, 0)
        arrived = given.arrived + state.arrived if hasattr(given, "arrived") else spikes
        traces: dict[str, Any] = {"arrived": 0}
        variables = seen_traces(rule)
        for side, advance, names, its_spikes in (
            ("pre", rule.input_traces, rule.inputs_keep, arrived),
            ("post", rule.output_traces, rule.outputs_keep, spikes),
        ):
            seen, kept = advance(State(**{name: getattr(state, name) for name in names}), its_spikes)
            traces |= vars(kept) | {variables[side, name]: value for name, value in vars(seen).items()}
        return traces


class Inhibition(SynapseModel):
    def couple(self, state: State, site: State, clock: Clock) -> State:
        return State(transmitter=site.source.released)


class EarlyLate(SynapseModel):
    """`weight` is the early weight. Its change in each step follows from the traces of the step before."""

    circuit: Any
    bursting: bool
    consolidating: bool

    def _is_fixed(self) -> bool:
        return False

    def lasting(self) -> State:
        return State(late=0)

    def rest(self, clock: Clock) -> State:
        return State(early_error=0, late_error=0)

    def couple(self, state: State, site: State, clock: Clock) -> State:
        synapses = self.circuit.synapses
        sums = State(opened=synapses.model.strength(state.weight, state.late) * site.source.ampa)
        return sums.replace(late=state.late) if synapses.config.homeostasis == "mean" else sums

    def step(self, state: State, site: State, clock: Clock) -> State:
        if not clock.learning:
            return state
        change = where(site.cell.under_way > 0, self.change(state.weight, site.source, site.cell), 0)
        weight, error = add_exactly(state.weight, state.early_error, change)
        state = state.replace(weight=weight, early_error=error)
        if self.consolidating:
            late, error = self.circuit.synapses.model.consolidated(state.late, state.late_error, change)
            state = state.replace(late=late, late_error=error)
        return state

    def change(self, weight: Any, source: Any, cell: Any) -> Any:
        """`source` and `cell` have the variables of a `CircuitCell`."""
        seen: dict[str, dict[str, Any]] = {"pre": {}, "post": {}}
        for (side, name), variable in seen_traces(self.circuit.rule).items():
            seen[side][name] = getattr(source if side == "pre" else cell, variable)
        return self.circuit.rule.change(weight, State(**seen["pre"]), State(**seen["post"]), self.bursting)
