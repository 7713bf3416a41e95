"""The variants of the model, each as its name and the settings that it changes."""

import re
from functools import lru_cache
from itertools import product
from typing import Any

from ...support.seeding import generator
from ...support.settings.keys import flat_values
from .config import MemoryLinkingConfig

INTACT = "intact"
LINEAR = "no dendritic spikes"
_INHIBITION = ("network.to_interneuron_synapses", "network.inhibitory_synapses")
_SYNAPSES = ("network.synapses_per_memory", "network.background_synapses", *_INHIBITION)
# The settings that each of the paper's parameters scales.
PARAMETERS = {
    "input synapses": ("network.synapses_per_memory",),
    "inhibition": _INHIBITION,
    "branches": ("network.pyramidal.branches",),
    # A cell keeps its number of synapses. Otherwise this would only repeat "input synapses" in reverse.
    "network size": ("network.pyramidal_cells", "network.interneurons", *_SYNAPSES),
    "dendritic threshold": ("network.pyramidal.branch_threshold_mv",),
    "somatic protein threshold": ("tag_capture.protein_calcium",),
    "local protein threshold": ("tag_capture.local_protein_calcium",),
    "initial weight": ("network.initial_weight",),
    "maximum weight": ("tag_capture.weight_max",),
    "homeostasis time": ("tag_capture.homeostasis_minutes",),
    "excitability time": ("tag_capture.excitability_minutes",),
}
JOINT = (
    "input synapses",
    "inhibition",
    "dendritic threshold",
    "somatic protein threshold",
    "local protein threshold",
    "initial weight",
)
FIXED_WHEN_LINEAR = ("input synapses", "dendritic threshold")

Changes = dict[str, Any]


@lru_cache(maxsize=1)
def variants(config: MemoryLinkingConfig) -> dict[str, dict[str, Changes]]:
    """For each experiment that changes the model, its variants."""
    values, share = flat_values(config), config.sensitivity_share
    more_synapses = _scaled(values, PARAMETERS["input synapses"], config.linear_synapse_factor)
    linear = {"network.pyramidal.branch_kind": "linear"} | more_synapses

    def moved(changes: dict[str, float], is_linear: bool = False) -> tuple[str, Changes]:
        names, settings = ([LINEAR], dict(linear)) if is_linear else ([], {})
        for parameter, change in changes.items():
            if change:
                names.append(f"{parameter} {100 * change:+g}%")
                settings |= _scaled(values | settings, PARAMETERS[parameter], 1 + change)
        return ", ".join(names) or INTACT, settings

    one_at_a_time = [{parameter: change} for parameter in PARAMETERS for change in (-share, share)]
    when_linear = [each for each in one_at_a_time if each.keys().isdisjoint(FIXED_WHEN_LINEAR)]
    combinations = list(product((-share, 0, share), repeat=len(JOINT)))
    # In a random order, the runs of an unfinished study are a fair sample too.
    chosen = generator(config.seed, "joint").permutation(len(combinations))[: config.joint_combinations]
    return {
        "ablations": {INTACT: {}, "no excitability change": {"tag_capture.raise_excitability": False}, LINEAR: linear},
        "homeostasis": {"no homeostasis": {"tag_capture.homeostasis_minutes": None}},
        "turnover": {"turnover": {"turnover.enabled": True}},
        "linear": {LINEAR: linear},
        "sensitivity": dict(moved(each) for each in ({}, *one_at_a_time))
        | dict(moved(each, is_linear=True) for each in ({}, *when_linear)),
        "joint": dict(moved(dict(zip(JOINT, combinations[index], strict=True))) for index in chosen),
    }


def _scaled(values: dict[str, Any], keys: tuple[str, ...], factor: float) -> Changes:
    """A count stays whole and above 0. What is 0 or null is turned off, and stays so."""
    return {
        key: max(round(values[key] * factor), 1) if isinstance(values[key], int) else values[key] * factor
        for key in keys
        if values[key]
    }


def levels_of(variant: str) -> dict[str, int]:
    """The parameters that a variant's name lowers (−1) or raises (1)."""
    return {name: int(f"{sign}1") for name, sign in re.findall(r"(\w[\w ]*) ([+-])[\d.e-]+%", variant)}
