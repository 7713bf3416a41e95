"""Current and conductance synapses: a jump with each spike, then an exponential decay by forward Euler."""

from typing import Any

from ..config.base import NonNegative, Number, Positive
from ..equations import Clock, State
from .kinds import ReceptorModel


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
