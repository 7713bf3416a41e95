"""The ends of synapses: the usual wirings, and draws for the dendritic circuits."""

import math
from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from ..support.errors import InputError, users_line
from ..support.memory import require_wiring_memory
from ..support.seeding import generator, successes

# How many cells, inputs or branches there are, or else the numbers of some of them.
Members = int | Sequence[int] | np.ndarray


class Contacts(TypedDict):
    source: np.ndarray
    branch: np.ndarray


def even_cells(rng: np.random.Generator, cells: np.ndarray, count: int) -> np.ndarray:
    """Deal `count` synapses out in shuffled rounds, so that each cell gets the same number, give or take one."""
    rounds = math.ceil(count / len(cells))
    return rng.permuted(np.tile(cells, (rounds, 1)), axis=1).ravel()[:count]


def random_branches(rng: np.random.Generator, cells: np.ndarray, branches: int) -> np.ndarray:
    """A uniformly random branch of each of the cells."""
    return cells * branches + rng.integers(branches, size=len(cells))


def pixels_near(
    rng: np.random.Generator, centres: np.ndarray, sd_pixels: float, image_shape: tuple[int, ...]
) -> np.ndarray:
    """A pixel for each (row, column) centre, Gaussian around it and moved inside the image."""
    places = np.rint(rng.normal(centres, sd_pixels)).astype(np.int64).clip(0, np.subtract(image_shape, 1))
    return places[:, 0] * image_shape[1] + places[:, 1]


def with_signs(source: Any, weight: Any, pixels: int) -> Any:
    """Under Dale's law, a weight that is not positive comes from its pixel's inhibitory twin."""
    return source + pixels * (weight <= 0)


def inputs_near(
    rng: np.random.Generator, centres: np.ndarray, sd_places: float | None, layout: tuple[int, ...]
) -> np.ndarray:
    """For each centre, any input at a place that is Gaussian around it and mirrored at the edges; with None, anywhere.

    `layout` has the rows and columns of places, and the inputs at each.
    """
    sides = np.array(layout[:2])
    if sd_places is None:
        return rng.integers(np.prod(layout), size=len(centres))
    places = np.stack(np.unravel_index(centres % np.prod(layout), layout)[:2], axis=1)
    places = np.rint(rng.normal(places, sd_places)).astype(np.int64) % (2 * sides)
    row, column = np.minimum(places, 2 * sides - 1 - places).T
    return np.ravel_multi_index((row, column, rng.integers(layout[2], size=len(centres))), layout)


def all_to_all(sources: Members, targets: Members, *, self_contacts: bool = True) -> Contacts:
    """Connects every source to every target.

    Args:
        sources: The number of inputs or cells that send. For a part of them, a range or a list of their numbers.
        targets: The number of branches that receive, or of cells if they have no branches. Or a part, likewise.
        self_contacts: Whether source k may contact target k. Turn it off for point cells onto themselves.

    Returns:
        The arrays `source` and `branch`, each [synapses], as keyword arguments for `Synapses`.

    Example:
        >>> all_to_all(2, 2, self_contacts=False)
        {'source': array([0, 1]), 'branch': array([1, 0])}
        >>> all_to_all(range(80, 82), [5])
        {'source': array([80, 81]), 'branch': array([5, 5])}
    """
    return with_probability(sources, targets, 1, seed=0, self_contacts=self_contacts)


def one_to_one(count: int) -> Contacts:
    """Connects source k to target k.

    Args:
        count: The number of sources, and of targets. A target is a branch, or a cell that has no branches.

    Returns:
        The arrays `source` and `branch`, each [count], as keyword arguments for `Synapses`.
    """
    _numbers(count, count)
    return {"source": np.arange(count), "branch": np.arange(count)}


def with_probability(
    sources: Members, targets: Members, probability: float, *, seed: int, self_contacts: bool = True
) -> Contacts:
    """Connects each source to each target by a draw of its own. Time and memory follow the synapses, not the pairs.

    Args:
        sources: The number of inputs or cells that send. For a part of them, a range or a list of their numbers.
        targets: The number of branches that receive, or of cells if they have no branches. Or a part, likewise.
        probability: The chance that a pair is connected.
        seed: Fixes the draws.
        self_contacts: Whether source k may contact target k. Turn it off for point cells onto themselves.

    Returns:
        The arrays `source` and `branch`, each [synapses], as keyword arguments for `Synapses`.
    """
    sending, receiving = _numbers(sources, targets)
    if not 0 <= probability <= 1:
        raise InputError(f"A probability cannot be {probability}. Give one from 0 to 1.")
    require_wiring_memory(round(len(sending) * len(receiving) * probability))
    pairs = successes(generator(seed, "wiring"), probability, len(sending) * len(receiving))
    if not self_contacts:
        pairs = pairs[_picked(sending, pairs // len(receiving)) != _picked(receiving, pairs % len(receiving))]
    source = _picked(sending, pairs // len(receiving))
    return {"source": source, "branch": _picked(receiving, np.remainder(pairs, len(receiving), out=pairs))}


def fixed_in_degree(
    sources: Members, targets: Members, degree: int, *, seed: int, self_contacts: bool = True
) -> Contacts:
    """Gives each target the same number of sources, drawn at random.

    Args:
        sources: The number of inputs or cells that send. For a part of them, a range or a list of their numbers.
        targets: The number of branches that receive, or of cells if they have no branches. Or a part, likewise.
        degree: The number of different sources that each target gets.
        seed: Fixes the draws.
        self_contacts: Whether source k may contact target k. Turn it off for point cells onto themselves.

    Returns:
        The arrays `source` and `branch`, each [targets × degree], as keyword arguments for `Synapses`.

    Example:
        >>> fixed_in_degree(sources=100, targets=3, degree=2, seed=0)["branch"]
        array([0, 0, 1, 1, 2, 2])
    """
    reverse = fixed_out_degree(targets, sources, degree, seed=seed, self_contacts=self_contacts)
    return {"source": reverse["branch"], "branch": reverse["source"]}


def fixed_out_degree(
    sources: Members, targets: Members, degree: int, *, seed: int, self_contacts: bool = True
) -> Contacts:
    """Gives each source the same number of targets, drawn at random.

    Args:
        sources: The number of inputs or cells that send. For a part of them, a range or a list of their numbers.
        targets: The number of branches that receive, or of cells if they have no branches. Or a part, likewise.
        degree: The number of different targets that each source contacts.
        seed: Fixes the draws.
        self_contacts: Whether source k may contact target k. Turn it off for point cells onto themselves.

    Returns:
        The arrays `source` and `branch`, each [sources × degree], as keyword arguments for `Synapses`.
    """
    sending, receiving = _numbers(sources, targets)
    most = len(receiving) if self_contacts else len(receiving) - 1
    if not 0 <= degree <= most:
        raise InputError(f"A degree of {degree} cannot be met with different partners. Give one from 0 to {most}.")
    require_wiring_memory(len(sending) * degree)
    rng, branch = generator(seed, "wiring"), np.empty((len(sending), degree), np.int64)
    place_of = {} if self_contacts else {number: place for place, number in enumerate(receiving)}
    for row, source in enumerate(sending):
        if source not in place_of:
            branch[row] = rng.choice(len(receiving), degree, replace=False)
        else:  # draw among the others, and step over the source's own place
            drawn = rng.choice(len(receiving) - 1, degree, replace=False)
            branch[row] = np.where(drawn < place_of[source], drawn, drawn + 1)
    return {"source": np.repeat(np.asarray(sending), degree), "branch": _picked(receiving, branch.ravel())}


def _numbers(sources: Members, targets: Members) -> tuple[Any, Any]:
    """The numbers of the sources and of the targets, each as a range or an array."""
    groups: list[Any] = []
    for given in (sources, targets):
        if np.ndim(given) == 0 and hasattr(given, "__index__"):
            groups.append(range(given))
            continue
        numbers = np.asarray(given)
        is_whole = numbers.ndim == 1 and (numbers.dtype.kind in "iu" or not numbers.size)
        if not is_whole or (numbers < 0).any() or len(np.unique(numbers)) < len(numbers):
            raise InputError(
                "Give the sources and the targets each as a whole number, or as a range or a list of different whole "
                f"numbers from 0 up. For a mask, use np.flatnonzero(mask).{users_line()}"
            )
        groups.append(numbers.astype(np.int64))
    if not all(map(len, groups)):
        sizes = [each.stop if isinstance(each, range) else len(each) for each in groups]
        raise InputError(f"Cannot wire {sizes[0]} sources to {sizes[1]} targets. Give at least 1 of each.")
    return groups[0], groups[1]


def _picked(numbers: Any, places: np.ndarray) -> np.ndarray:
    """A whole group's numbers are its places, which spares a copy."""
    return places if isinstance(numbers, range) else numbers[places]
