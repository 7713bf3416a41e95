"""Lists of synapses by a key, such as their channel or their cell, which can be edited in place.

List k is `entries[ranges[k, 0]:ranges[k, 1]]`, in rising order. It may grow up to `limits[k]`. One that outgrows that
moves to the free room after all lists.

A column has a value for each entry, at the entry's place. So the code finds it without a jump to the synapse.
The code reads up to a vector beyond the end of a list, so every value there must be a valid index too.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from ...compiler import LANES, Array, Call, Code, compiled
from ...compiler.registers import SHORT
from ...equations import maximum, minimum
from .room import lengthened
from .sorting import add_counts, as_keys, sorting_order

# A list that is made or moved gets room for a quarter more, and for two besides.
_SHARE_OF_ROOM, _LEAST_ROOM = 4, 2
_LEAST_FREE = 256
# The first entries of a change's list are asked for some changes before it is made.
_FIRST_ENTRIES, _CHANGES_AHEAD = 64, 4
_UNLISTED = 2**32 - 1


class Lists:
    """Unless they `can_grow`, the lists follow each other with no gap, so that `entries` sorts the synapses."""

    def __init__(self, keys: np.ndarray, count: int, can_grow: bool) -> None:
        lengths = np.zeros(count, np.uint32)
        add_counts(lengths, keys)
        room = np.where(lengths > 0, _room_for(lengths), lengths) if can_grow else lengths
        self._limits = np.cumsum(room, dtype=np.uint32)
        self._used = self._limits[-1:].astype(np.int64)
        self.ranges = np.repeat(self._limits - room, 2).reshape(count, 2)
        self._room = int(self._used[0] * 1.5) + _LEAST_FREE if can_grow else int(self._used[0])
        # The entries, and then each column.
        self._rows = np.zeros((1, self._room + LANES), np.uint32)
        self._columns: list[str] = []
        self._keys = keys.astype(np.uint32) if can_grow else None
        arrays = {"keys": as_keys(keys), "ranges": self.ranges, "entries": self.entries}
        Call(compiled(_write_filling), arrays)(len(keys))

    @property
    def entries(self) -> np.ndarray:
        entries: np.ndarray = self._rows[0]
        return entries

    def arguments(self, name: str) -> dict[str, np.ndarray]:
        """The entries under this name, and each column as "name.column"."""
        return {name: self.entries} | {f"{name}.{key}": self._rows[row] for row, key in enumerate(self._columns, 1)}

    def set_columns(self, sources: Mapping[str, np.ndarray], stale: Collection[str]) -> None:
        """Copies each synapse's value from these arrays. A column that it has is left alone, unless it is `stale`."""
        if list(sources) != self._columns:
            rows, stale = np.zeros((1 + len(sources), len(self.entries)), np.uint32), sources
            rows[0, : self._used[0]] = self.entries[: self._used[0]]
            self._rows, self._columns = rows, list(sources)
        for row, (name, values) in enumerate(sources.items(), 1):
            if name in stale:
                self._rows[row, : self._used[0]] = 0
                arrays = {"ranges": self.ranges, "entries": self.entries, "column": self._rows[row], "values": values}
                Call(compiled(_write_column), arrays)(len(self.ranges))

    def move(self, edited: np.ndarray, living: np.ndarray, keys: np.ndarray, sources: Mapping[str, np.ndarray]) -> bool:
        """Takes the `edited` synapses out, and lists the `living` among them under their keys.

        Their columns are read from `sources`, or are 0 if that lacks one. If there is no room,
        it returns False, and the lists are spoiled.
        """
        assert self._keys is not None
        self._keys = lengthened(self._keys, int(edited.max(initial=0)) + 1, _UNLISTED)
        listed = edited[self._keys[edited] != _UNLISTED]
        self._edit(_write_removals, listed, self._keys[listed])
        self._keys[listed], self._keys[living] = _UNLISTED, keys
        columns = [sources[name][living] if name in sources else 0 * living for name in self._columns]
        values = np.array([living, *columns], np.uint32)
        return not self._edit(_write_insertions, living, keys, values=values)

    def matches(self, keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Looks for each value in its key's list, in the first column. Gives each find's number and entry."""
        arrays = {"ranges": self.ranges, "entries": self.entries, "column": self._rows[1]}
        call = Call(compiled(_write_matches), arrays, {"keys": as_keys(keys), "values": as_keys(values)})
        found, count = np.zeros((0, 2), np.int64), len(keys) + 1
        while count > len(found):
            found = np.empty((count, 2), np.int64)
            count = call.set({"found": found, "room": count})(len(keys))
        return found[:count, 0], found[:count, 1]

    def _edit(self, write: Any, synapses: np.ndarray, keys: np.ndarray, **more: Any) -> int:
        """The changes are made list by list, so that memory is gone through in order."""
        if not len(synapses):
            return 0
        arrays = {"ranges": self.ranges, "rows": self._rows, "limits": self._limits, "used": self._used}
        changes = {
            "synapses": as_keys(synapses),
            "keys": as_keys(keys),
            "order": sorting_order(keys),
            "room": self._room,
        }
        return Call(compiled(write, len(self._rows)), arrays, changes, more)(len(synapses))


def _room_for(length: Any) -> Any:
    return length + length // _SHARE_OF_ROOM + _LEAST_ROOM


def _write_filling(code: Code) -> None:
    ends = code.array("ranges", "uint32").after(1)
    with code.loop(0, code.index) as synapse:
        key = code.table("keys", "int64")[synapse]
        end = ends[2 * key]
        code.array("entries", "uint32")[end], ends[2 * key] = synapse, end + 1


def _write_column(code: Code) -> None:
    ranges = code.table("ranges")
    with code.loop(0, code.index) as key, code.loop(ranges[2 * key], ranges[2 * key + 1]) as place:
        code.array("column", "uint32")[place] = code.table("values")[code.table("entries")[place]]


def _write_matches(code: Code) -> None:
    """Returns the number of finds, and notes as many as there is room for."""
    found, count = code.array("found", "int64"), code.variable(0)
    with code.loop(0, code.index) as asked:
        bounds = code.table("ranges").after(2 * code.table("keys", "int64")[asked])
        with code.loop(bounds[0], bounds[1], LANES) as place:
            is_equal = code.table("column").vector(place) == code.table("values", "int64")[asked].to(SHORT)
            with code.each_lane(is_equal & (code.lane_numbers() < (bounds[1] - place).to(SHORT))) as lane:
                with code.when(count.value < code.whole("room")):
                    found[2 * count.value], found[2 * count.value + 1] = asked, code.table("entries")[place + lane]
                count.value += 1
    code.finish(count.value)


def _rows(code: Code, count: int) -> list[Array]:
    return [code.array("rows", "uint32").after(row * (code.whole("room") + LANES)) for row in range(count)]


def _changes(code: Code, rows: list[Array]) -> Iterator[tuple[Any, Any]]:
    """Writes a loop that gives each change's number and key."""
    keys, ranges = code.table("keys", "int64"), code.array("ranges", "uint32")
    order = code.table("order", "int64")
    with code.loop(0, code.index) as turn:
        change, soon = order[turn], keys[order[minimum(turn + _CHANGES_AHEAD, code.index - 1)]]
        for row in rows:
            row.after(ranges[2 * soon]).prefetch_first(_FIRST_ENTRIES)
        yield change, keys[change]


def _place_of(code: Code, entries: Array, bounds: Array, synapse: Any) -> Any:
    """Where the synapse belongs in a list. Counting in vectors beats a search, whose turns are hard to guess."""
    first, end, below = bounds[0], bounds[1], code.variable(code.number(0).to(SHORT, wide=True))
    first_read = code.variable(first)
    with code.when((first < end) & (entries[maximum(end - 1, 0)] < synapse)):  # as a grown one does
        first_read.value = end
    with code.loop(first_read.value, end, LANES) as place:
        listed = code.lane_numbers() < (end - place).to(SHORT)
        below.value += listed & (entries.vector(place, listed) < synapse.to(SHORT))
    return first_read.value + below.value.across("add")


def _write_removals(code: Code, row_count: int) -> None:
    rows = _rows(code, row_count)
    for change, key in _changes(code, rows):
        bounds = code.array("ranges", "uint32").after(2 * key)
        place = _place_of(code, rows[0], bounds, code.table("synapses", "int64")[change])
        bounds[1] = end = bounds[1] - 1
        for row in rows:
            row.after(place).fill(end - place, row.after(place + 1), overlaps=True)


def _write_insertions(code: Code, row_count: int) -> None:
    rows = _rows(code, row_count)
    for change, key in _changes(code, rows):
        bounds = code.array("ranges", "uint32").after(2 * key)
        _write_room(code, rows, bounds, code.array("limits", "uint32").after(key))
        place, end = _place_of(code, rows[0], bounds, code.table("synapses", "int64")[change]), bounds[1]
        bounds[1] = end + 1
        for number, row in enumerate(rows):
            row.after(place + 1).fill(end - place, row.after(place), overlaps=True)
            row[place] = code.table("values")[number * code.index + change]


def _write_room(code: Code, rows: list[Array], bounds: Array, limit: Array) -> None:
    first, end, used = bounds[0], bounds[1], code.array("used", "int64")
    with code.when(end == limit[0], rare=True):
        new_first, new_limit = used[0], used[0] + _room_for(end - first)
        with code.when(new_limit > code.whole("room")):
            code.finish(1)
        for row in rows:
            row.after(new_first).fill(end - first, row.after(first))
        bounds[0], bounds[1] = new_first, new_first + end - first
        limit[0] = used[0] = new_limit
