"""How data is read for a model that is trained already."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...config import Config
from ...config.data import DataConfig
from ...config.keys import check_key, validate
from ...config.loading import with_found_trial_table
from ...support.errors import InputError
from ..checks.settings import refuse_untaken
from ..readers.examples import Examples, Reading
from .preparation import reading_for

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
    return replace(reading, **given)


def refuse_unused_changes(examples: Examples, changes: Mapping[str, Any]) -> None:
    names = [key.removeprefix("data.") for key, value in changes.items() if value and key != "data.real_classes"]
    refuse_untaken(examples, names)
