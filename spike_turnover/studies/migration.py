"""Reading a study's folder of batch format 3 or below.

A run's file has only its number, which is its place among the study's conditions. Format 4 has more experiments, so
an earlier folder needs the defaults and the conditions that it was numbered by.
"""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from .base import Condition, Study
from .memory_linking.config import MemoryLinkingConfig

_EARLIER_PROBES = ("switch", "reset", "rates", "transmission")
EARLIER_DEFAULTS: dict[str, dict[str, Any]] = {
    "memory-linking": {"experiments": ("single", "pairs", "ablations", "homeostasis", "turnover", "sensitivity")},
    "calcium-thresholds-cell": {"experiments": ("repeats", "single trials")},
    "burst-consolidation": {
        "tasks": (*_EARLIER_PROBES, "square", "bars", "classes", "overlap", "mnist", "correlation", "recognition"),
        "probes.rate_pairs_hz": ((0, 40), (0, 45), (0, 55), (55, 0), (35, 0)),
        "probes.summed_late_weights": (0.3, 0.4, 0.9, 1.2, 1.6),
        "probes.timings": ("simultaneous",),
        "steady_currents_ua": (),
        "depression_targets": (),
    },
}
_EARLIER_SENSITIVE = (
    *("input synapses", "inhibitory synapses", "branches", "cells", "dendritic threshold"),
    *("somatic protein threshold", "local protein threshold", "initial weight", "maximum weight"),
    *("homeostasis time", "excitability time"),
)


def is_earlier(manifest: Mapping[str, Any]) -> bool:
    return bool(manifest["format_version"] <= 3)


def earlier_conditions(study: Study, config: Any) -> list[Condition]:
    """`config` has the earlier defaults. Beyond those, only the sensitivity analysis of memory linking differed."""
    conditions: list[Condition] = []
    for experiment, present in groupby(study.conditions(config), lambda condition: condition.get("experiment")):
        conditions += _earlier_sensitivity(config) if experiment == "sensitivity" else present
    return conditions


def _earlier_sensitivity(config: MemoryLinkingConfig) -> list[Condition]:
    changes = (-config.sensitivity_share, config.sensitivity_share)
    variants = ["intact", *(f"{name} {change:+.0%}" for name in _EARLIER_SENSITIVE for change in changes)]
    labels = {"experiment": "sensitivity", "protocol": "strong-strong", "protein": config.tag_capture.protein}
    return [labels | {"interval_min": config.variant_intervals_min[0], "variant": each} for each in variants]
