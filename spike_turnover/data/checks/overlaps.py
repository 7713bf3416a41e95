"""Windows that were cut from one recording, and share some of its samples."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..readers.examples import Examples
from .filtered_overlaps import pairs_sharing_noise
from .relations import Relation, linked

# A snippet is so many samples in a row. It must be longer to tell if each window has been scaled on its own.
_SNIPPET_SAMPLES, _SCALED_SNIPPET_SAMPLES = 8, 16
_SCALED_DECIMALS = 3
# A line or a sine wave follows from any three of its steps. A snippet is rough if so much of it does not.
_LEAST_ROUGHNESS = 0.05
_SNIPPETS_AT_ONCE, _MOST_SCALED_SNIPPETS = 500_000, 10_000_000
_LEAST_OVERLAPPING_SHARE = 0.05
_OVERLAP = "overlap as windows of one recording"

Keys = Callable[[np.ndarray], np.ndarray]
"""Takes snippets along the last axis, and gives a number for each."""


def overlap_relation(examples: Examples, features: list[str]) -> Relation | None:
    """Series of one class are related if one begins or ends with samples from within the other."""
    series = _first_channels(examples, features)
    searches = [(_SNIPPET_SAMPLES, _key, _are_varied)]
    if sum(map(len, series)) <= _MOST_SCALED_SNIPPETS:
        searches.append((_SCALED_SNIPPET_SAMPLES, _key_when_scaled, _are_rough))
    labels = examples.required_labels()
    for samples, key, are_telling in searches:
        pairs = _overlapping_pairs(series, samples, key, are_telling)
        pairs = pairs[:, labels[pairs[0]] == labels[pairs[1]]]
        if len(np.unique(pairs[0])) > _LEAST_OVERLAPPING_SHARE * len(examples):
            return Relation(linked(len(examples), *pairs), _OVERLAP)
    if examples.kind == "series" and (pairs := pairs_sharing_noise(series, labels)).size:
        return Relation(linked(len(examples), *pairs), _OVERLAP, is_sure=False)
    return None


def _first_channels(examples: Examples, features: list[str]) -> list[np.ndarray]:
    """The first that varies, of each series. A table's rows may be windows too."""
    if examples.recordings and examples.kind == "series":
        return [each[np.argmax(np.ptp(each, axis=1) != 0)] for each in examples.recordings.items]
    numbers = [examples.columns[name] for name in features if examples.columns[name].dtype.kind == "f"]
    return list(np.stack(numbers, axis=1)) if len(numbers) >= 2 * _SNIPPET_SAMPLES else []


def _overlapping_pairs(series: list[np.ndarray], samples: int, key: Keys, are_telling: Keys) -> np.ndarray:
    """[2, pairs]: a series, and another that holds one of its ends."""
    rows = np.flatnonzero([len(each) >= 2 * samples for each in series])
    if not len(rows):
        return np.empty((2, 0), int)
    ends = np.array([end for row in rows for end in (series[row][:samples], series[row][-samples:])], float)
    is_telling = np.isfinite(ends).all(axis=1)
    is_telling[is_telling] = are_telling(ends[is_telling])
    wanted = pd.DataFrame({"key": key(ends[is_telling]), "row": rows.repeat(2)[is_telling]})
    if wanted.empty:
        return np.empty((2, 0), int)
    found = []
    for part in np.array_split(rows, min(sum(map(len, series)) // _SNIPPETS_AT_ONCE + 1, len(rows))):
        snippets = [sliding_window_view(series[row][1:-1], samples) for row in part]
        inner = pd.DataFrame({"key": key(np.concatenate(snippets, dtype=float))})
        inner["holder"] = part.repeat(list(map(len, snippets)))
        found.append(inner[inner["key"].isin(wanted["key"])].drop_duplicates())
    holders = pd.concat(found)
    # A snippet that very many series hold is a marker or a pattern, and no sign of one recording.
    is_rare = holders.groupby("key")["holder"].transform("size") <= max(len(rows) / 4, 2)
    pairs = wanted.merge(holders[is_rare], on="key").query("row != holder")
    return np.asarray(pairs[["row", "holder"]].to_numpy().T)


def _key(snippets: np.ndarray) -> np.ndarray:
    """Summed in one order, so that equal snippets get equal keys."""
    weights = np.random.default_rng(0).random(size=(snippets.shape[1],))
    with np.errstate(invalid="ignore"):
        return np.asarray(sum(snippets[:, place] * weight for place, weight in enumerate(weights)))


def _standardised(snippets: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        centred = snippets - snippets.mean(axis=1, keepdims=True)
        return np.asarray(centred / centred.std(axis=1, keepdims=True))


def _key_when_scaled(snippets: np.ndarray) -> np.ndarray:
    return _key(_standardised(snippets).round(_SCALED_DECIMALS))


def _are_varied(snippets: np.ndarray) -> np.ndarray:
    """Flat or coarse snippets also recur in independent series, and so do those of a counter."""
    has_many_values = np.count_nonzero(np.diff(np.sort(snippets)), axis=1) >= snippets.shape[1] * 3 // 4
    return np.asarray(has_many_values & (np.ptp(np.diff(snippets), axis=1) > 0))


def _are_rough(snippets: np.ndarray) -> np.ndarray:
    steps = np.diff(np.nan_to_num(_standardised(snippets)))
    left_over = np.linalg.svd(sliding_window_view(steps, 3, axis=1), compute_uv=False)[:, -1]
    return np.asarray(_are_varied(snippets) & (left_over > _LEAST_ROUGHNESS))
