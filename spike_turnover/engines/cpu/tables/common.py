"""The table of all fixed synapses. It is made by counting, and needs little more memory than it keeps.

Each channel has a list of entries. An entry adds an amount to a slot of the trial's memory. The entries of one list
that fall in one row of 16 slots form a group. A large group is stored as one vector add, and the rest as single adds.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ....compiler import LANES, Call, Code, Kernel, aligned_zeros, compiled
from ....equations import maximum, minimum, where
from ....network.store.sorting import add_counts, as_keys
from ....support.errors import InputError
from ....support.memory import TABLE_BYTES, require_more_memory
from ...description import Projection
from ..layout import Layout
from ..plan import ADDS_IN_A_TURN
from .channels import Channels, parts_of
from .own import Table, reach_of

# From this many contacts of one channel within a row of the memory, one vector add beats single adds.
_CONTACTS_FOR_VECTOR = 2
# Vectors that no longer fit in the core's cache are worth it only where they are no larger than the single adds.
_VECTORS_IN_CACHE, _CONTACTS_OUT_OF_CACHE = 8192, 8
# An entry's place in main memory is asked for this many entries before it is written.
_ENTRIES_AHEAD = 24


def common_table(layout: Layout, channels: Channels, projections: list[Projection], members: int) -> Table:
    """List k makes the single adds `start[k]:start[k + 1]`, and likewise its vector adds.

    If all its single adds have the same amount, that is also `single.shared[k]`, which is otherwise 0. Each member of a
    team has a list for each channel, and an empty one after them.
    """
    synapses = sum(each.size for each in projections)
    if synapses >= 2**32:
        raise InputError(f"The cpu engine cannot count {synapses:,} fixed synapses. Use fewer than 2³².")
    require_more_memory(synapses * TABLE_BYTES, f"the table of {synapses:,} synapses")
    table = _in_lists(layout, channels, projections, members)
    lists = len(table["single.start"]) - 1

    def run(kernel: Kernel, **numbers: int) -> int:
        work = {name: np.zeros(layout.size // LANES + 1, np.uint32) for name in ("tally", "vector_of_row")}
        return Call(kernel, table, work, numbers)(lists)

    least, counting = _CONTACTS_FOR_VECTOR, compiled(_write_vector_count)
    vectors = run(counting, least=least, enough=_VECTORS_IN_CACHE + 1)
    if vectors > _VECTORS_IN_CACHE:
        least = _CONTACTS_OUT_OF_CACHE
        vectors = run(counting, least=least, enough=synapses)
    table |= {
        "single.shared": np.zeros(lists + 1, layout.dtype),
        "vector.start": np.zeros(lists + 1, np.uint32),
        "vector.slot": aligned_zeros(vectors, np.uint32),
        "vector.amount": aligned_zeros(vectors * LANES, layout.dtype),
    }
    run(compiled(_write_groups, np.dtype(layout.dtype).name), least=least)
    table["single.slot"] = table["single.slot"].astype(layout.slot_dtype, copy=False)
    parts = [(each, part) for each in projections for part in parts_of(each.size)]
    return Table(table, *reach_of(layout, channels, parts), order=np.zeros(0, np.int64))


def _in_lists(layout: Layout, channels: Channels, projections: list[Projection], members: int) -> dict[str, Any]:
    """A counting sort, which makes every entry a single add."""
    modules = channels.network.projections

    def lists_of(each: Projection) -> Iterator[tuple[slice, np.ndarray]]:
        first_lists = layout.member_of(each.post, layout.every_branch(each.post), members) * (channels.count + 1)
        for part in parts_of(each.size):
            lists = as_keys(channels.of(modules[each.name], 0, part))
            yield part, lists + first_lists.take(modules[each.name]._column("branch", part)) if members > 1 else lists

    starts = np.zeros(members * (channels.count + 1), np.uint32)
    for each in projections:
        for _, lists in lists_of(each):
            add_counts(starts[1:], lists)
    np.cumsum(starts, out=starts)
    room = int(starts[-1]) + ADDS_IN_A_TURN
    table = {
        "single.start": starts,
        "single.slot": np.zeros(room, np.uint32),
        "single.amount": np.zeros(room, layout.dtype),
    }
    place = Call(compiled(_write_placing, np.dtype(layout.dtype).name), table, {"next_free": starts.copy()})
    for each in projections:
        synapses = modules[each.name]
        slot_of_branch = layout.input_slots(each, layout.every_branch(each.post)).astype(np.uint32)
        place.set({"factor": layout.gain_of(each, synapses), "slot_of_branch": slot_of_branch})
        for part, lists in lists_of(each):
            branch, weight = as_keys(synapses._column("branch", part)), synapses._column("weight", part)
            place.set({"lists": lists, "branch": branch, "weight": np.ascontiguousarray(weight)})(len(lists))
    return table


def _write_placing(code: Code, real: str) -> None:
    code.real = real
    lists, next_free = code.table("lists", "int64"), code.array("next_free", "uint32")
    slots, amounts = code.array("single.slot", "uint32"), code.array("single.amount")
    with code.loop(0, code.index) as synapse:
        next_free.prefetch(lists[minimum(synapse + 2 * _ENTRIES_AHEAD, code.index - 1)])
        soon = next_free[lists[minimum(synapse + _ENTRIES_AHEAD, code.index - 1)]]
        slots.prefetch(soon)
        amounts.prefetch(soon)
        entry = next_free[lists[synapse]]
        next_free[lists[synapse]] = entry + 1
        slots[entry] = code.table("slot_of_branch")[code.table("branch", "int64")[synapse]]
        amounts[entry] = code.reals("factor")[0] * code.reals("weight")[synapse]


@contextmanager
def _tallied_lists(code: Code) -> Iterator[tuple[Any, Any, Any, Any]]:
    """A loop over the lists. It gives the list's number, its first entry, its end, and how many vectors it will have.

    A row's `tally` is then the list's first entry plus the size of its group. So none ever needs clearing.
    """
    starts, tally = code.array("single.start", "uint32"), code.array("tally", "uint32")
    next_first = code.variable(0)
    with code.loop(0, code.index) as number:
        first, end, vectors = next_first.value, starts[number + 1], code.variable(0)
        with code.loop(first, end) as entry:
            row = code.array("single.slot", "uint32")[entry] // LANES
            tally[row] = reached = maximum(tally[row], first) + 1
            vectors.value += reached == first + code.whole("least")
        next_first.value = end
        yield number, first, end, vectors.value


def _write_vector_count(code: Code) -> None:
    """It returns the count, or stops once that is `enough`."""
    total = code.variable(0)
    with _tallied_lists(code) as (_, _, _, vectors):
        total.value += vectors
        with code.when(total.value >= code.whole("enough"), rare=True):
            code.finish(total.value)
    code.finish(total.value)


def _write_groups(code: Code, real: str) -> None:
    """Takes the large groups out as vectors. The single adds move up in place, behind those still to be read."""
    code.real = real
    slots, amounts = code.array("single.slot", "uint32"), code.array("single.amount")
    singles, vectors = code.variable(0), code.variable(0)
    with _tallied_lists(code) as (number, first, end, _):
        first_single, first_vector = singles.value, vectors.value
        with code.loop(first, end) as entry:
            slot, amount = slots[entry], amounts[entry]
            size = code.array("tally", "uint32")[slot // LANES] - first
            with code.either(size >= code.whole("least"), rare=True) as (in_vector, alone):
                with in_vector:
                    _add_to_vector(code, slot, amount, first_vector, vectors)
                with alone:
                    slots[singles.value], amounts[singles.value] = slot, amount
                    singles.value += 1
        code.array("single.start", "uint32")[number + 1] = singles.value
        code.array("vector.start", "uint32")[number + 1] = vectors.value
        with code.when(singles.value > first_single):
            code.array("single.shared")[number] = _shared_amount(code, first_single, singles.value - 1)


def _shared_amount(code: Code, first: Any, last: Any) -> Any:
    """The amount that all single adds from `first` to `last` have, or 0 if they differ."""
    amounts, entry = code.array("single.amount"), code.variable(first)
    with code.while_(lambda: (entry.value < last) & (amounts[entry.value] == amounts[first])):
        entry.value += 1
    return where(amounts[entry.value] == amounts[first], amounts[first], 0.0)


def _add_to_vector(code: Code, slot: Any, amount: Any, first_vector: Any, vectors: Any) -> None:
    """`vector_of_row` has one more than the number of the row's latest vector, which may be of an earlier list."""
    vector_of_row, row = code.array("vector_of_row", "uint32"), slot // LANES
    with code.when(vector_of_row[row] <= first_vector):
        code.array("vector.slot", "uint32")[vectors.value] = row * LANES
        vector_of_row[row] = vectors.value = vectors.value + 1
    sums, place = code.array("vector.amount"), (vector_of_row[row] - 1) * LANES + slot % LANES
    sums[place] = sums[place] + amount
