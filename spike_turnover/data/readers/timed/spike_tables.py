"""Trials from a table with a row for each spike."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ....support.console import command_line
from ....support.errors import InputError
from ..examples import WARNING, Examples, Reading
from ..recordings import Recordings, by_trial
from ..tables.rows import name_key
from ..tables.table import Table
from . import clock
from .columns import (
    ANIMAL_COLUMNS,
    SITTING_COLUMNS,
    TIME_COLUMNS,
    TIME_WORDS,
    TRIAL_COLUMNS,
    UNIT_COLUMNS,
    VALUE_COLUMNS,
    all_of,
    codes_of,
    first_of,
    is_one_of,
    label_candidates,
    mixed_label_share,
    seconds_of,
    stated_time_unit,
)
from .sessions.session import Session, session_examples
from .sessions.trial_tables import read_trial_table
from .spike_flags import usable_rows
from .spike_units import left_out_notes, refuse_other_cells, shared_id_warnings, unit_keys, unit_names
from .trial_rows import NUMBERED_ANEW_SHARE, Trials, trial_keys

_IN_SAMPLES = ("time_samples", "time_sample", "time (samples)", "spike_sample", "spike_samples", "spike_time_samples")
_TIMES = (*TIME_COLUMNS, *TIME_WORDS, *_IN_SAMPLES)
# The correlation of two times that lie on one clock.
_IN_STEP = 0.99


def has_spike_columns(names: Iterable[object]) -> bool:
    keys = {name_key(str(name)) for name in names}
    return all(keys & set(map(name_key, each)) for each in (UNIT_COLUMNS, _TIMES))


def is_spike_table(table: Table, reading: Reading) -> bool:
    """It has a unit and a time, and either trials of several rows or hardly any other column."""
    if reading.kind or reading.unit_columns:
        return reading.kind in ("spikes", None)
    if not has_spike_columns(table.columns):
        return False
    if reading.trial_table or reading.trial_columns:
        return True
    trial = first_of(table, TRIAL_COLUMNS)
    return len(table.columns) <= 3 + bool(trial) or bool(trial and len(set(table.cells(trial).tolist())) < len(table))


def spike_table_examples(table: Table, reading: Reading) -> Examples:
    may_lack = reading.as_trained or reading.trial_table  # the column may be in the table of trials
    table = table.without_columns([name for name in reading.ignore_columns if table.has(name) or not may_lack])
    unit_columns = reading.unit_columns or reading.trained_unit_columns
    unit_name = unit_columns[-1] if unit_columns else _required(table, "unit", UNIT_COLUMNS)
    time_name = _required(table, "time", _TIMES)
    if (values := first_of(table, VALUE_COLUMNS)) and reading.kind != "spikes":
        raise InputError(
            f"{table.path} has a '{values}' for each unit and time, so its rows seem to be no spikes. "
            "Add --as series, --as spikes or --as table."
        )
    stated_unit = stated_time_unit(table, time_name)
    if stated_unit and reading.time_unit not in (None, stated_unit) and not (reading.as_trained or reading.trial_table):
        raise InputError(f"'{time_name}' of {table.path} states its unit. Leave --time-unit out, or rename the column.")
    time_s = seconds_of(table, time_name, reading.time_unit, reading.sample_rate_hz)
    read = _in_session if reading.trial_table else _in_trials
    examples = read(table, unit_name, time_name, time_s, reading).noting(*table.units_notes())
    refuse_other_cells(examples, unit_name, reading)
    in_samples = "samples" in (stated_unit, reading.time_unit)
    took = ("align", "time_unit", "unit_columns", "ignore_columns", "trial_table", *["sample_rate_hz"] * in_samples)
    return examples.taking(*took).with_known_labels(reading)


def _required(table: Table, what: str, names: tuple[str, ...], or_else: str = "") -> str:
    if found := first_of(table, names):
        return found
    raise InputError(
        f"{table.path} is read as a row for each spike, but no column gives the {what}. Name one '{names[0]}'{or_else}."
    )


def _in_session(table: Table, unit_name: str, time_name: str, time_s: np.ndarray, reading: Reading) -> Examples:
    """The spikes of a whole session, whose trials are in a table of their own."""
    one_trial = np.zeros(len(table), int)
    sources = all_of(table, (*ANIMAL_COLUMNS, *SITTING_COLUMNS))
    _require_one_session(table, sources, time_s, reading)
    keys, notes = unit_keys(table, unit_name, one_trial, reading), list[str]()
    left_out = [name for name in table.columns if name not in (*keys, time_name)]
    _, is_usable = usable_rows(table, left_out, one_trial, unit_names(table, keys), None, reading, notes)
    whole, units, unit = _whole_rows(table, keys, time_s, is_usable, reading, notes)
    notes += left_out_notes(table, left_out, (), one_trial, keys, reading)
    trials = read_trial_table(Path(reading.trial_table or ""), time_s[whole], reading)
    named = {name: values[0] for name in sources if len(values := np.unique(table.labels(name)).tolist()) == 1}
    session = Session(
        str(table.path), units, unit, time_s[whole], trials, sources=named, unit_columns=_if_several(keys)
    )
    return session_examples(session, reading).noting(*notes)


def _require_one_session(table: Table, sources: list[str], time_s: np.ndarray, reading: Reading) -> None:
    """If each session counts from its own start, a trial would get the spikes of all."""
    known = np.isfinite(time_s)
    for name in sources if reading.heeds_all and known.any() else ():
        if is_one_of(name, reading.unit_columns or reading.trained_unit_columns):
            continue
        source = codes_of(table.cells(name)[known])
        first_s, last_s, _ = clock.extents_by_trial(source, source.max() + 1, time_s[known])
        if (np.sort(first_s)[1:] < np.sort(last_s)[:-1]).any():
            raise InputError(
                f"The spike times of each '{name}' in {table.path} overlap, so a trial would get those of several. "
                f"Give one at a time or, if they were recorded together, name '{name}' first in --unit-columns."
            )


def _in_trials(table: Table, unit_name: str, time_name: str, time_s: np.ndarray, reading: Reading) -> Examples:
    trials, label_name, is_numbered_anew = _labelled_trials(table, unit_name, reading)
    keys = unit_keys(table, unit_name, trials.of_row, reading)
    align = table.find(reading.align) if reading.align else None
    left_out = [name for name in table.columns if name not in (*trials.keys, *keys, time_name, label_name, align)]
    of_unit, of_trial = ("' and '".join(each) for each in (keys, trials.keys))
    notes = [f"Took each row of {table.path} as a spike: of '{of_unit}' at '{time_name}', in its '{of_trial}'."]

    labels = trials.labels(label_name) if label_name else None
    kept, is_usable = usable_rows(table, left_out, trials.of_row, unit_names(table, keys), labels, reading, notes)
    if not (rows := kept[trials.of_row]).all():
        table, time_s, is_usable = table.without(~rows), time_s[rows], is_usable[rows]
        trials = Trials.by_columns(table, list(trials.keys))
    examples, start_s = trials.examples(label_name, reading), None
    if align:
        event_s = seconds_of(
            table, align, stated_time_unit(table, time_name) or reading.time_unit, reading.sample_rate_hz
        )
        time_s, start_s = time_s - event_s, event_s[trials.first_rows]
    whole, units, unit = _whole_rows(table, keys, time_s, is_usable, reading, notes)
    trial, time_s = trials.of_row[whole], time_s[whole]
    extents = clock.extents_by_trial(trial, len(trials), time_s)
    if reading.checks_recordings:
        from_first_spike = not align and clock.counts_from_first_spike(extents, reading, table.path)
    else:
        from_first_spike = not align and clock.follow_each_other(extents)
    if from_first_spike:
        time_s = time_s - clock.own_starts_s(extents)[trial]
        notes.append(_clock_advice(trials, left_out, extents, reading))
        start_s = extents.first_s
    elif is_numbered_anew and label_name:
        _refuse_phases(table, label_name, examples.required_labels()[trial], time_s)
    if start_s is not None and _run_on(start_s, time_s):
        # With several sessions, each has a clock of its own.
        has_one_clock = len(trials.keys) == 1 + is_numbered_anew
        examples = replace(examples, order=start_s if has_one_clock else examples.order, order_is="clock")
    if label_name not in (None, "label", reading.label_column):
        notes.append(f"Took '{label_name}' as the label.")
    notes += left_out_notes(table, left_out, trials.keys, trials.of_row, keys, reading)
    items = by_trial(trial, len(trials), unit, time_s)
    spikes = Recordings("spikes", items, units, from_first_spike=from_first_spike, unit_columns=_if_several(keys))
    return replace(examples, recordings=spikes).noting(*notes)


def _run_on(start_s: np.ndarray, time_s: np.ndarray) -> bool:
    """Whether the trials' starts lie on a session's clock, and so give their order."""
    known_s = np.unique(start_s[np.isfinite(start_s)])
    return bool(len(time_s) and len(known_s) > len(start_s) / 2 and np.ptp(known_s) > 2 * np.ptp(time_s))


def _if_several(keys: list[str]) -> tuple[str, ...]:
    return tuple(keys) if len(keys) > 1 else ()


def _whole_rows(
    table: Table, keys: list[str], time_s: np.ndarray, is_usable: np.ndarray, reading: Reading, notes: list[str]
) -> tuple[np.ndarray, tuple[str, ...], np.ndarray]:
    """Which of the usable rows have a unit and a time, the units' names, and each such row's unit."""
    names = unit_names(table, keys)
    whole = is_usable & (names != "") & np.isfinite(time_s)
    notes += shared_id_warnings(table, keys, names, reading)
    # A row with neither stands for a trial with no spikes.
    if broken := np.count_nonzero(is_usable & ~whole & ((names != "") | ~np.isnan(time_s))):
        notes.append(f"Left out {broken:,} rows of {table.path} that lack a unit or a time.")
    units, unit = np.unique(names[whole], return_inverse=True)
    return whole, tuple(units.tolist()) or ("",), unit


def _labelled_trials(table: Table, unit_name: str, reading: Reading) -> tuple[Trials, str | None, bool]:
    """The trials, the column of their labels, and whether it took a further column to tell them apart."""
    or_else = ", or give a table of trials with --trial-table"
    trial_name = None if reading.trial_columns else _required(table, "trial", TRIAL_COLUMNS, or_else)
    trials = Trials.by_columns(table, trial_keys(table, trial_name, reading))
    if reading.label_column and not reading.as_trained:
        table.find(reading.label_column)
    candidates = all_of(table, label_candidates(reading))
    for name in candidates:
        if not trials.mixed_share(name):
            return trials, name, False
    # A column that is the same for all of a unit's spikes describes the cell, and not the trial.
    of_trials = [name for name in candidates if mixed_label_share(table.labels(name), table.cells(unit_name))]
    if not of_trials:
        return trials, candidates[0] if candidates and reading.label_column else None, False
    label_name = of_trials[0]
    if reading.trial_columns:
        return trials, label_name, False
    # Trials may be numbered anew in a column of any name, such as that of their file, or else for each label.
    others = [name for name in table.columns if name not in (*trials.keys, *candidates, unit_name)]
    keys = [name for name in others if len(set(table.cells(name).tolist())) <= len(trials) / 2]
    keys += [label_name] if trials.mixed_share(label_name) >= NUMBERED_ANEW_SHARE else []
    for name in keys:
        if not (apart := Trials.by_columns(table, [name, *trials.keys])).mixed_share(label_name):
            return apart, label_name, True
    return trials, label_name, False


def _refuse_phases(table: Table, label_name: str, labels: np.ndarray, time_s: np.ndarray) -> None:
    """If the labels are the phases of each trial, a spike's time alone would give its label."""
    ranges_s = np.array([np.quantile(time_s[labels == each], [0.05, 0.95]) for each in np.unique(labels)])
    if ranges_s[:, 0].max() > ranges_s[:, 1].min():
        raise InputError(
            f"In {table.path}, '{label_name}' changes in the course of each trial, so the time alone would give it "
            "away. Give each example a trial number of its own, and count its time from its own start."
        )


def _moves_with_trials(trials: Trials, name: str, extents: clock.Extents) -> bool:
    """Whether a column gives the time of an event in each trial, on the spikes' clock and in any unit."""
    if not any(word in name.casefold() for word in ("start", "onset", "time", "cue", "stim", "event", "trigger")):
        return False
    event = pd.to_numeric(pd.Series(trials.values(name)), errors="coerce")[extents.spikes > 0]
    if trials.mixed_share(name) or event.nunique() <= len(event) / 2:
        return False
    return bool(event.corr(pd.Series(extents.first_s)[extents.spikes > 0]) > _IN_STEP)


def _clock_advice(trials: Trials, left_out: list[str], extents: clock.Extents, reading: Reading) -> str:
    note = clock.clock_note(trials.table.path)
    if reading.from_first_spike:
        return note
    for name in () if reading.as_trained else left_out:
        if _moves_with_trials(trials, name, extents):
            raise InputError(
                f"The times of {trials.table.path} run on from trial to trial. To count them from '{name}', add "
                f"--align {command_line([name])}. To count from each trial's first spike, which blurs the time since "
                "the stimulus, add --set preparation.timed.from_first_spike=true."
            )
    advice = f"{note} That blurs the time since the stimulus; --align COLUMN names a column with a better start."
    return WARNING + advice if reading.as_trained or not clock.follow_each_other(extents) else advice
