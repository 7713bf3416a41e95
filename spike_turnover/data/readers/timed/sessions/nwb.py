"""A session from an NWB file's units and one of its tables of intervals."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .....support.errors import InputError, require_extra, suggest
from ...examples import Examples, Reading, listed
from ...recordings import MAX_SPIKES, require_at_most
from ...tables.flags import find_flags, may_be_flag, unmarked
from ..columns import per_second
from .observed import Observation
from .session import Session, TrialTable, label_among, sorted_session_examples
from .trial_tables import read_trial_table

if TYPE_CHECKING:
    from pynwb import NWBFile
    from pynwb.core import DynamicTable


def read_nwb(path: Path, reading: Reading) -> Examples:
    require_extra("nwb", "pynwb")
    from pynwb import NWBHDF5IO

    notes: list[str] = []
    try:
        with warnings.catch_warnings(action="ignore"), NWBHDF5IO(path, "r") as stored:
            session = _session(stored.read(), path, reading, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5, hdmf and pynwb each fail in their own way
        cause = str(error).partition("\n")[0][:150]
        raise InputError(f"{path} is empty, cut short or no NWB file ({cause}). Copy or download it again.") from None
    took = ("time_unit", "sample_rate_hz") if reading.time_unit == "samples" else ("time_unit",)
    return sorted_session_examples(session, reading).noting(*notes).taking(*took).with_known_labels(reading)


def _session(file: "NWBFile", path: Path, reading: Reading, notes: list[str]) -> Session:
    tables = _unit_tables(file, path, notes)
    require_at_most(sum(len(each["spike_times"].target) for each in tables), MAX_SPIKES, "spikes", path)
    trains = [train for each in tables for train in _rows(each, "spike_times")]
    is_usable = np.concatenate([_usable_units(each, path, reading, notes) for each in tables])
    trains = [train if usable else train[:0] for train, usable in zip(trains, is_usable, strict=True)]
    time_s = np.concatenate(trains, dtype=np.float64)
    if reading.time_unit and reading.checks_recordings:
        time_s /= per_second(reading.time_unit, reading.sample_rate_hz, f"The spike times of {path}")
    if reading.trial_table and Path(reading.trial_table).is_absolute():
        trials = read_trial_table(Path(reading.trial_table), time_s, reading)
    else:
        trials = _trial_table(file, path, reading)
    sources = {"subject": file.subject and file.subject.subject_id, "session": file.session_id or file.identifier}
    return Session(
        str(path),
        _unit_names(tables, path, reading, notes),
        np.repeat(np.arange(len(trains)), [len(each) for each in trains]),
        time_s,
        trials,
        _observation(file, tables, is_usable, len(trials.names)),
        {name: str(value) for name, value in sources.items() if value},
    )


def _unit_tables(file: "NWBFile", path: Path, notes: list[str]) -> list["DynamicTable"]:
    """The file's own table of units or, if it has none, the one in its processing modules."""
    from pynwb.misc import Units

    found = [each for each in file.objects.values() if isinstance(each, Units) and "spike_times" in each.colnames]
    found = sorted((each for each in found if len(each)), key=lambda each: (each.parent.name, each.name))
    if not found:
        raise InputError(f"{path} has no units with spike times. Give a file with sorted spikes.")
    used = [each for each in found if each is file.units] or found
    if used[0] is not file.units:
        notes.append(f"Took the units of {listed([f'{each.parent.name}/{each.name}' for each in used])}.")
    elif others := [f"{each.parent.name}/{each.name}" for each in found if each is not file.units]:
        notes.append(f"Took the file's own table of units, and left out {listed(others)}.")
    return used


def _usable_units(table: "DynamicTable", path: Path, reading: Reading, notes: list[str]) -> np.ndarray:
    columns = _plain_columns(table, filter(may_be_flag, table.colnames), reading)
    flags = find_flags(columns, columns.__getitem__, path, reading)
    return unmarked(flags, len(table), "units", path, notes, keeps_all=False)


def _plain_columns(table: "DynamicTable", names: Iterable[str], reading: Reading) -> dict[str, np.ndarray]:
    """Of these columns, those with one value in each row."""
    columns = {}
    for column in (table[each] for each in names if not hasattr(table[each], "target")):
        values = np.asarray(column.data[:])
        if hasattr(column, "elements") and reading.checks_recordings:  # an EnumData stores places in its list of names
            values = np.asarray(column.elements.data[:])[values]
        if values.ndim == 1:
            columns[column.name] = values
    return columns


def _rows(table: "DynamicTable", name: str) -> list[np.ndarray]:
    """The values in each row of a column, whether or not they differ in number."""
    if name not in table.colnames:
        return [np.empty(0)] * len(table)
    column = table[name]
    if not hasattr(column, "target"):
        return list(np.asarray(column.data[:]))
    return np.split(np.asarray(column.target.data[:]), np.asarray(column.data[:-1], np.int64))


def _unit_names(tables: list["DynamicTable"], path: Path, reading: Reading, notes: list[str]) -> tuple[str, ...]:
    """Each row is a unit. Probes often number their units anew, so an id's second row is named as in '7#2'."""
    ids = [str(each) for table in tables for each in table.id[:]]
    if not reading.checks_recordings or len(set(ids)) == len(ids):
        return tuple(ids)
    occurrences = pd.Series(ids).groupby(ids).cumcount() + 1
    names = [each if number == 1 else f"{each}#{number}" for each, number in zip(ids, occurrences, strict=True)]
    repeated = next(name for name in names if "#" in name)
    notes.append(f"The units of {path} repeat their ids. Each row is a unit, and later ones are named like {repeated}.")
    return tuple(names)


def _observation(file: "NWBFile", tables: list["DynamicTable"], is_usable: np.ndarray, trials: int) -> Observation:
    """A unit that is left out anyway must cost no trial."""
    intervals_s, good_trials = (
        [row for table in tables for row in _rows(table, name)] for name in ("obs_intervals", "is_good_trials")
    )
    usable, invalid = np.flatnonzero(is_usable).tolist(), file.invalid_times
    return Observation(
        {unit: intervals_s[unit].reshape(-1, 2).astype(float) for unit in usable if intervals_s[unit].size},
        {unit: good_trials[unit].astype(bool) for unit in usable if good_trials[unit].shape == (trials,)},
        np.column_stack([invalid.start_time.data[:], invalid.stop_time.data[:]]) if invalid else np.empty((0, 2)),
    )


def _trial_table(file: "NWBFile", path: Path, reading: Reading) -> TrialTable:
    tables = {name: each for name, each in file.intervals.items() if len(each) and name != "invalid_times"}
    if not tables:
        raise InputError(f"{path} has no trials. Add a table of trials with their labels, or give it as --trial-table.")
    name = reading.trial_table or _likeliest(tables, path, reading)
    if name not in tables:
        raise InputError(f"{path} has no table '{name}', and no file has that name. {suggest(name, tables)}")
    table = tables[name]
    notes = [] if name == "trials" else [f"Took the rows of the table '{name}' as the trials."]
    if others := [each for each in tables if each != name]:
        notes.append(f"Left out the tables {listed(others)}; --trial-table NAME takes one of those.")
    return TrialTable(str(path), np.asarray(table.id[:]), _plain_columns(table, table.colnames, reading), tuple(notes))


def _likeliest(tables: dict[str, "DynamicTable"], path: Path, reading: Reading) -> str:
    """The trials, unless only other tables have labels."""
    labelled = [name for name, each in tables.items() if label_among(list(each.colnames), reading)]
    has_more_than_times = "trials" in tables and len(tables["trials"].colnames) > 2 and not reading.label_column
    if "trials" in labelled or ("trials" in tables and (not labelled or has_more_than_times)):
        return "trials"
    if len(choices := labelled or list(tables)) > 1:
        raise InputError(f"Which table of {path} holds the trials? Add --trial-table. {suggest('', choices)}")
    return choices[0]
