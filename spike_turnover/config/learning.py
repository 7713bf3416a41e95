"""Settings of plasticity, turnover, stopping and readout."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .base import Count, NonNegative, Number, Positive, PositiveCount, Settings, Share, TimeConstant

_USUALLY_STORED = 100


class TagCaptureConfig(Settings):
    potentiation_gain: NonNegative = 2
    """Height of the tag's rising sigmoid."""
    potentiation_slope: Positive = 100
    """Its steepness in calcium."""
    potentiation_offset: Number = 35
    """Its offset: the midpoint is offset / slope."""
    depression_gain: NonNegative = 1
    """Height of the tag's falling sigmoid."""
    depression_slope: Positive = 190
    """Its steepness in calcium."""
    depression_offset: Number = 38
    """Its offset."""
    retag_below: NonNegative = 0.1
    """Only a tag smaller than this is replaced."""
    tag_tau_min: TimeConstant = 60
    """Decay of a tag."""
    protein: Literal["somatic", "local", "both"] = "somatic"
    """The protein that a synapse sees: its cell's, its branch's, or their sum up to 1."""
    lasting_protein: bool = False
    """Transients go on past the interval after their trial; each kind contributes its largest."""
    local_protein_calcium: NonNegative = 1.8
    """A branch whose calcium sums to more than this makes local proteins."""
    local_protein_peak_min: Positive = 15
    """Time from the trial to their peak."""
    protein_calcium: NonNegative = 1
    """A cell whose calcium sums to more than this makes proteins and becomes excitable."""
    protein_delay_min: NonNegative = 20
    """Time before a cell's proteins appear."""
    protein_peak_min: Positive = 30
    """Time from then to their peak."""
    capture_above: Share = 0.1
    """Tags turn into weight only above this protein level."""
    capture_rate_per_min: NonNegative = 0.15
    """Weight gained a minute for a unit of tag, protein and learning rate."""
    learning_rate_min: NonNegative = 0.001
    """Learning rate of the strongest synapses."""
    learning_rate_max: NonNegative = 0.01
    """Learning rate of the weakest synapses."""
    learning_rate_midpoint: Share = 0.5
    """The weight at which the rate is halfway between them."""
    learning_rate_slope: NonNegative = 10
    """How sharply the rate falls with weight."""
    weight_max: Positive = Field(default=1, le=100)
    """Capture clips weights to the range from 0 to this."""
    homeostasis_minutes: TimeConstant | None = None
    """Time constant with which all weights onto a cell are scaled toward the target; null turns that off."""
    homeostatic_weight: Positive = 0.3
    """The target: a cell's mean weight."""
    raise_excitability: bool = True
    """Cells that make proteins become excitable."""
    excitability_minutes: Positive = 480
    """Time for excitability to fall from 1 to 0."""
    interval_min: Count = Field(default=138, le=10**6)
    """Time that passes after each training trial."""


class ErrorGatedConfig(Settings):
    recipe: Literal["volley", "graded"] = "volley"
    """The presets that the rule starts from. New settings get `graded`, and stored ones that name none `volley`."""
    style: Literal["plain", "noisy", "sparse"] = "plain"
    """A further preset of the graded recipe. Unless it is named, trial runs choose it for own data."""
    first_rate: NonNegative = 0.06
    """Learning rate of the first trial; it falls linearly."""
    last_rate: NonNegative = 0.002
    """Learning rate of the last trial."""
    softmax_spikes: Positive = 0.4
    """The lead, in spikes per cell, that makes one class e times as likely as another."""
    margin_spikes: NonNegative = 1.5
    """The head start, in spikes per cell, that the wrong classes get when errors are computed."""
    ignore_error: Share = 0.02
    """A class whose error is no larger than this does not learn."""
    gate_centre: Number = 1
    """The drive, in thresholds, at which a branch learns most."""
    gate_width: Positive = 2
    """How many thresholds away from that it still learns."""
    weight_decay: NonNegative = 0
    """In each trial, weights lose this share times the learning rate. It is applied every `turnover.every_trials`."""
    fixed_signs: bool = False
    """Dale's law: each pixel drives an excitatory and an inhibitory input, and no weight changes sign."""
    weight_min: Number = Field(default=-1, ge=-1, le=0)
    """Lower bound of a weight; below 0, a synapse can turn inhibitory."""
    turnover_share: Share = 0.7
    """Turnover goes on for this share of the trials."""
    regrow_within_pixels: Positive | None = 2.3
    """SD of a new synapse's pixel around that of a strong sibling; null regrows anywhere."""
    sprouting_share: Share = 0
    """Of those that regrow anywhere, the share that take a feature by the strength of its synapses."""


class TimeConfig(Settings):
    """The network for spikes, sound and series. Its times are in steps of `preparation.timed.step_ms`."""

    tau_steps: Number = Field(default=4, ge=1)
    """The leak of a branch's drive, and of a synapse's trace."""
    delay_steps: Count = Field(default=20, le=4096)
    """The longest delay. Turnover draws a new one with each new source."""
    settling_steps: PositiveCount = Field(default=6, le=4096)
    """A trial goes on for this long after the last spike can arrive."""
    input_thresholds: Positive = 2.5
    """What the usual peak of an input adds to its branch at weight 1, in thresholds."""
    clock_inputs: Count = Field(default=8, le=1000)
    """Inputs that fire in turn, and so tell the time since the start. With 0, a pattern counts wherever it occurs."""
    clock_share: Share = 0.1
    """The share of new synapses that come from them."""
    stretch: Share = 0
    """Training examples are played slower or faster, by up to e to this power."""


class TurnoverConfig(Settings):
    mode: Literal["random", "constrained", "none"] = "random"
    """Regrow on any pyramidal cell, within the class that lost the synapse, or not at all."""
    every_trials: PositiveCount = 10
    """Training trials between rounds."""
    prune_at_weight: Share = 0.2
    """Synapses whose weight is no larger than this are replaced."""
    new_weight_min: Number = Field(default=0.1, ge=-1, le=1)
    """A new synapse's weight is uniform between this and the maximum."""
    new_weight_max: Share = 0.2
    """Upper end of a new synapse's weight."""
    end_at_pruned: Count = 5
    """Turnover ends for good after a round that prunes this many or fewer."""

    @model_validator(mode="after")
    def _check_weight_range(self) -> Self:
        if self.new_weight_min > self.new_weight_max:
            raise ValueError("new_weight_min should not exceed new_weight_max")
        return self


class TimedTurnoverConfig(Settings):
    enabled: bool = False
    """Replace weak synapses while time passes."""
    every_min: PositiveCount = 60
    """Time between rounds, counted from the start of a wait."""
    share: Share = 0.005
    """The chance that a weak synapse is replaced in a round."""
    prune_at_weight: NonNegative = 0.3
    """Synapses at or below this weight are weak."""


class StoppingConfig(Settings):
    strong_weight: Share = 0.5
    """A synapse is strong above this weight."""
    strong_share: Share = Field(default=0.5, gt=0)
    """Training stops once this share of the plastic synapses is strong."""
    max_trials: PositiveCount = 350
    """Training stops here at the latest."""


class ContinualConfig(Settings):
    """Going on learning with the error-gated rule. A stage is one stretch of training on one batch of new data."""

    stored_per_class: Count | None = None
    """Training examples of each class to keep for replay. With null it is 100, saved only once learning goes on."""
    kept_test_per_class: Count = 200
    """A run with a store also keeps so many test examples, on which later runs measure forgetting."""
    stages: PositiveCount = 1
    """The classes are split into so many stages, which share `stopping.max_trials`. The network is wired anew."""
    trials_per_example: PositiveCount = 12
    """A later stage has so many trials for each of its new examples."""
    fewest_trials: PositiveCount = 5000
    """It has at least so many, over the root of the number of stages that its newest class has been in."""
    new_class_trials: PositiveCount = 40_000
    """If a class has been in none, it has at least so many."""
    most_trials: PositiveCount = 200_000
    """It has at most so many, whatever the others say."""
    rate_exponent: Share = 0.25
    """Its first learning rate falls with this power of that number of stages."""
    new_share: Share = Field(default=0.7, gt=0)
    """Of the trials of a class that has both new and stored examples, the share that show new ones."""
    extra_margin: NonNegative = 12
    """A class that is only replayed must win by more margins: this times (1/√stored − 1/√all its examples)."""
    shift_pixels: Count = Field(default=1, le=100)
    """A replayed image is moved by up to this many pixels each way."""
    bend_pixels: NonNegative = Field(default=1.2, le=100)
    """It is also bent: points about 9 pixels apart move at random with this SD, and the rest follows smoothly."""
    shifted_share: Share = 0.5
    """The share of the replayed images that are moved and bent."""

    @property
    def _store_size(self) -> int:
        """How many examples of each class a store has room for."""
        return _USUALLY_STORED if self.stored_per_class is None else self.stored_per_class


class ReadoutConfig(Settings):
    by: Literal["active-cells", "spikes"] = "active-cells"
    """The class with the most of these wins."""
    ties: Literal["undecided", "earliest"] = "undecided"
    """A tie has no winner, or goes to the class whose spikes came earliest on average."""
    active_above_spikes: Count = 20
    """A pyramidal cell is active in a trial with more spikes than this."""


class CurveConfig(Settings):
    every_trials: Count = 20
    """Training trials between points of the learning curve; 0 records none."""
    images: PositiveCount = 100
    """Test examples scored for each point."""
