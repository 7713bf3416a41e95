"""Wiring by the distance between cells."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...support.errors import InputError, users_line
from ...support.memory import require_wiring_memory
from ...support.values import Numbers, numbers_and_roundoff, numbers_of, unit_of
from .bonds import BY_DISTANCE
from .origin import Code, generator_of, noted, whole_number

_PAIRS_AT_ONCE, _PAIRS_SAMPLED = 2**20, 2**16
# Going through more would take hours.
_MOST_PAIRS = 10**11
# The share of the reach that roundoff may add, however coarse the floats are.
_MOST_SLACK = 0.1
_OfDistance = Callable[[np.ndarray], ArrayLike]


def by_distance(
    sources: ArrayLike,
    targets: ArrayLike,
    probability: _OfDistance,
    *,
    seed: int,
    period: ArrayLike | None = None,
    reach: float | None = None,
    self_contacts: bool = True,
    weight: _OfDistance | None = None,
    delay_ms: _OfDistance | None = None,
    branches: int = 1,
) -> dict[str, Any]:
    """Connects each source to each target with a chance that depends on their distance.

    Args:
        sources: The place of each input or cell that sends, as [sources] on a line, or as [sources, dimensions].
        targets: The place of each branch that receives, or of each cell if they have no branches, in the same unit.
            Quantities with a unit are converted to µm.
        probability: A function that gives the chances for an array of distances. A turnover can choose partners by it.
        seed: Fixes the draws. Calls that differ in their places or chances give independent wirings.
        period: The length after which space wraps around, as on a ring or a torus: one, or one for each dimension.
        reach: No pair that is farther apart is connected. With it, time follows the pairs within reach, and not all.
        self_contacts: Whether a cell may contact itself. Turn it off only for a population onto itself.
        weight: A function that gives the synapses' weights for an array of their distances.
        delay_ms: The same for their delays. A synapse that turnover moves gets the delay of its new distance.
        branches: Without self-contacts, the branches of one cell. If it is wrong, the `Network` draws them again.

    Returns:
        The arrays `source` and `branch`, and `weight` and `delay_ms` if asked for, as keyword arguments for `Synapses`.

    Example:
        >>> ring = np.arange(4)
        >>> by_distance(ring, ring, lambda distance: distance == 1, period=4, seed=0)["branch"]
        array([1, 3, 0, 2, 1, 3, 0, 2])
    """
    space, functions = _space_of(sources, targets, period, reach), {"weight": weight, "delay_ms": delay_ms}
    given = {name: function for name, function in functions.items() if function is not None}
    return _wired(space, probability, given, seed, self_contacts, whole_number("branches", branches, least=1))


class _Space(NamedTuple):
    sending: np.ndarray
    """[members, dimensions], within one period if there is one. So is `receiving`."""
    receiving: np.ndarray
    periods: np.ndarray | None
    """One for each dimension."""
    reach: float
    farthest: float
    """The reach, and what roundoff may add to a distance that equals it."""

    def distance(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        squares = np.zeros(len(source))
        for dimension in range(self.sending.shape[1]):  # NumPy is slow along a short last axis
            offsets = abs(self.sending[:, dimension][source] - self.receiving[:, dimension][target])
            if self.periods is not None:
                offsets = np.minimum(offsets, self.periods[dimension] - offsets)
            squares += offsets**2
        distance: np.ndarray = np.sqrt(squares)
        return np.minimum(distance, self.reach, out=distance, where=distance <= self.farthest)

    def pairs(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The sources and the targets of the pairs within reach, in order, some at a time."""
        sources, targets = len(self.sending), len(self.receiving)
        if self.reach == math.inf:
            at_once = max(_PAIRS_AT_ONCE // targets, 1)
            for first in range(0, sources, at_once):
                yield np.divmod(np.arange(first * targets, min(first + at_once, sources) * targets), targets)
            return
        from scipy.spatial import KDTree

        tree = KDTree(self.receiving, boxsize=self.periods)
        pairs_so_far = np.cumsum(tree.query_ball_point(self.sending, self.farthest, return_length=True))
        for source in np.split(np.arange(sources), np.flatnonzero(np.diff(pairs_so_far // _PAIRS_AT_ONCE)) + 1):
            near = tree.query_ball_point(self.sending[source], self.farthest, return_sorted=True)
            yield np.repeat(source, [len(each) for each in near]), np.concatenate(near).astype(np.int64)


def _wired(
    space: _Space,
    probability: _OfDistance,
    functions: Mapping[str, _OfDistance],
    seed: int,
    self_contacts: bool,
    branches: int,
) -> dict[str, Any]:
    _require_room(space, probability)
    own_branches = 0 if self_contacts else branches
    periods = 0 if space.periods is None else space.periods
    rng = generator_of(seed, space.sending, space.receiving, periods, space.reach, own_branches)
    parts, count, has_left_out = [], 0, False
    for source, target in space.pairs():
        distance = space.distance(source, target)
        chance = _chance_at(probability, distance)
        # A function is known by its values. Their last digits may differ between machines.
        of_chances = generator_of(int(rng.integers(2**62)), f"{chance.sum():.5g} {(chance * distance).sum():.5g}")
        chosen = of_chances.random(len(distance)) < chance
        if not self_contacts:
            is_own = source == target // branches
            chosen, has_left_out = chosen & ~is_own, has_left_out or bool(chance[is_own].any())
        parts.append((source[chosen], target[chosen], distance[chosen]))
        count += int(chosen.sum())
        require_wiring_memory(count)
    source, target, distance = map(np.concatenate, zip(*parts, strict=True))
    contacts = {"source": source, "branch": target} | {name: _at(name, x, distance) for name, x in functions.items()}
    given = {BY_DISTANCE: probability, **functions}
    of_ends = {name: Code(partial(_between, space, name, function), function) for name, function in given.items()}
    again = partial(_wired, space, probability, functions, seed, False)
    return noted(contacts, again, own_branches, has_left_out, of_ends)


def _require_room(space: _Space, probability: _OfDistance) -> None:
    """Judges by a sample of the pairs, so that a refusal comes at once."""
    pairs = len(space.sending) * len(space.receiving)
    if pairs <= _PAIRS_AT_ONCE:
        return
    rng = np.random.default_rng(0)
    source, target = (rng.integers(len(places), size=_PAIRS_SAMPLED) for places in (space.sending, space.receiving))
    distance = space.distance(source, target)
    within_reach = distance[distance <= space.reach]

    def at_least(in_sample: float) -> int:
        return int(max(in_sample - 4 * math.sqrt(in_sample), 0) / _PAIRS_SAMPLED * pairs)

    require_wiring_memory(at_least(_chance_at(probability, within_reach).sum()))
    if (tried := at_least(len(within_reach))) > _MOST_PAIRS:
        raise InputError(
            f"by_distance would try over {tried:.0e} pairs, which takes hours. Give it a shorter `reach`, beyond "
            f"which no pair is tried, or use fewer cells.{users_line()}"
        )


def _space_of(sources: ArrayLike, targets: ArrayLike, period: ArrayLike | None, reach: float | None) -> _Space:
    given = [numbers_and_roundoff(places, "The places", "um") for places in (sources, targets)]
    sending, receiving = ((x[:, None] if x.ndim == 1 else x).astype(float) for x, _ in given)
    is_usable = all(x.ndim == 2 and x.size and np.isfinite(x).all() for x in (sending, receiving))
    if not is_usable or sending.shape[1] != receiving.shape[1]:
        raise InputError(
            f"The places have the shapes {list(given[0].array.shape)} and {list(given[1].array.shape)}. Give a finite "
            f"number, or a row of as many coordinates, for each source and each target.{users_line()}"
        )
    dimensions, periods = sending.shape[1], None
    if period is not None:
        given.append(numbers_and_roundoff(period, "The period", "um"))
        periods = given[-1].array.astype(float)
        if periods.shape not in ((), (dimensions,)) or not (np.isfinite(periods) & (periods > 0)).all():
            raise InputError(f"Give one period above 0, or one for each of {dimensions} dimensions.{users_line()}")
        periods = np.full(dimensions, periods)
        # Just below 0, the first remainder is rounded to the period itself.
        sending, receiving = sending % periods % periods, receiving % periods % periods
    limit = numbers_and_roundoff(math.inf if reach is None else reach, "The reach", "um")
    if limit.array.ndim or not limit.array >= 0:
        raise InputError(f"The reach cannot be {reach}. Give a distance from 0 up.{users_line()}")
    reach = float(limit.array)
    slack = math.sqrt(dimensions) * sum(map(_error_of, [*given, limit]))
    return _Space(sending, receiving, periods, reach, reach + min(slack, _MOST_SLACK * reach or slack))


def _error_of(numbers: Numbers) -> float:
    """How far roundoff may have moved any of them, in the few operations that make a grid."""
    values = numbers.array.astype(float)
    is_whole = (values == values.round()).all()
    return float(abs(values).max() * max(0 if is_whole else numbers.roundoff, 1e-13))


def _between(space: _Space, name: str, function: _OfDistance, source: np.ndarray, branch: np.ndarray) -> np.ndarray:
    if source.max(initial=0) >= len(space.sending) or branch.max(initial=0) >= len(space.receiving):
        key = "probability" if name == BY_DISTANCE else name
        raise InputError(
            f"by_distance gave the synapses their {name}, and has the places of only {len(space.sending)} sources and "
            f"{len(space.receiving)} targets. Give it the places of all, or give the Synapses "
            f"follows={{'{key}': ...}} with a function of source and branch."
        )
    distance = space.distance(source, branch)
    if name != BY_DISTANCE:
        return _at(name, function, distance)
    chance, is_within_reach = np.zeros(len(distance)), distance <= space.reach
    chance[is_within_reach] = _chance_at(function, distance[is_within_reach])
    return chance


def _chance_at(probability: _OfDistance, distance: np.ndarray) -> np.ndarray:
    chance = _at("probability", probability, distance)
    if (impossible := (chance < 0) | (chance > 1)).any():
        raise InputError(
            f"The probability is {chance[impossible][0]:g} at the distance {distance[impossible][0]:g}. "
            f"Give one from 0 to 1.{users_line()}"
        )
    return chance


def _at(name: str, function: _OfDistance, distance: np.ndarray) -> np.ndarray:
    remedy = f"Give a function that takes an array, such as lambda distance: np.exp(-distance / 100).{users_line()}"
    try:
        given = numbers_of(function(distance.copy()), "the result", unit_of(name))
        values = np.broadcast_to(given, distance.shape).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} cannot be worked out from the distances ({error}). {remedy}") from None
    if (is_bad := ~np.isfinite(values)).any():
        raise InputError(f"The {name} is {values[is_bad][0]} at the distance {distance[is_bad][0]:g}. {remedy}")
    return values
