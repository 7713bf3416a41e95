"""Slow changes during a recording, which give the class away if the classes come in blocks."""

from collections.abc import Callable
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from .chance import beyond_chance
from .neighbours import gain_from_neighbours, nearest_is_next

# Classes come in blocks if the label changes at most this share as often as it would in a shuffled order.
_FEW_CHANGES = 0.35
# Drift matters if it is this share of what neighbouring blocks differ by, in squared distance.
_DRIFT_SHARE, _SHUFFLES, _SURE_DEVIATIONS = 0.2, 50, 3.5
_FEWEST_IN_A_HALF = 2
_HARMLESS_GAIN = 0.05
_ALIKE_COSINE = 0.7


class Drift(NamedTuple):
    """What the order of the examples says of their classes."""

    needs: Literal["any split", "later examples", "later blocks", "other data"]
    """What a fair test needs."""
    found: str = ""
    """Why, in words. With any split, it is what could not be ruled out."""


def blocks_of(labels: np.ndarray) -> np.ndarray:
    """For examples in the order of their recording: the number of each one's unbroken run of one class."""
    return np.concatenate([[0], np.cumsum(labels[1:] != labels[:-1])])


def come_in_blocks(labels: np.ndarray) -> bool:
    changes, staying = _changes_and_chance(labels)
    return bool(changes.mean() <= _FEW_CHANGES * (1 - staying)) and _classes_persist(labels)


def _changes_and_chance(labels: np.ndarray) -> tuple[np.ndarray, float]:
    """Where the label changes, and the chance that it would stay in a shuffled order."""
    shares = np.unique(labels, return_counts=True)[1] / len(labels)
    return labels[1:] != labels[:-1], float(np.sum(shares**2))


def _classes_persist(labels: np.ndarray) -> bool:
    """Whether an example has the class of the one before it more often than by chance."""
    changes, staying = _changes_and_chance(labels)
    return bool(beyond_chance(np.sum(~changes), len(changes), staying))


def drift_in(vectors: np.ndarray, labels: np.ndarray, order_is: str, may_be_sorted: bool) -> Drift:
    """The examples are in the order of their recording. Files are often sorted, so their order alone proves nothing.

    `may_be_sorted` says that a feature rises through the file, which would also make the others change.
    """
    follow_on = nearest_is_next(vectors, labels)
    if len(labels) < 2 or not come_in_blocks(labels):
        # If interleaved classes all drift together, the drift says nothing of the class.
        if follow_on and (_classes_persist(labels) or not nearest_is_next(vectors, labels, to_own_class=False)):
            return _of_alike_neighbours(vectors, labels)
        return Drift("any split")

    starts = np.flatnonzero(np.diff(blocks_of(labels), prepend=-1))
    blocks = np.split(vectors.astype(float), starts[1:])
    in_blocks = f"the classes come in {len(blocks):,} blocks"
    if len(blocks) >= 2 * len(set(labels.tolist())):
        if follow_on or order_is == "clock" or (not may_be_sorted and _blocks_differ(blocks, labels[starts])):
            return Drift("later blocks", f"{in_blocks}, and whatever changed between those would give the class away")
        return Drift("any split")

    if _runs_on(blocks):
        is_drift = order_is != "file" or (not may_be_sorted and _wanders(blocks))
    else:
        is_drift = follow_on and not may_be_sorted and _wanders(blocks) and not _change_alike(blocks)
    if is_drift:
        return Drift("other data", f"{in_blocks}, and the data drifts within them about as much as between them")
    if follow_on:
        return _of_alike_neighbours(vectors, labels)
    return Drift("any split", "" if order_is == "file" else in_blocks)


def _of_alike_neighbours(vectors: np.ndarray, labels: np.ndarray) -> Drift:
    """They do no harm if examples from any other time tell the class about as well."""
    if gain_from_neighbours(vectors, labels) < _HARMLESS_GAIN:
        return Drift("any split")
    return Drift("later examples", "most examples are most like one that came just before or after them")


def _runs_on(blocks: list[np.ndarray]) -> bool:
    """Drift runs on across blocks: where two meet, their examples are more alike than at their far ends.

    Trials that are sorted by a second factor within each class also change within a block, but not in this way.
    """
    parts = [each for each in blocks if len(each) >= 2 * _FEWEST_IN_A_HALF]
    if len(parts) < 2:
        return False
    # Under a steady drift, neighbouring blocks differ four times as much as the halves of one.
    between_halves = np.mean([_between(np.array_split(each, 2)) for each in parts])
    return _matters(_far_minus_near, parts, max(_between(parts), 4 * float(between_halves)))


def _far_minus_near(blocks: list[np.ndarray]) -> float:
    halves = pairwise(np.array_split(each, 2) for each in blocks)
    gaps = [_squared_distance(early[0], late[1]) - _squared_distance(early[1], late[0]) for early, late in halves]
    return float(np.mean(gaps))


def _wanders(blocks: list[np.ndarray]) -> bool:
    """Within a block, examples differ ever more with time. Those of one patient after another do not."""
    parts = [each for each in blocks if len(each) >= 4 * _FEWEST_IN_A_HALF]
    return len(parts) > 1 and _matters(_growth, parts, _between(parts) / 2)


def _growth(blocks: list[np.ndarray]) -> float:
    """By how much a block's first and last quarter lie further apart than twice its neighbouring quarters."""
    growths = []
    for quarters in (np.array_split(each, 4) for each in blocks):
        growths.append(_squared_distance(quarters[0], quarters[-1]) - 2 * _between(quarters))
    return float(np.mean(growths))


def _change_alike(blocks: list[np.ndarray]) -> bool:
    """Whether each block changes in the same direction, as with a second factor that each class goes through."""
    halves = (np.array_split(each, 2) for each in blocks if len(each) >= 2)
    changes = np.array([late.mean(axis=0) - early.mean(axis=0) for early, late in halves])
    directions = changes / np.linalg.norm(changes, axis=1, keepdims=True).clip(1e-30)
    return bool(np.mean([early @ late for early, late in pairwise(directions)]) > _ALIKE_COSINE)


def _blocks_differ(blocks: list[np.ndarray], classes: np.ndarray) -> bool:
    """Whether blocks of the same class differ by much of what those of different classes do."""
    is_long = np.array([len(each) >= _FEWEST_IN_A_HALF for each in blocks])
    parts = [blocks[place] for place in np.flatnonzero(is_long)]
    of_each_class = [[parts[k] for k in np.flatnonzero(classes[is_long] == each)] for each in np.unique(classes)]
    gaps = [_squared_distance(early, late) for some in of_each_class for early, late in pairwise(some)]
    if len(gaps) < 2:
        return False
    rng, shuffled = np.random.default_rng(0), []
    for _ in range(_SHUFFLES):
        mixed = (_dealt_anew(some, rng) for some in of_each_class if len(some) > 1)
        shuffled.append(np.mean([_squared_distance(early, late) for some in mixed for early, late in pairwise(some)]))
    return bool(np.mean(gaps) > max(_SURE_DEVIATIONS * np.std(shuffled), _DRIFT_SHARE * _between(parts)))


def _dealt_anew(blocks: list[np.ndarray], rng: np.random.Generator) -> list[np.ndarray]:
    return np.split(rng.permutation(np.concatenate(blocks)), np.cumsum([len(each) for each in blocks])[:-1])


def _matters(measure: Callable[[list[np.ndarray]], float], blocks: list[np.ndarray], beside: float) -> bool:
    """Whether the measure is large `beside` that squared distance, and more than shuffled blocks would give."""
    if (found := measure(blocks)) <= _DRIFT_SHARE * beside:
        return False
    rng = np.random.default_rng(0)
    shuffled = [measure([rng.permutation(each) for each in blocks]) for _ in range(_SHUFFLES)]
    return bool(found > _SURE_DEVIATIONS * np.std(shuffled))


def _between(blocks: list[np.ndarray]) -> float:
    return float(np.mean([_squared_distance(early, late) for early, late in pairwise(blocks)]))


def _squared_distance(first: np.ndarray, second: np.ndarray) -> float:
    """Between the means, without the part that their noise adds."""
    noise = sum(each.var(axis=0, ddof=1).sum() / len(each) for each in (first, second))
    return float(np.sum((first.mean(axis=0) - second.mean(axis=0)) ** 2) - noise)
