"""Settings of the calcium thresholds of Dorman & Blackwell (2021), of a spine for them, and of their input."""

from typing import Self

from pydantic import Field, model_validator

from ...support.errors import InputError
from ...support.settings.base import Count, NonNegative, Number, Positive, PositiveCount, Settings


class ThresholdRuleConfig(Settings):
    """The constants of `CalciumThresholds`. The defaults are those of Dorman & Blackwell (2021).

    LTP is long-term potentiation, which strengthens a weight, and LTD long-term depression, which weakens it.
    """

    ltp_threshold_micromolar: Positive = 0.53
    """Calcium from here up is in the potentiation zone."""
    ltd_threshold_micromolar: Positive = 0.33
    """Calcium from here up to the potentiation threshold is in the depression zone."""
    ltp_duration_ms: NonNegative = 3.3
    """Potentiation starts after longer than this in its zone."""
    ltd_duration_ms: NonNegative = 28
    """Depression starts after longer than this in its zone."""
    ltp_gain_per_micromolar_s: NonNegative = 0.7744
    """Rate of potentiation for each µM above its threshold."""
    ltd_gain_per_micromolar_s: NonNegative = 15.039
    """Rate of depression for each µM above its threshold."""
    max_rate_per_s: Positive = 200
    """The cap on the rates of potentiation and depression."""
    initial_weight: NonNegative = 1
    """The weight at which every synapse starts."""
    weight_max: Positive = 2
    """Weights stay between 0 and this."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.ltd_threshold_micromolar >= self.ltp_threshold_micromolar:
            raise ValueError("ltd_threshold_micromolar is not below ltp_threshold_micromolar; lower it")
        if self.initial_weight > self.weight_max:
            raise ValueError("initial_weight exceeds weight_max; lower it")
        return self

    def check_step(self, step_ms: float) -> None:
        durations_ms = {"rule.ltp_duration_ms": self.ltp_duration_ms, "rule.ltd_duration_ms": self.ltd_duration_ms}
        limits_ms = {key: ms for key, ms in durations_ms.items() if ms > 0}
        crossing_ms = 1000 * self.weight_max / 2 / self.max_rate_per_s
        limits_ms["rule.max_rate_per_s takes to cross half the weight range"] = crossing_ms
        cause = min(limits_ms, key=limits_ms.__getitem__)
        if not 0 < step_ms <= limits_ms[cause]:
            raise InputError(
                f"a time step of {step_ms:g} ms is unstable: it must be above 0 and no longer than {cause}. "
                f"Set step_ms to {limits_ms[cause]:g} or less"
            )


class SpineNeuronConfig(Settings):
    """The constants of `SpineCalcium`. Voltages are in mV above rest."""

    spine_mv: NonNegative = 8
    """A spine's own depolarisation for each recent spike."""
    spine_tau_ms: Positive = 280
    """Decay of a spine's own depolarisation, which is that of the NMDA receptor."""
    calcium_rest_micromolar: NonNegative = 0.05
    """Spine calcium with no input."""
    calcium_jump_micromolar: NonNegative = 0.25
    """The most calcium that one spike lets in."""
    calcium_tau_ms: Positive = 100
    """Decay of calcium to rest."""
    unblock_half_mv: Number = 30
    """A spike lets in half the most calcium at this spine voltage."""
    unblock_slope_mv: Positive = 5
    """The width of the sigmoid by which that calcium rises with the voltage."""


class SyntheticConfig(Settings):
    seed: Count = 0
    """Fixes the base trial, which all runs share."""
    trains: PositiveCount = Field(default=200, le=10**5)
    """One for each synapse."""
    most_spikes: PositiveCount = Field(default=36, le=10**4)
    """A train has from 1 to this many spikes."""
    count_exponent: NonNegative = Field(default=1.2, le=10)
    """The share of trains with n spikes falls as n to this power."""
    interval_cv: Number = Field(default=0.7, ge=0.01, le=3)
    """Coefficient of variation of the gamma-distributed intervals."""
    ramp_mean: Number = Field(default=0.35, ge=-10, le=10)
    """Mean logarithm of a train's final rate over its first."""
    ramp_sd: NonNegative = Field(default=0.8, le=10)
    """Its standard deviation over trains."""
