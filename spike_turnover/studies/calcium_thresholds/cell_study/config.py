"""Settings of the calcium-threshold study on a reconstructed neuron."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from ....morphology.cell_settings import CableNeuronConfig, WiringConfig
from ....support.settings.base import Count, NonNegative, Positive, PositiveCount, Share, with_defaults
from ..config import AnalysisConfig, ForestConfig, ProtocolConfig

Experiment = Literal["repeats", "moved", "single trials"]
Variation = Literal["jitter", "moved"]
VARIATIONS: dict[str, Variation] = {"repeats": "jitter", "moved": "moved"}
"""How each experiment with repeated trials varies them."""
_WIRINGS = 20


class CellStudyConfig(ProtocolConfig):
    seeds: PositiveCount = Field(default=_WIRINGS, le=10_000)
    """Wirings that get repeated trials."""
    experiments: tuple[Experiment, ...] = Field(default=get_args(Experiment), min_length=1)
    """Which to run. `repeats` vary a trial by jitter, and `moved` by moving spikes to other trains."""
    moved_shares: tuple[Share, ...] = Field(default=(0.1, 0.25, 0.5, 1), min_length=1)
    """Chances that a spike goes to another train. The analyses pool them, and signs are compared with the first."""
    onset_ms: NonNegative = 100
    """This much of the silence comes before each trial. Inhibition never pauses."""
    record_ms: Positive = 1
    """Spacing of the recorded voltage and calcium."""
    single_trial_sets: PositiveCount = Field(default=5, le=10_000)
    """Sets of even wirings, and of clustered ones, that each get the base trial once."""
    wirings_in_a_set: PositiveCount = Field(default=100, le=10_000)
    """A set's synapses are pooled."""
    distant_beyond: Count = 40
    """The control pools as many spines as the neighbours do, at random from beyond this many of the nearest."""
    analysis: AnalysisConfig = with_defaults(AnalysisConfig, nearest_synapses=19)
    forest: ForestConfig = with_defaults(ForestConfig, seeds=_WIRINGS, windows=(1, 3, 5), splits=1)
    cell: CableNeuronConfig = Field(default_factory=CableNeuronConfig)
    wiring: WiringConfig = Field(default_factory=WiringConfig)

    @property
    def period_ms(self) -> float:
        return self.trial_ms + self.silence_ms

    def levels(self, kind: Variation) -> tuple[float, ...]:
        return self.jitters_ms if kind == "jitter" else self.moved_shares

    def level_names(self, kind: Variation) -> list[str]:
        return [
            f"jitter {level:g} ms" if kind == "jitter" else f"{100 * level:g}% moved" for level in self.levels(kind)
        ]

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        self.rule.check_step(self.cell.step_ms)
        if self.samples * self.record_ms > self.trial_ms:
            raise ValueError("analysis.sample_ms is shorter than record_ms; raise it")
        if self.onset_ms > self.silence_ms:
            raise ValueError("onset_ms exceeds silence_ms; lower it")
        for name, time_ms, unit, unit_ms in (
            ("record_ms", self.record_ms, "cell.step_ms", self.cell.step_ms),
            ("onset_ms", self.onset_ms, "record_ms", self.record_ms),
            ("trial_ms + silence_ms", self.period_ms, "record_ms", self.record_ms),
        ):
            if round(time_ms / unit_ms, 6) % 1:
                raise ValueError(f"{name} is not a whole multiple of {unit}; make it one")
        return self
