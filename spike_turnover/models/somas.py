"""The usual point neurons, by forward Euler. A jump in voltage comes before the step.

Each also takes branches, whose voltages it takes to be above their rest.
"""

from typing import Any

from ..config.base import NonNegative, Number, Positive
from ..equations import Clock, State, exp, maximum, minimum, where
from .kinds import SomaModel


class _Membrane(SomaModel):
    capacitance_pf: Positive
    coupling_per_ms: NonNegative = 0.12
    """The share of the summed branch voltages that reaches the soma."""

    def drive_mv_per_ms(self, given: State) -> Any:
        return given.current_pa / self.capacitance_pf + given.branch_sum_mv * self.coupling_per_ms


class LIF(_Membrane):
    """Leaky integrate-and-fire: dV/dt = (E − V)/τ + I/C. After a spike, V is held and input is lost.

    >>> LIF(tau_ms=10).rest(Clock(0, step_ms=0.1))
    State(voltage_mv=-60, held_steps=0)
    """

    capacitance_pf: Positive = 200
    tau_ms: Positive = 20
    rest_mv: Number = -60
    threshold_mv: Number = -50
    reset_mv: Number = -60
    refractory_ms: NonNegative = 5
    """From a spike to the first step that integrates again."""

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=self.rest_mv, held_steps=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        voltage_mv = state.voltage_mv + given.input_mv
        leak_mv = (self.rest_mv - voltage_mv) * clock.share_of(self.tau_ms)
        voltage_mv = voltage_mv + (leak_mv + self.drive_mv_per_ms(given) * clock.step_ms)
        free = state.held_steps <= 1
        after = State(voltage_mv=where(free, voltage_mv, state.voltage_mv), held_steps=maximum(state.held_steps - 1, 0))
        return after, free & (voltage_mv > self.threshold_mv)

    def reset(self, state: State, clock: Clock) -> State:
        return State(voltage_mv=self.reset_mv, held_steps=clock.steps(self.refractory_ms))


class AdEx(_Membrane):
    """Brette & Gerstner (2005): C·dV/dt = g(E − V) + gΔ·e^((V − V_T)/Δ) − w + I, and τ·dw/dt = a(V − E) − w."""

    capacitance_pf: Positive = 281
    leak_ns: Positive = 30
    rest_mv: Number = -70.6
    onset_mv: Number = -50.4
    slope_mv: Positive = 2
    peak_mv: Number = 20
    reset_mv: Number = -70.6
    adaptation_ns: Number = 4
    adaptation_step_pa: Number = 80.5
    adaptation_tau_ms: Positive = 144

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
        after = State(voltage_mv=minimum(voltage_mv, self.peak_mv), adaptation_pa=adaptation_pa)
        return after, voltage_mv >= self.peak_mv

    def reset(self, state: State, clock: Clock) -> State:
        return State(voltage_mv=self.reset_mv, adaptation_pa=state.adaptation_pa + self.adaptation_step_pa)


class Izhikevich(_Membrane):
    """Izhikevich (2003): dV/dt = 0.04V² + 5V + 140 − u + I/C, and du/dt = a(bV − u). The defaults spike regularly."""

    capacitance_pf: Positive = 1
    """With 1, a current in pA is the paper's I."""
    recovery_per_ms: NonNegative = 0.02
    """a."""
    sensitivity: Number = 0.2
    """b."""
    reset_mv: Number = -65
    """c."""
    recovery_step: Number = 8
    """d."""
    peak_mv: Number = 30
    initial_mv: Number = -65

    def rest(self, clock: Clock) -> State:
        return State(voltage_mv=self.initial_mv, recovery=self.sensitivity * self.initial_mv)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        before_mv = state.voltage_mv + given.input_mv
        rate = (0.04 * before_mv + 5) * before_mv + 140 - state.recovery + self.drive_mv_per_ms(given)
        voltage_mv = before_mv + rate * clock.step_ms
        lag = self.sensitivity * before_mv - state.recovery
        recovery = state.recovery + lag * (self.recovery_per_ms * clock.step_ms)
        return State(voltage_mv=minimum(voltage_mv, self.peak_mv), recovery=recovery), voltage_mv >= self.peak_mv

    def reset(self, state: State, clock: Clock) -> State:
        return State(voltage_mv=self.reset_mv, recovery=state.recovery + self.recovery_step)
