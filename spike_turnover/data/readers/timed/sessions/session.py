"""Trials that are cut from the spikes of a whole session, by a table that says when each took place."""

from dataclasses import dataclass, field, replace

import numpy as np

from .....support.errors import InputError, suggest
from ...examples import Examples, Reading
from ...labels import label_texts
from ...recordings import MAX_SPIKES, Recordings, as_spikes, require_at_most
from ...tables.flags import find_flags, unmarked
from ...tables.rows import name_key
from ..columns import (
    ANIMAL_COLUMNS,
    BLOCK_COLUMNS,
    SESSION_COLUMNS,
    SUBJECT_COLUMNS,
    UNIT_COLUMNS,
    is_one_of,
    label_candidates,
)
from ..spike_units import refuse_other_cells
from .observed import Observation, observed_part

START, STOP = "start_time", "stop_time"
_OWN_IDS = ("id", *UNIT_COLUMNS)
_TAKEN = ("label_column", "align", "trial_table", "ignore_columns")
_AFTER_LAST_EVENT_S = 1
# Spikes that go on this many times as long as the trials do are in another unit.
_OTHER_UNIT_RATIO = 300
_PER_SECOND_RANGES = {"ms": (300, 5000), "samples": (5000, 300_000), "us": (300_000, 5e6)}


@dataclass(frozen=True, eq=False)
class TrialTable:
    origin: str
    names: np.ndarray
    columns: dict[str, np.ndarray]
    """Times are in seconds. START is always there."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Session:
    origin: str
    units: tuple[str, ...]
    unit: np.ndarray
    """For each spike, a place in `units`."""
    time_s: np.ndarray
    trials: TrialTable
    observation: Observation = field(default_factory=Observation)
    sources: dict[str, str] = field(default_factory=dict)
    """Its subject and its own name, where the file gives them."""
    unit_columns: tuple[str, ...] = ()


def session_examples(session: Session, reading: Reading) -> Examples:
    """A trial for each row of the table, with the spikes in a window around one of its events."""
    trials, origin, notes = session.trials, session.origin, list(session.trials.notes)
    label_name = _label_name(trials, reading, notes)
    align, event_s, window_s = _windows(trials, reading, notes)
    kept = np.isfinite(event_s)
    if not kept.all():
        notes.append(f"Left out {np.sum(~kept)} trials of {origin} that have no '{align}'.")
    flags = find_flags(
        [x for x in trials.columns if x != label_name], trials.columns.__getitem__, trials.origin, reading
    )
    kept &= unmarked(flags, len(kept), "trials", trials.origin, notes, reading.keeps_all)
    if not kept.any():
        raise InputError(
            f"No usable trial of {trials.origin} has a '{align}'. Fill it in, or --align to another event."
        )
    if reading.checks_recordings:
        _require_one_clock(session, event_s[kept], window_s, reading)
    labels, groups = (
        label_texts(trials.columns[name], origin) if name in trials.columns else None
        for name in (label_name, reading.group_by)
    )
    windows_s = event_s[:, None] + window_s
    kept, kept_units = observed_part(session.observation, session.units, windows_s, kept, labels, reading, notes)
    if shared := np.count_nonzero(np.diff(np.sort(event_s[kept])) < window_s[1] - window_s[0] - 1e-6):
        notes.append(f"{shared} windows reach into the next trial's, so these trials share spikes.")

    items = _cut(session, kept_units, event_s[kept], window_s)
    spikes = Recordings(
        "spikes", items, session.units, window_s=window_s, align=align, unit_columns=session.unit_columns
    )
    context = {name: np.full(len(event_s), value) for name, value in session.sources.items()}
    for name, values in trials.columns.items():
        if is_one_of(name, (*SUBJECT_COLUMNS, *ANIMAL_COLUMNS, *SESSION_COLUMNS, *BLOCK_COLUMNS)):
            context[name] = values.astype(str)
    examples = Examples(origin, trials.names, labels, groups=groups, context=context, order=event_s, order_is="clock")
    examples = examples.subset(np.flatnonzero(kept)).noting(*notes).taking(*_TAKEN)
    return replace(examples, recordings=spikes, label_column=label_name)


def sorted_session_examples(session: Session, reading: Reading) -> Examples:
    """For a format that names its units itself. There, `--unit-columns id` says that equal ids are the same cells."""
    is_own_id = len(reading.unit_columns) == 1 and is_one_of(reading.unit_columns[0], _OWN_IDS)
    if reading.unit_columns and not is_own_id and not reading.as_trained:
        raise InputError(f"{session.origin} names its units by their id. Give --unit-columns id, or leave it out.")
    examples = session_examples(session, reading)
    refuse_other_cells(examples, "id", reading)
    return examples.taking("unit_columns")


def _varies(values: np.ndarray) -> bool:
    return len(set(values.astype(str).tolist())) > 1


def label_among(names: list[str], reading: Reading) -> str | None:
    spellings = {name_key(name): name for name in names} if reading.checks_recordings else {}
    spellings |= {name: name for name in names}
    return next((spellings[name] for name in label_candidates(reading) if name in spellings), None)


def _label_name(trials: TrialTable, reading: Reading, notes: list[str]) -> str | None:
    columns = trials.columns
    for name in (reading.align, reading.group_by, None if reading.as_trained else reading.label_column):
        if name and name not in columns:
            raise InputError(f"The trials of {trials.origin} have no column '{name}'. {suggest(name, columns)}")
    candidates = list(columns)
    if reading.checks_recordings and not reading.label_column and not reading.as_trained:
        candidates = [name for name in columns if _varies(columns[name])]
    label_name = label_among(candidates, reading)
    if label_name is None and not reading.as_trained:
        few = [name for name, each in columns.items() if 1 < len(set(each.astype(str))) <= len(trials.names) // 2]
        if not few:
            raise InputError(f"The trials of {trials.origin} have no column that could be a label. Add one.")
        raise InputError(
            f"Which column of the trials in {trials.origin} is the label? Add --label-column. {suggest('', few)}"
        )
    if label_name not in (None, reading.label_column):
        notes.append(f"Took '{label_name}' as the label; --label-column changes that.")
    return label_name


def _windows(trials: TrialTable, reading: Reading, notes: list[str]) -> tuple[str, np.ndarray, tuple[float, float]]:
    """The event from which time counts, when it took place in each trial, and the seconds to take around it."""
    columns, origin = trials.columns, trials.origin
    events = {name: _on_session_clock(columns, name) for name in columns if _is_event(name, columns[name])}
    if START not in events:
        raise InputError(f"No trial of {origin} has a start. Fill in their times.")
    align = reading.align or _default_event(events)
    if align not in events:
        if columns[align].dtype.kind not in "iuf" or not np.isfinite(columns[align]).any():
            raise InputError(f"'{align}' in {origin} holds no times. Give --align one of: {', '.join(events)}.")
        events[align] = _on_session_clock(columns, align)
    if not np.array_equal(events[align], columns[align], equal_nan=True):
        notes.append(f"'{align}' counts from each trial's start, and was put on the session's clock.")
    window_s = reading.window_s or _default_window_s(events, align, origin)
    note = f"Took the spikes from {window_s[0]:g} to {window_s[1]:g} s around '{align}'."
    if STOP not in events:
        note += " The trials have no stop_time."
    notes.append(note if reading.as_trained else f"{note} --align and --window change that.")
    return align, events[align], window_s


def _cut(
    session: Session, kept_units: np.ndarray, event_s: np.ndarray, window_s: tuple[float, float]
) -> list[np.ndarray]:
    order = np.argsort(session.time_s, kind="stable")
    order = order[kept_units[session.unit[order]]]
    unit, time_s = session.unit[order], session.time_s[order]
    firsts, ends = (time_s.searchsorted(event_s + edge_s) for edge_s in window_s)
    require_at_most((ends - firsts).sum(), MAX_SPIKES, "spikes in its trials' windows", session.origin)
    return [
        as_spikes(unit[first:end], time_s[first:end] - at_s)
        for first, end, at_s in zip(firsts, ends, event_s, strict=True)
    ]


def _require_one_clock(session: Session, event_s: np.ndarray, window_s: tuple[float, float], reading: Reading) -> None:
    """Spike times and trials that count differently would give empty trials, or other trials' spikes."""
    time_s, starts_s = session.time_s[np.isfinite(session.time_s)], session.trials.columns[START]
    if not len(time_s):
        raise InputError(f"{session.origin} has no spikes. Give a recording with sorted spikes.")
    first_s, last_s = np.quantile(time_s, [0.001, 0.999])
    from_s, to_s = event_s.min() + min(window_s[0], 0), max(event_s.max() + min(window_s[1], 0), np.nanmax(starts_s))
    misfit = (
        f"The spike times of {session.origin} do not fit its trials: they run from {first_s:,.6g} to {last_s:,.6g} s, "
        f"and the trials start from {np.nanmin(starts_s):,.6g} to {np.nanmax(starts_s):,.6g} s."
    )
    from_each_start = (
        "They seem to count from each trial's start, which does not tell whose they are. Put spikes and trials on "
        "the session's clock, or save a table of trial, unit, time_s and label."
    )
    if len(starts_s) > 2 and len(np.unique(starts_s)) <= len(starts_s) / 2:
        raise InputError(f"{misfit} {from_each_start}")
    ratio = last_s / (to_s + window_s[1] - window_s[0]) if to_s > 0 else 0
    if ratio > _OTHER_UNIT_RATIO and np.mean(time_s <= to_s) < 0.5 and not reading.time_unit:
        for unit, (least, most) in _PER_SECOND_RANGES.items():
            if least < ratio <= most:
                rate = " --sample-rate HZ" if unit == "samples" else ""
                raise InputError(
                    f"{misfit} They seem to be in {unit}: add --time-unit {unit}{rate}. "
                    "If they are in seconds after all, say so with --time-unit s."
                )
    among_spikes = (event_s + max(window_s[1], 0) >= first_s) & (event_s + min(window_s[0], 0) <= last_s)
    if among_spikes.mean() < 0.5 and len(time_s) >= len(event_s):
        usual_gap_s = np.median(np.diff(np.sort(event_s))) if len(event_s) > 1 else 0
        if to_s > _OTHER_UNIT_RATIO * last_s > 0 and last_s > usual_gap_s / 100:
            raise InputError(f"{misfit} The trials seem to be in ms or samples. Save their times in seconds.")
        if last_s - first_s <= 2 * usual_gap_s < to_s - from_s:
            raise InputError(f"{misfit} {from_each_start}")
        raise InputError(f"{misfit} They seem to come from different clocks, or units of time. Put both on one.")


def _is_event(name: str, values: np.ndarray) -> bool:
    return name.endswith(("time", "times", "onset")) and values.dtype.kind == "f" and bool(np.isfinite(values).any())


def _on_session_clock(columns: dict[str, np.ndarray], name: str) -> np.ndarray:
    """Times that do not move along with the trials' starts count from them."""
    times_s, starts_s = columns[name].astype(float), columns[START]
    return times_s + starts_s if np.nanstd(times_s) < np.nanstd(times_s - starts_s) else times_s


def _usual_s(events: dict[str, np.ndarray], name: str, since: str) -> float:
    gaps_s = events[name] - events[since]
    return round(float(np.nanmedian(gaps_s)), 3) if np.isfinite(gaps_s).any() else 0


def _default_event(events: dict[str, np.ndarray]) -> str:
    """The start of trials that have an end, and else the last event."""
    return START if STOP in events else max(events, key=lambda name: _usual_s(events, name, START))


def _default_window_s(events: dict[str, np.ndarray], align: str, origin: str) -> tuple[float, float]:
    """The usual trial. Without an end: from its first event until just after its last, or until the next trial."""
    inner = [_usual_s(events, name, align) for name in events if name != START]
    if STOP in events:
        window_s = _usual_s(events, START, align), _usual_s(events, STOP, align)
    elif inner:
        window_s = min(*inner, 0 if align == START else -_AFTER_LAST_EVENT_S), max(inner) + _AFTER_LAST_EVENT_S
    else:
        starts_s = np.sort(events[START][np.isfinite(events[START])])
        window_s = 0, float(np.median(np.diff(starts_s))) if len(starts_s) > 1 else 0
    if not window_s[0] < window_s[1]:
        raise InputError(f"The trials of {origin} have no length. Give them an end, or train with --window FROM TO.")
    return window_s
