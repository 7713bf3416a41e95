"""Current and conductance synapses: a jump with each spike, then an exponential decay by forward Euler."""

from typing import Any

from ..config.base import NonNegative, Number, Positive
from ..equations import Clock, State
from .kinds import ReceptorModel


class CurrentReceptor(ReceptorModel):
    """A spike at weight 1 adds `peak_pa`, which is negative for inhibition."""

    peak_pa: Number
    tau_ms: Positive = 5

    def rest(self, clock: Clock) -> State:
        return State(current_pa=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        current_pa = state.current_pa + given.arriving * self.peak_pa
        return State(current_pa=current_pa * (1 - clock.share_of(self.tau_ms))), current_pa


class ConductanceReceptor(ReceptorModel):
    """A spike at weight 1 adds `peak_ns`, and the current is g·(E − V)."""

    peak_ns: NonNegative
    reversal_mv: Number
    tau_ms: Positive = 5

    def rest(self, clock: Clock) -> State:
        return State(conductance_ns=0)

    def step(self, state: State, given: State, clock: Clock) -> tuple[State, Any]:
        conductance_ns = state.conductance_ns + given.arriving * self.peak_ns
        after = State(conductance_ns=conductance_ns * (1 - clock.share_of(self.tau_ms)))
        return after, conductance_ns * (self.reversal_mv - given.voltage_mv)
