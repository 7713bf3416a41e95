"""Settings of the calcium-threshold study. The rule is that of Dorman & Blackwell (2021)."""

from typing import NamedTuple, Self

from pydantic import Field, model_validator

from ...models.settings.thresholds import SyntheticConfig, ThresholdRuleConfig
from ...support.settings.base import NonNegative, Positive, PositiveCount, Settings, Share
from ..config import StudyConfig

SPATIAL_FEATURES = ("neighbour rate", "neighbour correlation", "distance to soma")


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
    """How many of the nearest synapses count as neighbours."""
    significant_below: Share = 0.05
    """The p value under which a correlation counts."""


class Variant(NamedTuple):
    windows: int
    spatial_feature: str | None = None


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

    def variants(self) -> dict[str, Variant]:
        """The sets of features that a random forest is given, by their labels."""
        most = max(self.windows)
        plain = {f"k = {count}": Variant(count) for count in self.windows}
        return plain | {f"k = {most} + {name}": Variant(most, name) for name in SPATIAL_FEATURES}


class ProtocolConfig(StudyConfig):
    """The trials and their analysis, on any neuron."""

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
