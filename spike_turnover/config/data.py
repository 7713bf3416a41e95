"""Settings of the examples, and of how they become spikes."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..support.settings.base import Count, NonNegative, Number, Positive, PositiveCount, Settings, Share, Text, Whole

OVERLAP_AND_STABILITY = {"easy": (0, 2), "medium": (2, 1), "hard": (4, 0)}
# Any faster, and a source would fire twice within one step at onset.
MAX_RATE_HZ = 500
# The settings for own data that have a flag of their own.
FLAGS = {
    "label_column": "--label-column",
    "keep_columns": "--keep-columns",
    "ignore_columns": "--ignore-columns",
    "unit_columns": "--unit-columns",
    "trial_columns": "--trial-columns",
    "kind": "--as",
    "align": "--align",
    "window_s": "--window",
    "time_unit": "--time-unit",
    "sample_rate_hz": "--sample-rate",
    "trial_table": "--trial-table",
    "group_by": "--group-by",
    "split_by": "--split-by",
}


class DataConfig(Settings):
    dataset: Literal["shapes", "mnist", "fashion-mnist", "kmnist", "own"] = "shapes"
    """Where the examples come from; `own` reads `path`."""
    path: str | None = None
    """Own data: a file or a folder."""
    test_path: str | None = None
    """Own data: the test set; null holds one out."""
    label_column: Text | None = None
    """Own data: a table's column of labels, by name or by position from 1; null takes the one named label."""
    kind: Literal["images", "table", "series", "spikes"] | None = None
    """Own data: how to take arrays and columns that could be several; null decides by their shape and names."""
    keep_columns: tuple[Text, ...] = ()
    """Own data: features that would be left out as counters, identifiers or constants."""
    ignore_columns: tuple[Text, ...] = ()
    """Own data: columns to leave out."""
    real_classes: tuple[Text, ...] = ()
    """Own data: labels such as NA that are classes, and do not stand for a missing label."""
    align: Text | None = None
    """Spikes: the column with each trial's event, from which time counts."""
    window_s: tuple[Number, Number] | None = None
    """Spikes: the seconds to take of each trial, from and to."""
    time_unit: Literal["s", "ms", "us", "samples"] | None = None
    """Spikes: the unit of times that do not state one, or of an NWB file's spike times if they are not in seconds."""
    sample_rate_hz: Positive | None = None
    """Spikes: the samples in a second, for times that are in samples."""
    trial_table: Text | None = None
    """Spikes: the file with a row for each trial, or the name of an NWB file's table of intervals."""
    unit_columns: tuple[Text, ...] = ()
    """A table of spikes: the columns that together name a unit; with none, they are found by their names."""
    trial_columns: tuple[Text, ...] = ()
    """A table of spikes or samples: the columns that together name a trial; with none, they are found likewise."""
    group_by: Text | None = None
    """Own data: hold out whole groups, named by a column, an array, `folder`, or a part of the file names (1, 2, …)."""
    split_by: Literal["auto", "random", "time", "given"] = "auto"
    """Own data: `auto` keeps related examples on one side. The others hold out examples at random, hold out the last
    ones in time, or take a test set as it was given."""
    split_roles: str = Field(default="", pattern=r"^[.tx0-9]*$", repr=False)
    """Own data: a split that the checks decided. Each example is tested (t), left out (x) or trained on."""
    test_is: str = ""
    """Own data: what that test set is, in words."""
    test_groups: tuple[Text, ...] = ()
    """Own data: the groups to hold out; with none they are drawn."""
    test_share: Positive = Field(default=0.2, lt=1)
    """Own data: the share of each class to hold out."""
    split_seed: Count = 0
    """Own data: fixes which examples are held out, so that runs with different seeds share them."""
    show_examples: bool = False
    """Own data: draw some test examples in the run's figures and report."""
    is_new_data: bool = False
    """Whether a trained network goes on with this data, which may then have a single class. `train --from` sets it."""
    train_classes: tuple[Text, ...] = ()
    """The classes that such a network is trained on, if it is tested on others too. `train --from` sets it."""
    difficulty: Literal["easy", "medium", "hard"] = "hard"
    """Shapes: a named pair of overlap and stability."""
    overlap: Annotated[Whole, Field(ge=0, le=9)] | None = None
    """Shapes: how far both shapes move toward each other; replaces the difficulty's."""
    stability: Annotated[Whole, Field(ge=0, le=2)] | None = None
    """Shapes: 2 fixes each shape in place, 0 lets it move most; replaces the difficulty's."""
    shapes_train_per_class: PositiveCount = Field(default=1000, le=10**6)
    """Shapes: training images drawn for each class."""
    shapes_test_per_class: PositiveCount = Field(default=200, le=10**6)
    """Shapes: test images drawn for each class."""
    digits: tuple[Annotated[Whole, Field(ge=0, le=9)], ...] = (3, 8)
    """MNIST and its kin: the class numbers to tell apart, in order, or `all`."""
    data_dir: str = "data"
    """MNIST: the folder that holds MNIST/raw, or into which it is downloaded."""
    max_test_images: PositiveCount | None = None
    """Test on only the first examples of the test set."""
    max_train_images: PositiveCount | None = None
    """Train on only the first examples of the training set."""
    validation_images: Count = 0
    """Hold out this many examples from the end of the training set, and score on them in place of the test set."""

    @field_validator("digits", mode="before")
    @classmethod
    def _expand_all(cls, digits: Any) -> Any:
        return tuple(range(10)) if digits in ("all", ["all"]) else digits

    @field_validator("digits")
    @classmethod
    def _check_digits(cls, digits: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(digits)) < len(digits):
            raise ValueError("it names the same digit twice; give different digits, such as 3 and 8")
        if len(digits) < 2:
            raise ValueError("needs at least two digits, such as 3 and 8")
        return digits

    @field_validator("window_s")
    @classmethod
    def _check_window(cls, window_s: tuple[float, float] | None) -> tuple[float, float] | None:
        if window_s and window_s[0] >= window_s[1]:
            raise ValueError("it must end after it begins; give two times in seconds, such as -0.5 and 1")
        return window_s

    def uses(self, key: str) -> bool:
        """Whether `data.digits` or `data.difficulty` means anything for this data set."""
        return self.dataset != "own" and (self.dataset == "shapes") == (key == "data.difficulty")

    @property
    def _paths(self) -> tuple[str | None, ...]:
        return self.path, self.test_path, self.trial_table

    def _without_folders(self) -> Self:
        """For a file that may be sent to others. It names the data, and not where that is."""
        changes: dict[str, str | None] = {
            name: Path(path).name for name in ("path", "test_path") if (path := getattr(self, name))
        }
        if Path(self.trial_table or "").is_absolute():  # any other is a name within the data
            changes["trial_table"] = None
        if Path(self.data_dir).is_absolute():
            changes["data_dir"] = DataConfig().data_dir
        return self.model_copy(update=changes)

    @property
    def overlap_and_stability(self) -> tuple[int, int]:
        overlap, stability = OVERLAP_AND_STABILITY[self.difficulty]
        return (
            overlap if self.overlap is None else self.overlap,
            stability if self.stability is None else self.stability,
        )

    @property
    def task_name(self) -> str:
        if self.dataset == "own":
            return Path(self.path or "own").stem
        if self.dataset != "shapes":
            return f"{self.dataset}-{'all' if self.digits == tuple(range(10)) else 'v'.join(map(str, self.digits))}"
        if self.overlap is None and self.stability is None:
            return f"shapes-{self.difficulty}"
        return "shapes-overlap{}-stability{}".format(*self.overlap_and_stability)


class InputConfig(Settings):
    trial_ms: PositiveCount = Field(default=4000, le=10**6)
    """Length of a trial."""
    onset_ms: Count = 100
    """When the stimulus begins."""
    stimulus_ms: PositiveCount = 3800
    """How long the stimulus lasts."""
    onset_spike: bool = True
    """Every source that fires at all also fires 1 ms after onset."""
    max_rate_hz: Positive = Field(default=30, le=MAX_RATE_HZ)
    """Rate of an input of intensity 255, such as a white pixel."""
    intensity_exponent: Positive = Field(default=1, le=10)
    """An input's rate grows with this power of its intensity."""
    teacher_rate_hz: NonNegative = Field(default=35, le=MAX_RATE_HZ)
    """Rate of the true class's teacher, in training."""
    shift_pixels: Count = Field(default=0, le=100)
    """Each training example is moved by up to this many pixels (for sound, bands) each way."""
    shifted_share: Share = 1
    """The share of the training examples that are moved."""
    shift_until_share: Share = 1
    """Examples are moved for this share of the training."""
    dropout: Share = Field(default=0, lt=1)
    """The chance that an input stays silent in a training trial."""

    @model_validator(mode="after")
    def _check_stimulus_fits(self) -> Self:
        if self.onset_ms + self.stimulus_ms > self.trial_ms:
            raise ValueError(
                f"onset_ms + stimulus_ms is {self.onset_ms + self.stimulus_ms}, past trial_ms "
                f"({self.trial_ms}); shorten the stimulus or lengthen the trial"
            )
        return self
