"""The paper's experiments: each condition's protocol, and what it changes in the settings."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

from ...support.settings.keys import flat_values
from ..base import Condition
from ..config import load_study_config
from .config import MemoryLinkingConfig, Step

INTACT = "intact"
PAIR = "strong-strong"
LABELS = ("protocol", "protein", "interval_min", "variant")
SENSITIVE = {
    "input synapses": "network.synapses_per_memory",
    "inhibitory synapses": "network.inhibitory_synapses",
    "branches": "network.pyramidal.branches",
    "cells": "network.pyramidal_cells",
    "dendritic threshold": "network.pyramidal.branch_threshold_mv",
    "somatic protein threshold": "tag_capture.protein_calcium",
    "local protein threshold": "tag_capture.local_protein_calcium",
    "initial weight": "network.initial_weight",
    "maximum weight": "tag_capture.weight_max",
    "homeostasis time": "tag_capture.homeostasis_minutes",
    "excitability time": "tag_capture.excitability_minutes",
}


def variants(config: MemoryLinkingConfig) -> dict[str, dict[str, dict[str, Any]]]:
    """For each experiment that changes the model, the changed settings of each variant."""
    values = flat_values(config)

    def scaled(key: str, factor: float) -> dict[str, Any]:
        value = values[key]
        if value is None:
            return {key: None}
        if isinstance(value, int):
            return {key: max(round(value * factor), 1)}
        return {key: value * factor}

    linear = {"network.pyramidal.branch_kind": "linear"}
    return {
        "ablations": {
            INTACT: {},
            "no excitability change": {"tag_capture.raise_excitability": False},
            "no dendritic spikes": linear | scaled("network.synapses_per_memory", config.linear_synapse_factor),
        },
        "homeostasis": {"no homeostasis": {"tag_capture.homeostasis_minutes": None}},
        "turnover": {"turnover": {"turnover.enabled": True}},
        "sensitivity": {INTACT: {}}
        | {
            f"{name} {change:+.0%}": scaled(key, 1 + change)
            for name, key in SENSITIVE.items()
            for change in (-config.sensitivity_share, config.sensitivity_share)
        },
    }


def conditions(config: MemoryLinkingConfig) -> Iterator[Condition]:
    modes, own_mode = config.protein_modes, [config.tag_capture.protein]
    # For each experiment, the values of each of `LABELS`.
    grids: dict[str, Any] = {
        "protocol": (["own"], modes, [None], [INTACT]),
        "single": (["strong", "weak"], modes, [config.single_interval_min], [INTACT]),
        "pairs": ([PAIR, "strong-weak"], modes, config.intervals_min, [INTACT]),
    }
    for experiment, changes in variants(config).items():
        intervals = config.variant_intervals_min
        if experiment == "sensitivity":
            intervals = intervals[:1]
        grids[experiment] = ([PAIR], own_mode, intervals, changes)
    experiments = ["protocol"] if config.protocol else _distinct(config.experiments)
    for experiment in experiments:
        for values in product(*map(_distinct, grids[experiment])):
            yield {"experiment": experiment} | dict(zip(LABELS, values, strict=True))


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def resolve(config: MemoryLinkingConfig, condition: Condition, seed: int) -> tuple[list[Step], MemoryLinkingConfig]:
    changes = variants(config).get(condition["experiment"], {}).get(condition["variant"], {})
    own = {"seed": seed, "tag_capture.protein": condition["protein"]}
    changed = load_study_config(MemoryLinkingConfig, config.model_dump(), changes, own)
    if config.protocol:
        return list(config.protocol), changed
    memories = dict(zip(("first", "second"), condition["protocol"].split("-"), strict=False))
    steps = []
    for name, strength in memories.items():
        steps += [Step(store=name, weak=strength == "weak"), Step(wait_min=condition["interval_min"])]
    return [*steps, Step(wait_min=config.recall_after_min), *(Step(recall=name) for name in memories)], changed
