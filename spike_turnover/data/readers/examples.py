"""A user's examples as they came, before any preparation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np

from ...config.preparation import EDITION
from ...support.errors import InputError
from .labels import without_missing
from .recordings import Recordings, require_at_most

MAX_EXAMPLES = 2_000_000
MAX_FEATURES = 100_000
MAX_CLASSES = 1000
# A summary of the training data names no more subjects and sessions than this.
MAX_SOURCES = 100
# A note that starts so tells of something that may make the result wrong.
WARNING = "warning: "


@dataclass(frozen=True)
class Reading:
    """What is known before a file is opened: from the user, and from the data that a model was trained on."""

    label_column: str | None = None
    kind: str | None = None
    real_classes: tuple[str, ...] = ()
    """Labels such as NA that do not stand for a missing one."""
    text_columns: frozenset[str] = frozenset()
    """Categories, however they are spelled."""
    unnamed_columns: int = 0
    """How many columns the training table had, if it had no names for them."""
    edition: int = EDITION
    """A stored run reads its files as it did, or its data would seem to have changed."""
    as_trained: bool = False
    """Whether the training data has settled the kind of data, its window and its inputs."""
    goes_on: bool = False
    """Whether a trained network is about to learn from this data."""
    keeps_all: bool = False
    """For predicting: labels are not read, so no example is left out for lack of one."""
    may_be_timed: bool = False
    """Whether the rule can learn from series and spikes, so that long arrays are taken as those."""
    align: str | None = None
    window_s: tuple[float, float] | None = None
    time_unit: str | None = None
    group_by: str | None = None
    top_hz: float | None = None
    steps_first: bool | None = None
    channels: int | None = None
    bottom_hz: float | None = None
    sample_rate_hz: float | None = None
    trial_table: str | None = None
    unit_columns: tuple[str, ...] = ()
    trial_columns: tuple[str, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    trained_label: str | None = None
    """The column that was found to be the training data's label."""
    channel_names: tuple[str, ...] = ()
    from_first_spike: bool | None = None
    sample_interval: float | None = None
    keep_columns: tuple[str, ...] = ()
    """Features, even if they are named like a column that marks unusable rows."""
    trained_unit_columns: tuple[str, ...] = ()
    """Those that named a unit in the training data. Here, `unit_columns` is what the user says of this data."""
    trained_sources: tuple[tuple[str, str], ...] = ()
    """Where the trained units were recorded, as pairs such as ("subject", "m1")."""

    @property
    def is_for_training(self) -> bool:
        """Whether a network could learn a flaw of the data that goes with the class."""
        return self.goes_on or not self.as_trained

    @property
    def first_edition(self) -> bool:
        """It took only an image's first page and three channels, and stretched each 16-bit image on its own."""
        return self.edition == 1

    @property
    def checks_recordings(self) -> bool:
        """Before edition 3, what a recording's other columns and fields said was ignored."""
        return self.edition >= 3

    @property
    def heeds_all(self) -> bool:
        """Before edition 4, it passed over marks on unusable data, whose a unit is, and the times of samples."""
        return self.edition >= 4

    def for_other_data(self) -> Self:
        """For data that the model was not trained on. Editions 3 and 4 encode alike, so that is read in the later."""
        # A file of trials belongs to the training data alone. The name of an NWB table holds for other files too.
        is_file = self.trial_table and Path(self.trial_table).is_absolute()
        return replace(
            self,
            edition=4 if self.edition == 3 else self.edition,
            trial_table=None if is_file else self.trial_table,
            unit_columns=(),
            trained_unit_columns=self.unit_columns or self.trained_unit_columns,
        )


@dataclass(frozen=True)
class Examples:
    """`images`, each [height, width, channels], named `columns` of numbers or text, or `recordings`. NaN is missing."""

    origin: str
    names: np.ndarray
    labels: np.ndarray | None
    images: Sequence[np.ndarray] | np.ndarray = ()
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    identifiers: dict[str, str] = field(default_factory=dict)
    """The columns that are no features, each with the reason."""
    white: float | None = None
    """The brightest value that the images' type of number stands for, if it stands for one."""
    unnamed_columns: int = 0
    recordings: Recordings | None = None
    groups: np.ndarray | None = None
    """Each one's speaker, animal or session."""
    context: dict[str, np.ndarray] = field(default_factory=dict)
    """Where each recording is from, as its file says: the subject, the session and the like."""
    order: np.ndarray | None = None
    """Numbers that put the examples in the order of their recording, as far as that is known."""
    order_is: Literal["clock", "trial numbers", "file"] = "file"
    label_column: str | None = None
    """The column that was taken as the label, if the reader chose it."""
    took: frozenset[str] = frozenset()
    """The settings of `data` that mean something for this format."""

    def __post_init__(self) -> None:
        if self.recordings:
            self.recordings.check(self.origin)
        require_at_most(len(self), MAX_EXAMPLES, "examples", self.origin)
        require_at_most(len(self.columns), MAX_FEATURES, "features", self.origin)
        if self.labels is not None and self.labels.shape != (len(self),):
            raise InputError(f"{self.origin} has {len(self)} examples and {self.labels.size} labels. Give one each.")

    def __len__(self) -> int:
        return len(self.names)

    def subset(self, rows: np.ndarray) -> Self:
        whole = isinstance(self.images, np.ndarray)
        return replace(
            self,
            names=self.names[rows],
            labels=None if self.labels is None else self.labels[rows],
            images=np.asarray(self.images)[rows] if whole else [self.images[row] for row in rows if len(self.images)],
            columns={name: values[rows] for name, values in self.columns.items()},
            recordings=self.recordings and self.recordings.subset(rows),
            groups=None if self.groups is None else self.groups[rows],
            context={name: values[rows] for name, values in self.context.items()},
            order=None if self.order is None else self.order[rows],
        )

    @property
    def kind(self) -> str:
        return self.recordings.source if self.recordings else "images" if len(self.images) else "table"

    def joined(self, other: Self) -> Self:
        """Both, of which each has labels. They have groups only if both do."""
        if (self.kind, self.columns.keys()) != (other.kind, other.columns.keys()):
            raise InputError(f"{self.origin} and {other.origin} hold different things. Make them alike.")
        groups = None if self.groups is None or other.groups is None else np.concatenate([self.groups, other.groups])
        names = [f"{Path(each.origin).name}/{name}" for each in (self, other) for name in each.names]
        return replace(
            self,
            origin=f"{self.origin} with {other.origin}",
            names=np.array(names),
            labels=np.concatenate([self.required_labels(), other.required_labels()]),
            groups=groups,
            images=[*self.images, *other.images],
            columns={name: np.concatenate([each, other.columns[name]]) for name, each in self.columns.items()},
            recordings=self.recordings.joined(other.recordings) if self.recordings and other.recordings else None,
            notes=(*self.notes, *other.notes),
            context={
                name: np.concatenate([values, other.context[name]])
                for name, values in self.context.items()
                if name in other.context
            },
            order=None,
            order_is="file",
        )

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def taking(self, *settings: str) -> Self:
        return replace(self, took=self.took.union(settings))

    def with_known_labels(self, reading: Reading) -> Self:
        """Without the examples whose label is missing. If all are, the examples are unlabelled."""
        if self.labels is None or reading.keeps_all:
            return replace(self, labels=None)
        labels, markers = without_missing(self.labels, reading.real_classes)
        if not markers or (labels == "").all():
            return replace(self, labels=None) if markers else self
        note = f"Left out {np.sum(labels == '')} examples of {self.origin} with no label"
        if words := [marker for marker in markers if marker]:
            note += f" ({', '.join(words)}). If one is a class, add --set 'data.real_classes=[\"{words[0]}\"]'"
        return self.subset(np.flatnonzero(labels != "")).noting(note + ".")

    def required_labels(self) -> np.ndarray:
        if self.labels is None:
            raise InputError(
                f"{self.origin} has no labels, so it can be predicted but not learned or scored. {self._how_to_label()}"
            )
        return self.labels

    def _how_to_label(self) -> str:
        if self.unnamed_columns:
            return "Name the label's column by its position, as in --label-column 1 or last."
        if "label_column" in self.took:
            return "Name the label's column with --label-column."
        if Path(self.origin).suffix.lower() == ".ts":
            return "List the classes after '@classLabel true', and end each series with a colon and its class."
        if Path(self.origin).is_dir():
            return "Put the files in a subfolder for each class."
        return "Give an array of labels too. In an .npz or a folder of .npy, name the examples x and the labels y."

    def class_names(self, known: Sequence[str] = ()) -> tuple[str, ...]:
        """Any that are `known`, then the others: by their numbers if all are whole numbers, and else alphabetically."""
        new = [name for name in np.unique(self.required_labels()).tolist() if name not in known]
        names = [*known, *new]
        if not 2 <= len(names) <= MAX_CLASSES or (len(new) == len(self) > 20):
            raise InputError(
                f"{self.origin} has {len(names)} different labels in {len(self)} examples. Give 2 to "
                f"{MAX_CLASSES:,} classes with several examples each; is this the right label column?"
            )
        spellings = {name.casefold().rstrip("."): name for name in names}
        for name in names:
            # Single letters are exempt: 'a' and 'A' may well be two classes.
            if len(name) > 1 and (other := spellings[name.casefold().rstrip(".")]) != name:
                both = (
                    f"label '{other}', and the network '{name}'" if name in known else f"labels '{name}' and '{other}'"
                )
                raise InputError(f"{self.origin} has the {both}. Spell them alike, or apart.")
        return (*known, *(sorted(new, key=int) if all(name.isdecimal() for name in new) else new))


def rows_by_class(labels: np.ndarray) -> list[np.ndarray]:
    """The rows of each class, in the sorted order of the classes."""
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def share_of_each_class(labels: np.ndarray, share: float, ordered: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Marks the first of each class's `ordered` rows. Every class keeps one example, and gives one up if it has two."""
    held = np.zeros(len(labels), bool)
    for members in rows_by_class(labels):
        count = min(max(round(share * len(members)), 1), len(members) - 1)
        held[ordered(members)[:count]] = True
    if not held.any():
        raise InputError("Each class has only one example, so none can be held out. Give more examples.")
    return held


def stratified_split(labels: np.ndarray, share: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The rows to keep and to hold out, drawn at random within each class."""
    held = share_of_each_class(labels, share, rng.permutation)
    return np.flatnonzero(~held), np.flatnonzero(held)


def listed(names: Sequence[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
