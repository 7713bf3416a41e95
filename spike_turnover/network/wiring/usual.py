"""The usual wirings."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypedDict

import numpy as np

from ...support.errors import InputError, users_line
from ...support.memory import require_wiring_memory
from ...support.seeding import successes
from ...support.values import numbers_of
from .origin import generator_of, noted, whole_number

# How many cells, inputs or branches there are, or else the numbers of some of them.
Members = int | Sequence[int] | np.ndarray
# The members' numbers: a range if they follow one another, and else an array.
_Group = Any
# Pairs are numbered in 64 bits, with room for the gaps that are drawn past the last one.
_MOST_PAIRS = 2**58


class Contacts(TypedDict):
    source: np.ndarray
    branch: np.ndarray


def all_to_all(sources: Members, targets: Members, *, self_contacts: bool = True, branches: int = 1) -> Contacts:
    """Connects every source to every target.

    Args:
        sources: The number of inputs or cells that send. For a part of them, a range or a list of their numbers.
        targets: The number of branches that receive, or of cells if they have no branches. Or a part, likewise.
        self_contacts: Whether a cell may contact itself. Turn it off only for a population onto itself.
        branches: Without self-contacts, the branches of one cell. If it is wrong, the `Network` draws them again.

    Returns:
        The arrays `source` and `branch`, each [synapses], as keyword arguments for `Synapses`.

    Example:
        >>> all_to_all(2, 2, self_contacts=False)
        {'source': array([0, 1]), 'branch': array([1, 0])}
        >>> all_to_all(range(80, 82), [5])
        {'source': array([80, 81]), 'branch': array([5, 5])}
    """
    return with_probability(sources, targets, 1, seed=0, self_contacts=self_contacts, branches=branches)


def one_to_one(count: int) -> Contacts:
    """Connects source k to target k.

    Args:
        count: The number of sources, and of targets. A target is a branch, or a cell that has no branches.

    Returns:
        The arrays `source` and `branch`, each [count], as keyword arguments for `Synapses`.
    """
    count = whole_number("The count", count, least=1)
    require_wiring_memory(count)
    return {"source": np.arange(count), "branch": np.arange(count)}


def with_probability(
    sources: Members, targets: Members, probability: float, *, seed: int, self_contacts: bool = True, branches: int = 1
) -> Contacts:
    """Connects each source to each target by a draw of its own. Time and memory follow the synapses, not the pairs.

    Args:
        sources: The number of inputs or cells that send. For a part of them, a range or a list of their numbers.
        targets: The number of branches that receive, or of cells if they have no branches. Or a part, likewise.
        probability: The chance that a pair is connected.
        seed: Fixes the draws. Equal calls give the same wiring, and calls that differ give independent ones.
        self_contacts: Whether a cell may contact itself. Turn it off only for a population onto itself.
        branches: Without self-contacts, the branches of one cell. If it is wrong, the `Network` draws them again.

    Returns:
        The arrays `source` and `branch`, each [synapses], as keyword arguments for `Synapses`.
    """
    chance = numbers_of(probability, "The probability")
    if chance.ndim or not 0 <= chance <= 1:
        raise InputError(f"A probability cannot be {probability}. Give one from 0 to 1.")
    return _wired(_by_chance, _group(sources), _group(targets), float(chance), seed, self_contacts, branches)


def fixed_in_degree(
    sources: Members, targets: Members, degree: int, *, seed: int, self_contacts: bool = True, branches: int = 1
) -> Contacts:
    """Gives each target the same number of sources, drawn at random.

    Args:
        sources: The number of inputs or cells that send. For a part of them, a range or a list of their numbers.
        targets: The number of branches that receive, or of cells if they have no branches. Or a part, likewise.
        degree: The number of different sources that each target gets.
        seed: Fixes the draws. Equal calls give the same wiring, and calls that differ give independent ones.
        self_contacts: Whether a cell may contact itself. Turn it off only for a population onto itself.
        branches: Without self-contacts, the branches of one cell. If it is wrong, the `Network` draws them again.

    Returns:
        The arrays `source` and `branch`, each [targets × degree], as keyword arguments for `Synapses`.

    Example:
        >>> fixed_in_degree(sources=100, targets=3, degree=2, seed=0)["branch"]
        array([0, 0, 1, 1, 2, 2])
    """
    degree = whole_number("The degree", degree, least=0)
    return _wired(_by_in_degree, _group(sources), _group(targets), degree, seed, self_contacts, branches)


def fixed_out_degree(
    sources: Members, targets: Members, degree: int, *, seed: int, self_contacts: bool = True, branches: int = 1
) -> Contacts:
    """Gives each source the same number of targets, drawn at random.

    Args:
        sources: The number of inputs or cells that send. For a part of them, a range or a list of their numbers.
        targets: The number of branches that receive, or of cells if they have no branches. Or a part, likewise.
        degree: The number of different targets that each source contacts.
        seed: Fixes the draws. Equal calls give the same wiring, and calls that differ give independent ones.
        self_contacts: Whether a cell may contact itself. Turn it off only for a population onto itself.
        branches: Without self-contacts, the branches of one cell. If it is wrong, the `Network` draws them again.

    Returns:
        The arrays `source` and `branch`, each [sources × degree], as keyword arguments for `Synapses`.
    """
    degree = whole_number("The degree", degree, least=0)
    return _wired(_by_out_degree, _group(sources), _group(targets), degree, seed, self_contacts, branches)


def _wired(
    draw: Callable[..., Contacts],
    sending: _Group,
    receiving: _Group,
    amount: float,
    seed: int,
    self_contacts: bool,
    branches: int,
) -> Contacts:
    """Each `draw` takes the seed's generator as a function of its name, and `branches` as 0 for self-contacts."""
    branches = whole_number("branches", branches, least=1)
    if len(sending) * len(receiving) > _MOST_PAIRS:
        raise InputError(f"Cannot wire {len(sending):,} sources to {len(receiving):,} targets. Use fewer of them.")
    own_branches = 0 if self_contacts else branches
    rng_for = partial(generator_of, seed, sending, receiving, float(amount), own_branches)
    contacts = draw(rng_for, sending, receiving, amount, own_branches)
    if self_contacts:
        return contacts
    first, end = (sending.start, sending.stop) if isinstance(sending, range) else (sending, sending + 1)
    pool = _sorted(receiving)
    has_left_out = bool(np.any(_count_below(pool, first * branches) < _count_below(pool, end * branches)))
    again = partial(_wired, draw, sending, receiving, amount, seed, False)
    return noted(contacts, again, own_branches, has_left_out)


def _by_chance(rng_for: Any, sending: _Group, receiving: _Group, probability: float, branches: int) -> Contacts:
    require_wiring_memory(round(len(sending) * len(receiving) * probability))
    pairs = successes(rng_for("probability"), probability, len(sending) * len(receiving))
    source = _picked(sending, pairs // len(receiving))
    branch = _picked(receiving, np.remainder(pairs, len(receiving), out=pairs))
    kept = source != branch // branches if branches else slice(None)
    return {"source": source[kept], "branch": branch[kept]}


def _by_in_degree(rng_for: Any, sending: _Group, receiving: _Group, degree: int, branches: int) -> Contacts:
    target = _each_with_degree(receiving, degree)
    cell = target // max(branches, 1)
    source = _partners(rng_for("in degree"), _sorted(sending), degree, cell, barred=min(branches, 1))
    return {"source": source, "branch": np.repeat(target, degree)}


def _by_out_degree(rng_for: Any, sending: _Group, receiving: _Group, degree: int, branches: int) -> Contacts:
    source = _each_with_degree(sending, degree)
    branch = _partners(rng_for("out degree"), _sorted(receiving), degree, source * branches, barred=branches)
    return {"source": np.repeat(source, degree), "branch": branch}


def _each_with_degree(group: _Group, degree: int) -> np.ndarray:
    """The members that get any synapse."""
    require_wiring_memory(len(group) * degree)
    return _picked(group, np.arange(len(group) if degree else 0))


def _partners(rng: np.random.Generator, pool: _Group, degree: int, first_barred: np.ndarray, barred: int) -> np.ndarray:
    """For each of `first_barred`, different members of the pool, but none of the `barred` numbers from that one on."""
    gap_starts = _count_below(pool, first_barred)
    gap_lengths = _count_below(pool, first_barred + barred) - gap_starts
    if degree > (most := len(pool) - gap_lengths.max(initial=0)):
        raise InputError(f"A degree of {degree} cannot be met with different partners. Give one from 0 to {most}.")
    places = np.empty((len(first_barred), degree), np.int64)
    for row, (start, length) in enumerate(zip(gap_starts.tolist(), gap_lengths.tolist(), strict=True)):
        drawn = rng.choice(len(pool) - length, degree, replace=False)
        places[row] = drawn + length * (drawn >= start) if length else drawn  # which steps over the barred ones
    return _picked(pool, places.ravel())


def _group(given: Members) -> _Group:
    if not isinstance(given, range):
        numbers = numbers_of(given, "The sources and the targets")
        if numbers.ndim:
            return _listed(numbers)
        given = range(whole_number("The number of sources or targets", numbers, least=1))
    if not given or min(given[0], given[-1]) < 0 or max(given[0], given[-1]) > _MOST_PAIRS:
        raise InputError(f"Cannot wire {given}. Give at least 1 source and target, and numbers from 0 to 10¹⁷.")
    if given.step == 1:
        return given
    require_wiring_memory(len(given))
    return _listed(np.arange(given.start, given.stop, given.step))


def _listed(numbers: np.ndarray) -> _Group:
    is_whole = numbers.ndim == 1 and numbers.dtype.kind in "iu" and numbers.size
    if not is_whole or (numbers < 0).any() or len(np.unique(numbers)) < len(numbers):
        raise InputError(
            "Give the sources and the targets each as a whole number, or as a range or a list of different whole "
            f"numbers from 0 up, with at least 1 in it. For a mask, use np.flatnonzero(mask).{users_line()}"
        )
    numbers = numbers.astype(np.int64)
    return range(numbers[0], numbers[-1] + 1) if (np.diff(numbers) == 1).all() else numbers


def _sorted(group: _Group) -> _Group:
    return group if isinstance(group, range) else np.sort(group)


def _count_below(pool: _Group, numbers: Any) -> Any:
    """How many members of a sorted group lie below each number."""
    return np.clip(numbers - pool.start, 0, len(pool)) if isinstance(pool, range) else pool.searchsorted(numbers)


def _picked(group: _Group, places: np.ndarray) -> np.ndarray:
    """The numbers of the members at these places. To spare a copy, they may be written over the places."""
    picked: np.ndarray = np.add(places, group.start, out=places) if isinstance(group, range) else group[places]
    return picked
