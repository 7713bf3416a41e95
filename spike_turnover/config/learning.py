"""Settings of a classifier's training: patterns in time, later data, and the learning curve."""

from pydantic import Field

from ..support.settings.base import Count, NonNegative, Number, Positive, PositiveCount, Settings, Share

_USUALLY_STORED = 100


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


class CurveConfig(Settings):
    every_trials: Count = 20
    """Training trials between points of the learning curve; 0 records none."""
    images: PositiveCount = 100
    """Test examples scored for each point."""
