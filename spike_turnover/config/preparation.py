"""How a user's own examples become the network's inputs. It is chosen from the training data, and stored."""

from typing import Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from ..support.settings.base import Count, NonNegative, Positive, PositiveCount, Settings, Share

EDITION = 4
MOST_STEPS = 4096
TIMED_ENCODINGS = ("spikes", "thresholds", "cochlea")


class Feature(Settings):
    """A column of a table: a number with its thresholds, or text with its categories."""

    name: str
    thresholds: tuple[FiniteFloat, ...] = ()
    categories: tuple[str, ...] = ()


class AddedInputs(Settings):
    """The inputs that a column, or a stream of a series, gained when a trained network went on learning."""

    name: str
    """The column, or the number of the stream."""
    thresholds: tuple[FiniteFloat, ...] = ()
    """Each input rises from one of these to the next."""
    is_open: bool = False
    """Whether they stay lit for values beyond the last threshold."""
    categories: tuple[str, ...] = ()


class Measure(Settings):
    """What one property of the training examples, such as their length, was for each input or for the whole."""

    name: str
    low: tuple[FiniteFloat, ...]
    high: tuple[FiniteFloat, ...]
    spread: tuple[FiniteFloat, ...]

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.low) == len(self.high) == len(self.spread):
            raise ValueError("low, high and spread need as many values each; leave the summary as it was written")
        return self


class Summary(Settings):
    examples: Count = 0
    """How many training examples are summarised here, to compare new data with. With 0, nothing is compared."""
    inputs: tuple[str, ...] = ()
    """The units, channels, columns or regions that were measured."""
    active_shares: tuple[Share, ...] = ()
    """For each of those, the share of the examples in which it was active."""
    measures: tuple[Measure, ...] = ()
    """The usual range of the examples' lengths and values."""
    sources: tuple[tuple[str, str], ...] = ()
    """The subjects and sessions that the units were recorded in."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.inputs) != len(self.active_shares):
            raise ValueError("each of the inputs needs an active share; leave the summary as it was written")
        return self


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
    """Trials that are cut from a session: the event from which they count."""
    from_first_spike: bool | None = None
    """Spikes: whether each example counts from its first spike; with null it does if the times run on."""
    unit_columns: tuple[str, ...] = ()
    """A table of spikes: the columns that named a unit, if there were several."""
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
    value_ranges: tuple[tuple[FiniteFloat, FiniteFloat], ...] = ()
    """Series: the lowest and the highest training value of each of those streams."""
    added_inputs: tuple[AddedInputs, ...] = ()
    """Series: the thresholds that were added for later training data."""
    channel_names: tuple[str, ...] = ()
    """Series from a table with a row for each sample: the channels."""
    sample_interval: Positive | None = None
    """Such series are put on a grid with this step, in the unit of the table's times."""
    bottom_hz: NonNegative | None = None
    """Sound: the lower edge of the lowest band; null is 0, unless the sounds lie above the usual bands."""
    top_hz: Positive | None = None
    """Sound: the upper edge of the highest band; null chooses it."""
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
    image_size: tuple[PositiveCount, PositiveCount] | None = None
    """The height and width that all training images had. New training images must have it too, unless it is null."""
    value_range: tuple[FiniteFloat, FiniteFloat] = (0, 255)
    """The darkest and the brightest value in the training images, without hot pixels."""
    grown_range: tuple[FiniteFloat, FiniteFloat] | None = None
    """That range, if later training images have widened it."""
    added_levels: tuple[FiniteFloat, ...] = ()
    """The values at which planes were added for those images."""
    white: FiniteFloat | None = None
    """The value that their type of number takes for white, if any: 1, 255 or 65535."""
    channels: PositiveCount = Field(default=3, le=10_000)
    """Their pages and channels."""
    unnamed_columns: Count = 0
    """The columns of a training table that had no row of names."""
    label_column: str | None = None
    """The column that was taken as the label, if none was named."""
    edition: PositiveCount = Field(default=1, le=EDITION)
    """How files are read. A stored run keeps its edition, and so reads its data as it did when it was trained."""
    features: tuple[Feature, ...] = ()
    """A table's columns, with the thresholds or categories found in the training rows."""
    value_ranges: tuple[tuple[FiniteFloat, FiniteFloat], ...] = ()
    """The lowest and the highest training value of each, unless there are very many."""
    idle_columns: tuple[Feature, ...] = ()
    """The columns that told nothing in the training rows, each with its one value. Later data may give them inputs."""
    added_inputs: tuple[AddedInputs, ...] = ()
    """The inputs that columns gained for later training data. They come after all others."""
    class_names: tuple[str, ...] = ()
    """The classes found in the training data, and then any that were learned later."""
    training_sha256: str | None = None
    """A digest of the prepared training data, by which a change to the files is noticed."""
    equal_by_chance: Share = 0
    """Data of few values: the share of new examples that equal a training example by chance, and are no copies."""
    timed: TimedPreparation = Field(default_factory=TimedPreparation)
    summary: Summary = Field(default_factory=Summary)

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        if self.value_range[0] >= self.value_range[1]:
            raise ValueError("value_range must go from a lower value to a higher one")
        needed = self.width + 2 * (self.encoding == "ramps")  # the outer ramps also need their ends
        if any(not each.categories and len(each.thresholds) != needed for each in self.features):
            raise ValueError("each numeric feature needs as many thresholds as width; leave both to be chosen")
        if any(not each.categories and len(each.thresholds) != self.width + 1 for each in self.added_inputs):
            raise ValueError("added_inputs do not fit width; leave both as they were written")
        return self
