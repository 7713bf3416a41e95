"""Settings of the rules, of turnover, of stopping and of the readout."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..support.settings.base import Count, NonNegative, Number, Positive, PositiveCount, Settings, Share, TimeConstant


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


class ReadoutConfig(Settings):
    by: Literal["active-cells", "spikes"] = "active-cells"
    """The class with the most of these wins."""
    ties: Literal["undecided", "earliest"] = "undecided"
    """A tie has no winner, or goes to the class whose spikes came earliest on average."""
    active_above_spikes: Count = 20
    """A pyramidal cell is active in a trial with more spikes than this."""
