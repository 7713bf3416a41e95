"""Plasticity by spike timing, and short-term depression and facilitation."""

from typing import Any, Self

from pydantic import model_validator

from ..config.base import NonNegative, Number, Positive, Share
from ..equations import Clock, State, clip, exp
from .kinds import SynapseModel


class PairSTDP(SynapseModel):
    """All pairs count: a cell's spike adds A₊·x to the weight, and an arriving spike takes A₋·y.

    The traces x and y count the recent spikes of each side. Amplitudes are shares of the weight's range, and the
    defaults are those of Song, Miller & Abbott (2000). Within one step, an arrival comes before the cell's spike.
    """

    potentiation: Number = 0.005
    depression: Number = 0.00525
    pre_tau_ms: Positive = 20
    post_tau_ms: Positive = 20
    weight_min: Number = 0
    weight_max: Number = 1
    soft_bounds: bool = False
    """Amplitudes are shares of the distance to the bound instead."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.weight_min >= self.weight_max:
            raise ValueError("weight_min is not below weight_max; lower it")
        return self

    def trace_taus_ms(self) -> dict[str, float]:
        return {"pre_trace": self.pre_tau_ms, "post_trace": self.post_tau_ms}

    def rest(self, clock: Clock) -> State:
        return State(**dict.fromkeys(self.trace_taus_ms(), 0))

    def decay(self, state: State, elapsed_ms: Any) -> State:
        taus_ms = self.trace_taus_ms().items()
        return state.replace(**{name: getattr(state, name) * exp(elapsed_ms / -tau_ms) for name, tau_ms in taus_ms})

    def gain(self, state: State) -> Any:
        """What a cell's spike adds to the weight."""
        room = self.weight_max - (state.weight if self.soft_bounds else self.weight_min)
        return state.pre_trace * self.potentiation_in(state) * room

    def loss(self, state: State) -> Any:
        """What an arriving spike takes from it."""
        room = (state.weight if self.soft_bounds else self.weight_max) - self.weight_min
        return state.post_trace * self.depression_in(state) * room

    def potentiation_in(self, state: State) -> Any:
        return self.potentiation

    def depression_in(self, state: State) -> Any:
        return self.depression

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        return self._after_spike(state, "pre_", -self.loss(state))

    def on_cell_spike(self, state: State, site: State, clock: Clock) -> State:
        return self._after_spike(state, "post_", self.gain(state))

    def _after_spike(self, state: State, side: str, change: Any) -> State:
        traces = {name: getattr(state, name) + 1 for name in self.trace_taus_ms() if name.startswith(side)}
        return state.replace(weight=clip(state.weight + change, self.weight_min, self.weight_max), **traces)


class TripletSTDP(PairSTDP):
    """Pfister & Gerstner (2006): a second trace of a side's earlier spikes adds to its amplitude.

    The defaults are their minimal all-to-all model of hippocampal cultures.
    """

    potentiation: Number = 0.0053
    depression: Number = 0.0035
    triplet_potentiation: Number = 0.008
    triplet_depression: Number = 0
    pre_tau_ms: Positive = 16.8
    post_tau_ms: Positive = 33.7
    pre_triplet_tau_ms: Positive = 101
    post_triplet_tau_ms: Positive = 40

    def trace_taus_ms(self) -> dict[str, float]:
        triplets = {"pre_triplet_trace": self.pre_triplet_tau_ms, "post_triplet_trace": self.post_triplet_tau_ms}
        return super().trace_taus_ms() | triplets

    def potentiation_in(self, state: State) -> Any:
        return self.potentiation + self.triplet_potentiation * state.post_triplet_trace

    def depression_in(self, state: State) -> Any:
        return self.depression + self.triplet_depression * state.pre_triplet_trace


class ShortTermPlasticity(SynapseModel):
    """Tsodyks, Pawelzik & Markram (1998): a spike raises u by U(1 − u), then transmits and uses up the share u·x.

    The resources x recover toward 1, and u decays toward 0. The defaults only depress.
    """

    release: Share = 0.5
    """U."""
    recovery_tau_ms: NonNegative = 800
    """With 0 there is no depression."""
    facilitation_tau_ms: NonNegative = 0
    """With 0 there is no facilitation."""

    def rest(self, clock: Clock) -> State:
        return State(resources=1, facilitation=0)

    def decay(self, state: State, elapsed_ms: Any) -> State:
        if self.recovery_tau_ms:
            state = state.replace(resources=1 - (1 - state.resources) * exp(elapsed_ms / -self.recovery_tau_ms))
        if self.facilitation_tau_ms:
            state = state.replace(facilitation=state.facilitation * exp(elapsed_ms / -self.facilitation_tau_ms))
        return state

    def released_share(self, state: State) -> Any:
        return state.facilitation + self.release * (1 - state.facilitation)

    def transmit(self, state: State, amount: Any, clock: Clock) -> Any:
        return amount * self.released_share(state) * state.resources

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        share = self.released_share(state)
        return state.replace(
            resources=state.resources * (1 - share) if self.recovery_tau_ms else state.resources,
            facilitation=share if self.facilitation_tau_ms else state.facilitation,
        )
