"""Trials from a table with a row for each spike."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ....support.errors import InputError
from ..examples import Examples, Reading, listed
from ..labels import without_missing
from ..recordings import Recordings, by_trial
from ..tables.rows import name_key
from ..tables.spikes import PER_SECOND, TIME_COLUMNS, TIME_WORDS, UNIT_COLUMNS
from ..tables.table import Table

_TRIAL_WORDS = ("trial", "sweep", "epoch", "example", "sample", "recording", "repetition", "repeat")
TRIAL_COLUMNS = tuple(
    word + end for word in _TRIAL_WORDS for end in ("", "_id", "id", "_index", "_idx", "_number", "_no")
)
LABEL_COLUMNS = (
    "label",
    "class",
    "target",
    "trial_type",
    "type",
    "stimulus",
    "stim",
    "condition",
    "category",
    "choice",
)
# Trials may be numbered anew in each of these.
_SESSION_WORDS = ("animal", "subject", "mouse", "participant", "speaker", "session", "day", "block", "run")
_SESSION_COLUMNS = tuple(word + end for word in _SESSION_WORDS for end in ("", "_id"))
_VALUE_COLUMNS = ("value", "values", "count", "counts", "spike_count", "n_spikes", "rate", "voltage", "signal", "dff")
_TIMES = (*TIME_COLUMNS, *TIME_WORDS)
_NEARLY_ALL = 0.9


def _first_of(table: Table, names: tuple[str, ...]) -> str | None:
    return next((table.find(name) for name in names if table.has(name)), None)


def has_spike_columns(names: Iterable[object]) -> bool:
    keys = {name_key(str(name)) for name in names}
    return all(keys & set(map(name_key, each)) for each in (UNIT_COLUMNS, _TIMES))


def is_spike_table(table: Table) -> bool:
    """It has a unit and a time, and either trials of several rows or hardly any other column."""
    if not has_spike_columns(table.columns):
        return False
    trial = _first_of(table, TRIAL_COLUMNS)
    return len(table.columns) <= 3 + bool(trial) or bool(trial and len(set(table.cells(trial).tolist())) < len(table))


def spike_table_examples(table: Table, reading: Reading) -> Examples:
    path, notes = table.path, []
    trial_name, unit_name, time_name = (
        _required(table, what, names)
        for what, names in (("trial", TRIAL_COLUMNS), ("unit", UNIT_COLUMNS), ("time", _TIMES))
    )
    if (values := _first_of(table, _VALUE_COLUMNS)) and reading.kind != "spikes":
        raise InputError(
            f"{path} has a '{values}' for each unit and time, so its rows seem to be no spikes. Save series as an "
            ".npz of [examples, channels, steps], or add --as spikes or --as table."
        )
    label_name = table.find(reading.label_column) if reading.label_column and not reading.kind else None
    label_name = label_name or _first_of(table, (reading.label_column,) if reading.label_column else LABEL_COLUMNS)
    group_name = table.find(reading.group_by) if reading.group_by else None
    within = [table.find(name) for name in _SESSION_COLUMNS if table.has(name)]
    keys = list(dict.fromkeys([*within, *filter(None, [group_name]), trial_name]))
    if len(unnamed := np.flatnonzero(table.lacks_label(trial_name))):
        raise InputError(f"{table.where(unnamed[0], trial_name)}: the trial is missing. Fill it in or delete the row.")
    names, trial, firsts = _trials(table, keys)
    labels = _of_trials(table, label_name, trial, firsts) if label_name else None

    unit_names, time_s = without_missing(table.labels(unit_name))[0], _seconds(table, time_name, reading.time_unit)
    if reading.align:
        time_s = time_s - _seconds(table, table.find(reading.align), _unit_of(time_name) or reading.time_unit)
    whole = (unit_names != "") & np.isfinite(time_s)
    # A row with neither stands for a trial with no spikes.
    if broken := np.count_nonzero(~whole & ((unit_names != "") | ~np.isnan(time_s))):
        notes.append(f"Left out {broken:,} rows of {path} that lack a unit or a time.")
    units, unit = np.unique(unit_names[whole], return_inverse=True)
    trial, time_s = trial[whole], time_s[whole]
    if not reading.align and (starts_s := _starts_in_session(trial, len(names), time_s)) is not None:
        time_s = time_s - starts_s[trial]
        notes.append(
            f"The times of {path} run on from trial to trial, so each trial counts from its first spike. "
            "--align COLUMN names a better start."
        )
    used = {*keys, unit_name, time_name, label_name, reading.align and table.find(reading.align)}
    notes.insert(0, f"Took each row of {path} as a spike: of '{unit_name}' at '{time_name}', in its '{trial_name}'.")
    notes += [f"Took '{label_name}' as the label."] * (label_name not in (None, "label", reading.label_column))
    if unused := [name for name in table.columns if name not in used]:
        notes.append(f"Left out the columns {listed(unused)}.")
    spikes = Recordings("spikes", by_trial(trial, len(names), unit, time_s), tuple(units.tolist()) or ("",))
    examples = Examples(str(path), names, labels, recordings=spikes, notes=tuple(notes))
    return replace(examples, groups=table.labels(group_name)[firsts] if group_name else None).with_known_labels(reading)


def _required(table: Table, what: str, names: tuple[str, ...]) -> str:
    if found := _first_of(table, names):
        return found
    raise InputError(
        f"{table.path} is read as a row for each spike, but no column gives the {what}. "
        f"Name one '{names[0]}', or add --as table."
    )


def _trials(table: Table, keys: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their names, each row's trial, and each trial's first row. They keep the file's order."""
    texts = table.labels(keys[0])
    for key in keys[1:]:
        texts = np.char.add(np.char.add(texts, "/"), table.labels(key))
    names, firsts, places = np.unique(texts, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return names[order], np.argsort(order)[places], firsts[order]


def _of_trials(table: Table, name: str, trial: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """A label may stand in only some of its trial's rows."""
    cells = table.labels(name)
    known, labels = np.flatnonzero(without_missing(cells)[0] != ""), cells[firsts]
    labels[trial[known[::-1]]] = cells[known[::-1]]
    if len(odd := known[cells[known] != labels[trial[known]]]):
        raise InputError(
            f"{table.where(odd[0], name)}: it is '{cells[odd[0]]}', and earlier in the same trial "
            f"'{labels[trial[odd[0]]]}'. Give each trial a number of its own, and one label."
        )
    return labels


def _unit_of(name: str) -> str | None:
    last = name.casefold().replace("[", " ").replace("(", " ").replace("_", " ").strip("]) ").split()[1:][-1:]
    return next((word for word in last if word in PER_SECOND), None)


def _seconds(table: Table, name: str, fallback: str | None) -> np.ndarray:
    if not (unit := _unit_of(name) or fallback):
        raise InputError(
            f"{table.path}: is '{name}' in seconds or in ms? Add --time-unit s, ms or us, or end its name in _s or _ms."
        )
    return table.numbers(name, missing=True) / PER_SECOND[unit]


def _starts_in_session(trial: np.ndarray, trials: int, time_s: np.ndarray) -> np.ndarray | None:
    """Each trial's first spike, if the trials follow each other on one clock."""
    first, last = np.full(trials, np.inf), np.full(trials, -np.inf)
    np.minimum.at(first, trial, time_s)
    np.maximum.at(last, trial, time_s)
    lasting = np.flatnonzero(last > first)
    if len(lasting) < max(trials / 2, 4):
        return None
    # In the file's order, as each session may have a clock of its own, and in the order of time.
    orders = (lasting, lasting[np.argsort(first[lasting])])
    return first if any(np.mean(first[each[1:]] >= last[each[:-1]]) >= _NEARLY_ALL for each in orders) else None
