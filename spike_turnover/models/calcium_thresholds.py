"""The rule and the spine's calcium as synapse models, for a projection of any network.

>>> from spike_turnover.network import Synapses, one_to_one
>>> parts = [SpineCalcium(), CalciumThresholds()]
>>> Synapses("axons", "cells", **one_to_one(5), weight=1, gain_mv=4, plasticity=parts).plastic
True
"""

import math

from pydantic import Field

from ..equations import Clock, State, clip, minimum, sigmoid, sqrt, where
from .cable.trains import in_steps
from .kinds import SynapseModel
from .settings.thresholds import SpineNeuronConfig, ThresholdRuleConfig


class CalciumThresholds(SynapseModel):
    """The rule of Dorman & Blackwell (2021): a weight changes once its calcium has stayed long enough in a zone.

    High calcium c strengthens the weight w (long-term potentiation, LTP), and moderate calcium weakens it (long-term
    depression, LTD). With c in µM and time in seconds::

        LTP, while c ≥ θ_P:        dw/dt = +min(r, γ_P·(c − θ_P))·√(1 − w/w_max)
        LTD, while θ_D ≤ c < θ_P:  dw/dt = −min(r, γ_D·(c − θ_D))·√(w/w_max)

    Each sets in only after c has been in its zone, without a break, for longer than `ltp_duration_ms` or
    `ltd_duration_ms`. θ_P and θ_D are the thresholds of `config`, γ_P and γ_D its gains, r its `max_rate_per_s` and
    w_max its `weight_max`.

    A model before this one must keep the variable `calcium_um`, in µM, as `SpineCalcium` does.
    """

    config: ThresholdRuleConfig = Field(default_factory=ThresholdRuleConfig)
    """The thresholds, durations and gains."""

    def rest(self, clock: Clock) -> State:
        self.config.check_step(clock.step_ms)
        return State(ltp_steps=0, ltd_steps=0)

    def lasting_bounds(self) -> State:
        return State(weight=(0, self.config.weight_max))

    def step(self, state: State, site: State, clock: Clock) -> State:
        config, calcium_micromolar, step_ms = self.config, state.calcium_um, clock.step_ms
        ltp_wait, ltd_wait = (int(in_steps(ms, step_ms)) for ms in (config.ltp_duration_ms, config.ltd_duration_ms))
        high = calcium_micromolar >= config.ltp_threshold_micromolar
        moderate = ~high & (calcium_micromolar >= config.ltd_threshold_micromolar)
        ltp_steps = where(high, state.ltp_steps + 1, 0)
        ltd_steps = where(moderate, state.ltd_steps + 1, 0)
        rise = config.ltp_gain_per_micromolar_s * (calcium_micromolar - config.ltp_threshold_micromolar)
        fall = config.ltd_gain_per_micromolar_s * (calcium_micromolar - config.ltd_threshold_micromolar)
        rise, fall = minimum(rise, config.max_rate_per_s), minimum(fall, config.max_rate_per_s)
        rate_per_s = where(ltp_steps > ltp_wait, rise, where(ltd_steps > ltd_wait, -fall, 0))
        share = clip(state.weight / config.weight_max, 0, 1)
        weight = state.weight + step_ms / 1000 * rate_per_s * sqrt(where(high, 1 - share, share))
        return state.replace(weight=clip(weight, 0, config.weight_max), ltp_steps=ltp_steps, ltd_steps=ltd_steps)


class SpineCalcium(SynapseModel):
    """The calcium of a spine, for `CalciumThresholds`. A spike lets in more when its spine is depolarised.

    The trace x counts the synapse's recent spikes, and e is its calcium above rest, in µM. When a spike arrives::

        x ← x + 1
        V = d + b + s·x
        e ← e + J/(1 + exp((V_half − V)/V_slope))

    V is the spine's voltage, d that of its branch, and b the soma's back-propagating spike. All are in mV above rest,
    as those of the published cell are. Of `config`, s is `spine_mv`, J `calcium_jump_micromolar`, V_half
    `unblock_half_mv` and V_slope `unblock_slope_mv`. x decays with `spine_tau_ms`, and e with `calcium_tau_ms`.

    The variable `calcium_um` is `calcium_rest_micromolar` + e, in µM.
    """

    config: SpineNeuronConfig = Field(default_factory=SpineNeuronConfig)
    """The constants of the spine."""

    def rest(self, clock: Clock) -> State:
        return State(spine_trace=0, excess_calcium_um=0, calcium_um=self.config.calcium_rest_micromolar)

    def on_arrival(self, state: State, site: State, clock: Clock) -> State:
        config, trace = self.config, state.spine_trace + 1
        spine_mv = site.voltage_mv + site.backprop_mv + config.spine_mv * trace
        unblocked = sigmoid((spine_mv - config.unblock_half_mv) / config.unblock_slope_mv)
        influx_micromolar = config.calcium_jump_micromolar * unblocked
        return state.replace(spine_trace=trace, excess_calcium_um=state.excess_calcium_um + influx_micromolar)

    def step(self, state: State, site: State, clock: Clock) -> State:
        """Gives this step's calcium, and decays for the next."""
        config = self.config
        return state.replace(
            calcium_um=config.calcium_rest_micromolar + state.excess_calcium_um,
            spine_trace=state.spine_trace * math.exp(-clock.step_ms / config.spine_tau_ms),
            excess_calcium_um=state.excess_calcium_um * math.exp(-clock.step_ms / config.calcium_tau_ms),
        )
