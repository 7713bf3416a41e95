"""How a user's own examples become the network's images. It is chosen from the training data, and stored."""

from typing import Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from .base import Count, Positive, PositiveCount, Settings

EDITION = 2
MOST_STEPS = 4096
TIMED_ENCODINGS = ("spikes", "thresholds", "cochlea")


class Feature(Settings):
    """A column of a table: a number with its thresholds, or text with its categories."""

    name: str
    thresholds: tuple[FiniteFloat, ...] = ()
    categories: tuple[str, ...] = ()


class TimedPreparation(Settings):
    source: Literal["spikes", "series", "sound"] | None = None
    """What the examples are, if they unfold in time."""
    step_ms: Positive | None = None
    """The network's step; null chooses it. A sample of a series counts as 1 ms, and sound comes in frames of 10."""
    steps: PositiveCount = Field(default=1, le=MOST_STEPS)
    """The length of an example. What comes later is left out."""
    window_s: tuple[FiniteFloat, FiniteFloat] | None = None
    """Spikes: the seconds that are taken of each trial."""
    counted_s: tuple[FiniteFloat, FiniteFloat] | None = None
    """Spikes that are counted in bins: the part of those seconds that the bins cover."""
    align: str | None = None
    """NWB: the event from which they count."""
    units: tuple[str, ...] = ()
    """Spikes: the unit behind each input."""
    layout: tuple[PositiveCount, PositiveCount, PositiveCount] = (1, 1, 1)
    """The inputs' rows and columns, in which neighbours are alike, and how many lie at each place."""
    pool: PositiveCount = 1
    """Sensors: this many rows and columns share a place."""
    keep_every: PositiveCount = 1
    """Sensors: of so many events at a place, one becomes a spike."""
    levels: tuple[tuple[FiniteFloat, ...], ...] = ()
    """Series: the thresholds of each channel, then of its slope and, where samples are averaged, its roughness."""
    top_hz: Positive | None = None
    """Sound: the upper edge of the highest band."""
    steps_first: bool = False
    """Tensors are [steps, examples, inputs], as in snnTorch."""
    usual_peaks: tuple[Positive, ...] = (1,)
    """The mean peak of an active input's spikes, filtered over 1, 2, 4, … steps. Synapses are scaled by it."""


class PreparationConfig(Settings):
    encoding: Literal["ink", "brightness", "colour", "quantiles", "ramps", "spikes", "thresholds", "cochlea"] | None = (
        None
    )
    """Own data: how examples become inputs; null chooses it."""
    height: PositiveCount = Field(default=28, le=512)
    """Own images are resized to this height."""
    width: PositiveCount = Field(default=28, le=512)
    """And to this width; for a table, the inputs that one feature gets."""
    value_range: tuple[FiniteFloat, FiniteFloat] = (0, 255)
    """The darkest and the brightest value in the training images, without hot pixels."""
    white: FiniteFloat | None = None
    """The value that their type of number takes for white, if any: 1, 255 or 65535."""
    channels: PositiveCount = Field(default=3, le=10_000)
    """Their pages and channels."""
    unnamed_columns: Count = 0
    """The columns of a training table that had no row of names."""
    edition: PositiveCount = Field(default=1, le=EDITION)
    """How files are read. 1 takes only first pages and three channels, and stretches each 16-bit image on its own."""
    features: tuple[Feature, ...] = ()
    """A table's columns, with the thresholds or categories found in the training rows."""
    class_names: tuple[str, ...] = ()
    """The classes found in the training data."""
    training_sha256: str | None = None
    """A digest of the prepared training data, by which a change to the files is noticed."""
    timed: TimedPreparation = Field(default_factory=TimedPreparation)

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        if self.value_range[0] >= self.value_range[1]:
            raise ValueError("value_range must go from a lower value to a higher one")
        needed = self.width + 2 * (self.encoding == "ramps")  # the outer ramps also need their ends
        if any(not each.categories and len(each.thresholds) != needed for each in self.features):
            raise ValueError("each numeric feature needs as many thresholds as width; leave both to be chosen")
        return self
