"""Wiring by the distance between cells."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError, users_line
from ..support.memory import require_wiring_memory
from ..support.seeding import generator
from .rewiring import on_host

_PAIRS_AT_ONCE = 2**20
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
) -> dict[str, Any]:
    """Connects each source to each target with a chance that depends on their distance.

    Args:
        sources: The place of each input or cell that sends, as [sources] on a line, or as [sources, dimensions].
        targets: The place of each branch that receives, or of each cell if they have no branches, in the same unit.
        probability: A function that gives the chances for an array of distances.
        seed: Fixes the draws.
        period: The length after which space wraps around, as on a ring or a torus: one, or one for each dimension.
        reach: No pair that is farther apart is connected. With it, time follows the pairs within reach, and not all.
        self_contacts: Whether source k may contact target k. Turn it off for point cells onto themselves.
        weight: A function that gives the synapses' weights for an array of their distances.
        delay_ms: The same for their delays.

    Returns:
        The arrays `source` and `branch`, and `weight` and `delay_ms` if asked for, as keyword arguments for `Synapses`.

    Example:
        >>> ring = np.arange(4)
        >>> by_distance(ring, ring, lambda distance: distance == 1, period=4, seed=0)["branch"]
        array([1, 3, 0, 2, 1, 3, 0, 2])
    """
    sending, receiving, periods = _checked_places(sources, targets, period)
    if reach is not None and not reach >= 0:
        raise InputError(f"The reach cannot be {reach}. Give a distance from 0 up.{users_line()}")
    rng, parts, count = generator(seed, "wiring"), [], 0
    for source, target in _pairs(sending, receiving, periods, reach):
        offsets = abs(sending[source] - receiving[target])
        distance = np.linalg.norm(offsets if periods is None else np.minimum(offsets, periods - offsets), axis=1)
        chance = _at("probability", probability, distance)
        if (impossible := (chance < 0) | (chance > 1)).any():
            raise InputError(
                f"The probability is {chance[impossible][0]:g} at the distance {distance[impossible][0]:g}. "
                f"Give one from 0 to 1.{users_line()}"
            )
        chosen = (rng.random(len(distance)) < chance) & (self_contacts | (source != target))
        parts.append((source[chosen], target[chosen], distance[chosen]))
        count += int(chosen.sum())
        require_wiring_memory(count)
    source, target, distance = map(np.concatenate, zip(*parts, strict=True))
    of_distance = {"weight": weight, "delay_ms": delay_ms}
    values = {name: _at(name, function, distance) for name, function in of_distance.items() if function is not None}
    return {"source": source, "branch": target} | values


def _checked_places(
    sources: ArrayLike, targets: ArrayLike, period: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The places as [members, dimensions], within one period if there is one, and the period of each dimension."""
    given = [on_host(places, "The places").astype(float) for places in (sources, targets)]
    sending, receiving = (places[:, None] if places.ndim == 1 else places for places in given)
    is_usable = all(x.ndim == 2 and x.size and np.isfinite(x).all() for x in (sending, receiving))
    if not is_usable or sending.shape[1] != receiving.shape[1]:
        raise InputError(
            f"The places have the shapes {list(given[0].shape)} and {list(given[1].shape)}. Give a finite number, or a "
            f"row of as many coordinates, for each source and each target.{users_line()}"
        )
    if period is None:
        return sending, receiving, None
    periods = on_host(period, "The period").astype(float)
    if periods.shape not in ((), sending.shape[1:]) or not (np.isfinite(periods) & (periods > 0)).all():
        raise InputError(f"Give one period above 0, or one for each of {sending.shape[1]} dimensions.{users_line()}")
    # Just below 0, the first remainder is rounded to the period itself.
    return sending % periods % periods, receiving % periods % periods, periods


def _pairs(
    sending: np.ndarray, receiving: np.ndarray, periods: np.ndarray | None, reach: float | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sources and the targets of the pairs within reach, in order, some at a time."""
    if reach is None:
        at_once = max(_PAIRS_AT_ONCE // len(receiving), 1)
        for first in range(0, len(sending), at_once):
            end = min(first + at_once, len(sending))
            yield np.divmod(np.arange(first * len(receiving), end * len(receiving)), len(receiving))
        return
    from scipy.spatial import KDTree

    tree = KDTree(receiving, boxsize=periods)
    pairs_so_far = np.cumsum(tree.query_ball_point(sending, reach, return_length=True))
    for source in np.split(np.arange(len(sending)), np.flatnonzero(np.diff(pairs_so_far // _PAIRS_AT_ONCE)) + 1):
        near = tree.query_ball_point(sending[source], reach, return_sorted=True)
        yield np.repeat(source, [len(each) for each in near]), np.concatenate(near).astype(np.int64)


def _at(name: str, function: _OfDistance, distance: np.ndarray) -> np.ndarray:
    remedy = f"Give a function that takes an array, such as lambda distance: np.exp(-distance / 100).{users_line()}"
    try:
        values = np.broadcast_to(np.asarray(function(distance), float), distance.shape).copy()
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} cannot be worked out from the distances ({error}). {remedy}") from None
    if (is_bad := ~np.isfinite(values)).any():
        raise InputError(f"The {name} is {values[is_bad][0]} at the distance {distance[is_bad][0]:g}. {remedy}")
    return values
