"""Turning a user's examples into the network's images, and fitting the way to do that."""

from collections.abc import Sequence

import numpy as np

from ...config import Config
from ...config.preparation import EDITION, PreparationConfig
from ...support.errors import InputError, suggest
from ..images import ImageSet
from ..readers.examples import Examples, Reading
from .image_encoding import encode_images, image_preparations, image_shape
from .table_encoding import encode_columns, table_preparations, table_shape


def reading_for(config: Config) -> Reading:
    """Once settings are fitted, files are read as their training data was."""
    data, preparation = config.data, config.preparation
    if not preparation.class_names:
        return Reading(data.label_column, data.kind, data.real_classes)
    return Reading(
        data.label_column,
        "table" if preparation.features else "images",
        (*data.real_classes, *preparation.class_names),
        frozenset(feature.name for feature in preparation.features if feature.categories),
        preparation.unnamed_columns,
        preparation.edition == 1,
    )


def candidate_preparations(examples: Examples, config: Config) -> list[PreparationConfig]:
    """The ways to prepare these training examples that are worth trying, the plainest first."""
    wanted = config.preparation.encoding
    ramps = wanted == "ramps" if wanted else config.is_graded
    base = PreparationConfig(
        class_names=examples.class_names(), edition=EDITION, unnamed_columns=examples.unnamed_columns
    )
    found = (
        image_preparations(examples, base)
        if len(examples.images)
        else table_preparations(examples, base, config.data, ramps)
    )
    if wanted and wanted not in (kinds := [each.encoding for each in found]):
        raise InputError(f"The encoding '{wanted}' does not suit {examples.origin}. Choose from: {kinds}.")
    return [each for each in found if wanted in (None, each.encoding)]


def prepared_shape(preparation: PreparationConfig) -> tuple[int, int]:
    return table_shape(preparation) if preparation.features else image_shape(preparation)


def prepare_noting(preparation: PreparationConfig, examples: Examples) -> tuple[np.ndarray, list[str]]:
    """uint8 [examples, height, width], and notes on what was read and done."""
    if bool(preparation.features) == bool(len(examples.images)):
        needed = "rows of features" if preparation.features else "images"
        raise InputError(f"The network takes {needed}, and {examples.origin} holds something else. Give {needed}.")
    images, notes = (encode_columns if preparation.features else encode_images)(preparation, examples)
    return images, [*examples.notes, *notes]


def prepare_images(preparation: PreparationConfig, examples: Examples) -> np.ndarray:
    return prepare_noting(preparation, examples)[0]


def prepare_labelled(preparation: PreparationConfig, examples: Examples) -> ImageSet:
    labels = class_numbers(examples.required_labels(), preparation.class_names, examples.origin)
    images, notes = prepare_noting(preparation, examples)
    return ImageSet(images, labels, preparation.class_names, names=examples.names, notes=notes)


def class_numbers(labels: np.ndarray, class_names: Sequence[str], origin: str) -> np.ndarray:
    numbers = {name: number for number, name in enumerate(class_names)}
    for label in np.unique(labels).tolist():
        if label not in numbers:
            raise InputError(
                f"{origin} has the class '{label}', which the training data lacks. {suggest(label, numbers)}"
            )
    return np.array([numbers[label] for label in labels.tolist()])
