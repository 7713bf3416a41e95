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
from .sorting import add_counts, as_keys

# A list that is made or moved gets room for a quarter more, and for two besides.
_SHARE_OF_ROOM, _LEAST_ROOM = 4, 2
_LEAST_FREE = 256
# The last entries of a change's list are asked for some changes before it is made.
_LAST_ENTRIES, _CHANGES_AHEAD = 64, 4
_UNLISTED = 2**32 - 1


class Lists:
    """Unless they `can_grow`, the lists follow each other with no gap, so that `entries` sorts the synapses.

    `to_come` is a number of entries that are known to be added in time.
    """

    def __init__(self, keys: np.ndarray, count: int, can_grow: bool, to_come: int = 0) -> None:
        lengths = np.zeros(count, np.uint32)
        add_counts(lengths, keys)
        room = np.where(lengths > 0, _room_for(lengths + to_come // int(count or 1)), lengths) if can_grow else lengths
        self._limits = np.cumsum(room, dtype=np.uint32)
        self._used = self._limits[-1:].astype(np.int64)
        self.ranges = np.repeat(self._limits - room, 2).reshape(count, 2)
        self._room = int(self._used[0] * 1.5) + 2 * to_come + _LEAST_FREE if can_grow else int(self._used[0])
        self.entries = np.zeros(self._room + LANES, np.uint32)
        self.columns: dict[str, np.ndarray] = {}
        self._keys = keys.astype(np.uint32) if can_grow else None
        self._moving: Call | None = None
        arrays = {"keys": as_keys(keys), "ranges": self.ranges, "entries": self.entries}
        Call(compiled(_write_filling), arrays)(len(keys))

    def arguments(self, name: str) -> dict[str, np.ndarray]:
        """The entries under this name, and each column as "name.column"."""
        return {name: self.entries} | {f"{name}.{key}": column for key, column in self.columns.items()}

    def set_columns(self, sources: Mapping[str, np.ndarray], stale: Collection[str]) -> None:
        """Copies each synapse's value from these arrays, which are of uint16 or uint32.

        A column that it has is left alone, unless it is `stale`.
        """
        new = sources.keys() - self.columns.keys()
        if sources.keys() != self.columns.keys():
            kept = {name: column for name, column in self.columns.items() if name in sources}
            self.columns = kept | {name: np.zeros(len(self.entries), sources[name].dtype) for name in sorted(new)}
            self._moving = None
        for name in new | (sources.keys() & stale):
            column, values = self.columns[name], sources[name]
            column[: self._used[0]] = 0
            arrays = {"ranges": self.ranges, "entries": self.entries, "column": column, "values": values}
            Call(compiled(_write_column, values.dtype.name), arrays)(len(self.ranges))

    def move(self, edited: np.ndarray, living: np.ndarray, keys: np.ndarray, values: Mapping[str, np.ndarray]) -> bool:
        """Takes the `edited` synapses out, and lists the `living` among them under their keys.

        `values` has theirs for each column, which is 0 if it is left out. If there is no room, it
        returns False, and the lists are spoiled.
        """
        assert self._keys is not None
        self._keys = lengthened(self._keys, int(edited.max(initial=0)) + 1, _UNLISTED)
        old_keys = self._keys[edited]
        gone = np.flatnonzero(old_keys != _UNLISTED)
        self._keys[edited], self._keys[living] = _UNLISTED, keys
        if self._moving is None:
            rows = [self.entries, *self.columns.values()]
            arrays = {"ranges": self.ranges, "limits": self._limits, "used": self._used, "room": self._room}
            kernel = compiled(_write_moves, tuple(row.dtype.name for row in rows))
            self._moving = Call(kernel, arrays, {f"row{number}": row for number, row in enumerate(rows)})
        columns = [values.get(name, 0 * living) for name in self.columns]
        out, into = np.array([old_keys[gone], edited[gone]], np.uint32), np.array([keys, living, *columns], np.uint32)
        return not self._moving.set({"out": out, "out.count": len(gone), "in": into, "in.count": len(living)})()

    def matches(self, keys: np.ndarray, column: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Looks for each value in its key's list, in a column of uint32. Gives each find's number and entry."""
        arrays = {"ranges": self.ranges, "entries": self.entries, "column": self.columns[column]}
        call = Call(compiled(_write_matches), arrays, {"keys": as_keys(keys), "values": as_keys(values)})
        found, count = np.zeros((0, 2), np.int64), len(keys) + 1
        while count > len(found):
            found = np.empty((count, 2), np.int64)
            count = call.set({"found": found, "room": count})(len(keys))
        return found[:count, 0], found[:count, 1]


def _room_for(length: Any) -> Any:
    return length + length // _SHARE_OF_ROOM + _LEAST_ROOM


def _write_filling(code: Code) -> None:
    ends = code.array("ranges", "uint32").after(1)
    with code.loop(0, code.index) as synapse:
        key = code.table("keys", "int64")[synapse]
        end = ends[2 * key]
        code.array("entries", "uint32")[end], ends[2 * key] = synapse, end + 1


def _write_column(code: Code, dtype: str) -> None:
    ranges = code.table("ranges")
    with code.loop(0, code.index) as key, code.loop(ranges[2 * key], ranges[2 * key + 1]) as place:
        code.array("column", dtype)[place] = code.table("values", dtype)[code.table("entries")[place]]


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


def _write_moves(code: Code, dtypes: tuple[str, ...]) -> None:
    """The rows are the entries, and then each column. Returns 1 if there is no room."""
    rows, ranges = [code.array(f"row{number}", x) for number, x in enumerate(dtypes)], code.array("ranges", "uint32")
    for key, values in _changes(code, "out", rows):
        bounds = ranges.after(2 * key)
        place = _place_of(code, rows[0], bounds, values[0])
        bounds[1] = end = bounds[1] - 1
        for row in rows:
            row.after(place).fill(end - place, row.after(place + 1), overlaps=True)
    for key, values in _changes(code, "in", rows):
        bounds = ranges.after(2 * key)
        _write_room(code, rows, bounds, code.array("limits", "uint32").after(key))
        place, end = _place_of(code, rows[0], bounds, values[0]), bounds[1]
        bounds[1] = end + 1
        for number, row in enumerate(rows):
            row.after(place + 1).fill(end - place, row.after(place), overlaps=True)
            row[place] = values[number * code.whole("in.count")]


def _changes(code: Code, name: str, rows: list[Array]) -> Iterator[tuple[Any, Array]]:
    """Writes a loop over a table that has all keys, then all synapses, and so on. It gives a key, and what follows."""
    table, count, ranges = code.table(name), code.whole(f"{name}.count"), code.array("ranges", "uint32")
    with code.loop(0, count) as change:
        ranges.prefetch(2 * table[minimum(change + 2 * _CHANGES_AHEAD, count - 1)])
        end = ranges[2 * table[minimum(change + _CHANGES_AHEAD, count - 1)] + 1]
        for row in rows:
            row.after(maximum(end + 1 - _LAST_ENTRIES, 0)).prefetch_first(_LAST_ENTRIES)
        yield table[change], table.after(count + change)


def _place_of(code: Code, entries: Array, bounds: Array, synapse: Any) -> Any:
    """Where the synapse belongs in a list. It goes back from the end, through the part that must be moved anyway."""
    first, end = bounds[0], bounds[1]
    start = code.variable(maximum(end - LANES, first))
    with code.while_(lambda: (start.value > first) & (entries[start.value] > synapse)):
        start.value = maximum(start.value - LANES, first)
    listed = code.lane_numbers() < (end - start.value).to(SHORT)
    return start.value + (listed & (entries.vector(start.value) < synapse.to(SHORT))).to(SHORT).across("add")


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
