"""How data is read for a model that is trained already."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...config import Config
from ...config.data import DataConfig
from ...config.keys import check_key, validate
from ...config.loading import with_found_trial_table
from ...config.preparation import PreparationConfig
from ...support.errors import InputError
from ..checks.settings import refuse_untaken
from ..checks.summary import summarised, widened
from ..dataset import Dataset
from ..readers.examples import WARNING, Examples, Reading
from .images import refuse_other_size
from .preparation import prepare_labelled, reading_for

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
    preparation: PreparationConfig, train: Examples, class_names: Sequence[str], has_new_classes: bool
) -> tuple[PreparationConfig, Dataset]:
    """The preparation once it has these classes and its summary covers more training data, and that data prepared."""
    refuse_other_size(preparation, train)
    named = preparation.model_copy(update={"class_names": tuple(class_names)})
    prepared = prepare_labelled(named, train)
    is_unlike = any(note.startswith(WARNING) for note in prepared.notes)
    if is_unlike or has_new_classes:  # otherwise the summary covers it already
        summary = widened(named.summary, summarised(named, train, prepared.examples))
        named = named.model_copy(update={"summary": summary})
    return named, prepared


def refuse_unused_changes(examples: Examples, changes: Mapping[str, Any]) -> None:
    names = [key.removeprefix("data.") for key, value in changes.items() if value and key != "data.real_classes"]
    refuse_untaken(examples, names)
