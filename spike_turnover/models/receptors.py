"""Receptors: a current or a conductance that jumps with each spike, and then decays."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ..equations import Clock, State, exp, exprel, log, where
from ..support.settings.base import NonNegative, Number, Positive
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

    def _longest_step_ms(self) -> float:
        return float(np.min(self.tau_ms))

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

    def _longest_step_ms(self) -> float:
        return float(np.min(self.tau_ms))

    def rest(self, clock: Clock) -> State:
        return State(conductance_ns=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        conductance_ns = state.conductance_ns + given.arriving * self.peak_ns
        after = State(conductance_ns=conductance_ns * (1 - clock.share_of(self.tau_ms)))
        return after, conductance_ns * (self.reversal_mv - given.voltage_mv)


def opened_after(time_ms: Any, rise_ms: Any, decay_ms: Any) -> Any:
    """(e^(−t/τ) − e^(−t/τ_rise))/(1/τ_rise − 1/τ), in a form that holds also where the two time constants meet."""
    return time_ms * exp(-time_ms / decay_ms) * exprel(time_ms / decay_ms - time_ms / rise_ms)


def peak_of_opening(rise_ms: Any, decay_ms: Any) -> Any:
    """The highest value of `opened_after`."""
    return opened_after(decay_ms / exprel(log(decay_ms / rise_ms)), rise_ms, decay_ms)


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
    With equal time constants, g is the alpha function w·g_peak·(t/τ)·e^(1 − t/τ).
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
        if self.rise_ms > self.tau_ms:
            raise ValueError("rise_ms is above tau_ms; lower it")
        return self

    def _longest_step_ms(self) -> float:
        # The conductance is sampled once in a step, which then misses about 1% of its area.
        return float(np.min(np.sqrt(self.rise_ms * self.tau_ms))) / 3

    def rest(self, clock: Clock) -> State:
        return State(opening_ns_per_ms=0, conductance_ns=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        step_ms, taus_ms = clock.step_ms, (self.rise_ms, self.tau_ms)
        opening = state.opening_ns_per_ms + given.arriving * (self.peak_ns / peak_of_opening(*taus_ms))
        conductance_ns = decayed_ns(state.conductance_ns, self.tau_ms, step_ms) + opening * opened_after(
            step_ms, *taus_ms
        )
        block = self.magnesium_millimolar / self.half_block_millimolar
        open_ns = conductance_ns * unblocked_share(given.voltage_mv, block, self.slope_per_mv)
        after = State(opening_ns_per_ms=decayed_ns(opening, self.rise_ms, step_ms), conductance_ns=conductance_ns)
        return after, open_ns * (self.reversal_mv - given.voltage_mv)
