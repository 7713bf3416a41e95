"""The settings that suit a rule and a kind of data. A run takes them wherever the user has chosen nothing.

Each YAML file here is one recipe, made of named parts. A part applies in the situation of the same name, and a later
part wins over an earlier one. A recipe that `builds_on` another starts from that one's part "always".
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ...support.settings.keys import flatten, validate
from ..documents import read_document
from ..schema import Config

RECIPE = "error_gated.recipe"
# The settings that decide which recipe applies, and which of its parts.
_DECIDING = (
    "rule",
    "data.dataset",
    "data.digits",
    "preparation.class_names",
    "preparation.encoding",
    "preparation.timed.layout",
    "network.linear_dendrites",
    "network.cell_model",
    "error_gated.style",
    "turnover.mode",
)
# The noise in a class's mean spike count falls with the root of its number of cells, and so must these.
_FOLLOW_SIZE = ("softmax_spikes", "weight_decay")


def with_recipe(chosen: Mapping[str, Any]) -> Config:
    """A whole config from the user's settings, which are given by dotted keys."""
    deciding = validate(Config, {key: chosen[key] for key in _DECIDING if key in chosen})
    recipe = _recipe_for(deciding, chosen)
    values = _values(recipe, _situations(deciding))
    config = validate(Config, {**values, **chosen})
    if recipe not in ("graded", "timed"):
        return config
    root = config.network.cells_per_class(_classes(config)) ** 0.5
    sized = {}
    for name in _FOLLOW_SIZE:
        key = f"error_gated.{name}"
        if key not in chosen:
            sized[name] = float(f"{values[key] / root:.3g}")
    return config.model_copy(update={"error_gated": config.error_gated.model_copy(update=sized)})


def _classes(config: Config) -> int:
    named = config.data.digits if config.data.uses("data.digits") else config.preparation.class_names
    return max(len(named), 2)


def _recipe_for(config: Config, chosen: Mapping[str, Any]) -> str:
    default_rule = "error-gated" if _classes(config) > 2 else "tag-capture"
    if chosen.get("rule", default_rule) == "tag-capture":
        return "tag-capture"
    if chosen.get(RECIPE) == "volley":
        return "volley"
    return "timed" if config.is_timed else "graded"


def _situations(config: Config) -> dict[str, bool]:
    """Whether each part that a recipe may have applies."""
    mnist, many_classes = config.data.uses("data.digits"), _classes(config) > 2
    encoding, style = config.preparation.encoding, config.error_gated.style
    rows, columns, _ = config.preparation.timed.layout
    has_no_layout = rows <= 1 and columns <= 1
    return {
        "always": True,
        "mnist": mnist,
        "many_classes": many_classes,
        "mnist_many_classes": mnist and many_classes,
        "table": encoding in ("quantiles", "ramps"),
        "camera": columns > 1,
        "cochlea": rows > 1 and columns <= 1,
        "spikes": has_no_layout and encoding == "spikes",
        "thresholds": has_no_layout and encoding == "thresholds",
        "noisy": style == "noisy",
        "sparse": style == "sparse",
        "not_plain": style != "plain",
        "no_turnover": config.turnover.mode == "none",
        "linear_dendrites": config.network.linear_dendrites,
        "nir_cells": config.network.cell_model == "nir",
    }


def _values(recipe: str, situations: Mapping[str, bool]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for situation, settings in _parts(recipe):
        if situations[situation]:
            values |= settings
    return values


@cache
def _parts(recipe: str) -> list[tuple[str, dict[str, Any]]]:
    document = read_document(Path(__file__).with_name(f"{recipe}.yaml"))
    base = document.pop("builds_on", None)
    inherited = [part for part in _parts(base) if part[0] == "always"] if base else []
    return inherited + [(situation, flatten(settings)) for situation, settings in document.items()]
