"""The table of all fixed synapses. It is made a part at a time, so that it needs little more memory than it keeps."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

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
    cuts = np.unique([0, *starts.searchsorted(np.arange(0, len(slot), _AT_ONCE), "right") - 1, len(starts) - 1])

    def pairs() -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """Some entries; and of the pairs of a list and a row that they form, their lists, each entry's, and sizes."""
        rows = layout.size // LANES
        for first, last in pairwise(cuts):
            part, lists = slice(starts[first], starts[last]), np.arange(first, last)
            keys = np.repeat(lists * rows, np.diff(starts[first : last + 1])) + slot[part] // LANES
            found, pair_of, contacts = np.unique(keys, return_inverse=True, return_counts=True)
            yield part, found // rows, pair_of, contacts

    so_far = accumulate(np.sum(contacts >= _CONTACTS_FOR_VECTOR) for *_, contacts in pairs())
    least = _CONTACTS_OUT_OF_CACHE if any(each > _VECTORS_IN_CACHE for each in so_far) else _CONTACTS_FOR_VECTOR
    (singles, vectors), kept = np.zeros((2, len(starts)), np.uint32), 0
    vector_slots, vector_amounts = [slot[:0]], [amount[:0]]
    for part, lists, pair_of, contacts in pairs():
        crowded = contacts >= least
        in_vector, rows, sums = crowded[pair_of], np.zeros_like(lists), np.zeros(crowded.sum() * LANES, np.float32)
        rows[pair_of] = slot[part] // LANES * LANES
        places = (np.cumsum(crowded) - 1)[pair_of] * LANES + slot[part] % LANES
        np.add.at(sums, places[in_vector], amount[part][in_vector])
        vector_slots.append(rows[crowded].astype(np.uint32))
        vector_amounts.append(sums)
        np.add.at(vectors, lists[crowded] + 1, np.uint32(1))
        np.add.at(singles, lists[~crowded] + 1, contacts[~crowded].astype(np.uint32))
        single = np.flatnonzero(~in_vector)
        single = single[np.argsort(pair_of[single], kind="stable")]
        # The single adds move up in place: none overtakes what is still to be read.
        slot[kept : kept + len(single)], amount[kept : kept + len(single)] = slot[part][single], amount[part][single]
        kept += len(single)
    vector_amount = aligned_zeros(sum(map(len, vector_amounts)))
    np.concatenate(vector_amounts, out=vector_amount)
    arguments = {
        "single.start": np.cumsum(singles, dtype=np.uint32),
        "single.slot": slot[:kept],
        "single.amount": amount[:kept],
        "vector.start": np.cumsum(vectors, dtype=np.uint32),
        "vector.slot": in_vectors(np.concatenate(vector_slots), np.uint32),
        "vector.amount": vector_amount,
    }
    return Table(arguments, reach, connected, starts[:0])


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
    filled = np.cumsum(starts, out=starts).copy()
    slot, amount = np.empty(starts[-1], np.uint32), np.empty(starts[-1], np.float32)
    for each, part in parts:
        synapses, lists = modules[each.name], lists_of(each, part)
        order = np.argsort(lists, kind="stable")
        lists = lists[order]
        firsts = np.flatnonzero(np.diff(lists, prepend=-1))
        lengths = np.diff(firsts, append=len(lists))
        places = np.repeat(filled[lists[firsts]] - firsts, lengths) + np.arange(len(lists))
        filled[lists[firsts]] += lengths
        slot[places] = layout.input_slots(each, synapses.branch.numpy()[part][order])
        amount[places] = np.float32(synapses.gain * layout.inlets[each.name][1]) * synapses.weight.numpy()[part][order]
    return starts, slot, amount, reach_of(layout, channels, parts)
