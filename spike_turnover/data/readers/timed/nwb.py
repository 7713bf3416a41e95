"""Trials from an NWB file's units and its table of trials."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....support.errors import InputError, require_extra, suggest
from ..examples import Examples, Reading
from ..labels import label_texts
from ..recordings import MAX_SPIKES, Recordings, as_spikes, require_at_most
from .spike_tables import LABEL_COLUMNS

_START, _STOP = "start_time", "stop_time"
_AFTER_LAST_EVENT_S = 1


def read_nwb(path: Path, reading: Reading) -> Examples:
    ids, columns, units, unit, time_s = _contents(path)
    label_name = reading.label_column or next((name for name in LABEL_COLUMNS if name in columns), None)
    for name in (reading.align, reading.group_by, None if reading.kind else label_name):
        if name and name not in columns:
            raise InputError(f"The trials of {path} have no column '{name}'. {suggest(name, columns)}")
    if label_name is None and not reading.kind:
        few = [name for name, each in columns.items() if 1 < len(set(each.astype(str))) <= len(ids) // 2]
        raise InputError(f"Which column of the trials in {path} is the label? Add --label-column. {suggest('', few)}")
    notes = [f"Took '{label_name}' as the label; --label-column changes that."] * (label_name != reading.label_column)

    events = {name: _on_session_clock(columns, name) for name in columns if _is_event(name, columns[name])}
    align = reading.align or _default_event(events)
    if align not in events:
        if columns[align].dtype.kind not in "iuf" or not np.isfinite(columns[align]).any():
            raise InputError(f"'{align}' in {path} holds no times. Give --align one of: {', '.join(events)}.")
        events[align] = _on_session_clock(columns, align)
    if not np.array_equal(events[align], columns[align], equal_nan=True):
        notes.append(f"'{align}' counts from each trial's start, and was put on the session's clock.")
    window_s = reading.window_s or _default_window_s(events, align, path)
    notes.append(
        f"Took the spikes from {window_s[0]:g} to {window_s[1]:g} s around '{align}'. "
        + "The trials have no stop_time. " * (_STOP not in events)
        + "--align and --window change that."
    )
    known = np.flatnonzero(np.isfinite(events[align]))
    notes += [f"Left out {len(ids) - len(known)} trials of {path} that have no '{align}'."] * (len(known) < len(ids))
    event_s = events[align][known]
    if shared := np.count_nonzero(np.diff(np.sort(event_s)) < window_s[1] - window_s[0] - 1e-6):
        notes.append(f"{shared} windows reach into the next trial's, so these trials share spikes.")

    order = np.argsort(time_s, kind="stable")
    firsts, ends = (time_s[order].searchsorted(event_s + edge_s) for edge_s in window_s)
    require_at_most((ends - firsts).sum(), MAX_SPIKES, "spikes in its trials' windows", path)
    taken = (order[first:end] for first, end in zip(firsts, ends, strict=True))
    items = [as_spikes(unit[each], time_s[each] - at_s) for each, at_s in zip(taken, event_s, strict=True)]
    labels, groups = (
        label_texts(columns[name][known], str(path)) if name in columns else None
        for name in (label_name, reading.group_by)
    )
    spikes = Recordings("spikes", items, units, window_s=window_s, align=align)
    examples = Examples(str(path), ids[known], labels, recordings=spikes, notes=tuple(notes))
    return replace(examples, groups=groups).with_known_labels(reading)


def _contents(path: Path) -> tuple[np.ndarray, dict[Any, np.ndarray], tuple[str, ...], np.ndarray, np.ndarray]:
    """The trials' ids and columns, the units' ids, and each spike's unit and time."""
    require_extra("nwb", "pynwb")
    from pynwb import NWBHDF5IO

    try:
        with warnings.catch_warnings(action="ignore"), NWBHDF5IO(path, "r") as stored:
            session = stored.read()
            units, trials = session.units, session.trials
            if units is None or not len(units) or "spike_times" not in units.colnames:
                raise InputError(f"{path} has no units with spike times. Give a file with sorted spikes.")
            if trials is None or not len(trials):
                raise InputError(f"{path} has no trials. Add a table of trials, with a column of labels.")
            index = units["spike_times"]
            require_at_most(len(index.target), MAX_SPIKES, "spikes", path)
            time_s = np.asarray(index.target.data[:], np.float64)
            unit = np.repeat(np.arange(len(units)), np.diff([0, *index.data[:].tolist()]))
            plain = (trials[name] for name in trials.colnames if not hasattr(trials[name], "target"))
            columns = {each.name: np.asarray(each.data[:]) for each in plain}
            columns = {name: each for name, each in columns.items() if each.ndim == 1}
            return np.asarray(trials.id[:]), columns, tuple(map(str, units.id[:])), unit, time_s
    except InputError:
        raise
    except Exception as error:  # HDF5, hdmf and pynwb each fail in their own way
        cause = str(error).partition("\n")[0][:150]
        raise InputError(f"{path} is empty, cut short or no NWB file ({cause}). Copy or download it again.") from None


def _is_event(name: str, values: np.ndarray) -> bool:
    return name.endswith(("time", "times", "onset")) and values.dtype.kind == "f" and bool(np.isfinite(values).any())


def _on_session_clock(columns: dict[str, np.ndarray], name: str) -> np.ndarray:
    """Times that do not move along with the trials' starts count from them."""
    times_s, starts_s = columns[name].astype(float), columns[_START]
    return times_s + starts_s if np.nanstd(times_s) < np.nanstd(times_s - starts_s) else times_s


def _usual_s(events: dict[str, np.ndarray], name: str, since: str) -> float:
    gaps_s = events[name] - events[since]
    return round(float(np.nanmedian(gaps_s)), 3) if np.isfinite(gaps_s).any() else 0


def _default_event(events: dict[str, np.ndarray]) -> str:
    """The start of trials that have an end, and else the last event."""
    return _START if _STOP in events else max(events, key=lambda name: _usual_s(events, name, _START))


def _default_window_s(events: dict[str, np.ndarray], align: str, path: Path) -> tuple[float, float]:
    """The usual trial. Without an end: from its first event until just after its last, or until the next trial."""
    inner = [_usual_s(events, name, align) for name in events if name != _START]
    if _STOP in events:
        window_s = _usual_s(events, _START, align), _usual_s(events, _STOP, align)
    elif inner:
        window_s = min(*inner, 0 if align == _START else -_AFTER_LAST_EVENT_S), max(inner) + _AFTER_LAST_EVENT_S
    else:
        window_s = 0, float(np.median(np.diff(np.sort(events[_START])))) if len(events[_START]) > 1 else 0
    if not window_s[0] < window_s[1]:
        raise InputError(f"The trials of {path} have no length. Add --window FROM TO, in seconds.")
    return window_s
