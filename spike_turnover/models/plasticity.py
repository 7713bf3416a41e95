"""Plasticity by spike timing, and short-term depression and facilitation."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ..equations import Clock, State, clip, exp, where
from ..support.settings.base import NonNegative, Number, Positive, Share
from .kinds import SynapseModel


class PairSTDP(SynapseModel):
    """Spike-timing-dependent plasticity, in which all pairs of spikes count.

    The trace x counts the spikes that recently arrived, and y those of the cell. They move the weight w::

        a spike arrives:  w ← w − A₋·y·R,  and x ← x + 1
        the cell fires:   w ← w + A₊·x·R,  and y ← y + 1
        between spikes:   τ₊·dx/dt = −x,   and τ₋·dy/dt = −y

    R is the range between the weight's bounds, within which w is kept. The other symbols are settings, whose defaults
    are those of Song, Miller & Abbott (2000). Within one step, an arrival comes before the cell's spike.

    Example:
        >>> just_after_arrival = State(weight=0.5, pre_trace=1, post_trace=0)
        >>> after = PairSTDP(potentiation=0.1).on_cell_spike(just_after_arrival, State(), Clock(0, step_ms=1))
        >>> float(after.weight)
        0.6
    """

    potentiation: Number = 0.005
    """A₊, the share of R that the weight gains when the cell fires just after an arrival."""
    depression: Number = 0.00525
    """A₋, the share of R that it loses when a spike arrives just after the cell's."""
    pre_tau_ms: Positive = 20
    """τ₊, the time constant of x."""
    post_tau_ms: Positive = 20
    """τ₋, the time constant of y."""
    weight_min: Number = 0
    """The lower bound of the weight."""
    weight_max: Number = 1
    """The upper bound of the weight."""
    soft_bounds: bool = False
    """Whether R is instead the distance from w to the bound that it moves toward."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.weight_min >= self.weight_max:
            raise ValueError("weight_min is not below weight_max; lower it")
        return self

    def lasting_bounds(self) -> State:
        return State(weight=(self.weight_min, self.weight_max))

    def trace_taus_ms(self) -> dict[str, float]:
        return {"pre_trace": self.pre_tau_ms, "post_trace": self.post_tau_ms}

    def rest(self, clock: Clock) -> State:
        return State(**dict.fromkeys(self.trace_taus_ms(), 0))

    def decay(self, state: State, elapsed_ms: Any) -> State:
        taus_ms = self.trace_taus_ms().items()
        return state.replace(**{name: getattr(state, name) * exp(elapsed_ms / -tau_ms) for name, tau_ms in taus_ms})

    def potentiation_in(self, state: State) -> Any:
        return self.potentiation

    def depression_in(self, state: State) -> Any:
        return self.depression

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        room = (state.weight if self.soft_bounds else self.weight_max) - self.weight_min
        return self._after_spike(state, "pre_", -(state.post_trace * self.depression_in(state) * room))

    def on_cell_spike(self, state: State, site: State, clock: Clock) -> State:
        room = self.weight_max - (state.weight if self.soft_bounds else self.weight_min)
        return self._after_spike(state, "post_", state.pre_trace * self.potentiation_in(state) * room)

    def _after_spike(self, state: State, side: str, change: Any) -> State:
        traces = {name: getattr(state, name) + 1 for name in self.trace_taus_ms() if name.startswith(side)}
        return state.replace(weight=clip(state.weight + change, self.weight_min, self.weight_max), **traces)


class TripletSTDP(PairSTDP):
    """The triplet rule of Pfister & Gerstner (2006), in which a side's earlier spikes add to the effect of its next.

    It is `PairSTDP` with a second trace for each side: x′ counts the arrivals, and y′ the cell's spikes::

        a spike arrives:  w ← w − (A₋ + B₋·x′)·y·R,  and then x and x′ rise by 1
        the cell fires:   w ← w + (A₊ + B₊·y′)·x·R,  and then y and y′ rise by 1

    w is the weight, x and y the first traces, and R the range between the weight's bounds. Each trace decays with its
    own time constant. The defaults are the paper's minimal all-to-all model of hippocampal cultures.
    """

    potentiation: Number = 0.0053
    """A₊, the gain from a pair of spikes, as a share of R."""
    depression: Number = 0.0035
    """A₋, the loss from a pair of spikes, as a share of R."""
    triplet_potentiation: Number = 0.008
    """B₊, the further gain for each recent spike of the cell."""
    triplet_depression: Number = 0
    """B₋, the further loss for each recent arrival."""
    pre_tau_ms: Positive = 16.8
    """The time constant of x."""
    post_tau_ms: Positive = 33.7
    """The time constant of y."""
    pre_triplet_tau_ms: Positive = 101
    """The time constant of x′."""
    post_triplet_tau_ms: Positive = 40
    """The time constant of y′."""

    def trace_taus_ms(self) -> dict[str, float]:
        triplets = {"pre_triplet_trace": self.pre_triplet_tau_ms, "post_triplet_trace": self.post_triplet_tau_ms}
        return super().trace_taus_ms() | triplets

    def potentiation_in(self, state: State) -> Any:
        return self.potentiation + self.triplet_potentiation * state.post_triplet_trace

    def depression_in(self, state: State) -> Any:
        return self.depression + self.triplet_depression * state.pre_triplet_trace


class ShortTermPlasticity(SynapseModel):
    """Short-term depression and facilitation, after Tsodyks, Pawelzik & Markram (1998). The defaults only depress.

    A synapse has the resources x, which start at 1. A spike releases the share u of them, which starts at 0::

        a spike arrives:  u ← u + U·(1 − u);  it transmits w·u·x;  x ← x − u·x
        between spikes:   τ_r·dx/dt = 1 − x,  and τ_f·du/dt = −u

    w is the weight, which does not change. The other symbols are settings.
    """

    release: Share = 0.5
    """U, the share of the resources that a spike releases after a long rest."""
    recovery_tau_ms: NonNegative = 800
    """τ_r, the time constant with which resources recover. With 0 there is no depression."""
    facilitation_tau_ms: NonNegative = 0
    """τ_f, the time constant with which u decays. With 0 there is no facilitation."""

    def rest(self, clock: Clock) -> State:
        return State(resources=1, facilitation=0)

    def decay(self, state: State, elapsed_ms: Any) -> State:
        if np.any(self.recovery_tau_ms):
            state = state.replace(resources=1 - (1 - state.resources) * _kept(elapsed_ms, self.recovery_tau_ms))
        if np.any(self.facilitation_tau_ms):
            state = state.replace(facilitation=state.facilitation * _kept(elapsed_ms, self.facilitation_tau_ms))
        return state

    def released_share(self, state: State) -> Any:
        return state.facilitation + self.release * (1 - state.facilitation)

    def transmit(self, state: State, amount: Any, clock: Clock) -> Any:
        return amount * self.released_share(state) * state.resources

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        share = self.released_share(state)
        return state.replace(
            resources=where(self.recovery_tau_ms > 0, state.resources * (1 - share), state.resources),
            facilitation=where(self.facilitation_tau_ms > 0, share, state.facilitation),
        )


def _kept(elapsed_ms: Any, tau_ms: Any) -> Any:
    """In a synapse whose time constant is 0, the variable never leaves its rest. So any other will do there."""
    return exp(elapsed_ms / -where(tau_ms > 0, tau_ms, 1))
