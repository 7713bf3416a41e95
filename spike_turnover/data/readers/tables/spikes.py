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
_TIME_WORDS = ("time", "times", "spike_time", "spike_times", "timestamp", "t")
_PER_SECOND = {"s": 1, "sec": 1, "seconds": 1, "ms": 1000, "msec": 1000, "us": 10**6, "µs": 10**6}
TIME_COLUMNS = {
    form.format(word, unit): per_second
    for word in _TIME_WORDS
    for unit, per_second in _PER_SECOND.items()
    for form in ("{}_{}", "{} ({})", "{} [{}]", "{}({})", "{}[{}]")
}


def unit_column(table: Table) -> str:
    return table.find(next((name for name in UNIT_COLUMNS if table.has(name)), UNIT_COLUMNS[0]))


def times_s(table: Table) -> tuple[str, np.ndarray]:
    """The column, and its values in seconds."""
    name = next((name for name in TIME_COLUMNS if table.has(name)), None)
    if name is None and (bare := next((word for word in _TIME_WORDS if table.has(word)), None)):
        raise InputError(f"{table.path}: is '{table.find(bare)}' in seconds or in ms? Rename it time_s or time_ms.")
    return table.find(name or "time_s"), table.numbers(name or "time_s") / TIME_COLUMNS[name or "time_s"]
