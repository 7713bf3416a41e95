"""Labelled images."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from .encoding import MAX_INTENSITY
from .events import Events
from .readers.recordings import Recordings


def as_images(images: ArrayLike | Events) -> Any:
    """Check intensities, and give them as uint8 [images, height, width]. Events stay as they are."""
    if isinstance(images, Events):
        return images
    array = np.asarray(images)
    if array.ndim not in (2, 3) or array.size == 0:
        raise InputError(f"Images have the shape {array.shape}. Give [images, height, width] or [images, pixels].")
    if array.dtype != np.uint8 and (
        array.dtype.kind not in "iuf" or not np.all((array >= 0) & (array <= MAX_INTENSITY) & (array % 1 == 0))
    ):
        raise InputError(f"Pixels must be whole numbers from 0 to {MAX_INTENSITY}. Scale and round them.")
    return array.astype(np.uint8, copy=False).reshape(len(array), -1, array.shape[-1])


class Dataset:
    """Images with intensities 0-255, and for each the number of its class in `class_names`.

    For examples that unfold in time, `images` holds their sparse `Events` instead.

    >>> len(Dataset([[[0, 255]], [[255, 0]]], labels=[0, 1], class_names=["right", "left"]))
    2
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
                f"Give one label from 0 to {len(self.class_names) - 1} for each of the {len(self.images)} images."
            )
        self.labels = given.astype(np.int64)
        self.names = np.arange(len(given)) if names is None else np.asarray(names)
        """Each one's id, file name or place in its source."""
        self.notes = tuple(notes)
        """What was left out, assumed or mended while they were read."""
        self.groups = groups
        """Each one's speaker, animal or session, which validation keeps apart."""
        self.recordings = recordings
        """The spikes, series or sound that they were made from."""

    @property
    def examples(self) -> Any:
        return self.images

    @property
    def image_shape(self) -> tuple[int, int]:
        return self.images.shape[1], self.images.shape[2]

    def __len__(self) -> int:
        return len(self.labels)

    def subset(self, which: slice | np.ndarray) -> Self:
        part = type(self)(self.images[which], self.labels[which], self.class_names, names=self.names[which])
        part.groups = None if self.groups is None else self.groups[which]
        part.recordings = self.recordings and self.recordings.subset(which)
        return part
