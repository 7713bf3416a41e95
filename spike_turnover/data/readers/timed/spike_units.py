"""Which rows of a table of spikes belong to one unit, and whether new data has the trained units."""

import re

import numpy as np

from ....support.console import command_line
from ....support.errors import InputError
from ..examples import MAX_SOURCES, WARNING, Examples, Reading, listed
from ..labels import without_missing
from ..tables.flags import may_be_flag
from ..tables.rows import name_key
from ..tables.table import Table
from .columns import (
    ANIMAL_COLUMNS,
    SESSION_COLUMNS,
    SITE_COLUMNS,
    SITTING_COLUMNS,
    SUBJECT_COLUMNS,
    all_of,
    codes_of,
    is_one_of,
    joined_texts,
    label_candidates,
    mixed_share,
)

# A column with more different values than this share of the rows measures each spike, as an amplitude does.
_MEASURED_SHARE = 0.05
_FEW_VALUES = 4
_OF_ONE_SPIKE = re.compile(r"amp|snr|isi|width|peak|burst|phase|period|depth|posit|speed|polarity|template|bin\b")


def unit_keys(table: Table, unit_name: str, trial: np.ndarray, reading: Reading) -> list[str]:
    """The unit's own column, after those of the animals, probes or channels in which units are numbered anew."""
    given = reading.unit_columns or reading.trained_unit_columns
    if given or not reading.checks_recordings or reading.as_trained:
        return [table.find(name) for name in given] or [unit_name]
    keys, fired = [unit_name], ~table.lacks_label(unit_name)

    def share_ids(name: str) -> bool:
        return bool(mixed_share(codes_of(table.cells(name))[fired], codes_of(joined_texts(table, keys))[fired]))

    animals = all_of(table, ANIMAL_COLUMNS)
    for name in (*animals, *all_of(table, SITE_COLUMNS)):
        # A site that stays the same throughout each trial may be the one that was stimulated, and so the label.
        if share_ids(name) and (name in animals or mixed_share(table.cells(name)[fired], trial[fired])):
            keys.insert(-1, name)
    for name in animals:
        if name in keys and name_key(name) in (name_key(reading.group_by or ""), name_key(reading.label_column or "")):
            raise InputError(
                f"Each '{name}' of {table.path} has cells of its own, so a network can neither be tested on a new one "
                f"nor usefully tell them apart. Leave {'--group-by' if reading.group_by else '--label-column'} out or, "
                f"if units with the same id are the same inputs, add --unit-columns {command_line([unit_name])}."
            )
    # An electrode may stay where it is from one session to the next. Sorted cells may or may not be followed.
    for name in () if is_one_of(unit_name, SITE_COLUMNS) else all_of(table, (*SITTING_COLUMNS, *SITE_COLUMNS)):
        if share_ids(name) and not _is_the_label(table, name, reading):
            raise InputError(
                f"{table.path} has units with the same id in each '{name}'. If they are different neurons, add "
                f"--unit-columns {command_line([name, *keys])}. If they are the same, add --unit-columns "
                f"{command_line(keys)}."
            )
    return keys


def _is_the_label(table: Table, name: str, reading: Reading) -> bool:
    """Whether a site goes hand in hand with the class, as one that was stimulated does."""
    site, labels = codes_of(table.cells(name)), all_of(table, label_candidates(reading))
    return is_one_of(name, SITE_COLUMNS) and any(np.array_equal(site, codes_of(table.cells(x))) for x in labels)


def unit_names(table: Table, keys: list[str]) -> np.ndarray:
    """Each row's unit, or "" for a row that has none."""
    if len(keys) == 1:
        return without_missing(table.labels(keys[0]))[0]
    lacks_all = np.all([table.lacks_label(name) for name in keys], axis=0)
    return np.where(lacks_all | table.lacks_label(keys[-1]), "", joined_texts(table, keys))


def shared_id_warnings(table: Table, keys: list[str], unit_of_row: np.ndarray, reading: Reading) -> list[str]:
    """For ids that stay merged although the user has not said so, as in a network that was trained that way."""
    if reading.unit_columns or reading.trained_unit_columns or is_one_of(keys[-1], SITE_COLUMNS):
        return []
    fired = unit_of_row != ""
    for name in all_of(table, (*SUBJECT_COLUMNS, *SESSION_COLUMNS, *SITE_COLUMNS)):
        if name not in keys and mixed_share(table.cells(name)[fired], unit_of_row[fired]):
            advice = f" If they are different neurons, add --unit-columns {command_line([name, *keys])}."
            text = f"Units of {table.path} with the same id in each '{name}' are taken as one neuron."
            return [WARNING + text + ("" if reading.as_trained else advice)]
    return []


def refuse_other_cells(examples: Examples, unit_name: str, reading: Reading) -> None:
    """The units of another animal or session must not pass for the trained ones, unless the user says they are."""
    if reading.unit_columns or not reading.heeds_all or len(reading.trained_sources) >= MAX_SOURCES:
        return
    keys = reading.trained_unit_columns
    animals = {value for name, value in reading.trained_sources if is_one_of(name, ANIMAL_COLUMNS)}
    for name, values in examples.context.items():
        if is_one_of(name, ANIMAL_COLUMNS):
            trained, in_one_recording = animals, 1
        elif is_one_of(name, (*SITTING_COLUMNS, "sorting")) and not is_one_of(unit_name, SITE_COLUMNS):
            trained = {value for kind, value in reading.trained_sources if name_key(kind) == name_key(name)}
            in_one_recording = max(len(animals), 1)
        else:
            continue
        # Training has said that the cells are the same, if it merged several of these by the user's wish.
        were_merged = keys and not is_one_of(name, keys) and len(trained) > in_one_recording
        if trained and not were_merged and (new := sorted(set(values.tolist()) - trained)):
            if_same = f" or, if they are the same cells, add --unit-columns {command_line(keys or [unit_name])}"
            raise InputError(
                f"{examples.origin} has another {name} ({listed(new, 3)}) than the training data "
                f"({listed(sorted(trained), 3)}), so its units are not known to be the trained ones. Train a network "
                f"on these cells{'' if is_one_of(name, keys) else if_same}."
            )


def left_out_notes(
    table: Table, left_out: list[str], trial_keys: tuple[str, ...], trial: np.ndarray, keys: list[str], reading: Reading
) -> list[str]:
    """A column is harmless if it describes whole units, whole trials or single spikes. Any other is asked about."""
    if not left_out:
        return []
    notes = [f"Left out the columns {listed(left_out)}."]
    unit = codes_of(joined_texts(table, keys))
    for name in left_out:
        values = codes_of(table.cells(name))
        is_measured = _OF_ONE_SPIKE.search(name_key(name)) or values.max() >= max(
            _MEASURED_SHARE * len(table), _FEW_VALUES
        )
        if is_measured or is_one_of(name, SITE_COLUMNS) or may_be_flag(name):
            continue
        if mixed_share(values, unit) and mixed_share(values, trial):
            of_units = f"If it tells units apart, add --unit-columns {command_line([name, *keys])}. "
            of_trials = f"If it tells trials apart, add --trial-columns {command_line([name, *trial_keys])}. "
            text = (
                f"'{name}' of {table.path} varies within a unit and within a trial, and leaving it out may "
                f"merge different ones. {'' if reading.as_trained else of_units}{of_trials if trial_keys else ''}"
                f"If it does not matter, add --ignore-columns {command_line([name])}."
            )
            if not reading.as_trained:
                raise InputError(text)
            notes.append(WARNING + text)
    return notes
