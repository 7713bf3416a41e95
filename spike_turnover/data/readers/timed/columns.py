"""What the columns of a recording are usually called, and how the values of two columns go together."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from ....support.errors import InputError
from ..examples import Reading
from ..labels import are_missing
from ..tables.rows import name_key
from ..tables.table import Table

_NUMBERED = ("", "_id", "id", "_index", "_idx", "_number", "_no", "_num", "_name")


def numbered(words: str, endings: tuple[str, ...] = _NUMBERED) -> tuple[str, ...]:
    """Each of the words with each of the endings, as in 'trial' and 'trial_id'."""
    return tuple(word + ending for word, ending in product(words.split(), endings))


TRIAL_COLUMNS = numbered("trial sweep epoch example sample recording repetition repeat")
LABEL_COLUMNS = (
    *("label", "class", "target", "trial_type", "type", "stimulus", "stim", "condition", "category", "choice"),
    *("stimulus_name", "stim_name", "stimulus_type", "stim_type", "orientation", "direction", "image_name"),
)
# Trials may be numbered anew in each subject and session. Units may be numbered anew in those, and at each site.
SUBJECT_COLUMNS = numbered("animal subject mouse participant speaker rat monkey patient")
SESSION_COLUMNS = numbered("session day")
# Each of these has cells of its own. A speaker has none: the units are then those of a cochlea.
ANIMAL_COLUMNS = numbered(
    "animal subject mouse participant rat monkey patient subj sub macaque marmoset ferret gerbil fish zebrafish larva "
    "fly worm bird individual culture organoid slice"
)
# From one of these to the next, units with the same id may or may not be the same cells.
SITTING_COLUMNS = (*SESSION_COLUMNS, *numbered("speaker sess ses date experiment penetration insertion"))
BLOCK_COLUMNS = numbered("block run")
SITE_COLUMNS = numbered(
    "probe shank tetrode tt array electrode elec channel chan ch wire site area region hemisphere population "
    "electrode_group channel_group sort_code sortcode"
)
VALUE_COLUMNS = ("value", "values", "count", "counts", "spike_count", "n_spikes", "rate", "voltage", "signal", "dff")
UNIT_COLUMNS = (
    *("train", "unit", "unit_id", "sender", "senders", "neuron", "neuron_id"),
    *("cell", "cell_id", "cluster", "cluster_id", "channel"),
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


def first_of(table: Table, names: Iterable[str]) -> str | None:
    return next((table.find(name) for name in names if table.has(name)), None)


def all_of(table: Table, names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(table.find(name) for name in names if table.has(name)))


def is_one_of(name: str, names: tuple[str, ...]) -> bool:
    return name_key(name) in _keys(names)


@cache
def _keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(name_key, names))


def label_candidates(reading: Reading) -> tuple[str, ...]:
    """The names to look for, the likeliest first."""
    if reading.label_column:
        return (reading.label_column,)
    return (reading.trained_label, *LABEL_COLUMNS) if reading.trained_label else LABEL_COLUMNS


def codes_of(values: np.ndarray) -> np.ndarray:
    """A number for each different value, from 0, in the order in which they first occur."""
    codes: np.ndarray = pd.factorize(values, use_na_sentinel=False)[0]
    return codes


def mixed_share(values: np.ndarray, groups: np.ndarray) -> float:
    """The share of the groups in which the value is not the same throughout."""
    return float((pd.Series(values).groupby(groups).nunique() > 1).mean()) if len(values) else 0


def mixed_label_share(labels: np.ndarray, groups: np.ndarray) -> float:
    """As `mixed_share`, for a label that may stand in only some of its group's rows."""
    known = ~are_missing(labels)
    return mixed_share(labels[known], groups[known])


def joined_texts(table: Table, names: Sequence[str]) -> np.ndarray:
    """Each row's values in these columns, as in 'mouse1/17'."""
    texts = table.labels(names[0])
    for name in names[1:]:
        texts = np.char.add(np.char.add(texts, "/"), table.labels(name))
    return texts


def unit_in_name(name: str) -> str | None:
    """The unit of time that a name ends in, as 'time_ms' and 'Onset (samples)' do."""
    words = re.findall(r"[^\W_]+", name.casefold())
    if words and spelled_time_unit(words[-1]) == "samples":
        return "samples"
    return words[-1] if len(words) > 1 and words[-1] in PER_SECOND else None


def spelled_time_unit(unit: str) -> str | None:
    """One of "s", "ms", "us" and "samples", or None for any other unit."""
    return next((known for known, spellings in _SPELLED_OUT.items() if unit.casefold() in spellings.split()), None)


def time_unit_below(table: Table, name: str) -> str | None:
    """The unit of time that the table's row of units gives this column, if it gives one."""
    unit = table.units.get(table.find(name), "")
    if unit and not spelled_time_unit(unit):
        raise InputError(f"'{table.find(name)}' of {table.path} is in '{unit}'. Give times in s, ms, us or samples.")
    return spelled_time_unit(unit)


def stated_time_unit(table: Table, name: str) -> str | None:
    """The unit of time that a column's name gives, or the row of units under it."""
    in_name, below = unit_in_name(name), time_unit_below(table, name)
    if in_name and below and PER_SECOND.get(in_name) != PER_SECOND.get(below):
        raise InputError(f"'{name}' of {table.path} has the unit '{below}' under it. Correct one of the two.")
    return in_name or below


def per_second(unit: str, sample_rate_hz: float | None, what: str) -> float:
    if unit != "samples":
        return PER_SECOND[unit]
    if not sample_rate_hz:
        raise InputError(f"{what} are in samples, and their rate is not known. Add --sample-rate HZ.")
    return sample_rate_hz


def seconds_of_dates(texts: np.ndarray) -> np.ndarray:
    """Since the earliest, with NaN for what is no ISO date."""
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return np.asarray((dates - dates.min()).total_seconds()) if dates.notna().any() else np.full(len(texts), np.nan)


def seconds_of(table: Table, name: str, fallback: str | None, sample_rate_hz: float | None) -> np.ndarray:
    if not (unit := stated_time_unit(table, name) or fallback):
        raise InputError(
            f"{table.path}: is '{name}' in seconds or in ms? Add --time-unit s, ms, us or samples, "
            "or end its name in _s or _ms."
        )
    return table.numbers(name, missing=True) / per_second(unit, sample_rate_hz, f"The times of {table.path}")
