"""Settings of the memory-linking study. The defaults are those of Kastellakis, Silva & Poirazi (2016), as run."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from ...config.data import MAX_RATE_HZ
from ...learning.settings import TagCaptureConfig, TimedTurnoverConfig
from ...models.settings.published import CalciumConfig, CellConfig
from ...support.settings.base import Count, NonNegative, Positive, PositiveCount, Settings, Share, with_defaults
from ..config import StudyConfig

Minutes = Annotated[Count, Field(le=10**6)]
Name = Annotated[str, Field(min_length=1, max_length=100, coerce_numbers_to_str=True)]
Proteins = Annotated[tuple[Literal["both", "somatic", "local"], ...], Field(min_length=1)]
Experiment = Literal["single", "pairs", "ablations", "homeostasis", "turnover", "linear", "sensitivity", "joint"]


class Step(Settings):
    """One of `store: NAME` (perhaps `weak: true`), `wait_min: MINUTES` and `recall: NAME`."""

    store: Name | None = None
    weak: bool = False
    wait_min: Minutes | None = None
    recall: Name | None = None

    @model_validator(mode="after")
    def _check_one_action(self) -> Self:
        if [self.store, self.wait_min, self.recall].count(None) != 2 or (self.weak and not self.store):
            raise ValueError("each step needs exactly one of store, wait_min and recall, and only a store can be weak")
        return self


class LinkingNetworkConfig(Settings):
    pyramidal_cells: PositiveCount = 400
    """Cells that can code for a memory."""
    interneurons: PositiveCount = 100
    """Cells that inhibit their somas."""
    memories_wired: PositiveCount = Field(default=2, le=1000)
    """Inputs are wired for at least this many memories; even unused ones count in homeostasis."""
    inputs_per_memory: PositiveCount = 6
    """Input cells that carry one memory."""
    synapses_per_memory: PositiveCount = 12_800
    """Plastic synapses from them."""
    initial_weight: Share = 0.3
    """Their starting weight."""
    background_cells: PositiveCount = 10
    """Input cells that fire in every trial."""
    background_synapses: Count = 1600
    """From those to the pyramidal cells."""
    background_weight: NonNegative = 0.6
    """Their starting weight."""
    to_interneuron_synapses: Count = 3200
    """From pyramidal cells to interneurons."""
    inhibitory_synapses: Count = 4800
    """From interneurons to pyramidal somas."""
    circuit_weight: NonNegative = 0.5
    """Starting weight of the synapses to and from interneurons."""
    excitation_mv: NonNegative = Field(default=4, le=1000)
    """What an excitatory spike adds to a branch, at weight 1."""
    soma_inhibition_mv: NonNegative = Field(default=3, le=1000)
    """What an inhibitory spike takes from a soma, at weight 1."""
    pyramidal: CellConfig = with_defaults(
        CellConfig, branches=20, branch_threshold_mv=30, branch_spike_interval_ms=101, branch_first_spike_ms=100
    )
    interneuron: CellConfig = with_defaults(
        CellConfig, branches=1, branch_kind="linear", soma_tau_ms=20, adaptation_tau_ms=70
    )


class StimulusConfig(Settings):
    trial_ms: PositiveCount = Field(default=4000, le=10**6)
    """Length of a trial; the stimulus is centred in it."""
    strong_ms: PositiveCount = 3800
    """Stimulus of a strong memory, and of a recall."""
    weak_ms: PositiveCount = 2700
    """Stimulus of a weak memory."""
    rate_hz: Positive = Field(default=30, le=MAX_RATE_HZ)
    """Rate of a memory's inputs."""
    background_rate_hz: NonNegative = Field(default=0.5, le=MAX_RATE_HZ)
    """Rate of the background cells."""
    jitter_periods: Share = 0.5
    """Each spike is late by up to this share of the period."""
    onset_spike: bool = True
    """Every source that fires at all also fires one step after onset."""
    recall_inputs: PositiveCount = 3
    """How many of a memory's inputs fire in a recall."""

    @model_validator(mode="after")
    def _check_stimulus_fits(self) -> Self:
        if max(self.strong_ms, self.weak_ms) > self.trial_ms:
            raise ValueError("a stimulus is longer than trial_ms; shorten it or lengthen the trial")
        return self


class MemoryLinkingConfig(StudyConfig):
    protocol: tuple[Step, ...] = ()
    """Your own steps, which are then run in place of the experiments."""
    experiments: tuple[Experiment, ...] = Field(default=get_args(Experiment), min_length=1)
    """Which to run. `linear` has no dendritic spikes. `sensitivity` moves one parameter, and `joint` six at once."""
    protein_modes: Proteins = ("both", "somatic", "local")
    """Your protocol, `single`, `pairs`, `linear` and `sensitivity` run in each; the rest use `tag_capture.protein`."""
    sensitivity_protein_modes: Proteins | None = None
    """Others for `sensitivity`, which has by far the most runs."""
    intervals_min: tuple[Minutes, ...] = Field(default=(60, 120, 180, 300, 1440), min_length=1)
    """Times between two memories."""
    variant_intervals_min: tuple[Minutes, ...] = Field(default=(60, 300, 1440), min_length=1)
    """The same for ablations, homeostasis and turnover; `sensitivity` and `joint` use the first."""
    single_interval_min: Minutes = 180
    """The wait after a single memory."""
    recall_after_min: Minutes = 1440
    """The further wait before recall."""
    sensitivity_share: Share = Field(default=0.3, gt=0, lt=1)
    """How far `sensitivity` and `joint` move each parameter, up and down."""
    joint_combinations: PositiveCount = Field(default=3**6, le=3**6)
    """How many of the combinations of six parameters at three levels to run, each with one seed of its own."""
    linear_synapse_factor: Positive = 2.36
    """Without dendritic spikes there are this many times the input synapses."""
    coding_above_spikes: Count = 40
    """A cell codes for a memory with more spikes than this in its recall."""
    potentiated_above: NonNegative = 0.7
    """A synapse is potentiated above this weight."""
    cluster_synapses: PositiveCount = 2
    """Potentiated synapses of one memory that make a cluster on a branch."""
    network: LinkingNetworkConfig = Field(default_factory=LinkingNetworkConfig)
    stimulus: StimulusConfig = Field(default_factory=StimulusConfig)
    calcium: CalciumConfig = with_defaults(CalciumConfig, gain=0.1)
    tag_capture: TagCaptureConfig = with_defaults(
        TagCaptureConfig,
        potentiation_gain=1.3,
        depression_gain=0.3,
        protein="both",
        protein_calcium=18,
        lasting_protein=True,
        learning_rate_min=1,
        learning_rate_max=1,
        homeostasis_minutes=10_080,
        interval_min=0,
    )
    turnover: TimedTurnoverConfig = Field(default_factory=TimedTurnoverConfig)

    @model_validator(mode="after")
    def _check_recall(self) -> Self:
        if self.protocol and not any(step.recall for step in self.protocol):
            raise ValueError("the protocol recalls nothing, so there is nothing to measure; add a recall step")
        stored = {step.store for step in self.protocol}
        for step in self.protocol:
            if step.recall and step.recall not in stored:
                raise ValueError(f"the protocol recalls '{step.recall}' but never stores it; check the name")
        if self.stimulus.recall_inputs > self.network.inputs_per_memory:
            raise ValueError("stimulus.recall_inputs exceeds network.inputs_per_memory; lower it")
        if not self.tag_capture.lasting_protein and not self.tag_capture.interval_min:
            raise ValueError("proteins that do not last need a tag_capture.interval_min to act in; raise it")
        return self
