"""Series from a table with a row for each sample, as MNE and most loggers write them."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ....support.console import command_line
from ....support.errors import InputError
from ..examples import Examples, Reading, listed
from ..identifiers import identifying
from ..recordings import MAX_SAMPLES, Recordings, require_at_most
from ..tables.flags import Flags, by_group, find_flags, unmarked, words_of
from ..tables.numbers import is_number
from ..tables.rows import name_key
from ..tables.table import Table
from .columns import (
    PER_SECOND,
    TIME_COLUMNS,
    TIME_WORDS,
    TRIAL_COLUMNS,
    VALUE_COLUMNS,
    all_of,
    codes_of,
    first_of,
    is_one_of,
    label_candidates,
    mixed_share,
    numbered,
    seconds_of_dates,
    spelled_time_unit,
    unit_in_name,
)
from .grid import Stamped, on_one_grid
from .trial_rows import NUMBERED_ANEW_SHARE, Trials, trial_keys

_COUNTED_TIMES = ("sample", "sample_index", "sample_idx", "step", "timestep", "time_step", "timepoint", "frame", "tick")
_TIMES = (*TIME_COLUMNS, *TIME_WORDS, "time_point", "timestamps", "datetime", *_COUNTED_TIMES)
# Names that may be those of a sample's time. They count only once the rows are known to come in series.
_LIKE_A_TIME = re.compile(
    r"((elapsed|rel|relative|sample|frame|date)_?)?(t|times?|time_?stamps?|elapsed|date)(_?[(\[].*|_(n|m|u)?s|_min|_h)?"
    r"|seconds|secs?|ms|msec|millis(econds)?"
)
# These name a stretch of time. Other words, such as 'sample', may as well name a specimen.
_STRETCHES = numbered("epoch trial sweep segment window series sequence", ("", "_id", "_index", "_number"))
_CHANNEL_COLUMNS = ("channel", "ch_name", "channel_name", "electrode", "sensor", "roi", "unit", "cell", "neuron")
_FEWEST_SAMPLES, _FILLED_SHARE = 8, 0.9


def may_have_samples(names: Iterable[object], reading: Reading) -> bool:
    """A first look, at the columns' names alone."""
    if not reading.checks_recordings or reading.kind not in (None, "series"):
        return False
    if reading.trial_columns or reading.channel_names:
        return True
    may_be_series = reading.kind == "series" or reading.may_be_timed
    return may_be_series and any(is_one_of(str(name), (*_TIMES, *_STRETCHES)) for name in names)


def sample_table_examples(table: Table, reading: Reading) -> Examples | None:
    """None unless the rows come in series of one label each."""
    if not table.is_named or not may_have_samples(table.columns, reading):
        return None
    time_name = first_of(table, (name for name in _TIMES if not is_one_of(name, reading.trial_columns)))
    time, notes = _times(table, time_name) if time_name else None, table.units_notes()
    if time is None:
        time_name, time = None, np.arange(len(table), dtype=float)
    elif (lacking := ~np.isfinite(time)).any():
        table, time = table.without(lacking), time[~lacking]
        notes.append(f"Left out {lacking.sum():,} rows of {table.path} that lack a time.")
    value_name = first_of(table, VALUE_COLUMNS)
    channel_name = first_of(table, _CHANNEL_COLUMNS) if value_name and time_name else None
    channel = codes_of(table.labels(channel_name)) if channel_name else np.zeros(len(table), int)
    found = _series_in(table, time_name, time, channel, reading)
    if found is None:
        if reading.trial_columns:
            raise InputError(
                f"The rows of {table.path} that share {listed(reading.trial_columns)} are not one series: "
                f"'{time_name}' repeats in them. Name all that tell series apart with --trial-columns."
            )
        return None
    trials, label_name = found
    if reading.label_column and not reading.as_trained:
        table.find(reading.label_column)

    if reading.heeds_all and (not time_name or is_one_of(time_name, _COUNTED_TIMES)):
        time_name, time = _other_times(trials, channel, reading) or (time_name, time)
    used = [*trials.keys, time_name, channel_name, label_name, reading.group_by and table.find(reading.group_by)]
    others = [name for name in table.columns if name not in used and not is_one_of(name, reading.channel_names)]
    flags = find_flags(others, table.cells, table.path, reading)
    used += flags
    if channel_name and value_name:
        names = table.labels(channel_name)[np.unique(channel, return_index=True)[1]].tolist()
        values = table.numbers(value_name, missing=True)[:, None]
        used.append(value_name)
    else:
        names = _channel_columns(table, [name for name in table.columns if name not in used], trials, time, reading)
        if not names:
            return None
        values = table.matrix(names, missing=True)
        used += names
    kept, usable_channels, usable_rows = _usable(flags, trials, channel, reading, notes)
    values[~usable_rows] = np.nan
    stamped = _gathered(trials, time, channel, values)
    if channel_name:  # they may come in any order
        wanted = list(reading.channel_names or np.array(names)[usable_channels].tolist())
        if lacking_names := [name for name in wanted if name not in names]:
            raise InputError(
                f"{table.path} lacks the channels {listed(lacking_names)}. Give those of the training data."
            )
        stamped, names = [Stamped(times, each[[names.index(x) for x in wanted]]) for times, each in stamped], wanted
    examples = trials.examples(label_name, reading).subset(np.flatnonzero(kept))
    series = _evenly_sampled([stamped[k] for k in np.flatnonzero(kept)], examples, table, time_name, reading, notes)

    of_series = f"each '{', '.join(trials.keys)}'" if trials.keys else f"each run of '{time_name}'"
    note = f"Took the rows of {of_series} in {table.path} as one series, of the channels {listed(names)}."
    notes.insert(0, note if reading.kind else f"{note} --as table changes that.")
    if label_name not in (None, "label", reading.label_column):
        notes.append(f"Took '{label_name}' as the label.")
    if left_out := [name for name in table.columns if name not in used]:
        notes.append(f"Left out the columns {listed(left_out)}.")
    series = replace(series, channel_names=reading.channel_names or tuple(names))
    examples = examples.taking("time_unit") if time_name else examples
    return replace(examples, recordings=series).noting(*notes).with_known_labels(reading)


def _usable(
    flags: Flags, trials: Trials, channel: np.ndarray, reading: Reading, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Marks the series, the channels and the rows to use. A flag is about the first of these that it is even in."""
    of_series: Flags = {}
    of_channels: Flags = {}
    of_rows: Flags = {}
    for name, marks in flags.items():
        if not mixed_share(marks, trials.of_row) or words_of(name) & {"trial", "epoch", "sweep"}:
            of_series[name] = by_group(marks, trials.of_row)
        elif not mixed_share(marks, channel):
            of_channels[name] = by_group(marks, channel)
        else:
            of_rows[name] = marks
    path = trials.table.path
    series = unmarked(of_series, len(trials), "series", path, notes, reading.keeps_all)
    channels = unmarked(of_channels, channel.max() + 1, "channels", path, notes, keeps_all=False)
    rows = unmarked(of_rows, len(channel), "samples", path, notes, keeps_all=False) & channels[channel]
    if not reading.keeps_all:
        series &= np.bincount(trials.of_row, rows) > 0
    return series, channels, rows


def _evenly_sampled(
    stamped: list[Stamped], examples: Examples, table: Table, time_name: str | None, reading: Reading, notes: list[str]
) -> Recordings:
    if not reading.heeds_all or (time_name and is_one_of(time_name, reading.ignore_columns)):
        return Recordings("series", [each.values for each in stamped], sample_ms=1)
    if time_name:
        unit = unit_in_name(time_name) or spelled_time_unit(table.units.get(time_name, "")) or reading.time_unit
        per_second = PER_SECOND.get(unit or "", 1)
        stamped = [Stamped(times / per_second, values) for times, values in stamped]
        or_else = _to_ignore_times(time_name)
    else:  # the rows are a step apart, though some may be unusable
        stamped = [Stamped(np.arange(len(times), dtype=float), values) for times, values in stamped]
        reading, or_else = replace(reading, sample_interval=1), ""
    series, of_grid = on_one_grid(stamped, examples.labels, table.path, reading, or_else)
    notes += of_grid
    return series if time_name else replace(series, sample_interval=None)


def _times(table: Table, name: str) -> np.ndarray | None:
    """From numbers or ISO dates, with NaN for the few that are missing. None if the column is of no use."""
    try:
        times = table.numbers(name, missing=True)
    except InputError:
        times = seconds_of_dates(table.cells(name))
    return times if np.isfinite(times).mean() > _FILLED_SHARE else None


def _other_times(trials: Trials, channel: np.ndarray, reading: Reading) -> tuple[str, np.ndarray] | None:
    """A column of times under a less usual name, or written as durations or local dates. It must not be passed over."""
    table = trials.table
    for name in table.columns:
        is_taken = is_one_of(name, (*reading.ignore_columns, *reading.channel_names))
        if is_taken or not _LIKE_A_TIME.fullmatch(name_key(name)) or not trials.mixed_share(name):
            continue
        if (time := _times(table, name)) is None:
            cells = table.cells(name)
            if np.mean([is_number(cell) for cell in cells.tolist()]) > 0.5:
                table.numbers(name)  # refuses the cell that is none
            with warnings.catch_warnings(action="ignore"):  # of the order of day and month, which hardly matters here
                spans = pd.to_timedelta(cells, errors="coerce")
                moments = spans if spans.notna().all() else pd.to_datetime(cells, errors="coerce", utc=True)
            time = np.asarray((moments - moments[0]).total_seconds())
        if np.isfinite(time).all() and not _repeat_a_time(trials, time, channel):
            return name, time
        if name_key(name) not in ("t", "ms", "date"):  # these may be a channel, or the day of the recording
            raise InputError(
                f"'{name}' of {table.path} does not give each sample of a series a time of its own. Write times as "
                f"numbers or ISO dates.{_to_ignore_times(name)}"
            )
    return None


def _to_ignore_times(name: str) -> str:
    return f" To take the rows as evenly spaced whatever their times, add --ignore-columns {command_line([name])}."


def _series_in(
    table: Table, time_name: str | None, time: np.ndarray, channel: np.ndarray, reading: Reading
) -> tuple[Trials, str | None] | None:
    """The first way to group the rows in which no time repeats and no label changes, and the label's column."""
    has_named_channels = reading.heeds_all and reading.kind == "series" and channel.any()  # each may have its own rate
    is_certain = bool(reading.trial_columns or reading.channel_names or has_named_channels)
    labels = all_of(table, label_candidates(reading))
    for trials in _groupings(table, time_name, time, channel, reading):
        label_name = next((name for name in labels if not trials.mixed_share(name)), labels[0] if labels else None)
        mixes_labels = bool(label_name and trials.mixed_share(label_name) >= NUMBERED_ANEW_SHARE)
        if label_name and mixes_labels and trials.keys and _repeat_a_time(trials, time, channel):
            trials, mixes_labels = Trials.by_columns(table, [label_name, *trials.keys]), False  # numbered anew
        if _repeat_a_time(trials, time, channel) or (mixes_labels and not reading.trial_columns):
            continue
        if is_certain or _look_like_series(trials, label_name, time, channel):
            return trials, label_name
    return None


def _look_like_series(trials: Trials, label_name: str | None, time: np.ndarray, channel: np.ndarray) -> bool:
    """They are long, each class has several, and the channels are sampled together."""
    moments = pd.Series(time).groupby(trials.of_row).nunique()
    classes = len(set(trials.values(label_name).tolist())) if label_name else 2
    filled_share = len(time) / (moments.sum() * (channel.max() + 1))
    return bool(moments.median() >= _FEWEST_SAMPLES and len(trials) >= 2 * classes and filled_share > _FILLED_SHARE)


def _groupings(
    table: Table, time_name: str | None, time: np.ndarray, channel: np.ndarray, reading: Reading
) -> Iterable[Trials]:
    if reading.trial_columns:
        yield Trials.by_columns(table, trial_keys(table, None, reading))
        return
    own_names = all_of(table, (*_STRETCHES, *TRIAL_COLUMNS) if time_name else _STRETCHES)
    ids = [name for name in table.columns if identifying(name, np.empty(0))] if time_name else []
    for name in dict.fromkeys([*own_names, *ids]):
        if name != time_name and not table.lacks_label(name).any():
            yield Trials.by_columns(table, trial_keys(table, name, reading))
    if time_name and not channel.any():  # with no column for it, a series begins wherever time goes back
        run = np.cumsum(np.append(0, np.diff(time) < 0))
        yield Trials.by_names(table, (), run)


def _repeat_a_time(trials: Trials, time: np.ndarray, channel: np.ndarray) -> bool:
    return bool(pd.DataFrame({"trial": trials.of_row, "channel": channel, "time": time}).duplicated().any())


def _channel_columns(table: Table, names: list[str], trials: Trials, time: np.ndarray, reading: Reading) -> list[str]:
    """Those with numbers that vary within a series, and do not just count its rows."""
    if reading.channel_names:
        return [table.find(name) for name in reading.channel_names]
    ignored, channels = [table.find(name) for name in reading.ignore_columns], []
    for name in names:
        if name in ignored or is_one_of(name, _TIMES) or identifying(name, np.empty(0)):
            continue
        try:
            values = table.numbers(name, missing=True)
        except InputError:
            if np.mean([is_number(cell) for cell in table.cells(name).tolist()]) > 0.5:
                raise  # a channel with a bad cell must not be dropped as text
            continue
        counts_rows = np.array_equal(np.diff(values), np.ones(len(values) - 1))
        if mixed_share(values, trials.of_row) and not counts_rows:
            channels.append(name)
    return channels


def _gathered(trials: Trials, time: np.ndarray, channel: np.ndarray, values: np.ndarray) -> list[Stamped]:
    by_series = np.split(np.argsort(trials.of_row, kind="stable"), np.cumsum(np.bincount(trials.of_row))[:-1])
    channels, items, size = channel.max() + 1, [], 0
    for rows in by_series:
        moments, sample = np.unique(time[rows], return_inverse=True)
        size += channels * len(moments) * values.shape[1]
        require_at_most(size, MAX_SAMPLES, "values", trials.table.path)
        series = np.full((channels, len(moments), values.shape[1]), np.nan)
        series[channel[rows], sample] = values[rows]
        items.append(Stamped(moments, series.transpose(0, 2, 1).reshape(-1, len(moments))))
    return items
