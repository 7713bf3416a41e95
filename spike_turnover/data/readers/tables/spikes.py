"""The columns of a table with a row for each spike, under their usual names."""

import numpy as np

from ....support.errors import InputError
from .table import Table

UNIT_COLUMNS = (
    "train",
    "unit",
    "unit_id",
    "sender",
    "senders",
    "neuron",
    "neuron_id",
    "cell",
    "cell_id",
    "cluster",
    "cluster_id",
    "channel",
)
TIME_WORDS = ("time", "times", "spike_time", "spike_times", "timestamp", "t")
PER_SECOND = {"s": 1, "sec": 1, "seconds": 1, "ms": 1000, "msec": 1000, "us": 10**6, "µs": 10**6}
TIME_COLUMNS = {
    form.format(word, unit): per_second
    for word in TIME_WORDS
    for unit, per_second in PER_SECOND.items()
    for form in ("{}_{}", "{} ({})", "{} [{}]", "{}({})", "{}[{}]")
}


def unit_column(table: Table) -> str:
    return table.find(next((name for name in UNIT_COLUMNS if table.has(name)), UNIT_COLUMNS[0]))


def _time_column(table: Table) -> str:
    name = next((name for name in TIME_COLUMNS if table.has(name)), None)
    if name is None and (bare := next((word for word in TIME_WORDS if table.has(word)), None)):
        raise InputError(f"{table.path}: is '{table.find(bare)}' in seconds or in ms? Rename it time_s or time_ms.")
    return name or "time_s"


def times_s(table: Table) -> tuple[str, np.ndarray]:
    """The column, and its values in seconds."""
    name = _time_column(table)
    return table.find(name), table.numbers(name) / TIME_COLUMNS[name]


def whole_spikes(table: Table) -> tuple[Table, list[str]]:
    """The rows that have both a unit and a time, and a note if any others were left out."""
    lacking = table.lacks_label(unit_column(table)) | table.lacks_number(_time_column(table))
    note = f"Left out {lacking.sum():,} of the {len(table):,} rows of {table.path}, which lack a unit or a time."
    return (table.without(lacking), [note]) if lacking.any() else (table, [])
