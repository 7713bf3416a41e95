"""The order in which examples were recorded: finding it, and splitting by it."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ..readers.examples import Examples, share_of_each_class
from ..readers.timed.columns import TIME_COLUMNS, is_one_of, seconds_of_dates
from .drift import blocks_of
from .neighbours import stretch_numbers

_CLOCK_COLUMNS = ("timestamp", "time_stamp", "datetime", "date_time", "date", "recorded_at")
# These may as well be durations. They, and dates under any other name, are a clock if they behave as one.
_MAYBE_CLOCK_COLUMNS = ("time", "t", *TIME_COLUMNS)
_BIRTH = re.compile(r"birth|born|dob", re.IGNORECASE)
_ISO_DATE, _LOCAL_DATE = re.compile(r"\d{4}-?\d\d"), re.compile(r"\d{1,4}[-./ ]\w{1,3}[-./ ]\d{1,4}\b")
_NEARLY_ALL, _SHORTEST_BLOCK = 0.9, 5
ORDER_IN_WORDS = {"clock": "in time", "trial numbers": "by trial number", "file": "in the file's order"}
VALIDATION_PARTS = 4


def with_order(examples: Examples) -> Examples:
    """By the reader's word, else by a table's column of times, and else as the file has them."""
    if examples.order is not None:
        return examples
    if name := clock_column(examples):
        return replace(examples, order=_as_times(examples.columns[name]), order_is="clock")
    return replace(examples, order=np.arange(len(examples), dtype=float), order_is="file")


def clock_column(examples: Examples) -> str | None:
    for name, values in examples.columns.items():
        is_text = values.dtype.kind == "U"
        if _BIRTH.search(name) or not (is_text or is_one_of(name, (*_CLOCK_COLUMNS, *_MAYBE_CLOCK_COLUMNS))):
            continue
        times = _as_times(values)
        is_sure = is_one_of(name, _CLOCK_COLUMNS) or (is_text and is_one_of(name, _MAYBE_CLOCK_COLUMNS))
        if times is not None and (is_sure or _rise(times) or _tick(times) or _put_in_blocks(times, examples.labels)):
            return name
    return None


def _rise(times: np.ndarray) -> bool:
    return bool((np.diff(times) >= 0).all() and (np.diff(times) > 0).mean() > _NEARLY_ALL)


def _tick(times: np.ndarray) -> bool:
    """Whether they are evenly spaced, once they are sorted."""
    gaps = np.diff(np.sort(times))
    return bool(gaps.min() > 0 and np.isclose(gaps, np.median(gaps), rtol=1e-3, atol=0).mean() > _NEARLY_ALL)


def _put_in_blocks(times: np.ndarray, labels: np.ndarray | None) -> bool:
    """Whether each class comes in several long blocks. A duration that tells the class gives each one block."""
    if labels is None or len(np.unique(times)) < _NEARLY_ALL * len(times):
        return False
    lengths = np.bincount(blocks_of(labels[np.argsort(times)]))
    return bool(len(lengths) >= 2 * len(np.unique(labels)) and np.median(lengths) >= _SHORTEST_BLOCK)


def _as_times(values: np.ndarray) -> np.ndarray | None:
    if values.dtype.kind == "U":
        values = _seconds_of_any_dates(values)
    return values.astype(float) if np.isfinite(values).all() and np.ptp(values) else None


def _seconds_of_any_dates(texts: np.ndarray) -> np.ndarray:
    """With slashes, the month comes first unless some date rules that out."""
    if _ISO_DATE.match(texts[0]):
        return seconds_of_dates(texts)
    for is_day_first in ("/" not in texts[0], "/" in texts[0]) if _LOCAL_DATE.match(texts[0]) else ():
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(texts, dayfirst=is_day_first, utc=True)
            return np.asarray((dates - dates.min()).total_seconds())
    return np.full(len(texts), np.nan)


def in_order(examples: Examples) -> np.ndarray:
    assert examples.order is not None
    return np.argsort(examples.order, kind="stable")


def last_in_time(examples: Examples, share: float) -> tuple[np.ndarray, str]:
    """Marks the examples to hold out, and says which they are."""
    rows, labels = in_order(examples), examples.required_labels()
    held = np.zeros(len(examples), bool)
    held[rows[-max(round(share * len(rows)), 1) :]] = True
    by = ORDER_IN_WORDS[examples.order_is]
    if set(labels[held].tolist()) == set(labels[~held].tolist()):
        return held, f"the last {share:.0%} {by}"
    held[rows] = share_of_each_class(labels[rows], share, np.flip)
    return held, f"the last {share:.0%} of each class {by}"


def stretches(train: Examples) -> np.ndarray:
    """Groups of examples that follow each other, so that validation holds out stretches of time too."""
    rows, found = in_order(train), np.zeros(len(train), int)
    found[rows] = stretch_numbers(train.required_labels()[rows], VALIDATION_PARTS)
    return found.astype(str)
