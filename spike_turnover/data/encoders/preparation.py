"""Turning a user's examples into the network's inputs, and fitting the way to do that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...config import Config
from ...config.preparation import EDITION, TIMED_ENCODINGS, PreparationConfig
from ...support.errors import InputError, suggest
from ..checks.copies import equal_by_chance
from ..checks.settings import refuse_unused
from ..checks.summary import unlike_training
from ..dataset import Dataset
from ..events import Events
from ..readers.examples import WARNING, Examples, Reading
from .images import encode_images, image_preparations, image_shape
from .origin import Origin, Prepared, Source
from .recordings import encode_timed, timed_preparations
from .signals import channels_of
from .tables import blocks_of, encode_columns, table_preparations, table_shape


def reading_for(config: Config) -> Reading:
    """Once settings are fitted, files are read as their training data was."""
    data, preparation, timed = config.data, config.preparation, config.preparation.timed
    reading = Reading(
        label_column=data.label_column,
        trained_label=preparation.label_column,
        kind=data.kind,
        real_classes=data.real_classes,
        may_be_timed=config.is_graded,
        ignore_columns=data.ignore_columns,
        keep_columns=data.keep_columns,
        unit_columns=data.unit_columns or timed.unit_columns,
        trial_columns=data.trial_columns,
        trial_table=data.trial_table,
        align=data.align or timed.align,
        window_s=timed.window_s or data.window_s,
        time_unit=data.time_unit,
        sample_rate_hz=data.sample_rate_hz,
        from_first_spike=timed.from_first_spike,
        channel_names=timed.channel_names,
        sample_interval=timed.sample_interval,
        bottom_hz=timed.bottom_hz,
        top_hz=timed.top_hz,
    )
    if not preparation.class_names:
        return reading
    return replace(
        reading,
        as_trained=True,
        edition=preparation.edition,
        kind=_kind_of(preparation),
        real_classes=(*data.real_classes, *preparation.class_names),
        text_columns=frozenset(feature.name for feature in blocks_of(preparation) if feature.categories),
        unnamed_columns=preparation.unnamed_columns,
        steps_first=timed.steps_first,
        channels=len(timed.units) or channels_of(timed),
    )


def _kind_of(preparation: PreparationConfig) -> str:
    return preparation.timed.source or ("table" if preparation.features else "images")


def candidate_preparations(
    examples: Examples, config: Config, class_names: Sequence[str] = ()
) -> list[PreparationConfig]:
    """The ways to prepare these training examples that are worth trying, the plainest first.

    Without `class_names`, the classes are those of the examples.
    """
    wanted = config.preparation.encoding
    ramps = wanted == "ramps" if wanted else config.is_graded
    base = PreparationConfig(
        class_names=tuple(class_names) or examples.class_names(),
        edition=EDITION,
        unnamed_columns=examples.unnamed_columns,
        label_column=None if config.data.label_column else examples.label_column,
    )
    refuse_unused(examples, config)
    if examples.recordings:
        found = timed_preparations(examples, base, config)
    elif len(examples.images):
        found = image_preparations(examples, base)
    else:
        found = table_preparations(examples, base, config.data, ramps)
    features = [feature.name for feature in found[0].features]
    chance = equal_by_chance(examples, features)
    if wanted and wanted not in (kinds := [each.encoding for each in found]):
        raise InputError(f"The encoding '{wanted}' does not suit {examples.origin}. Choose from: {kinds}.")
    return [each.model_copy(update={"equal_by_chance": chance}) for each in found if wanted in (None, each.encoding)]


def prepared_shape(preparation: PreparationConfig) -> tuple[int, int]:
    if preparation.encoding in TIMED_ENCODINGS:
        rows, columns, kinds = preparation.timed.layout
        return rows, columns * kinds
    return table_shape(preparation) if preparation.features else image_shape(preparation)


def prepare_noting(preparation: PreparationConfig, examples: Examples) -> tuple[Any, list[str]]:
    """uint8 [examples, height, width] or `Events`, and notes on what was read and done."""
    prepared, notes = encoded(preparation, examples)
    warnings = [WARNING + text for text in unlike_training(preparation, examples, prepared)]
    if preparation.encoding != "ink":  # which suits any later image
        source = Source(examples, preparation, is_new=examples.labels is None)
        prepared = with_origin(prepared, Origin((source,), np.arange(len(examples))))
    return prepared, [*examples.notes, *notes, *warnings]


def encoded(preparation: PreparationConfig, examples: Examples) -> tuple[Any, list[str]]:
    require_kind(preparation, examples)
    return {"images": encode_images, "table": encode_columns}.get(examples.kind, encode_timed)(preparation, examples)


def require_kind(preparation: PreparationConfig, examples: Examples) -> None:
    if (kind := _kind_of(preparation)) != examples.kind:
        needed = "rows of features" if kind == "table" else kind
        raise InputError(f"The network takes {needed}, and {examples.origin} holds something else. Give {needed}.")


def with_origin(prepared: Any, origin: Origin | None) -> Any:
    if isinstance(prepared, Events):
        return replace(prepared, origin=origin)
    return Prepared.of(np.asarray(prepared), origin)


def prepare_labelled(preparation: PreparationConfig, examples: Examples) -> Dataset:
    labels = class_numbers(examples.required_labels(), preparation.class_names, examples.origin)
    prepared, notes = prepare_noting(preparation, examples)
    return Dataset(
        prepared,
        labels,
        preparation.class_names,
        names=examples.names,
        notes=notes,
        groups=examples.groups,
        recordings=examples.recordings,
    )


def class_numbers(labels: np.ndarray, class_names: Sequence[str], origin: str) -> np.ndarray:
    numbers = {name: number for number, name in enumerate(class_names)}
    for label in np.unique(labels).tolist():
        if label not in numbers:
            raise InputError(
                f"{origin} has the class '{label}', which the training data lacks. {suggest(label, numbers)}"
            )
    return np.array([numbers[label] for label in labels.tolist()])
