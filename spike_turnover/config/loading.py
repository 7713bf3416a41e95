"""Resolving a run's settings from a file and overrides."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..support.settings.keys import flatten
from .documents import locate, presets_folder, read_document
from .recipes import RECIPE, with_recipe
from .schema import Config
from .unused import is_whole_config, refuse_unused_settings

_PACKAGE = Path(__file__).resolve().parents[1]
SHORT_NAMES = {
    "dataset": "data.dataset",
    "difficulty": "data.difficulty",
    "digits": "data.digits",
    "data_dir": "data.data_dir",
    "turnover": "turnover.mode",
    "synapses": "network.plastic_synapses",
}


def full_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    values = {SHORT_NAMES.get(key, key): value for key, value in flatten(settings).items()}
    return {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in values.items()}


def with_found_trial_table(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A file of trials gets its full path. Any other name is that of a table within the data."""
    table = settings.get("data.trial_table")
    is_file = isinstance(table, str) and Path(table).is_file()
    return {**settings, "data.trial_table": str(Path(str(table)).resolve())} if is_file else dict(settings)


def with_stage_limit(asked: Mapping[str, Any]) -> dict[str, Any]:
    """A user's own limit on the training trials also holds for each later stage. One that tuning chose does not."""
    limit = asked.get("stopping.max_trials")
    return (
        dict(asked) if limit is None else {**asked, "continual.most_trials": asked.get("continual.most_trials", limit)}
    )


def load_config(file: str | os.PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None) -> Config:
    """Makes the settings of a run.

    What you leave out comes from the recipe that suits your rule and data, or else from the defaults.
    A setting that would have no effect is refused.

    Args:
        file: A YAML file, or the name of a preset such as "shapes" or "mnist".
        overrides: Settings that win over the file's. Keys are dotted, such as "turnover.every_trials", or nested.
            `dataset`, `difficulty`, `digits`, `data_dir`, `turnover` and `synapses` are short names.

    Returns:
        The whole, checked settings.

    >>> load_config("shapes", {"difficulty": "easy", "turnover.every_trials": 20}).turnover.every_trials
    20
    """
    from_file = {} if file is None else read_settings(file)
    given = full_keys(overrides or {})
    config = with_recipe(from_file | given)
    refuse_unused_settings([config], [*keys_named_in(file), *given])
    return config


def resolve_config(settings: Mapping[str, Any]) -> Config:
    """`load_config`, for settings that the product has chosen or has still to check."""
    return with_recipe(full_keys(settings))


def keys_named_in(file: str | os.PathLike[str] | None) -> list[str]:
    """The settings that a user's own file names. A preset serves many kinds of run, and a stored config lists all."""
    if file is None or locate(file).resolve().is_relative_to(_PACKAGE) or _is_preset(locate(file)):
        return []
    keys = list(full_keys(read_document(file)))
    return [] if is_whole_config(keys) else keys


def _is_preset(file: Path) -> bool:
    """By its text, as a checkout's configs/ may be used with an installed package."""
    preset = presets_folder() / file.name
    return preset.is_file() and read_document(preset) == read_document(file)


def read_settings(file: str | os.PathLike[str]) -> dict[str, Any]:
    """A stored config that names no recipe was written when there was only one."""
    return full_keys(read_document(file, if_versioned={RECIPE: "volley"}))
