"""The circuit's cell and synapses, as models of a network. All cells are one population, to fit one vector."""

import math
from typing import Any

from ....equations import Clock, State, where
from ....models.calcium_rules import BistableCalciumSynapse, SoftBoundCalciumSynapse, add_exactly, mean_divisor
from ....models.conductance import ConductanceSoma, gate_change, opened_next, synaptic_ua, transmitter_at
from ....models.kinds import SomaModel, SynapseModel
from ....models.plasticity import TripletSTDP
from ....models.settings.bursts import LateWeightConfig
from ..config import CircuitConfig

# No reversal potential is near this, so a voltage beyond it has diverged.
_DIVERGED_MV = 200


class CircuitCell(SomaModel):
    """An input, an output or the inhibitory cell: a `ConductanceSoma` with its receptors and its applied current.

    Its inputs are `pulse`, the inhibitory cell's `transmitter`, and its synapses' sums `excitation` and `late`.
    """

    config: CircuitConfig
    late: LateWeightConfig
    inputs: int
    """How many synapses an output has."""
    excitatory: float
    """1 for the inputs and the outputs, and 0 for the inhibitory cell."""
    is_output: float
    """1 for the outputs, and 0 for the rest."""
    bursting: bool = False

    def rest(self, clock: Clock) -> State:
        state = ConductanceSoma(config=self.config.cell).rest(clock)
        released = transmitter_at(self.config.receptors, state.voltage_mv)
        return state.replace(released=released, ampa=0, gaba_a=0, gaba_b=0, pulse_left=0, q_error=0, r_error=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        soma, receptors = ConductanceSoma(config=self.config.cell), self.config.receptors
        pulse_left = where(given.pulse > 0, clock.steps(self.config.drive.pulse_ms), state.pulse_left)
        after, spiked = soma.advanced(state, self._current_ua(state, given, pulse_left > 0, clock), clock.step_ms)
        # These gates are too slow for float32. Left to the engine, they would have the whole cell computed in float64.
        kinetics = soma.kinetics(state.voltage_mv)
        q, q_error = add_exactly(state.q, state.q_error, gate_change("q", state, kinetics, clock.step_ms))
        r, r_error = add_exactly(state.r, state.r_error, gate_change("r", state, kinetics, clock.step_ms))
        return after.replace(
            voltage_mv=where(abs(after.voltage_mv) < _DIVERGED_MV, after.voltage_mv, math.inf),
            q=q,
            q_error=q_error,
            r=r,
            r_error=r_error,
            ampa=opened_next(receptors, "ampa", state.ampa, state.released, clock.step_ms),
            gaba_a=opened_next(receptors, "gaba_a", state.gaba_a, given.transmitter, clock.step_ms),
            gaba_b=opened_next(receptors, "gaba_b", state.gaba_b, given.transmitter, clock.step_ms),
            released=transmitter_at(receptors, after.voltage_mv),
            pulse_left=pulse_left - 1,
        ), spiked

    def _current_ua(self, state: State, given: State, is_pulsing: Any, clock: Clock) -> Any:
        drive, excitation = self.config.drive, given.excitation
        if self.late.homeostasis == "mean":
            excitation = excitation / mean_divisor(self.late, given.late / self.inputs)
        noise_ua = clock.uniform("current") * (drive.burst_noise_ua if self.bursting else drive.tonic_noise_ua)
        applied_ua = where(is_pulsing, noise_ua + drive.pulse_ua, noise_ua)
        received_ua = synaptic_ua(self.config.receptors, state.voltage_mv, state.gaba_a, state.gaba_b, excitation)
        switch_ua = drive.burst_inhibitory_ua if self.bursting else drive.tonic_inhibitory_ua
        current_ua = where(self.excitatory > 0, applied_ua + received_ua, switch_ua)
        if drive.steady_output_ua is None or self.bursting:
            return current_ua
        uninhibited_ua = synaptic_ua(self.config.receptors, state.voltage_mv, 0, 0, excitation)
        return where(self.is_output > 0, drive.steady_output_ua + uninhibited_ua, current_ua)


class Inhibition(SynapseModel):
    def couple(self, state: State, site: State, clock: Clock) -> State:
        return State(transmitter=site.source.released)


class Excitation(SynapseModel):
    """Passes on w·l·s/K in every step. It follows a `LateWeight`, which has l and K."""

    sums_late: bool
    """Whether the cell needs the sum of its late weights, for the homeostasis "mean"."""

    def couple(self, state: State, site: State, clock: Clock) -> State:
        sums = State(excitation=state.weight * state.late / state.divisor * site.source.ampa)
        return sums.replace(late=state.late) if self.sums_late else sums


def early_rule(config: CircuitConfig) -> SynapseModel:
    """The model that `config.rule` names."""
    constants = getattr(config, config.rule.replace("-", "_"))
    if config.rule == "calcium-2016":
        return SoftBoundCalciumSynapse(config=constants)
    if config.rule == "calcium-2012":
        return BistableCalciumSynapse(config=constants)
    return TripletSTDP(
        potentiation=constants.pair_potentiation,
        depression=constants.depression,
        triplet_potentiation=constants.triplet_potentiation,
        pre_tau_ms=constants.pre_tau_ms,
        post_tau_ms=constants.post_tau_ms,
        post_triplet_tau_ms=constants.triplet_tau_ms,
        soft_bounds=True,
    )
