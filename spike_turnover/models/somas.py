"""The usual point neurons, by forward Euler unless they say otherwise. A jump in voltage comes before the step.

Each also takes branches, whose voltages it takes to be above their rest.
"""

from typing import Any, ClassVar

import numpy as np

from ..equations import Clock, State, exp, exprel, maximum, minimum, where
from ..support.settings.base import NonNegative, Number, Positive
from .kinds import SomaModel, WithSubsteps

# A spike's time is that of its step. With a longer one than this, rates of some 100 Hz would be off by several percent.
_LONGEST_STEP_MS = 0.1
# A cell that is reset close to its upswing fires in bursts, whose spikes are only a ms or two apart.
_LONGEST_STEP_IN_BURSTS_MS, _IZHIKEVICH_BURSTS_ABOVE_MV = 0.04, -58
# A LIF has no upswing to follow, so a somewhat longer step does without substeps, which a tree cannot take.
_LONGEST_WHOLE_STEP_OF_LIF_MS = 0.25
# Forward Euler shortens a time constant by half a step.
_STEPS_IN_TAU = 40


class _Membrane(WithSubsteps, SomaModel):
    capacitance_pf: Positive
    """C, the membrane's capacitance."""
    coupling_per_ms: NonNegative = 0.12
    """k, the share of the summed branch voltages that reaches the soma in each ms."""

    def drive_mv_per_ms(self, given: State) -> Any:
        return given.current_pa / self.capacitance_pf + given.branch_sum_mv * self.coupling_per_ms


class LIF(_Membrane):
    """The leaky integrate-and-fire neuron.

    Between spikes its voltage V follows::

        dV/dt = (E − V)/τ + I/C + k·Σd

    I is the current in pA, and Σd the sum of the branches' voltages above their rest. The other symbols are settings.
    An input spike moves V at once. Above the threshold the cell fires. V is then reset and held, and input is lost.

    Example:
        >>> LIF(tau_ms=10).rest(Clock(0, step_ms=0.1))
        State(voltage_mv=-60, held_steps=0)
    """

    capacitance_pf: Positive = 200
    """C, the membrane's capacitance."""
    tau_ms: Positive = 20
    """τ, the membrane's time constant."""
    rest_mv: Number = -60
    """E, the voltage at which the cell starts, and toward which it leaks."""
    threshold_mv: Number = -50
    """The cell fires above this voltage."""
    reset_mv: Number = -60
    """The voltage after a spike."""
    refractory_ms: NonNegative = 5
    """The time from a spike to the first step that integrates again."""

    def _longest_step_ms(self) -> float:
        return min(_LONGEST_STEP_MS, float(np.min(self.tau_ms)) / _STEPS_IN_TAU)

    def _substeps(self, step_ms: float) -> int:
        is_short = step_ms <= min(_LONGEST_WHOLE_STEP_OF_LIF_MS, np.min(self.tau_ms) / _STEPS_IN_TAU)
        return 1 if is_short and self.substeps is None else super()._substeps(step_ms)

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=self.rest_mv, held_steps=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        voltage_mv = state.voltage_mv + given.input_mv
        leak_mv = (self.rest_mv - voltage_mv) * clock.share_of(self.tau_ms)
        return self._unless_held(state, voltage_mv + (leak_mv + self.drive_mv_per_ms(given) * clock.step_ms))

    def _unless_held(self, state: State, voltage_mv: Any) -> tuple[State, Any]:
        free = state.held_steps <= 1
        held_steps = maximum(state.held_steps - 1, 0)
        after = state.replace(voltage_mv=where(free, voltage_mv, state.voltage_mv), held_steps=held_steps)
        return after, free & (voltage_mv > self.threshold_mv)

    def reset(self, state: State, clock: Clock) -> State:
        return state.replace(voltage_mv=self.reset_mv, held_steps=clock.steps(self.refractory_ms))


class ExactLIF(LIF):
    """A leaky integrate-and-fire neuron with two synaptic currents, whose steps are exact (Rotter & Diesmann 1999).

    Between spikes its voltage V and its currents I_e and I_i follow::

        dV/dt = (E − V)/τ + (I_e + I_i + I)/C + k·Σd
        τ_e·dI_e/dt = −I_e,  and τ_i·dI_i/dt = −I_i

    A projection with `into="excitation_pa"` adds its weights to I_e, and one with `into="inhibition_pa"` to I_i. Those
    weights are in pA, and negative for inhibition. I is any other current, which counts as steady within a step.

    After a spike, V is held for the whole of `refractory_ms`, while the currents go on. This is the cell that NEST
    calls `iaf_psc_exp`.
    """

    excitation_tau_ms: Positive = 2
    """τ_e, the time constant of the excitatory current."""
    inhibition_tau_ms: Positive = 2
    """τ_i, that of the inhibitory current."""

    _IMPULSES: ClassVar[tuple[str, ...]] = ("input_mv", "excitation_pa", "inhibition_pa")

    def _longest_step_ms(self) -> float:
        return _LONGEST_STEP_MS

    def rest(self, clock: Clock) -> State:
        return super().rest(clock).replace(excitation_pa=0, inhibition_pa=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        step_ms, voltage_mv = clock.step_ms, state.voltage_mv + given.input_mv
        rate_mv_per_ms = (self.rest_mv - voltage_mv) / self.tau_ms + self.drive_mv_per_ms(given)
        rise_mv, currents_pa = rate_mv_per_ms * (step_ms * exprel(-step_ms / self.tau_ms)), {}
        for name, tau_ms in (("excitation_pa", self.excitation_tau_ms), ("inhibition_pa", self.inhibition_tau_ms)):
            current_pa = getattr(state, name) + getattr(given, name) if hasattr(given, name) else getattr(state, name)
            # With exprel, this holds also where the two time constants are equal.
            lasting_ms = step_ms * exp(-step_ms / self.tau_ms) * exprel(step_ms / self.tau_ms - step_ms / tau_ms)
            rise_mv = rise_mv + current_pa * (lasting_ms / self.capacitance_pf)
            currents_pa[name] = current_pa * exp(-step_ms / tau_ms)
        after, spiked = self._unless_held(state, voltage_mv + rise_mv)
        return after.replace(**currents_pa), spiked

    def reset(self, state: State, clock: Clock) -> State:
        return state.replace(voltage_mv=self.reset_mv, held_steps=clock.steps(self.refractory_ms) + 1)


class AdEx(_Membrane):
    """The adaptive exponential integrate-and-fire neuron of Brette & Gerstner (2005).

    Its voltage V and its adaptation current w follow::

        C·dV/dt = g·(E − V) + g·Δ·exp((V − V_T)/Δ) − w + I + C·k·Σd
        τ·dw/dt = a·(V − E) − w

    I is the current in pA, and Σd the sum of the branches' voltages above their rest. The other symbols are settings.
    An input spike moves V at once. When V reaches the peak the cell fires: V is reset, and w rises by b.

    Example:
        >>> AdEx().reset(State(voltage_mv=20, adaptation_pa=0), Clock(0, step_ms=0.1))
        State(voltage_mv=-70.6, adaptation_pa=80.5)
    """

    capacitance_pf: Positive = 281
    """C, the membrane's capacitance."""
    leak_ns: Positive = 30
    """g, the conductance of the leak."""
    rest_mv: Number = -70.6
    """E, the reversal potential of the leak. The cell starts here."""
    onset_mv: Number = -50.4
    """V_T, the voltage near which the exponential rise sets in."""
    slope_mv: Positive = 2
    """Δ, the width of that onset."""
    peak_mv: Number = 20
    """The cell fires when it reaches this voltage."""
    reset_mv: Number = -70.6
    """The voltage after a spike."""
    adaptation_ns: Number = 4
    """a, how strongly the voltage drives adaptation."""
    adaptation_step_pa: Number = 80.5
    """b, the adaptation that each spike adds."""
    adaptation_tau_ms: Positive = 144
    """τ, the time constant of adaptation."""

    def _longest_step_ms(self) -> float:
        tau_ms = np.minimum(self.capacitance_pf / self.leak_ns, self.adaptation_tau_ms)
        longest_ms = _LONGEST_STEP_IN_BURSTS_MS if np.any(self.reset_mv > self.onset_mv) else _LONGEST_STEP_MS
        return min(longest_ms, float(np.min(tau_ms)) / _STEPS_IN_TAU)

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=self.rest_mv, adaptation_pa=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        before_mv = minimum(state.voltage_mv + given.input_mv, self.peak_mv)
        pull_mv = self.rest_mv - before_mv + self.slope_mv * exp((before_mv - self.onset_mv) / self.slope_mv)
        drive_mv_per_ms = self.drive_mv_per_ms(given) - state.adaptation_pa / self.capacitance_pf
        share = clock.share_of(self.capacitance_pf / self.leak_ns)
        voltage_mv = before_mv + (pull_mv * share + drive_mv_per_ms * clock.step_ms)
        lag_pa = self.adaptation_ns * (before_mv - self.rest_mv) - state.adaptation_pa
        adaptation_pa = state.adaptation_pa + lag_pa * clock.share_of(self.adaptation_tau_ms)
        after = state.replace(voltage_mv=minimum(voltage_mv, self.peak_mv), adaptation_pa=adaptation_pa)
        return after, voltage_mv >= self.peak_mv

    def reset(self, state: State, clock: Clock) -> State:
        return state.replace(voltage_mv=self.reset_mv, adaptation_pa=state.adaptation_pa + self.adaptation_step_pa)


class Izhikevich(_Membrane):
    """The neuron of Izhikevich (2003). The defaults give its regular spiking.

    Its voltage V, in mV, and its recovery variable u follow, with time in ms::

        dV/dt = 0.04·V² + 5·V + 140 − u + I/C + k·Σd
        du/dt = a·(b·V − u)

    I is the current in pA, and Σd the sum of the branches' voltages above their rest. The other symbols are settings.
    An input spike moves V at once. When V reaches the peak the cell fires: V becomes c, and u rises by its step.
    """

    capacitance_pf: Positive = 1
    """C, the membrane's capacitance. With 1, a current in pA is the paper's I."""
    recovery_per_ms: NonNegative = 0.02
    """a, the rate at which u follows the voltage."""
    sensitivity: Number = 0.2
    """b, how strongly the voltage drives u, in 1/ms."""
    reset_mv: Number = -65
    """c, the voltage after a spike."""
    recovery_step: Number = 8
    """The paper's d: what each spike adds to u, in mV/ms."""
    peak_mv: Number = 30
    """The cell fires when it reaches this voltage."""
    initial_mv: Number = -65
    """The voltage at which the cell starts, with u = b·V."""

    def _longest_step_ms(self) -> float:
        return _LONGEST_STEP_IN_BURSTS_MS if np.any(self.reset_mv > _IZHIKEVICH_BURSTS_ABOVE_MV) else _LONGEST_STEP_MS

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=self.initial_mv, recovery=self.sensitivity * self.initial_mv)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        before_mv = state.voltage_mv + given.input_mv
        rate = (0.04 * before_mv + 5) * before_mv + 140 - state.recovery + self.drive_mv_per_ms(given)
        voltage_mv = before_mv + rate * clock.step_ms
        lag = self.sensitivity * before_mv - state.recovery
        recovery = state.recovery + lag * (self.recovery_per_ms * clock.step_ms)
        after = state.replace(voltage_mv=minimum(voltage_mv, self.peak_mv), recovery=recovery)
        return after, voltage_mv >= self.peak_mv

    def reset(self, state: State, clock: Clock) -> State:
        return state.replace(voltage_mv=self.reset_mv, recovery=state.recovery + self.recovery_step)
