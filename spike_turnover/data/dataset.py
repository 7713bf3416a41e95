"""Labelled examples of any kind, as a network takes them."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from .encoders.origin import Origin, Prepared, origin_of
from .encoding import MAX_INTENSITY
from .events import Events
from .readers.recordings import Recordings
from .readers.values import as_array


def as_images(images: ArrayLike | Events) -> Any:
    """Check intensities, and give them as uint8 [examples, height, width]. Events stay as they are."""
    if isinstance(images, Events) or origin_of(images):
        return images
    array = as_array(images)
    if array.ndim not in (2, 3) or array.size == 0:
        raise InputError(
            f"The examples have the shape {array.shape}. Give [examples, height, width] or [examples, inputs]."
        )
    if array.dtype != np.uint8 and (
        array.dtype.kind not in "iuf" or not np.all((array >= 0) & (array <= MAX_INTENSITY) & (array % 1 == 0))
    ):
        raise InputError(
            f"Intensities must be whole numbers from 0 to {MAX_INTENSITY}. Scale and round them or, for a network "
            "that was trained on your own data, pass the data through spike_turnover.prepare."
        )
    return array.astype(np.uint8, copy=False).reshape(len(array), -1, array.shape[-1])


class Dataset:
    """Examples that are prepared for a network, each with its class.

    Still examples, such as images and the rows of a table, are grids of intensities: the higher an input's intensity,
    the faster it fires. Examples that unfold in time (spikes, sound and series) are `Events`, the spikes of the inputs.
    `load_dataset` and `own_data` make data sets for you.

    Args:
        images: The examples. Either whole numbers from 0 to 255, shaped [examples, height, width] or
            [examples, inputs], or the `Events` that `prepare` gives.
        labels: For each example, the place of its class in `class_names`.
        class_names: The name of each class.
        names: Each example's id or file name. Without them, the examples are numbered from 0.
        notes: What was left out, assumed or mended while the examples were read.
        groups: Each example's speaker, animal or session. Validation keeps a group on one side of a split.
        recordings: The spikes, series or sound that the examples were made from, for figures and baselines.

    Example:
        >>> train = Dataset([[[0, 255]], [[255, 0]]], labels=[0, 1], class_names=["right", "left"])
        >>> len(train), train.examples.shape
        (2, (2, 1, 2))
    """

    def __init__(
        self,
        images: ArrayLike | Events,
        labels: ArrayLike,
        class_names: Sequence[str],
        *,
        names: ArrayLike | None = None,
        notes: Sequence[str] = (),
        groups: np.ndarray | None = None,
        recordings: Recordings | None = None,
    ) -> None:
        self.images = as_images(images)
        self.class_names = tuple(map(str, class_names))
        given = np.asarray(labels)
        if given.shape != (len(self.images),) or not np.isin(given, range(len(self.class_names))).all():
            raise InputError(
                f"Give one label from 0 to {len(self.class_names) - 1} for each of the {len(self.images)} examples."
            )
        self.labels = given.astype(np.int64)
        """For each example, the place of its class in `class_names`."""
        self.names = np.arange(len(given)) if names is None else np.asarray(names)
        """Each example's id, file name or place in its source."""
        self.notes = tuple(notes)
        """What was left out, assumed or mended while they were read."""
        self.groups = groups
        """Each example's speaker, animal or session, which validation keeps apart."""
        self.recordings = recordings
        """The spikes, series or sound that they were made from."""

    @property
    def examples(self) -> Any:
        """What `Classifier.predict` takes: uint8 [examples, height, width], or `Events`. `images` is its other name.

        Either kind has a length, and can be indexed by a slice, an array of indices or a mask.
        """
        return self.images

    @examples.setter
    def examples(self, examples: ArrayLike | Events) -> None:
        self.images = as_images(examples)

    @property
    def image_shape(self) -> tuple[int, int]:
        """The rows and columns of an example's inputs."""
        return self.images.shape[1], self.images.shape[2]

    def __len__(self) -> int:
        return len(self.labels)

    def _class_sizes(self) -> np.ndarray:
        return np.bincount(self.labels, minlength=len(self.class_names))

    def _present_classes(self) -> list[str]:
        """The names of those that have an example."""
        return [name for name, size in zip(self.class_names, self._class_sizes(), strict=True) if size]

    def _is_of(self, class_names: Sequence[str]) -> np.ndarray:
        """For each example, whether its class is one of these."""
        return np.asarray(np.isin(self.class_names, class_names)[self.labels])

    def _numbered_as(self, class_names: Sequence[str]) -> Self:
        """The same examples, with their classes at the places that they have among these names."""
        places = {name: place for place, name in enumerate(class_names)}
        if unknown := [name for name in self._present_classes() if name not in places]:
            raise InputError(f"The examples have the class '{unknown[0]}', which is not one of {list(class_names)}.")
        renumbered = copy.copy(self)
        renumbered.class_names = tuple(class_names)
        renumbered.labels = np.array([places.get(name, -1) for name in self.class_names])[self.labels]
        return renumbered

    def subset(self, which: slice | np.ndarray) -> Self:
        """Some of the examples, each with its label, name, group and recording.

        Args:
            which: A slice, an array of indices, or a mask with a truth value for each example.

        Returns:
            A data set with the same `class_names`, even if some class has no example in it.
        """
        part = type(self)(self.examples[which], self.labels[which], self.class_names, names=self.names[which])
        part.groups = None if self.groups is None else self.groups[which]
        part.recordings = self.recordings and self.recordings.subset(which)
        return part

    def joined(self, other: "Dataset") -> Self:
        """These examples, followed by those of another data set that was prepared with the same config.

        Args:
            other: Its classes are matched with these by name. Any that are new come after them.

        Returns:
            A data set of both. It has `recordings` only if both have them. If only one has `groups`, each example of
            the other is a group of its own.

        Example:
            >>> old = Dataset([[0, 255], [255, 0]], labels=[0, 1], class_names=["right", "left"])
            >>> new = Dataset([[255, 255], [200, 0]], labels=[0, 1], class_names=["both", "left"])
            >>> both = old.joined(new)
            >>> both.class_names, both.labels.tolist()
            (('right', 'left', 'both'), [0, 1, 2, 1])
        """
        if _form_of(self.examples) != _form_of(other.examples):
            raise InputError(
                f"One data set holds {_form_of(self.examples)}, and the other {_form_of(other.examples)}. "
                "Prepare both with the same config."
            )
        examples = joined_examples([self.examples, other.examples])
        class_names = [*self.class_names, *(name for name in other.class_names if name not in self.class_names)]
        labels = np.concatenate([self.labels, other._numbered_as(class_names).labels])
        both = type(self)(examples, labels, class_names, names=np.concatenate([self.names, other.names]))
        both.notes = tuple(dict.fromkeys(self.notes + other.notes))
        if self.groups is not None or other.groups is not None:
            alone = np.char.add("example ", np.arange(len(both)).astype(str))
            own, others = alone[: len(self)], alone[len(self) :]
            both.groups = np.concatenate(
                [own if self.groups is None else self.groups, others if other.groups is None else other.groups]
            )
        if self.recordings and other.recordings:
            both.recordings = self.recordings.joined(other.recordings)
        return both


def joined_examples(parts: list[Any]) -> Any:
    """Examples of one form, one part after another."""
    if isinstance(parts[0], Events):
        return Events.joined(parts)
    return Prepared.of(np.concatenate(parts), Origin.joined([origin_of(each) for each in parts]))


def _form_of(examples: np.ndarray | Events) -> str:
    """All that two sets of examples must share if one network is to take both, in words."""
    if isinstance(examples, Events):
        return "the spikes of {}×{}×{} inputs in {} steps".format(*examples.layout, examples.steps)
    return "{}×{} intensities".format(*examples.shape[1:])


def as_rows(examples: np.ndarray | Events, time_bins: int) -> np.ndarray:
    """[examples, values]. A value is an input's intensity, or its spikes in one of `time_bins` equal parts of time."""
    if not isinstance(examples, Events):
        return examples.reshape(len(examples), -1)
    places = examples.trains() * time_bins + examples.step.astype(int) * time_bins // examples.steps
    return np.bincount(places, minlength=len(examples) * examples.inputs * time_bins).reshape(len(examples), -1)
