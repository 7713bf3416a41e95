"""The table of all fixed synapses. It is made a part at a time, so that it needs little more memory than it keeps.

Each channel has a list of entries. An entry adds an amount to a slot of the trial's memory. The entries of one list
that fall in one row of 16 slots form a group. A large group is stored as one vector add, and the rest as single adds.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...compiler import LANES, aligned_zeros
from ..description import Projection
from .layout import Layout
from .tables import Channels, Table, in_vectors, reach_of

# From this many contacts of one channel within a row of the memory, one vector add beats single adds.
_CONTACTS_FOR_VECTOR = 2
# Vectors that no longer fit in the core's cache are worth it only where they are no larger than the single adds.
_VECTORS_IN_CACHE, _CONTACTS_OUT_OF_CACHE = 8192, 8
_AT_ONCE = 2**17


def common_table(layout: Layout, channels: Channels, projections: list[Projection], members: int) -> Table:
    """List k makes the single adds `start[k]:start[k + 1]`, and likewise its vector adds.

    Each member of a team has a list for each channel, and an empty one after them.
    """
    starts, slot, amount, (reach, connected) = _in_lists(layout, channels, projections, members)
    least = _least_for_vector(_groups(starts, slot, layout.size))
    singles_in_list, vectors_in_list = np.zeros((2, len(starts)), np.uint32)
    vector_slots, vector_amounts, singles = [slot[:0]], [amount[:0]], 0
    for part, list_of_group, group_of_entry, sizes in _groups(starts, slot, layout.size):
        is_vector = sizes >= least
        in_vector = is_vector[group_of_entry]
        np.add.at(vectors_in_list, list_of_group[is_vector] + 1, np.uint32(1))
        np.add.at(singles_in_list, list_of_group[~is_vector] + 1, sizes[~is_vector].astype(np.uint32))

        row_of_group = np.zeros_like(list_of_group)
        row_of_group[group_of_entry] = slot[part] // LANES * LANES
        vector_slots.append(row_of_group[is_vector].astype(np.uint32))
        vector_of_group = np.cumsum(is_vector) - 1
        places = vector_of_group[group_of_entry] * LANES + slot[part] % LANES
        sums = np.zeros(is_vector.sum() * LANES, layout.dtype)
        np.add.at(sums, places[in_vector], amount[part][in_vector])
        vector_amounts.append(sums)

        # The single adds move up in place: none overtakes what is still to be read.
        single = np.flatnonzero(~in_vector)
        single = single[np.argsort(group_of_entry[single], kind="stable")]
        slot[singles : singles + len(single)] = slot[part][single]
        amount[singles : singles + len(single)] = amount[part][single]
        singles += len(single)
    vector_amount = aligned_zeros(sum(map(len, vector_amounts)), layout.dtype)
    np.concatenate(vector_amounts, out=vector_amount)
    arguments = {
        "single.start": np.cumsum(singles_in_list, dtype=np.uint32),
        "single.slot": slot[:singles],
        "single.amount": amount[:singles],
        "vector.start": np.cumsum(vectors_in_list, dtype=np.uint32),
        "vector.slot": in_vectors(np.concatenate(vector_slots), np.uint32),
        "vector.amount": vector_amount,
    }
    return Table(arguments, reach, connected, order=starts[:0])


class _Groups(NamedTuple):
    """The groups within one part of the entries."""

    part: slice
    list_of_group: np.ndarray
    group_of_entry: np.ndarray
    sizes: np.ndarray


def _groups(starts: np.ndarray, slot: np.ndarray, memory_size: int) -> Iterator[_Groups]:
    """Goes through the entries in parts of about `_AT_ONCE`, which are cut between lists."""
    rows = memory_size // LANES
    lists_at_cuts = starts.searchsorted(np.arange(0, len(slot), _AT_ONCE), "right") - 1
    for first, last in pairwise(np.unique([0, *lists_at_cuts, len(starts) - 1])):
        part, lengths = slice(starts[first], starts[last]), np.diff(starts[first : last + 1])
        keys = np.repeat(np.arange(first, last) * rows, lengths) + slot[part] // LANES
        group_keys, group_of_entry, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        yield _Groups(part, group_keys // rows, group_of_entry, sizes)


def _least_for_vector(parts: Iterator[_Groups]) -> int:
    """From how many entries a group becomes a vector add."""
    vectors = 0
    for groups in parts:
        vectors += int(np.sum(groups.sizes >= _CONTACTS_FOR_VECTOR))
        if vectors > _VECTORS_IN_CACHE:
            return _CONTACTS_OUT_OF_CACHE
    return _CONTACTS_FOR_VECTOR


def _in_lists(
    layout: Layout, channels: Channels, projections: list[Projection], members: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """A counting sort: where each list starts, and each entry's slot and amount."""
    modules = channels.network.projections
    parts = [(each, slice(first, first + _AT_ONCE)) for each in projections for first in range(0, each.size, _AT_ONCE)]

    def lists_of(each: Projection, part: slice) -> np.ndarray:
        member = layout.member_of(each.post, modules[each.name].branch.numpy()[part], members)
        return member * (channels.count + 1) + channels.of(modules[each.name], 0, part)

    starts = np.zeros(members * (channels.count + 1), np.int64)
    for each, part in parts:
        np.add.at(starts[1:], lists_of(each, part), 1)
    next_free = np.cumsum(starts, out=starts).copy()
    slot, amount = np.empty(starts[-1], np.uint32), np.empty(starts[-1], layout.dtype)
    for each, part in parts:
        synapses, lists = modules[each.name], lists_of(each, part)
        order = np.argsort(lists, kind="stable")
        lists = lists[order]
        firsts = np.flatnonzero(np.diff(lists, prepend=-1))
        lengths = np.diff(firsts, append=len(lists))
        places = np.repeat(next_free[lists[firsts]] - firsts, lengths) + np.arange(len(lists))
        next_free[lists[firsts]] += lengths
        slot[places] = layout.input_slots(each, synapses.branch.numpy()[part][order])
        _, inlet_factor = layout.inlets[each.name]
        amount[places] = layout.dtype(synapses.gain * inlet_factor) * synapses.weight.numpy()[part][order]
    return starts, slot, amount, reach_of(layout, channels, parts)
