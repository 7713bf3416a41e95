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

# A row of units has room to spell them out. A µ is casefolded to the Greek letter.
_SPELLED_OUT = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millisecond milliseconds",
    "us": "us μs usec μsec microsecond microseconds",
    "samples": "sample samples",
}


def spelled_time_unit(unit: str) -> str | None:
    """One of "s", "ms", "us" and "samples", or None for any other unit."""
    return next((known for known, spellings in _SPELLED_OUT.items() if unit.casefold() in spellings.split()), None)


def time_unit_below(table: Table, name: str) -> str | None:
    """The unit of time that the table's row of units gives this column, if it gives one."""
    unit = table.units.get(table.find(name), "")
    if unit and not spelled_time_unit(unit):
        raise InputError(f"'{table.find(name)}' of {table.path} is in '{unit}'. Give times in s, ms, us or samples.")
    return spelled_time_unit(unit)


def unit_column(table: Table) -> str:
    return table.find(next((name for name in UNIT_COLUMNS if table.has(name)), UNIT_COLUMNS[0]))


def _time_column(table: Table) -> tuple[str, int]:
    """Its name, and how many of its units make a second."""
    name = next((name for name in (*TIME_COLUMNS, *TIME_WORDS) if table.has(name)), "time_s")
    stated = {TIME_COLUMNS.get(name), PER_SECOND.get(time_unit_below(table, name) or "")}
    if len(per_second := [each for each in stated if each]) != 1:
        raise InputError(f"{table.path}: is '{table.find(name)}' in seconds or in ms? Rename it time_s or time_ms.")
    return table.find(name), per_second[0]


def times_s(table: Table) -> tuple[str, np.ndarray]:
    """The column, and its values in seconds."""
    name, per_second = _time_column(table)
    return name, table.numbers(name) / per_second


def whole_spikes(table: Table) -> tuple[Table, list[str]]:
    """The rows that have both a unit and a time, and a note if any others were left out."""
    lacking = table.lacks_label(unit_column(table)) | table.lacks_number(_time_column(table)[0])
    note = f"Left out {lacking.sum():,} of the {len(table):,} rows of {table.path}, which lack a unit or a time."
    return (table.without(lacking), [note]) if lacking.any() else (table, [])
