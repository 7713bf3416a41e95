"""How data is read for a model that is trained already."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...config import Config
from ...config.data import DataConfig
from ...config.loading import with_found_trial_table
from ...config.preparation import Measure, PreparationConfig, Summary
from ...support.errors import InputError
from ...support.settings.keys import check_key, validate
from ..checks.chance import some_of_each_class
from ..checks.settings import refuse_untaken
from ..checks.summary import summarised, unlike_training, widened
from ..dataset import Dataset, joined_examples
from ..events import Events
from ..readers.examples import WARNING, Examples, Reading
from .growth.columns import grown_table
from .growth.images import grown_for_images
from .growth.recordings import grown_for_recordings
from .images import refuse_other_size
from .origin import origin_of
from .preparation import encoded, prepare_labelled, reading_for, require_kind, with_origin
from .recordings import as_table
from .signals import with_stream_ranges
from .tables import left_out_columns, with_column_ranges

_MOST_ROWS_OF_A_CLASS = 2000
_OF_THE_ENCODING = (
    *("encoding", "height", "width", "channels", "value_range", "added_levels"),
    *("features", "added_inputs"),
)
_OF_THE_TIMED_ENCODING = (
    *("step_ms", "steps", "window_s", "counted_s", "units", "layout", "pool", "keep_every"),
    *("levels", "added_inputs"),
)
# These say how a file is to be understood. All other settings made the model what it is.
CHANGEABLE = (
    *("label_column", "real_classes", "ignore_columns", "unit_columns", "trial_columns"),
    *("align", "time_unit", "sample_rate_hz", "trial_table"),
)


def reading_for_new_data(config: Config, changes: Mapping[str, Any]) -> Reading:
    """As the training data was read, but for `changes`, which have dotted keys."""
    for key in changes:
        check_key(Config, key)
        if key.removeprefix("data.") not in CHANGEABLE:
            raise InputError(
                f"{key} is fixed once a model is trained. For new data, only these can be set: "
                f"{', '.join(f'data.{name}' for name in CHANGEABLE)}."
            )
    values = {key.removeprefix("data."): value for key, value in with_found_trial_table(changes).items()}
    checked, reading = validate(DataConfig, values), reading_for(config).for_other_data()
    given = {name: getattr(checked, name) for name in values}
    given["real_classes"] = (*reading.real_classes, *checked.real_classes)
    return replace(reading, trained_sources=config.preparation.summary.sources, **given)


def with_new_data(
    preparation: PreparationConfig,
    train: Examples,
    class_names: Sequence[str],
    has_new_classes: bool,
    data: DataConfig | None = None,
) -> tuple[PreparationConfig, Dataset]:
    """The preparation once it has these classes and covers more training data, and that data prepared.

    Its encoding grows where the data needs that. `data` has the settings by which the data was read.
    """
    refuse_other_size(preparation, train)
    named = _grown(preparation, train, data or DataConfig()).model_copy(update={"class_names": tuple(class_names)})
    prepared = prepare_labelled(named, train)
    if has_new_classes:  # one may well be unlike the others
        expected = {WARNING + text for text in unlike_training(named, train, prepared.examples)}
        prepared.notes = tuple(note for note in prepared.notes if note not in expected)
    is_unlike = any(note.startswith(WARNING) for note in prepared.notes)
    if is_unlike or has_new_classes or not encode_alike(named, preparation):  # otherwise the summary covers it already
        of_new_data = summarised(named, train, prepared.examples)
        summary = widened(_with_inputs(named.summary, of_new_data.inputs), of_new_data)
        named = named.model_copy(update={"summary": summary})
    return named, prepared


def _grown(preparation: PreparationConfig, train: Examples, data: DataConfig) -> PreparationConfig:
    require_kind(preparation, train)
    classes = np.unique(train.required_labels(), return_inverse=True)[1]
    if train.recordings:
        return grown_for_recordings(preparation, train, classes, data)
    if train.kind == "images":
        return grown_for_images(preparation, train, classes)
    rows = some_of_each_class(classes, _MOST_ROWS_OF_A_CLASS)
    return grown_table(preparation, train.subset(rows), classes[rows], data.ignore_columns)


def _with_inputs(summary: Summary, inputs: tuple[str, ...]) -> Summary:
    """The summary once there are new units. Nothing is known of those so far."""
    if summary.inputs == inputs or not summary.examples:
        return summary
    place_of = {name: place for place, name in enumerate(summary.inputs)}

    def placed(values: tuple[float, ...], unknown: float) -> tuple[float, ...]:
        return tuple(values[place_of[name]] if name in place_of else unknown for name in inputs)

    measures = tuple(
        Measure(name=each.name, low=placed(each.low, 1), high=placed(each.high, 0), spread=placed(each.spread, 1))
        if "{}" in each.name
        else each
        for each in summary.measures
    )
    realigned = {"inputs": inputs, "active_shares": placed(summary.active_shares, 0), "measures": measures}
    return summary.model_copy(update=realigned)


def with_first_ranges(preparation: PreparationConfig, train: Examples, data: DataConfig) -> PreparationConfig:
    """For a preparation of an earlier release, which noted nothing of its training examples for growth."""
    timed = preparation.timed
    if train.recordings and timed.levels:
        return preparation.model_copy(update={"timed": with_stream_ranges(timed, train.recordings)})
    if not preparation.features:
        return preparation
    if train.recordings:
        return with_column_ranges(preparation, as_table(timed, train, Counter()), ())
    return with_column_ranges(preparation, train, left_out_columns(train, data))


def encode_alike(first: PreparationConfig, second: PreparationConfig) -> bool:
    """Whether both turn an example into the same inputs."""
    return all(getattr(first, name) == getattr(second, name) for name in _OF_THE_ENCODING) and all(
        getattr(first.timed, name) == getattr(second.timed, name) for name in _OF_THE_TIMED_ENCODING
    )


def as_prepared_by(preparation: PreparationConfig, examples: np.ndarray | Events) -> Any:
    """Prepared examples, without their origin. If that says that they have another encoding, they get this one."""
    if not (origin := origin_of(examples)):
        return examples
    is_alike = all(encode_alike(each.preparation, preparation) for each in origin.sources)
    if is_alike or not preparation.encoding or not is_as_prepared(examples):
        return with_origin(examples, None)
    sources, places = zip(*origin.pieces(), strict=True)
    parts = [encoded(preparation, source.examples)[0] for source in sources]
    return joined_examples(parts)[np.concatenate(places).argsort()]


def is_as_prepared(examples: np.ndarray | Events) -> bool:
    """Whether they have an origin, and neither they nor their raw data have been edited since they were prepared."""
    origin = origin_of(examples)
    return origin is not None and all(
        encoded(source.preparation, source.examples)[0].tobytes() == examples[places].tobytes()
        for source, places in origin.pieces()
    )


def resized(data: Dataset, shape: Sequence[int]) -> Dataset:
    """The examples with silence at the inputs that an encoding has gained since, or without those that it gained."""
    examples, (rows, columns) = with_origin(data.examples, None), shape
    if isinstance(examples, Events):
        if examples.inputs != rows * columns:  # only inputs that have no layout can grow
            examples = replace(examples, layout=(1, 1, columns)).without_repeats(examples.input < columns)
    elif examples.shape[1:] != (rows, columns):
        kept = examples[:, :rows, :columns]
        examples = np.pad(kept, ((0, 0), (0, rows - kept.shape[1]), (0, columns - kept.shape[2])))
    return with_examples(data, examples)


def with_examples(data: Dataset, examples: np.ndarray | Events) -> Dataset:
    other = copy.copy(data)
    other.examples = examples
    return other


def refuse_unused_changes(examples: Examples, changes: Mapping[str, Any]) -> None:
    names = [key.removeprefix("data.") for key, value in changes.items() if value and key != "data.real_classes"]
    refuse_untaken(examples, names)
