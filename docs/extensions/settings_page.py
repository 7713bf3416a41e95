"""Adds the list of all settings to the page about them. As a script, it prints that list."""

import json
from collections.abc import Iterable
from itertools import groupby
from typing import Any

from spike_turnover.config import CellConfig, Config
from spike_turnover.config.loading import SHORT_NAMES
from spike_turnover.studies import KINDS, find_study
from spike_turnover.support.settings.base import Settings
from spike_turnover.support.settings.keys import fields_by_key, flat_values

MOST_CHANGED = (
    "data.dataset",
    "data.difficulty",
    "data.digits",
    "data.test_share",
    "data.max_train_images",
    "seed",
    "rule",
    "network.plastic_synapses",
    "network.pyramidal_cells_per_class",
    "network.pyramidal.branches",
    "network.pyramidal.branch_threshold_mv",
    "network.linear_dendrites",
    "input.max_rate_hz",
    "input.shift_pixels",
    "error_gated.style",
    "turnover.mode",
    "turnover.every_trials",
    "turnover.prune_at_weight",
    "stopping.max_trials",
    "stopping.strong_share",
)
# What each group of `Config` is about.
GROUPS = {
    "data": "Which examples are used, and how [your own](own-data.md) are read.",
    "preparation": "How your own examples become inputs. Training fills these in, so you will seldom set one.",
    "input": "How pixels become spikes, and how training examples are varied.",
    "network": (
        "The cells and their wiring. Every type of cell has all the keys of `network.pyramidal`; for the other types, "
        "only those that differ are listed."
    ),
    "calcium": "The calcium that a spike lets into a plastic synapse.",
    "tag_capture": "[The published rule](model.md#between-training-trials).",
    "error_gated": "[The error-gated rule](error-gated.md).",
    "time": "The network for [spikes, sound and series](time.md#the-network).",
    "turnover": "Pruning weak synapses, and growing new ones.",
    "stopping": "When training ends.",
    "continual": "[Going on learning](continual.md): the store, and the length of a stage.",
    "readout": "How spikes become a class.",
    "curve": "The learning curve in a run's report.",
}
LONGEST_DEFAULT = 80

Rows = dict[str, str]
"""For each key, its row of a Markdown table."""


def rows_of(schema: type[Settings]) -> Rows:
    values, rows = flat_values(schema()), {}
    for key, field in fields_by_key(schema).items():
        default = json.dumps(values[key], ensure_ascii=False)
        if len(default) >= LONGEST_DEFAULT:
            default = default[: LONGEST_DEFAULT - 4] + " …"
        meaning = " ".join((field.description or "").split()).replace("|", r"\|")
        rows[key] = f"| `{key}` | `{default}` | {meaning} |"
    return rows


def without_repeated_cells(rows: Rows, main_rows: Rows) -> Rows:
    """Leaves out each setting of a cell that is as it is for the classifier's pyramidal cells."""

    def is_repeated(key: str) -> bool:
        name = key.rpartition(".")[2]
        if not key.startswith("network.") or name not in CellConfig.model_fields:
            return False
        pyramidal_key = f"network.pyramidal.{name}"
        is_the_original = rows is main_rows and key == pyramidal_key
        return not is_the_original and rows[key].replace(key, pyramidal_key) == main_rows[pyramidal_key]

    return {key: row for key, row in rows.items() if not is_repeated(key)}


def table(rows: Iterable[str]) -> str:
    return "\n".join(["| key | default | meaning |", "|-|-|-|", *rows])


def most_changed_section(rows: Rows) -> list[str]:
    short_names = ", ".join(f"`{short}` for `{key}`" for short, key in SHORT_NAMES.items())
    return [
        f"## The {len(MOST_CHANGED)} that people change",
        table(rows[key] for key in MOST_CHANGED),
        f"Some keys have a short name: {short_names}.",
    ]


def training_section(rows: Rows) -> list[str]:
    parts = ["## train and sweep", "All settings of a classifier, by group."]
    by_group = groupby(rows, key=lambda key: key.partition(".")[0] if "." in key else "")
    for group, keys in by_group:
        if group:
            parts += [f"### {group}", GROUPS[group]]
        parts.append(table(rows[key] for key in keys))
    return parts


def study_sections(main_rows: Rows) -> list[str]:
    parts = []
    for name, kind in KINDS.items():
        rows = rows_of(find_study(kind).schema)
        listed = without_repeated_cells(rows, main_rows)
        note = f"[The study's page]({name}.md) explains its model."
        if len(listed) < len(rows):
            note += " Its cells have all the keys of `network.pyramidal` above; only those that differ are listed."
        parts += [f"## study {name}", note, table(listed.values())]
    return parts


def page() -> str:
    rows = rows_of(Config)
    parts = [*most_changed_section(rows), *training_section(without_repeated_cells(rows, rows)), *study_sections(rows)]
    return "\n\n".join(parts) + "\n"


def add_list(app: Any, name: str, source: list[str]) -> None:
    if name == "settings":
        source[0] = source[0].partition("In the built manual")[0] + page()


def setup(app: Any) -> dict[str, bool]:
    app.connect("source-read", add_list)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    print(page())
