"""Settings of the bursting cell, the calcium rules and the late weight that Kellens (2023) combines."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...support.settings.base import NonNegative, Number, Positive, Settings, Share, TimeConstant


def _check_slope(sigmoid: tuple[float, ...]) -> tuple[float, ...]:
    if sigmoid[-1] == 0:
        raise ValueError("its last number is a slope, which cannot be 0")
    return sigmoid


def _check_positive(curve: tuple[float, ...]) -> tuple[float, ...]:
    if min(curve[0], curve[0] + curve[1]) < 0 or not any(curve[:2]):
        raise ValueError("it must stay above 0 at every voltage; raise its first number")
    return curve


Sigmoid = Annotated[tuple[Number, Number], AfterValidator(_check_slope)]


Curve = Annotated[tuple[Number, Number, Number, Number], AfterValidator(_check_slope), AfterValidator(_check_positive)]


class ConductanceConfig(Settings):
    sodium_msiemens: NonNegative = 170
    """Gated by m³h."""
    potassium_msiemens: NonNegative = 40
    """Gated by n⁴."""
    calcium_msiemens: NonNegative = 0.55
    """The T-type current, gated by p³q."""
    calcium_potassium_msiemens: NonNegative = 4
    """The potassium current that calcium opens."""
    h_current_msiemens: NonNegative = 0.01
    """Gated by r."""
    leak_msiemens: NonNegative = 0.055
    """Always open."""
    sodium_mv: Number = 50
    """Reversal of sodium."""
    potassium_mv: Number = -85
    """Reversal of both potassium currents."""
    calcium_mv: Number = 120
    """Reversal of the T-type current."""
    h_current_mv: Number = -20
    """Reversal of the H current."""
    leak_mv: Number = -55
    """Reversal of the leak."""
    calcium_influx: NonNegative = 0.1
    """The cell's calcium gains this a ms for each µA/cm² of T-type current."""
    calcium_removal_per_ms: Positive = 0.01
    """The share of it that is removed."""
    calcium_half: Positive = 170
    """The calcium that half opens a gate of the potassium current."""
    initial_mv: Number = -60
    """Cells start here, with gates and calcium at their steady values."""
    spike_mv: Number = 0
    """A spike is a rise through this voltage."""
    m_steady: Sigmoid = (35.5, -5.29)
    """Sodium activation tends to S(a, b) = 1/(1 + exp((V + a)/b)), given as [a, b] in mV."""
    h_steady: Sigmoid = (48.9, 5.18)
    """Sodium inactivation."""
    n_steady: Sigmoid = (12.3, -11.8)
    """Potassium activation."""
    p_steady: Sigmoid = (67.1, -7.2)
    """T-type activation."""
    q_steady: Sigmoid = (80.1, 5.5)
    """T-type inactivation."""
    r_steady: Sigmoid = (80, 6)
    """H-current activation."""
    m_tau_ms: Curve = (1.32, -1.26, 120, -25)
    """The time constant of m is base + span·S(a, b), given as [base, span, a, b]."""
    h_tau_ms: Curve = (0, 0.67, 62.9, -10)
    """That of h, before `h_tau_factor`."""
    n_tau_ms: Curve = (7.2, -6.4, 28.3, -19.2)
    """That of n."""
    p_tau_ms: Curve = (21.7, -21.3, 68.1, -20.5)
    """That of p."""
    q_tau_ms: Curve = (410, -179.6, 55, -16.9)
    """That of q."""
    r_tau_ms: Curve = (272, 1149, 42.2, -8.73)
    """That of r."""
    h_tau_factor: Curve = (1.5, 1, 34.9, 3.6)
    """A second curve, which multiplies the time constant of h."""


class ReceptorConfig(Settings):
    release: Sigmoid = (-2, -5)
    """Transmitter is S(a, b) = 1/(1 + exp((V + a)/b)) of the sender's voltage V, given as [a, b] in mV."""
    ampa_opening_per_ms: NonNegative = 1.1
    """The rate at which transmitter opens the synapses from inputs to outputs."""
    ampa_closing_per_ms: NonNegative = 0.19
    """The rate at which they close."""
    ampa_mv: Number = 0
    """Their reversal."""
    gaba_a_opening_per_ms: NonNegative = 0.53
    """The rate at which transmitter opens fast inhibition."""
    gaba_a_closing_per_ms: NonNegative = 0.18
    """The rate at which it closes."""
    gaba_a_mv: Number = -70
    """Its reversal."""
    gaba_a_msiemens: NonNegative = 2
    """Its conductance."""
    gaba_b_opening_per_ms: NonNegative = 0.016
    """The rate at which transmitter opens slow inhibition."""
    gaba_b_closing_per_ms: NonNegative = 0.0047
    """The rate at which it closes."""
    gaba_b_mv: Number = -85
    """Its reversal."""
    gaba_b_msiemens: NonNegative = 1.5
    """Its conductance."""


class CalciumRuleConfig(Settings):
    tau_ms: TimeConstant
    """Decay of synaptic calcium."""
    pre_jump: NonNegative
    """What an input spike adds to it."""
    post_jump: NonNegative
    """What an output spike adds."""
    delay_ms: NonNegative = Field(le=1000)
    """From an input spike to its jump; at least one step."""
    depression_threshold: Positive = 1
    """θ_d, the calcium from which the weight is depressed."""
    potentiation_threshold: Positive
    """θ_p, the calcium from which it is potentiated."""
    potentiation_rate: Positive
    """γ_p, the strength of potentiation, with no unit."""
    depression_rate: NonNegative
    """γ_d, the strength of depression, with no unit."""
    weight_tau_ms: TimeConstant
    """τ_w, the time constant of the weight."""

    @model_validator(mode="after")
    def _check_rule(self) -> Self:
        if self.potentiation_threshold < self.depression_threshold:
            raise ValueError("potentiation_threshold is below depression_threshold; raise it")
        if self.potentiation_rate + self.depression_rate > self.weight_tau_ms:
            raise ValueError("the weight would settle within 1 ms, which is unstable; raise weight_tau_ms")
        return self


class SoftBoundConfig(CalciumRuleConfig):
    burst_target: Share | None = 0.6
    """Ω, the weight that high calcium leads to in bursts. With null it is γ_p/(γ_p + γ_d), as in the tonic state."""
    depression_target: Share = 0
    """Ω_d, the weight that calcium between the two thresholds leads to."""


class BistableConfig(CalciumRuleConfig):
    unstable_weight: Share = 0.5
    """Without activity, weights drift away from this to 0 or 1."""
    tonic_gain: NonNegative = Field(default=1.1, le=10)
    """Multiplies γ_p in the tonic state."""
    burst_gain: NonNegative = Field(default=0.95, le=10)
    """Multiplies γ_p in bursts."""


class LateWeightConfig(Settings):
    initial: Positive
    """l₀, the late weight at which a synapse starts, in mS/cm²."""
    tau: Positive
    """τ_l, with no unit: a burst state adds (w before − w after)/τ_l."""
    cap: Positive | None
    """The largest late weight, or null."""
    homeostasis: Literal["none", "mean", "linear"] = "none"
    """K, which divides an output's synapses: 1, its mean late weight over l₀, or a number that grows with time."""
    linear_growth_per_s: NonNegative = 0.05
    """How fast that number grows from 1."""

    @model_validator(mode="after")
    def _check_cap(self) -> Self:
        if self.cap is not None and self.cap < self.initial:
            raise ValueError("the cap is below the initial late weight; raise it")
        return self


# As fitted by Graupner, Wallisch & Ostojic (2016).
SOFT_BOUND_2016 = SoftBoundConfig(
    tau_ms=22.27212,
    pre_jump=0.8441,
    post_jump=1.62138,
    delay_ms=9.53709,
    potentiation_threshold=2.009289,
    potentiation_rate=597.08922,
    depression_rate=137.7586,
    weight_tau_ms=520761.29,
)
# As fitted by Graupner & Brunel (2012).
BISTABLE_2012 = BistableConfig(
    tau_ms=22.6936,
    pre_jump=0.56,
    post_jump=1.24,
    delay_ms=4.6,
    potentiation_threshold=1.3,
    potentiation_rate=725.085,
    depression_rate=331.909,
    weight_tau_ms=346361.5,
)
SQUARE_LATE: LateWeightConfig = LateWeightConfig(initial=0.05, tau=15, cap=None)
