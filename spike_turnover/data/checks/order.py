"""The order in which examples were recorded: splitting by it, and noticing classes that come in blocks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...support.errors import InputError
from ..readers.examples import WARNING, Examples
from ..readers.tables.spikes import TIME_COLUMNS
from ..readers.timed.columns import is_one_of, seconds_of_dates
from .chance import beyond_chance

_CLOCK_COLUMNS = ("timestamp", "time_stamp", "datetime", "date_time", "date", "recorded_at")
# These may as well be durations. They are a clock if they rise through the file.
_MAYBE_CLOCK_COLUMNS = ("time", "t", *TIME_COLUMNS)
# Classes come in blocks if the label changes at most this share as often as it would in a shuffled order.
_FEW_CHANGES = 0.35
_VALIDATION_STRETCHES = 4
# Drift matters if it is this share of what neighbouring blocks differ by, in squared distance.
_DRIFT_SHARE, _SHUFFLES, _SURE_DEVIATIONS = 0.2, 50, 3.5


def with_order(examples: Examples) -> Examples:
    """By the reader's word, else by a table's column of times, and else as the file has them."""
    if examples.order is not None:
        return examples
    for name, values in examples.columns.items():
        is_clock, may_be_clock = is_one_of(name, _CLOCK_COLUMNS), is_one_of(name, _MAYBE_CLOCK_COLUMNS)
        times = _as_times(values) if is_clock or may_be_clock else None
        if times is not None and (is_clock or _rise(times)):
            return replace(examples, order=times, order_is="clock")
    return replace(examples, order=np.arange(len(examples), dtype=float), order_is="file")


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
    by = {"clock": "in time", "trial numbers": "by trial number", "file": "in the file's order"}[examples.order_is]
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
        found[members] = np.arange(len(members)) * _VALIDATION_STRETCHES // len(members)
    return found.astype(str)


def block_notes(train: Examples, vectors: np.ndarray, is_split_by_time: bool) -> list[str]:
    """`vectors` has a row for each example. Files are often sorted by class, so their order alone proves nothing."""
    rows = in_order(train)
    _, classes, counts = np.unique(train.required_labels()[rows], return_inverse=True, return_counts=True)
    changes = np.diff(classes) != 0
    staying = np.sum((counts / len(classes)) ** 2)
    in_blocks = changes.mean() <= _FEW_CHANGES * (1 - staying) and beyond_chance(
        np.sum(~changes), len(changes), staying
    )
    blocks = np.split(rows, np.flatnonzero(changes) + 1)
    come_again = len(blocks) >= 2 * len(counts)
    if not in_blocks or train.order_is == "file" or (is_split_by_time and come_again):
        return []
    if come_again:
        remedy = "Add --split-by time, to test on later blocks."
    elif is_split_by_time:
        remedy = "No split can rule that out; only classes that are interleaved can."
    else:
        remedy = (
            "--split-by time tests on the end of each block, but only classes that are interleaved can rule it out."
        )
    text = f"The classes of {train.origin} come in {len(blocks):,} blocks"
    if train.order_is == "clock":
        return [f"{WARNING}{text} of time, so drift alone could give the label. {remedy}"]
    if _drifts(vectors, blocks):
        return [
            f"{WARNING}{text} of trials, and the data drifts within them. Drift alone could give the label. {remedy}"
        ]
    return [f"{text} of trials. If they were recorded in that order, drift alone could give the label. {remedy}"]


def _drifts(vectors: np.ndarray, blocks: list[np.ndarray]) -> bool:
    """Drift runs on across blocks: where two meet, their examples are more alike than at their far ends.

    Trials that are sorted by a second factor within each class also change within a block, but not in this way.
    """
    parts = [vectors[rows].astype(float) for rows in blocks if len(rows) >= 4]
    if len(parts) < 2:
        return False
    rng = np.random.default_rng(0)

    def far_minus_near(some: list[np.ndarray]) -> float:
        halves = pairwise(np.array_split(each, 2) for each in some)
        gaps = [_squared_distance(early[0], late[1]) - _squared_distance(early[1], late[0]) for early, late in halves]
        return float(np.mean(gaps))

    shuffled = [far_minus_near([rng.permutation(each) for each in parts]) for _ in range(_SHUFFLES)]
    between = np.mean([_squared_distance(early, late) for early, late in pairwise(parts)])
    return bool(far_minus_near(parts) > max(_SURE_DEVIATIONS * np.std(shuffled), _DRIFT_SHARE * between))


def _squared_distance(first: np.ndarray, second: np.ndarray) -> float:
    """Between the means, without the part that their noise adds."""
    noise = sum(each.var(axis=0, ddof=1).sum() / len(each) for each in (first, second))
    return float(np.sum((first.mean(axis=0) - second.mean(axis=0)) ** 2) - noise)
