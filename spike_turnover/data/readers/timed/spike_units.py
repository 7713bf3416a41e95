"""Which rows of a table of spikes belong to one unit, and what leaving out the other columns risks."""

import numpy as np

from ....support.console import command_line
from ..examples import WARNING, Reading, listed
from ..labels import without_missing
from ..tables.table import Table
from .columns import (
    SESSION_COLUMNS,
    SITE_COLUMNS,
    SUBJECT_COLUMNS,
    all_of,
    codes_of,
    is_one_of,
    joined_texts,
    mixed_share,
    says_what_is_usable,
)

# A column with more different values than this share of the rows measures each spike, as an amplitude does.
_MEASURED_SHARE = 0.05
_FEW_VALUES = 4


def unit_keys(table: Table, unit_name: str, trial: np.ndarray, reading: Reading) -> list[str]:
    """The unit's own column, after those of the probes or channels on which units are numbered anew."""
    if reading.unit_columns or not reading.checks_recordings or reading.as_trained:
        return [table.find(name) for name in reading.unit_columns] or [unit_name]
    keys = [unit_name]
    for name in all_of(table, SITE_COLUMNS):
        site, unit = codes_of(table.cells(name)), codes_of(joined_texts(table, keys))
        fired = ~table.lacks_label(unit_name)
        # A site that stays the same throughout each trial may be the one that was stimulated, and so the label.
        if mixed_share(site[fired], unit[fired]) and mixed_share(site[fired], trial[fired]):
            keys.insert(-1, name)
    return keys


def unit_names(table: Table, keys: list[str]) -> np.ndarray:
    """Each row's unit, or "" for a row that has none."""
    if len(keys) == 1:
        return without_missing(table.labels(keys[0]))[0]
    lacks_all = np.all([table.lacks_label(name) for name in keys], axis=0)
    return np.where(lacks_all | table.lacks_label(keys[-1]), "", joined_texts(table, keys))


def shared_id_warnings(table: Table, keys: list[str], unit_of_row: np.ndarray, reading: Reading) -> list[str]:
    """Unit 1 of one animal is seldom unit 1 of another. A channel or an electrode may well be the same."""
    if reading.unit_columns or is_one_of(keys[-1], SITE_COLUMNS):
        return []
    fired = unit_of_row != ""
    for name in all_of(table, (*SUBJECT_COLUMNS, *SESSION_COLUMNS, *SITE_COLUMNS)):
        if name not in keys and mixed_share(table.cells(name)[fired], unit_of_row[fired]):
            advice = (
                f" If they are different neurons, add --unit-columns {command_line([name, *keys])}. If they are the "
                f"same, --unit-columns {command_line(keys)} says so."
            )
            text = f"Units of {table.path} with the same id in each '{name}' are taken as one neuron."
            return [WARNING + text + ("" if reading.as_trained else advice)]
    return []


def left_out_notes(
    table: Table, left_out: list[str], trial_keys: tuple[str, ...], trial: np.ndarray, keys: list[str], reading: Reading
) -> list[str]:
    """A column is harmless if it describes whole units, whole trials or single spikes."""
    if not left_out:
        return []
    notes = [f"Left out the columns {listed(left_out)}."]
    unit = codes_of(joined_texts(table, keys))
    for name in left_out:
        values = codes_of(table.cells(name))
        count = values.max() + 1
        silencing = f"--ignore-columns {command_line([name])}"
        if count > 1 and says_what_is_usable(name):
            notes.append(
                f"{WARNING}'{name}' of {table.path} seems to say which rows can be used, but all are. A unit that "
                f"was not observed would pass for a silent one. Delete such rows' trials or units, or add {silencing}."
            )
        elif is_one_of(name, SITE_COLUMNS) or count > max(_MEASURED_SHARE * len(table), _FEW_VALUES):
            continue
        elif mixed_share(values, unit) and mixed_share(values, trial):
            of_units = f"If it tells units apart, add --unit-columns {command_line([name, *keys])}. "
            of_trials = f"If it tells trials apart, add --trial-columns {command_line([name, *trial_keys])}. "
            notes.append(
                f"{WARNING}'{name}' of {table.path} varies within a unit and within a trial, and leaving it out may "
                f"merge different ones. {'' if reading.as_trained else of_units}{of_trials if trial_keys else ''}"
                f"If it does not matter, add {silencing}."
            )
    return notes
