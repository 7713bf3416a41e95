"""Arrays that lie beside the examples in a file, and say what a table's other columns would."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....support.errors import InputError
from ..examples import Examples, Reading
from ..timed.grid import Stamped, on_one_grid
from .flags import find_flags, may_be_flag, without_marked

WHOSE = re.compile(
    r"subj|animal|mouse|participant|patient|person|speaker|session|group|epoch|recording|(^|_)(p?ids?|subs?|users?)($|_)",
    re.IGNORECASE,
)
_TIMES = re.compile(r"t|times?|timestamps?|times?_(s|ms)", re.IGNORECASE)
_RATES = re.compile(r"fs|sr|srate|sfreq|sampl(e|ing)_?(rate|freq(uency)?)s?(_hz)?", re.IGNORECASE)


def arrays_beside(names: list[str], load: Callable[[str], Any]) -> dict[str, np.ndarray]:
    """Those that may say whose each example is, when it was sampled, or whether it can be used.

    One that cannot be read is passed over.
    """
    found = {}
    for name in names:
        says_when = _TIMES.fullmatch(name) or _RATES.fullmatch(name)
        if not (WHOSE.search(name) or says_when or may_be_flag(without_part(name)) or name == "mask"):
            continue
        with suppress(ValueError):
            found[name] = np.asarray(load(name))
    return found


def without_part(name: str) -> str:
    return re.sub(r"^(train|test)_|_(train|test)$", "", name)


def as_arrays_beside_say(
    examples: Examples, data: Any, count: int, beside: dict[str, np.ndarray], reading: Reading
) -> Examples:
    """Without those that are marked as unusable, and with series on one grid. `count` includes any with no label."""
    origin, of_each = examples.origin, {}
    for name, values in beside.items():
        plain_name = without_part(name)
        if values.shape == (count,):
            of_each[plain_name] = values[examples.names]
        elif (name == "mask" and values.shape == getattr(data, "shape", None)) or _is_loose_flag(plain_name, values):
            raise InputError(
                f"'{name}' of {origin} seems to mark some of the data, but has no yes or no for each example. Give it "
                f"those, or write NaN for unusable values. If it does not matter, add --ignore-columns {name}."
            )
    examples = without_marked(examples, find_flags(of_each, of_each.__getitem__, origin, reading), reading)
    if examples.kind != "series" or not examples.recordings:
        return examples
    items = examples.recordings.items
    if (times := _sample_times(beside, count, max(each.shape[1] for each in items))) is None:
        return examples
    series = [Stamped(row[: each.shape[1]], each) for row, each in zip(times[examples.names], items, strict=True)]
    if not all((np.diff(each.times) > 0).all() for each in series):
        raise InputError(f"The sample times of {origin} do not rise throughout each series. Correct or delete them.")
    or_else = " To take the samples as evenly spaced, name the array of times or rates in --ignore-columns."
    gridded, notes = on_one_grid(series, examples.labels, origin, reading, or_else)
    recordings = replace(examples.recordings, items=gridded.items, sample_interval=gridded.sample_interval)
    return replace(examples, recordings=recordings).noting(*notes)


def _is_loose_flag(name: str, values: np.ndarray) -> bool:
    """Such as a list of the bad trials' numbers, which may count from 0 or from 1."""
    return may_be_flag(name, is_plain=True) and values.size > 0 and values.ndim > 0 and values.dtype.kind in "iubf"


def _sample_times(beside: dict[str, np.ndarray], count: int, steps: int) -> np.ndarray | None:
    """[examples, steps], from an array of times or of sample rates, for all examples or for each."""
    for name, values in beside.items():
        if values.dtype.kind not in "iuf":
            continue
        if _TIMES.fullmatch(name) and values.ndim in (1, 2) and values.shape[-1] >= steps:
            # A vector with a time for each example says when that took place.
            if values.shape[:-1] == (count,) or (values.shape == (steps,) and steps != count):
                return np.broadcast_to(values / (1000 if name.endswith("ms") else 1), (count, values.shape[-1]))
        elif _RATES.fullmatch(name) and values.size in (1, count) and (values > 0).all():
            return np.broadcast_to(np.arange(steps) / values.reshape(-1, 1), (count, steps))
    return None
