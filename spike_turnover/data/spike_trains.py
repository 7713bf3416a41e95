"""The spike trains of one trial, from a user's table."""

import sys
from pathlib import Path
from typing import Self

import numpy as np

from ..models.cable.trains import TrialSpikes, outside_message, outside_trial
from ..support.errors import InputError
from .readers.tables.table import Table, read_table
from .readers.timed.columns import (
    PER_SECOND,
    TIME_COLUMNS,
    TIME_WORDS,
    UNIT_COLUMNS,
    first_of,
    numbered,
    time_unit_below,
)

# Fewer than `TRIAL_COLUMNS`, since here a column "sample" or "recording" need not mean a trial.
_TRIAL_COLUMNS = numbered("trial sweep repetition repeat")


class SpikeTrains(TrialSpikes):
    """The spikes of several trains in one trial, as a list with an entry for each spike."""

    @classmethod
    def read(cls, path: Path | str, trial_ms: float) -> Self:
        """Reads a table that has a row for each spike.

        Args:
            path: The file. It has a column train (or unit, or sender), and a column time_s or time_ms.
            trial_ms: The trial's length.

        Returns:
            The spikes. The trains are numbered from 0, in the sorted order of their labels.
        """
        table = read_table(path, expected=(*UNIT_COLUMNS, *TIME_COLUMNS))
        unit = first_of(table, UNIT_COLUMNS) or UNIT_COLUMNS[0]
        lacking = table.lacks_label(unit) | table.lacks_number(_time_column(table)[0])
        if lacking.any():
            table = table.without(lacking)
            rows = f"{lacking.sum():,} of the {len(lacking):,} rows of {table.path}"
            print(f"warning: Left out {rows}, which lack a unit or a time.", file=sys.stderr)
        time_column, time_s = times_s(table)
        labels = table.labels(unit)
        if all(label.lstrip("-").isdecimal() for label in set(labels)):
            labels = np.array([int(label) for label in labels], dtype=object)
        if len(outside := outside_trial(time_s, trial_ms)):
            raise InputError(f"{table.where(outside[0], time_column)}: {outside_message(time_s[outside[0]], trial_ms)}")
        names, train = np.unique(labels, return_inverse=True)
        for column in filter(table.has, _TRIAL_COLUMNS):
            if len(set(zip(train, table.labels(table.find(column)), strict=True))) > len(names):
                raise InputError(
                    f"{table.path}: a train has spikes under several values of '{table.find(column)}', which would be "
                    "merged into one trial. Keep one of them, or give each its own trains."
                )
        order = np.lexsort((time_s, train))  # so that the order of the rows changes no result
        return cls(train[order], time_s[order], len(names), trial_ms)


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
