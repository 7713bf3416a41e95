"""Settings of the calcium-threshold study. The rule is that of Dorman & Blackwell (2021)."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from ...config.base import Count, NonNegative, Number, Positive, PositiveCount, Settings, Share
from ...support.errors import InputError
from ..config import StudyConfig

Experiment = Literal["variability", "analyses", "forest", "coupling"]


def _check_step(step_ms: float, limits_ms: dict[str, float]) -> None:
    cause = min(limits_ms, key=limits_ms.__getitem__)
    if not 0 < step_ms <= limits_ms[cause]:
        raise InputError(
            f"a time step of {step_ms:g} ms is unstable: it must be above 0 and no longer than {cause}. "
            f"Set step_ms to {limits_ms[cause]:g} or less"
        )


class ThresholdRuleConfig(Settings):
    ltp_threshold_um: Positive = 0.53
    """Calcium from here up is in the potentiation zone."""
    ltd_threshold_um: Positive = 0.33
    """Calcium from here up to that is in the depression zone."""
    ltp_duration_ms: NonNegative = 3.3
    """Potentiation starts after longer than this in its zone."""
    ltd_duration_ms: NonNegative = 28
    """Depression starts after longer than this in its zone."""
    ltp_gain_per_um_s: NonNegative = 0.7744
    """Rate of potentiation for each µM above its threshold."""
    ltd_gain_per_um_s: NonNegative = 15.039
    """Rate of depression for each µM above its threshold."""
    max_rate_per_s: Positive = 200
    """The cap on both rates."""
    initial_weight: NonNegative = 1
    """Every synapse starts here."""
    weight_max: Positive = 2
    """Weights stay between 0 and this."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.ltd_threshold_um >= self.ltp_threshold_um:
            raise ValueError("ltd_threshold_um is not below ltp_threshold_um; lower it")
        if self.initial_weight > self.weight_max:
            raise ValueError("initial_weight exceeds weight_max; lower it")
        return self

    def check_step(self, step_ms: float) -> None:
        limits_ms = {
            f"rule.{name}": ms for name in ("ltp_duration_ms", "ltd_duration_ms") if (ms := getattr(self, name))
        }
        crossing_ms = 1000 * self.weight_max / 2 / self.max_rate_per_s
        _check_step(step_ms, limits_ms | {"rule.max_rate_per_s takes to cross half the weight range": crossing_ms})


class SpineNeuronConfig(Settings):
    branches: PositiveCount = Field(default=20, le=10**5)
    """Trains are dealt evenly among these."""
    synapse_mv: NonNegative = 4
    """What an input spike adds to its branch, at weight 1."""
    branch_tau_ms: Positive = 20
    """Decay of the branch voltage."""
    dendritic_spikes: bool = True
    """Whether the branch voltage jumps above its threshold."""
    branch_threshold_mv: Positive = 25
    """A branch spikes above this, and re-arms at or below it."""
    branch_spike_mv: Positive = 50
    """Where its voltage jumps to."""
    soma_tau_ms: Positive = 20
    """How fast the soma follows its branches."""
    soma_gain: NonNegative = 1.5
    """The soma tends to this times the mean branch voltage."""
    soma_threshold_mv: Positive = 20
    """It fires above this, and returns to rest."""
    backpropagation_mv: NonNegative = 30
    """What a somatic spike adds at every spine."""
    backpropagation_tau_ms: Positive = 17
    """Its decay."""
    spine_mv: NonNegative = 8
    """A spine's own depolarisation for each recent spike."""
    spine_tau_ms: Positive = 280
    """Its decay, that of the NMDA receptor."""
    calcium_rest_um: NonNegative = 0.05
    """Spine calcium with no input."""
    calcium_jump_um: NonNegative = 0.25
    """The most calcium that one spike lets in."""
    calcium_tau_ms: Positive = 100
    """Decay of calcium to rest."""
    unblock_half_mv: Number = 30
    """A spike lets in half the most calcium at this spine voltage."""
    unblock_slope_mv: Positive = 5
    """The width of that sigmoid."""
    branch_length_um: Positive = 100
    """Synapses lie at random along this length."""
    coupling_um: Positive | None = None
    """An input falls by a factor e over this distance. With null, a branch has one voltage."""
    conserve_charge: bool = False
    """With coupling, `synapse_mv` is an input's mean over its branch, rather than its peak."""

    def check_step(self, step_ms: float) -> None:
        _check_step(step_ms, {f"neuron.{name}": ms for name, ms in self if name.endswith("_tau_ms")})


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


class AnalysisConfig(Settings):
    changed_above: Positive = 0.01
    """A weight change beyond ± this is potentiation or depression."""
    class_starts: tuple[PositiveCount, ...] = Field(default=(1, 4, 8, 15, 20), min_length=1)
    """The lowest base spike count of each class of trains."""
    rate_sd_ms: Positive = Field(default=100, le=10**5)
    """Width of the Gaussian that turns spikes into a rate."""
    sample_ms: Positive = 10
    """Spacing of the samples of rate and calcium."""
    bins_per_sign: PositiveCount = Field(default=3, le=20)
    """Bins of weight change on each side of no change."""
    nearest_synapses: PositiveCount = 3
    """How many of the nearest synapses count as neighbours. The reduced neuron also pools the whole branch."""
    significant_below: Share = 0.05
    """The p value under which a correlation counts."""


class ForestConfig(Settings):
    seeds: PositiveCount = 1
    """Forests are slow, so they take at most this many of the study's seeds."""
    trees: PositiveCount = 25
    """Trees in a forest."""
    windows: tuple[PositiveCount, ...] = Field(default=(1, 2, 3, 4, 5), min_length=1)
    """Numbers of equal windows to average the rate in; spatial features are added to the largest."""
    splits: PositiveCount = 4
    """Divisions into training and held-out events."""
    held_out_share: Share = Field(default=0.25, gt=0, le=0.5)
    """The share held out in each."""


class ProtocolConfig(StudyConfig):
    """What the reduced and the reconstructed neuron share."""

    trials: PositiveCount = Field(default=10, le=10**4)
    """The base trial and its perturbed repeats; weights carry over."""
    trial_ms: Positive = 1000
    """Spikes lie from 0 up to, but not at, this time."""
    silence_ms: NonNegative = 1000
    """The pause after each trial."""
    jitters_ms: tuple[NonNegative, ...] = Field(default=(1, 10, 100, 200), min_length=1)
    """Standard deviations of spike times. The analyses pool them, and signs are compared with the first."""
    rule: ThresholdRuleConfig = Field(default_factory=ThresholdRuleConfig)
    synthetic: SyntheticConfig = Field(default_factory=SyntheticConfig)
    analysis: AnalysisConfig = Field(default_factory=AnalysisConfig)
    forest: ForestConfig = Field(default_factory=ForestConfig)

    @property
    def samples(self) -> int:
        return round(self.trial_ms / self.analysis.sample_ms)

    @property
    def sample_times_s(self) -> list[float]:
        return [(index + 0.5) * self.trial_ms / 1000 / self.samples for index in range(self.samples)]

    @model_validator(mode="after")
    def _check_samples(self) -> Self:
        if self.samples < max(3, *self.forest.windows):
            raise ValueError("a trial needs 3 samples, and one for each of forest.windows; lower analysis.sample_ms")
        return self


class CalciumThresholdsConfig(ProtocolConfig):
    experiments: tuple[Experiment, ...] = Field(default=get_args(Experiment), min_length=1)
    """Which experiments to run."""
    step_ms: Positive = 1
    """The time step."""
    moved_shares: tuple[Share, ...] = (0.1, 0.5, 1)
    """Probabilities that a spike goes to another train."""
    other_branches: tuple[Annotated[PositiveCount, Field(le=10**5)], ...] = (10,)
    """Further numbers of branches, tried at the first jitter."""
    couplings_um: tuple[Positive, ...] = Field(default=(100, 30, 10), min_length=1)
    """Values of `neuron.coupling_um` in the coupling experiment, each with and without `conserve_charge`."""
    neuron: SpineNeuronConfig = Field(default_factory=SpineNeuronConfig)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        self.rule.check_step(self.step_ms)
        self.neuron.check_step(self.step_ms)
        if self.samples * self.step_ms > self.trial_ms:
            raise ValueError("analysis.sample_ms is shorter than step_ms; raise it")
        return self
