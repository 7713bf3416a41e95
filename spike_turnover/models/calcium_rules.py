"""The calcium rules and the late weight as synapse models, for a projection of any network.

>>> from spike_turnover.network import Synapses, one_to_one
>>> parts = [SoftBoundCalciumSynapse(bursting=True), LateWeight(consolidating=True)]
>>> Synapses("axons", "cells", **one_to_one(5), weight=0.5, gain_mv=4, plasticity=parts).learned
('weight', 'late')
"""

from typing import Any

from ..equations import Clock, State, clip, maximum, where
from .kinds import SynapseModel
from .settings.bursts import (
    BISTABLE_2012,
    SOFT_BOUND_2016,
    SQUARE_LATE,
    BistableConfig,
    CalciumRuleConfig,
    LateWeightConfig,
    SoftBoundConfig,
)

# Keeps K above 0 for an output that has lost every late weight.
SMALLEST_DIVISOR = 1e-12


def add_exactly(value: Any, error: Any, change: Any) -> tuple[Any, Any]:
    """The sum, and what rounding added to it (Kahan). A step changes a weight by less than a float32's last digit."""
    corrected = change - error
    new = value + corrected
    return new, (new - value) - corrected


class CalciumSynapse(SynapseModel):
    """Calcium jumps with each side's spikes, the input's after a delay. Two thresholds on it move the weight."""

    config: CalciumRuleConfig
    """The constants of the calcium and of the weight."""
    bursting: bool = False
    """Whether to use the constants for a network that fires in bursts, rather than tonically."""

    def rest(self, clock: Clock) -> State:
        return State(synaptic_calcium=0, weight_error=0)

    def lasting_bounds(self) -> State:
        return State(weight=(0, 1))

    def arrival_lag_ms(self) -> float:
        return self.config.delay_ms

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        return state.replace(synaptic_calcium=state.synaptic_calcium + self.config.pre_jump)

    def on_cell_spike(self, state: State, site: State, clock: Clock) -> State:
        return state.replace(synaptic_calcium=state.synaptic_calcium + self.config.post_jump)

    def step(self, state: State, site: State, clock: Clock) -> State:
        config, calcium = self.config, state.synaptic_calcium
        high, raised = calcium >= config.potentiation_threshold, calcium >= config.depression_threshold
        change = self.drift(state.weight, high, raised) * (clock.step_ms / config.weight_tau_ms)
        weight, error = add_exactly(state.weight, state.weight_error, change)
        calcium = calcium - calcium * clock.share_of(config.tau_ms)
        return state.replace(weight=weight, weight_error=error if clock.learning else 0, synaptic_calcium=calcium)

    def drift(self, weight: Any, high: Any, raised: Any) -> Any:
        """τ_w·dw/dt, given where calcium reaches θ_p (`high`) and θ_d (`raised`)."""
        raise NotImplementedError


class SoftBoundCalciumSynapse(CalciumSynapse):
    """The calcium rule of Graupner, Wallisch & Ostojic (2016), in which a weight slows as it nears its bounds.

    The synapse's calcium c jumps by `pre_jump` a time `delay_ms` after an input spike, and by `post_jump` when the cell
    fires. It decays with `tau_ms`. Two thresholds on it decide how the weight w moves::

        τ_w·dw/dt = (γ_p + γ_d)·(Ω − w)   while c ≥ θ_p
        τ_w·dw/dt = γ_d·(Ω_d − w)         while θ_d ≤ c < θ_p

    Ω is the weight that high calcium leads to. It is γ_p/(γ_p + γ_d), or `burst_target` while `bursting`. θ_p and θ_d
    are the `potentiation_threshold` and `depression_threshold` of `config`, γ_p and γ_d its `potentiation_rate` and
    `depression_rate`, and τ_w its `weight_tau_ms`. Ω_d is its `depression_target`, which is 0 in the paper.
    """

    config: SoftBoundConfig = SOFT_BOUND_2016
    """The constants of the calcium and of the weight. The default is the paper's fit."""

    def target(self) -> float:
        """Ω, the weight that high calcium leads to."""
        config = self.config
        if self.bursting and config.burst_target is not None:
            return config.burst_target
        return config.potentiation_rate / (config.potentiation_rate + config.depression_rate)

    def drift(self, weight: Any, high: Any, raised: Any) -> Any:
        config = self.config
        to_target = (self.target() - weight) * (config.potentiation_rate + config.depression_rate)
        return where(high, to_target, where(raised, (config.depression_target - weight) * config.depression_rate, 0))


class BistableCalciumSynapse(CalciumSynapse):
    """The calcium rule of Graupner & Brunel (2012), without its noise. Left alone, a weight drifts to 0 or to 1.

    The synapse's calcium c jumps by `pre_jump` a time `delay_ms` after an input spike, and by `post_jump` when the cell
    fires. It decays with `tau_ms`. The weight w follows::

        τ_w·dw/dt = −w·(1 − w)·(w₀ − w) + k·γ_p·(1 − w)·[c ≥ θ_p] − γ_d·w·[c ≥ θ_d]

    A bracket is 1 while its condition holds, and else 0. θ_p and θ_d are the `potentiation_threshold` and
    `depression_threshold` of `config`, γ_p and γ_d its `potentiation_rate` and `depression_rate`, τ_w its
    `weight_tau_ms` and w₀ its `unstable_weight`. k is its `tonic_gain`, or `burst_gain` while `bursting`.
    """

    config: BistableConfig = BISTABLE_2012
    """The constants of the calcium and of the weight. The default is the paper's fit."""

    def potentiation_rate(self) -> float:
        """kγ_p."""
        return self.config.potentiation_rate * (self.config.burst_gain if self.bursting else self.config.tonic_gain)

    def drift(self, weight: Any, high: Any, raised: Any) -> Any:
        config, room = self.config, 1 - weight
        pushed = where(high, self.potentiation_rate() * room, 0) - where(raised, config.depression_rate * weight, 0)
        return weight * room * (weight - config.unstable_weight) + pushed


class LateWeight(SynapseModel):
    """The late weight of Kellens (2023), into which bursts move what the ordinary, early weight has learned.

    A synapse has the early weight w and the late weight l. List this model after the one that changes w::

        a spike transmits w·l/K
        dl = −dw/τ_l, while consolidating

    So l grows as w falls. It starts at l₀, and stays between 0 and `cap`. l₀ and τ_l are the `initial` and `tau` of
    `config`. K is the divisor by which homeostasis weakens all synapses onto a cell. It depends on `homeostasis`:

    - "none": K is 1.
    - "mean": K is the cell's mean late weight over l₀. The rule `MeanLateWeight` sets it between trials.
    - "linear": K grows from 1, by `linear_growth_per_s` for each second of learning.
    """

    config: LateWeightConfig = SQUARE_LATE
    """The constants of the late weight and of homeostasis."""
    consolidating: bool = False
    """Whether changes of w move l, as they do while the network bursts."""

    def lasting(self) -> State:
        return State(late=self.config.initial, divisor=1)

    def lasting_bounds(self) -> State:
        return State(late=(0, self.config.cap or float("inf")))

    def rest(self, clock: Clock) -> State:
        return State(last_weight=0, under_way=0, late_error=0, divisor_error=0)

    def transmit(self, state: State, amount: Any, clock: Clock) -> Any:
        return amount * state.late / state.divisor

    def step(self, state: State, site: State, clock: Clock) -> State:
        if self.consolidating and clock.learning:
            change = where(state.under_way > 0, state.weight - state.last_weight, 0)
            late, error = add_exactly(state.late, state.late_error, change / -self.config.tau)
            state = state.replace(late=clip(late, 0, self.config.cap or float("inf")), late_error=error)
        if self.growth_per_ms and clock.learning:
            divisor, error = add_exactly(state.divisor, state.divisor_error, self.growth_per_ms * clock.step_ms)
            state = state.replace(divisor=divisor, divisor_error=error)
        return state.replace(last_weight=state.weight, under_way=1)

    @property
    def growth_per_ms(self) -> float:
        return self.config.linear_growth_per_s / 1000 if self.config.homeostasis == "linear" else 0


def mean_divisor(config: LateWeightConfig, mean_late: Any) -> Any:
    """K of the homeostasis "mean", from a cell's mean late weight."""
    return maximum(mean_late / config.initial, SMALLEST_DIVISOR)
