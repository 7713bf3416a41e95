"""The order in which examples were recorded: finding it, and splitting by it."""

from dataclasses import replace

import numpy as np

from ...support.errors import InputError
from ..readers.examples import Examples
from ..readers.tables.spikes import TIME_COLUMNS
from ..readers.timed.columns import is_one_of, seconds_of_dates

_CLOCK_COLUMNS = ("timestamp", "time_stamp", "datetime", "date_time", "date", "recorded_at")
# These may as well be durations. They are a clock if they rise through the file.
_MAYBE_CLOCK_COLUMNS = ("time", "t", *TIME_COLUMNS)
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
        is_clock, may_be_clock = is_one_of(name, _CLOCK_COLUMNS), is_one_of(name, _MAYBE_CLOCK_COLUMNS)
        times = _as_times(values) if is_clock or may_be_clock else None
        if times is not None and (is_clock or _rise(times)):
            return name
    return None


def _rise(times: np.ndarray) -> bool:
    return bool((np.diff(times) >= 0).all() and (np.diff(times) > 0).mean() > 0.9)


def _as_times(values: np.ndarray) -> np.ndarray | None:
    if values.dtype.kind == "U":
        values = seconds_of_dates(values)
    return values.astype(float) if np.isfinite(values).all() and np.ptp(values) else None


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
    held[:] = False
    for members in (rows[labels[rows] == label] for label in np.unique(labels)):
        count = min(max(round(share * len(members)), 1), len(members) - 1)
        held[members[len(members) - count :]] = True
    if not held.any():
        raise InputError("Each class has only one example, so none can be held out. Give more examples.")
    return held, f"the last {share:.0%} of each class {by}"


def stretches(train: Examples) -> np.ndarray:
    """Groups of examples that follow each other, so that validation holds out stretches of time too."""
    rows, labels, found = in_order(train), train.required_labels(), np.zeros(len(train), int)
    for members in (rows[labels[rows] == label] for label in np.unique(labels)):
        found[members] = np.arange(len(members)) * VALIDATION_PARTS // len(members)
    return found.astype(str)
