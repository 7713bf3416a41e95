"""Resolving a run's settings from presets, a file and overrides."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from .documents import presets_folder, read_document
from .keys import flatten, validate
from .schema import Config

SHORT_NAMES = {
    "dataset": "data.dataset",
    "difficulty": "data.difficulty",
    "digits": "data.digits",
    "data_dir": "data.data_dir",
    "turnover": "turnover.mode",
    "synapses": "network.plastic_synapses",
}
RECIPE = "error_gated.recipe"
_DECIDING = (
    *("rule", "data.dataset", "data.digits", "preparation.class_names", "preparation.encoding"),
    *(
        "network.linear_dendrites",
        "error_gated.style",
        "turnover.mode",
        "preparation.timed.layout",
        "network.cell_model",
    ),
)
_FOLLOW_SIZE = ("softmax_spikes", "weight_decay")


def full_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    values = {SHORT_NAMES.get(key, key): value for key, value in flatten(settings).items()}
    return {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in values.items()}


def with_found_trial_table(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A file of trials gets its full path. Any other name is that of a table within the data."""
    table = settings.get("data.trial_table")
    is_file = isinstance(table, str) and Path(table).is_file()
    return {**settings, "data.trial_table": str(Path(str(table)).resolve())} if is_file else dict(settings)


def load_config(file: str | os.PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None) -> Config:
    """Settings from a YAML file or a preset's name, changed by `overrides`.

    Later layers win: the defaults, the presets that the settings call for, the file, the overrides.

    >>> load_config("shapes", {"difficulty": "easy", "turnover.every_trials": 20}).turnover.every_trials
    20
    """
    chosen = (read_settings(file) if file is not None else {}) | full_keys(overrides or {})
    deciding = validate(Config, {key: chosen[key] for key in _DECIDING if key in chosen})
    values: dict[str, Any] = {}
    for preset in _presets_for(deciding, chosen):
        values |= _preset(preset)
    config = validate(Config, values | chosen)
    if values.get(RECIPE) != "graded":
        return config
    # The noise in a class's mean count falls with the root of its cells.
    root = config.network.cells_per_class(_classes(config)) ** 0.5
    sized = {name: float(f"{values[f'error_gated.{name}'] / root:.3g}") for name in _FOLLOW_SIZE}
    sized = {name: value for name, value in sized.items() if f"error_gated.{name}" not in chosen}
    return config.model_copy(update={"error_gated": config.error_gated.model_copy(update=sized)})


def read_settings(file: str | os.PathLike[str]) -> dict[str, Any]:
    """A stored config that names no recipe was written when there was only one."""
    return full_keys(read_document(file, if_versioned={RECIPE: "volley"}))


@cache
def _preset(name: str) -> dict[str, Any]:
    return full_keys(read_document(presets_folder() / f"{name}.yaml"))


def _classes(config: Config) -> int:
    return max(len(config.data.digits if config.data.uses("data.digits") else config.preparation.class_names), 2)


def _presets_for(config: Config, chosen: Mapping[str, Any]) -> list[str]:
    stored, linear, many = config.data.uses("data.digits"), config.network.linear_dendrites, _classes(config) > 2
    ours = config.rule == "error-gated" or (many and "rule" not in chosen)
    volley = ours and chosen.get(RECIPE) == "volley"
    graded, style = ours and not volley, config.error_gated.style
    if graded and config.is_timed:
        rows, columns, _ = config.preparation.timed.layout
        inputs = "camera" if columns > 1 else "cochlea" if rows > 1 else config.preparation.encoding
        presets = ["graded", "timed", f"timed-{inputs}"]
        return presets + ["timed-noisy"] * (style != "plain") + ["timed-linear"] * linear
    applies = {
        "mnist": stored,
        "linear-dendrites": linear and not ours,
        "error-gated": volley,
        "graded": graded,
        "error-gated-mnist": ours and stored,
        "error-gated-many": volley and many,
        "mnist10": ours and many and stored,
        "volley-mnist10": volley and many and stored,
        "graded-mnist10": graded and many and stored,
        "graded-no-turnover": graded and config.turnover.mode == "none",
        "graded-table": graded and config.preparation.encoding in ("quantiles", "ramps"),
        f"graded-{style}": graded and style != "plain",
        "error-gated-linear": volley and linear,
        "graded-linear": graded and linear,
        "graded-nir": graded and config.network.cell_model == "nir",
    }
    return [preset for preset, wanted in applies.items() if wanted]
