"""Held-out examples that are no copies of training examples, and still not independent of them."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...support.console import command_line
from ..dataset import as_rows
from ..events import Events
from ..readers.examples import Examples
from ..readers.timed.columns import BLOCK_COLUMNS, SESSION_COLUMNS, SUBJECT_COLUMNS, is_one_of
from .chance import beyond_chance, evenly_spaced

_MOST_TESTED, _MOST_DIMENSIONS, _TIME_BINS = 300, 512, 8
_VALUES_AT_ONCE, _MOST_COLUMNS = 2**22, 200
_MANY, _SOME = 0.5, 0.2
# Examples are next to each other if at most this many, or this share, of their class lie between them.
_NEXT_PLACES, _NEXT_SHARE = 2, 0.05
# A twin is this many times nearer than the farther neighbours would suggest.
_TWIN_FACTOR, _FEWEST_FOR_TWINS, _FEWEST_DIMENSIONS = 4, 16, 4
_SNIPPET_SAMPLES, _MOST_SNIPPETS = 8, 5_000_000
_TOO_HIGH = "so the accuracy may be too high"


def as_vectors(prepared: np.ndarray | Events) -> np.ndarray:
    """A row for each example, such that distances are about those between the network's inputs."""
    size = as_rows(prepared[:1], _TIME_BINS).size
    rng, rows = np.random.default_rng(0), []
    mixing = rng.standard_normal((size, _MOST_DIMENSIONS // 4), np.float32) if size > _MOST_DIMENSIONS else None
    at_once = _VALUES_AT_ONCE // size + 1
    for first in range(0, len(prepared), at_once):
        values = as_rows(prepared[first : first + at_once], _TIME_BINS).astype(np.float32)
        rows.append(values if mixing is None else values @ mixing)
    return np.concatenate(rows)


def neighbour_warnings(
    train: Examples, test: Examples, train_vectors: np.ndarray, test_vectors: np.ndarray, held_out_by: str | None
) -> list[str]:
    """The vectors have a row for each example."""
    rows, share_an_order = evenly_spaced(len(test), _MOST_TESTED), held_out_by == "random"
    remedy = "Test on other recordings or subjects than those that are trained on."
    if share_an_order:
        remedy = "Hold out whole recordings or subjects with --group-by, or later examples with --split-by time."
    if overlapping := _overlapping_share(train, test.subset(rows)):
        return [f"{overlapping:.0%} of the test series share samples with a training series, {_TOO_HIGH}. {remedy}"]
    next_to, by_chance, twins = [], [], []
    for label in np.unique(test.required_labels()[rows]):
        tested, members = rows[test.required_labels()[rows] == label], np.flatnonzero(train.labels == label)
        if not len(members):
            continue
        distances = _distances(test_vectors[tested], train_vectors[members])
        twins += _have_twins(distances, train.columns).tolist()
        if share_an_order:
            assert train.order is not None and test.order is not None
            found, chances = _nearest_is_next(distances, train.order[members], test.order[tested])
            next_to += found.tolist()
            by_chance += chances.tolist()
    for hits, chances in zip(np.transpose(next_to), np.transpose(by_chance), strict=True):
        if hits.mean() >= max(_MANY, 3 * chances.mean()) and beyond_chance(hits.sum(), len(hits), chances.mean()):
            return [
                f"For {hits.mean():.0%} of the test examples, the most similar training example is one that came just "
                f"before or after it, as rows of one recording do. They are not independent, {_TOO_HIGH}. {remedy}"
            ]
    if twins and np.mean(twins) >= _SOME and beyond_chance(sum(twins), len(twins), _SOME / 4):
        return [
            f"{np.mean(twins):.0%} of the test examples are near copies of a training example, {_TOO_HIGH}. {remedy}"
        ]
    return []


def _distances(tested: np.ndarray, members: np.ndarray) -> np.ndarray:
    centre = members.mean(axis=0, dtype=float)
    tested, members = tested - centre, members - centre
    squares = (tested**2).sum(axis=1)[:, None] + (members**2).sum(axis=1) - 2 * tested @ members.T
    return np.asarray(np.sqrt(np.where(squares > 1e-9 * squares.max(), squares, 0)))


def _nearest_is_next(
    distances: np.ndarray, train_order: np.ndarray, test_order: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each test example and two reaches: whether its nearest neighbour is that near in order, and that chance."""
    count = len(train_order)
    # Shuffled, so that equal distances do not favour the start of the file.
    shuffled = np.random.default_rng(0).permutation(count)
    nearest = shuffled[distances[:, shuffled].argmin(axis=1)]
    ordered, rank = np.sort(train_order), np.argsort(np.argsort(train_order, kind="stable"))
    gaps = abs(rank[nearest] + 0.5 - ordered.searchsorted(test_order))
    reaches = np.array([_NEXT_PLACES, max(_NEXT_PLACES, _NEXT_SHARE * count)])
    return gaps[:, None] < reaches, np.tile(np.minimum(2 * reaches / count, 1), (len(gaps), 1))


def _have_twins(distances: np.ndarray, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Among independent examples, the k-th nearest lies at a power of k. A twin is far nearer than that power says."""
    count = distances.shape[1]
    if count < _FEWEST_FOR_TWINS or 0 < len(columns) < _FEWEST_DIMENSIONS:
        return np.zeros(len(distances), bool)
    near, far = count // 8, count // 2
    ordered = np.partition(distances, [0, near - 1, far - 1], axis=1)
    first, at_near, at_far = ordered[:, 0], ordered[:, near - 1], ordered[:, far - 1]
    with np.errstate(all="ignore"):
        power = np.log(at_far / at_near) / np.log(far / near)
        expected = at_near / near**power
    return np.asarray((first > 0) & (first * _TWIN_FACTOR < expected))


def _overlapping_share(train: Examples, test: Examples) -> float:
    """Of the test series, those that begin or end with samples that a training series has too. 0 if they are few."""
    if not (train.recordings and test.recordings) or train.kind != "series":
        return 0
    weights = np.random.default_rng(0).random(_SNIPPET_SAMPLES)

    def keys(snippets: np.ndarray) -> np.ndarray:
        return np.asarray(sum(snippets[..., place] * weight for place, weight in enumerate(weights)))

    def long_enough(items: Iterable[np.ndarray]) -> list[np.ndarray]:
        return [each[0].astype(float) for each in items if each.shape[1] >= 2 * _SNIPPET_SAMPLES]

    known, tested = long_enough(train.recordings.items), long_enough(test.recordings.items)
    if not known or not tested:
        return 0
    ends = np.array([[each[:_SNIPPET_SAMPLES], each[-_SNIPPET_SAMPLES:]] for each in tested])
    # Flat or coarse snippets, and those that all series begin with, also recur in independent series.
    is_telling = np.count_nonzero(np.diff(np.sort(ends)), axis=2) >= _SNIPPET_SAMPLES - 2
    wanted, occurrences = keys(ends), np.zeros(ends.shape[:2], int)
    for part in np.array_split(np.arange(len(known)), sum(map(len, known)) // _MOST_SNIPPETS + 1):
        inner = [keys(sliding_window_view(known[place][1:-1], _SNIPPET_SAMPLES)) for place in part]
        found = np.concatenate([[], *inner])
        found = np.sort(found[np.isin(found, wanted)])
        occurrences += found.searchsorted(wanted, "right") - found.searchsorted(wanted)
    share = float(np.mean((is_telling & (occurrences > 0) & (occurrences <= max(len(known) / 4, 2))).any(axis=1)))
    return share if share >= _SOME else 0


def shared_group_warnings(train: Examples, test: Examples, left_out: Iterable[str]) -> list[str]:
    """A column that is no feature may still group the examples, as a patient's id does."""
    train_values = {name: train.columns[name] for name in list(left_out)[:_MOST_COLUMNS]} | train.context
    test_values, labels = test.columns | test.context, train.required_labels()
    shares = np.unique(labels, return_counts=True)[1] / len(labels)
    for name in (name for name in train_values if name in test_values):
        groups = pd.Series(labels).groupby(train_values[name])
        label_of_group = groups.first()[groups.nunique() == 1]
        is_shared = np.isin(test_values[name], groups.first().index)
        hits = np.sum(label_of_group.reindex(test_values[name]).to_numpy() == test.labels)
        if hits < max(0.9 * is_shared.sum(), _SOME * len(test)) or not beyond_chance(
            hits + len(labels) - groups.ngroups, is_shared.sum() + len(labels) - groups.ngroups, shares.max()
        ):
            continue
        is_recording = is_one_of(name, (*SUBJECT_COLUMNS, *SESSION_COLUMNS, *BLOCK_COLUMNS))
        if groups.ngroups >= (2 if is_recording else 4) * len(shares):
            return [
                f"Each '{name}' has examples of one class, in both the training and the test set. If they come from "
                f"one subject or recording, the accuracy may be too high: add --group-by {command_line([name])}."
            ]
        if is_recording:
            return [f"Each class has its own '{name}', so whatever differs between those gives the label, {_TOO_HIGH}."]
    return []
