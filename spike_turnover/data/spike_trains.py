"""The spike trains of one trial, from a user's table."""

import sys
from pathlib import Path
from typing import Self

import numpy as np

from ..models.cable.trains import TrialSpikes, outside_message, outside_trial
from ..support.errors import InputError
from .readers.tables.spikes import TIME_COLUMNS, UNIT_COLUMNS, times_s, unit_column, whole_spikes
from .readers.tables.table import read_table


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
        table, notes = whole_spikes(read_table(path, expected=(*UNIT_COLUMNS, *TIME_COLUMNS)))
        for note in notes:
            print(f"warning: {note}", file=sys.stderr)
        unit, (time_column, time_s) = unit_column(table), times_s(table)
        labels = table.text(unit)
        if not any(character.isalpha() for character in "".join(set(labels))):
            table.numbers(unit, whole=True)  # refuses any other
            labels = np.array([int(label) for label in table.labels(unit)], dtype=object)
        else:
            labels = table.labels(unit)
        if len(outside := outside_trial(time_s, trial_ms)):
            raise InputError(f"{table.where(outside[0], time_column)}: {outside_message(time_s[outside[0]], trial_ms)}")
        names, train = np.unique(labels, return_inverse=True)
        order = np.lexsort((time_s, train))  # so that the order of the rows changes no result
        return cls(train[order], time_s[order], len(names), trial_ms)
