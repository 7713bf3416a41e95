"""The door through which a classifier takes data: prepared examples, or raw ones that it prepares itself."""

import math
import os
import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch.utils.data

from ..config import Config
from ..config.preparation import PreparationConfig
from ..data.account import warnings_among
from ..data.dataset import Dataset, as_images
from ..data.encoders.growth.columns import beyond_the_range
from ..data.encoders.new_data import (
    as_prepared_by,
    encode_alike,
    is_as_prepared,
    reading_for_new_data,
    with_examples,
    with_new_data,
)
from ..data.encoders.origin import origin_of
from ..data.encoders.preparation import prepare_labelled, prepare_noting
from ..data.encoding import MAX_INTENSITY
from ..data.events import Events
from ..data.readers.arrays import from_arrays
from ..data.readers.example_files import read_examples
from ..data.readers.examples import WARNING, Examples, Reading, listed
from ..data.readers.labels import label_texts
from ..support.errors import InputError
from ..support.settings.keys import changed
from .kinds.base import Shape

_ORIGIN = "The data"


def examples_to_predict(config: Config, shape: Shape, data: Any) -> Any:
    """Prepared examples, in the config's encoding. Those of a torch Dataset or DataLoader may be raw."""
    if not isinstance(data, torch.utils.data.Dataset | torch.utils.data.DataLoader):
        return as_prepared_by(config.preparation, data)
    examples = _read(config, data, None, keeps_all=True)
    if (intensities := _as_intensities(config, shape, examples)) is not None:
        return intensities
    prepared, notes = prepare_noting(config.preparation, examples)
    warn(warnings_among(notes), stacklevel=5)
    return as_prepared_by(config.preparation, prepared)


def labelled(
    config: Config, shape: Shape, class_names: Sequence[str], data: Any, labels: Any = None, may_add: bool = False
) -> Dataset | Examples:
    """A `Dataset` if the examples are prepared. With `may_add`, a label may be that of a new class."""
    if isinstance(data, Dataset | Examples):
        if labels is not None:
            raise InputError("A Dataset has its labels already. Leave the second argument out.")
        return data
    prepared: Any
    if isinstance(data, Events) or origin_of(data):
        prepared, examples = data, Examples(_ORIGIN, np.arange(len(data)), label_texts(labels, _ORIGIN))
    else:
        examples = _read(config, data, labels, goes_on=may_add)
        prepared = _as_intensities(config, shape, examples)
    if examples.labels is None:
        raise InputError("The examples have no labels. Give a Dataset, or a DataLoader that yields labels too.")
    texts = _as_names(examples.labels, class_names, may_add)
    examples = replace(examples, labels=texts)
    if prepared is None:
        return examples
    names = _with_classes_of(examples, class_names)
    return Dataset(prepared, [names.index(text) for text in texts.tolist()], names)


def as_dataset(preparation: PreparationConfig, class_names: Sequence[str], given: Dataset | Examples) -> Dataset:
    """Raw examples are prepared as they would be for a prediction."""
    if isinstance(given, Dataset):
        return given
    prepared = prepare_labelled(changed(preparation, {"class_names": tuple(class_names)}), given)
    warn(warnings_among(prepared.notes), stacklevel=5)
    return prepared


def with_room_for(
    config: Config, class_names: Sequence[str], learned: Collection[str], given: Dataset | Examples
) -> tuple[PreparationConfig, Dataset]:
    """The preparation once its encoding has grown to take more training data, and that data as it prepares it."""
    before = config.preparation
    if isinstance(given, Examples):
        has_new_classes = not set(given.required_labels().tolist()) <= set(learned)
        after, train = with_new_data(before, given, _with_classes_of(given, class_names), has_new_classes, config.data)
        warn(warnings_among(train.notes), stacklevel=5)
        return changed(after, {"class_names": before.class_names}), train
    origin = origin_of(given.examples)
    if origin and all(not each.is_new and encode_alike(each.preparation, before) for each in origin.sources):
        return before, given  # the encoding was fitted to these
    if not (origin and before.encoding and is_as_prepared(given.examples)):
        if beyond := beyond_the_range(before, given):
            raise InputError(
                f"Class '{beyond[0]}' lies beyond the range of column '{beyond[1]}', and its prepared rows no longer "
                "say where. Give partial_fit the raw rows and their labels, so that the encoding can grow."
            )
        return before, given
    after, texts = changed(before, {"image_size": None}), np.array(given.class_names)[given.labels]
    for source, places in origin.pieces():
        after, _ = with_new_data(
            after, replace(source.examples, labels=texts[places]), given.class_names, True, config.data
        )
    after = changed(after, {"class_names": before.class_names, "image_size": before.image_size})
    return after, with_examples(given, as_prepared_by(after, given.examples))


def with_encoding_of(train: Dataset, config: Config, shape: Shape) -> Config:
    """A new training takes over the encoding that was fitted to its own data, if that suits the network."""
    origin, ours = origin_of(train.examples), config.preparation
    if not origin or not ours.encoding or encode_alike(theirs := origin.sources[0].preparation, ours):
        return config
    if train.image_shape != shape or theirs.encoding != ours.encoding or config.is_timed:
        return config
    return changed(config, {"preparation": changed(theirs, {"class_names": ours.class_names})})


def require_in_range(config: Config, examples: Any) -> None:
    """For a new training, whose encoding may have been fitted to other data."""
    if beyond := beyond_the_range(config.preparation, Dataset(examples, np.zeros(len(examples)), ["all"])):
        raise InputError(
            f"Most rows lie beyond the range of column '{beyond[1]}' that the encoding was fitted to. "
            "Give this data to own_data, and build a Classifier from the config that it returns."
        )


def _read(config: Config, data: Any, labels: Any, keeps_all: bool = False, goes_on: bool = False) -> Examples:
    reading = reading_for_new_data(config, {}) if config.preparation.encoding else Reading(as_trained=True)
    reading = replace(reading, keeps_all=keeps_all, goes_on=goes_on)
    if isinstance(data, str | os.PathLike):
        return read_examples(Path(data), replace(reading, label_column=labels or reading.label_column))
    return from_arrays(data, labels, _ORIGIN, reading)


def _as_intensities(config: Config, shape: Shape, examples: Examples) -> np.ndarray | None:
    """The examples, if they are what the network takes. It is None if they have yet to be prepared."""
    preparation, columns = config.preparation, list(examples.columns.values())
    if not preparation.encoding:
        return _as_plain_images(examples)
    if columns and len(columns) == math.prod(shape) and all(each.dtype == np.uint8 for each in columns):
        return np.stack(columns, axis=1).reshape(-1, *shape)
    could_be_raw = preparation.encoding == "ink" and preparation.image_size in (None, shape)
    are_grids = all(image.dtype == np.uint8 and image.shape == (*shape, 1) for image in examples.images)
    return np.array(examples.images)[..., 0] if len(examples.images) and are_grids and not could_be_raw else None


def _as_plain_images(examples: Examples) -> np.ndarray:
    """For a network with no encoding of its own. Floats up to 1 are shares of white, as torchvision gives them."""
    sizes = {image.shape for image in examples.images}
    if examples.recordings or len(sizes) > 1 or any(size[2] > 1 for size in sizes):
        raise InputError(
            "This network takes grey images of one size. For other data, get its config from spike_turnover.own_data."
        )
    values = np.array(examples.images)[..., 0] if sizes else np.stack(list(examples.columns.values()), axis=1)
    are_shares = values.dtype.kind == "f" and values.min() >= 0 and values.max() <= 1
    intensities: np.ndarray = as_images(np.rint(values * MAX_INTENSITY) if are_shares else values)
    return intensities


def _as_names(labels: np.ndarray, class_names: Sequence[str], may_add: bool) -> np.ndarray:
    """A label is the name of a class or else, if it is a number, its place."""
    distinct, by_place = set(labels.tolist()), {str(place): name for place, name in enumerate(class_names)}
    if distinct <= set(class_names):
        return labels
    if any(name.isdecimal() for name in class_names):
        if not distinct <= by_place.keys():
            return labels
        if may_add:
            raise InputError(
                f"The labels {listed(sorted(distinct))} could name new classes, or be places among the classes "
                f"{listed(class_names)}. Give a spike_turnover.Dataset, which names its classes."
            )
    return np.array([by_place.get(label, label) for label in labels.tolist()])


def _with_classes_of(examples: Examples, class_names: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*class_names, *np.unique(examples.required_labels()).tolist())))


def warn(lines: Sequence[str], stacklevel: int = 3) -> None:
    """Gives the lines as one warning. By default it points to the user's call of the function that calls this one."""
    if lines:
        warnings.warn("\n".join(line.removeprefix(WARNING) for line in lines), stacklevel=stacklevel)
