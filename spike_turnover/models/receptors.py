"""Receptors: a current or a conductance that jumps with each spike, and then decays."""

from typing import Any, Self

from pydantic import model_validator

from ..config.base import NonNegative, Number, Positive
from ..equations import Clock, State, exp, log, where
from .kinds import ReceptorModel

_NEGLIGIBLE_NS = 1e-12  # so that no variable becomes denormal, which is slow


class CurrentReceptor(ReceptorModel):
    """A current that jumps with each spike, and then decays.

    The current I, in pA, follows::

        I ← I + w·I_peak, when a spike arrives
        τ·dI/dt = −I

    w is what the synapse transmits, which is its weight unless a synapse model changes that.

    Example:
        >>> receptor, clock = CurrentReceptor(peak_pa=40), Clock(0, step_ms=1)
        >>> receptor.step(receptor.rest(clock), State(arriving=0.5), clock)
        (State(current_pa=16.0), 20.0)
    """

    peak_pa: Number
    """I_peak, the current that a spike adds at weight 1. It is negative for inhibition."""
    tau_ms: Positive = 5
    """τ, the time constant of the decay."""

    def rest(self, clock: Clock) -> State:
        return State(current_pa=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        current_pa = state.current_pa + given.arriving * self.peak_pa
        return State(current_pa=current_pa * (1 - clock.share_of(self.tau_ms))), current_pa


class ConductanceReceptor(ReceptorModel):
    """A conductance that jumps with each spike, and then decays.

    The conductance g, in nS, and its current I, in pA, follow::

        g ← g + w·g_peak, when a spike arrives
        τ·dg/dt = −g
        I = g·(E − V)

    w is what the synapse transmits, which is its weight unless a synapse model changes that. V is the voltage of the
    branch or soma.
    """

    peak_ns: NonNegative
    """g_peak, the conductance that a spike adds at weight 1."""
    reversal_mv: Number
    """E, the voltage toward which the current pulls."""
    tau_ms: Positive = 5
    """τ, the time constant of the decay."""

    def rest(self, clock: Clock) -> State:
        return State(conductance_ns=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        conductance_ns = state.conductance_ns + given.arriving * self.peak_ns
        after = State(conductance_ns=conductance_ns * (1 - clock.share_of(self.tau_ms)))
        return after, conductance_ns * (self.reversal_mv - given.voltage_mv)


def jump_for_unit_peak(rise_ms: Any, decay_ms: Any) -> Any:
    """What a spike adds to two variables that decay with these time constants, so that their difference peaks at 1."""
    peak_ms = log(decay_ms / rise_ms) / (1 / rise_ms - 1 / decay_ms)
    return 1 / (exp(-peak_ms / decay_ms) - exp(-peak_ms / rise_ms))


def decayed_ns(conductance_ns: Any, tau_ms: Any, step_ms: float) -> Any:
    return where(abs(conductance_ns) < _NEGLIGIBLE_NS, 0, conductance_ns * exp(-step_ms / tau_ms))


def unblocked_share(voltage_mv: Any, block: Any, slope_per_mv: Any) -> Any:
    """The share of NMDA receptors that magnesium leaves open."""
    return 1 / (1 + block * exp(-slope_per_mv * voltage_mv))


class NMDAReceptor(ReceptorModel):
    """A slow conductance that magnesium blocks until the membrane is depolarised, after Jahr & Stevens (1990).

    A time t after a spike, its conductance g, in nS, and its current I, in pA, are::

        g = w·g_peak·k·(e^(−t/τ) − e^(−t/τ_rise))
        I = g·(E − V)/(1 + e^(−s·V)·Mg/K)

    w is what the synapse transmits, and k makes g peak at w·g_peak. The conductances of several spikes add up. V is the
    voltage of the branch or soma. With no magnesium, it serves for any receptor that has a rise time.
    """

    peak_ns: NonNegative
    """g_peak, the highest conductance from one spike at weight 1."""
    reversal_mv: Number = 0
    """E, the voltage toward which the current pulls."""
    rise_ms: Positive = 2
    """τ_rise, the time constant of the rise."""
    tau_ms: Positive = 100
    """τ, the time constant of the decay."""
    magnesium_millimolar: NonNegative = 1
    """Mg, the magnesium outside the cell."""
    half_block_millimolar: Positive = 3.57
    """K, the magnesium that blocks half of the conductance at 0 mV."""
    slope_per_mv: NonNegative = 0.062
    """s, how steeply the voltage lifts the block."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.rise_ms >= self.tau_ms:
            raise ValueError("rise_ms is not below tau_ms; lower it")
        return self

    def rest(self, clock: Clock) -> State:
        return State(fast_ns=0, slow_ns=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        jump_ns = given.arriving * (self.peak_ns * jump_for_unit_peak(self.rise_ms, self.tau_ms))
        fast_ns = decayed_ns(state.fast_ns + jump_ns, self.rise_ms, clock.step_ms)
        slow_ns = decayed_ns(state.slow_ns + jump_ns, self.tau_ms, clock.step_ms)
        block = self.magnesium_millimolar / self.half_block_millimolar
        open_ns = (slow_ns - fast_ns) * unblocked_share(given.voltage_mv, block, self.slope_per_mv)
        return State(fast_ns=fast_ns, slow_ns=slow_ns), open_ns * (self.reversal_mv - given.voltage_mv)
