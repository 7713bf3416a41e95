"""Examples that are no copies of each other, and still too alike to be independent."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..dataset import as_rows
from ..events import Events
from .chance import beyond_chance, evenly_spaced
from .relations import Relation, linked

_MOST_TESTED, _MOST_DIMENSIONS, _TIME_BINS = 300, 512, 8
_VALUES_AT_ONCE = 2**22
_STRETCHES = 5
_MANY, _SOME = 0.5, 0.2
# Examples are next to each other if at most this many, or this share, of their class lie between them.
_NEXT_PLACES, _NEXT_SHARE = 2, 0.05
# A twin is this many times nearer than the farther neighbours would suggest.
_TWIN_FACTOR, _FEWEST_FOR_TWINS = 4, 16
# Once the data is known to have twins, it is worse to miss one than to take too many.
_LINKING_FACTOR = 2
# A resaved example is this many times nearer to its original than to any other. Chance makes a few that near too.
_RESAVED_FACTOR, _LEAST_BY_CHANCE = 4, 0.005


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


def twin_relation(vectors: np.ndarray, labels: np.ndarray) -> Relation | None:
    """Near copies, if many examples have one. A sample decides that, as finding all takes much longer."""
    sample = evenly_spaced(len(labels), _MOST_TESTED)
    with_twin = len(np.unique(_twin_pairs(vectors, labels, sample, is_linking=False)[0]))
    if with_twin < _SOME * len(sample) or not beyond_chance(with_twin, len(sample), _SOME / 4):
        return None
    pairs = _twin_pairs(vectors, labels, np.arange(len(labels)), is_linking=True)
    return Relation(linked(len(labels), *pairs), "are near copies of each other", is_sure=False)


def _twin_pairs(vectors: np.ndarray, labels: np.ndarray, rows: np.ndarray, is_linking: bool) -> np.ndarray:
    """[2, pairs]. Among independent examples, the k-th nearest lies at a power of k. A twin is far nearer than that."""
    pairs = [np.empty((2, 0), int)]
    for some, members, distances in _distances_by_class(vectors, labels, rows, to_own_class=True):
        if len(members) < _FEWEST_FOR_TWINS:
            continue
        near, far = len(members) // 8, len(members) // 2
        at_near, at_far = np.partition(distances, [near - 1, far - 1], axis=1)[:, [near - 1, far - 1]].T
        with np.errstate(all="ignore"):
            power = np.log(at_far / at_near) / np.log(far / near)
            expected = at_near / near**power
        if is_linking:
            is_twin = distances * _LINKING_FACTOR < expected[:, None]
        else:
            is_twin = (distances > 0) & (distances * _TWIN_FACTOR < expected[:, None])
        row, member = np.nonzero(is_twin)
        pairs.append(np.array([some[row], members[member]]))
    return np.concatenate(pairs, axis=1)


def are_resaved(tested: np.ndarray, trained: np.ndarray) -> np.ndarray:
    """Marks the vectors that are trained ones with other last digits, as rounding or a lossy file leaves them."""
    distinct, repeats = np.unique(trained, axis=0, return_counts=True)
    if len(distinct) < _FEWEST_FOR_TWINS:
        return np.zeros(len(tested), bool)
    vectors, is_tested = np.concatenate([distinct, tested]), np.arange(len(distinct) + len(tested)) >= len(distinct)

    def have_original(rows: np.ndarray, to_own_class: bool = False) -> np.ndarray:
        found = _distances_by_class(vectors, is_tested, rows, to_own_class)
        nearest, next_nearest = np.concatenate([np.partition(each, 1)[:, :2] for _, _, each in found]).T
        return np.asarray(_RESAVED_FACTOR * nearest < next_nearest)

    some_trained = evenly_spaced(len(distinct), _MOST_TESTED)
    chance = np.mean(have_original(some_trained, to_own_class=True) | (repeats[some_trained] > 1))
    sample = have_original(len(distinct) + evenly_spaced(len(tested), _MOST_TESTED))
    if not beyond_chance(sample.sum(), len(sample), min(2 * chance + _LEAST_BY_CHANCE, 1)):
        return np.zeros(len(tested), bool)
    return have_original(np.flatnonzero(is_tested))


def nearest_is_next(vectors: np.ndarray, labels: np.ndarray, to_own_class: bool = True) -> bool:
    """Whether most examples are most like one that came just before or after them. They are given in that order."""
    hits, chances = [], []
    sample = evenly_spaced(len(labels), _MOST_TESTED)
    for some, members, distances in _distances_by_class(vectors, labels, sample, to_own_class):
        # Shuffled, so that equal distances do not favour the start of the file.
        shuffled = np.random.default_rng(0).permutation(len(members))
        nearest = shuffled[distances[:, shuffled].argmin(axis=1)]
        own_place = (members.searchsorted(some) + members.searchsorted(some, "right") - 1) / 2
        reaches = np.array([_NEXT_PLACES, max(_NEXT_PLACES, _NEXT_SHARE * len(members))])
        hits += (abs(nearest - own_place)[:, None] <= reaches).tolist()
        chances += [np.minimum(2 * reaches / (len(members) - 1), 1)] * len(some)
    for found, by_chance in zip(np.transpose(hits), np.transpose(chances), strict=True):
        is_common = found.mean() >= max(_MANY, 3 * by_chance.mean())
        if is_common and beyond_chance(found.sum(), len(found), by_chance.mean()):
            return True
    return False


def stretch_numbers(labels: np.ndarray, stretches: int) -> np.ndarray:
    """For examples in the order of their recording: in which of so many equal parts of its class each one lies."""
    of_class = pd.Series(labels).groupby(labels)
    return np.asarray(of_class.cumcount() * stretches // of_class.transform("size"))


def gain_from_neighbours(vectors: np.ndarray, labels: np.ndarray) -> float:
    """How much more often the most similar example has the right class, if it may be from the same stretch of time."""
    stretch = stretch_numbers(labels, _STRETCHES)
    sample, gains = evenly_spaced(len(labels), 3 * _MOST_TESTED), []
    for some, members, distances in _distances_by_class(vectors, np.zeros(len(labels)), sample, to_own_class=True):
        from_afar = np.where(stretch[some, None] == stretch[members], np.inf, distances)
        is_right, is_right_from_afar = (labels[each.argmin(axis=1)] == labels[some] for each in (distances, from_afar))
        gains.append(is_right.astype(int) - is_right_from_afar)
    return float(np.concatenate(gains).mean())


def _distances_by_class(
    vectors: np.ndarray, labels: np.ndarray, rows: np.ndarray, to_own_class: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Some of the rows, the examples of their class or of the others, and their distances. None is near itself."""
    for label in np.unique(labels[rows]):
        members, of_class = np.flatnonzero((labels == label) == to_own_class), rows[labels[rows] == label]
        if len(members) < 2:
            continue
        centre = vectors[members].mean(axis=0, dtype=float)
        others = vectors[members] - centre
        lengths = (others**2).sum(axis=1)
        for some in np.array_split(of_class, min(len(of_class) * len(members) // _VALUES_AT_ONCE + 1, len(of_class))):
            own = vectors[some] - centre
            squares = (own**2).sum(axis=1)[:, None] + lengths - 2 * own @ others.T
            distances = np.sqrt(np.where(squares > 1e-9 * squares.max(), squares, 0))
            distances[some[:, None] == members] = np.inf
            yield some, members, distances
