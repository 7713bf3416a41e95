"""A table with a row for each trial of a session, whose spikes are in another file."""

import re
from pathlib import Path

import numpy as np

from .....support.errors import InputError
from ...examples import Reading
from ...tables.rows import name_key
from ...tables.table import Table, read_table
from ..columns import LABEL_COLUMNS, TRIAL_COLUMNS, first_of, seconds_of, stated_time_unit
from .session import START, STOP, TrialTable

_ENDING = r"(_?times?)?([_ ]?[(\[]?(s|sec|seconds|ms|msec|us|µs|samples?)[)\]]?)?"
# The likelier a name is to be the trial's start, the earlier it comes.
_STARTS = [
    re.compile(words + _ENDING)
    for words in (r"(trial_?)?(start|begin)", r"((trial|stim|stimulus|event|cue)_?)?(onset|on|start)?", "timestamps?|t")
]
_STOPS = [re.compile(r"((trial|stim|stimulus)_?)?(stop|end|offset|off)" + _ENDING)]
# In the right unit, the trials reach through at least this share of the recording, and hardly beyond it.
_LEAST_REACH, _MOST_REACH = 0.2, 1.2


def read_trial_table(path: Path, spike_times_s: np.ndarray, reading: Reading) -> TrialTable:
    table = read_table(path, expected=[*LABEL_COLUMNS, "start", START, "onset", "trial"])
    align = table.find(reading.align) if reading.align and reading.align != START else None
    start = _matching(table, _STARTS) or align
    if not start:
        raise InputError(
            f"No column of {path} gives each trial's start. Name one start_s or start_sample, or name it with --align."
        )
    unit, notes = stated_time_unit(table, start) or reading.time_unit, table.units_notes()
    if not unit:
        unit = _unit_that_fits(table, start, spike_times_s, reading)
        notes.append(f"Took '{start}' of {path} to be in {unit}, since only then do the trials fit the recording.")
    stop = _matching(table, _STOPS)
    times = {START: start} | ({STOP: stop} if stop else {}) | ({align: align} if align else {})
    columns = {name: table.labels(name) for name in table.columns if name not in times.values()}
    columns |= {key: seconds_of(table, name, unit, reading.sample_rate_hz) for key, name in times.items()}
    for name in filter(None, (reading.label_column, reading.group_by)):
        if table.has(name):  # under the spelling that was asked for
            columns[name] = table.labels(name)
    if align and reading.align:
        columns[reading.align] = columns.pop(align)
    numbered = first_of(table, (name for name in TRIAL_COLUMNS if name_key(name) != name_key(start)))
    names = table.labels(numbered) if numbered else np.arange(len(table))
    is_unique = len(set(names.tolist())) == len(table)
    notes.insert(0, f"Took each row of {path} as a trial, from '{start}'" + (f" to '{stop}'." if stop else "."))
    return TrialTable(str(path), names if is_unique else np.arange(len(table)), columns, tuple(notes))


def _matching(table: Table, patterns: list[re.Pattern[str]]) -> str | None:
    found = (name for pattern in patterns for name in table.columns if pattern.fullmatch(name_key(name)))
    return next(found, None)


def _unit_that_fits(table: Table, name: str, spike_times_s: np.ndarray, reading: Reading) -> str:
    last_spike_s = spike_times_s.max(initial=0)
    fitting = [
        unit
        for unit in (("s", "ms", "samples") if reading.sample_rate_hz else ("s", "ms"))
        if _LEAST_REACH * last_spike_s
        < np.nanmax(seconds_of(table, name, unit, reading.sample_rate_hz), initial=0)
        < _MOST_REACH * last_spike_s
    ]
    if len(fitting) != 1:
        raise InputError(
            f"{table.path}: is '{name}' in samples, seconds or ms? Add --time-unit samples, s or ms, "
            "or end its name in _sample, _s or _ms."
        )
    return fitting[0]
