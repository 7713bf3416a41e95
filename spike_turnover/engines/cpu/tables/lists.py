"""Lists of synapses by a key, such as their channel or their cell, which can be edited in place.

List k is `entries[ranges[k, 0]:ranges[k, 1]]`, in rising order. It may grow up to `limits[k]`. One that outgrows that
moves to the free room after all lists.
"""

from typing import Any

import numpy as np

from ....compiler import Call, Code, compiled
from .sorting import add_counts, as_keys

# A list that is made or moved gets room for a quarter more, and for two besides.
_SHARE_OF_ROOM, _LEAST_ROOM = 4, 2


class Lists:
    """Unless they `can_grow`, the lists follow each other with no gap, so that `entries` sorts the synapses."""

    def __init__(self, keys: np.ndarray, count: int, can_grow: bool) -> None:
        lengths = np.zeros(count, np.uint32)
        add_counts(lengths, keys)
        room = np.where(lengths > 0, _room_for(lengths), lengths) if can_grow else lengths
        self._limits = np.cumsum(room, dtype=np.uint32)
        self._used = self._limits[-1:].astype(np.int64)
        self.ranges = np.repeat(self._limits - room, 2).reshape(count, 2)
        self.entries = np.empty(int(self._used[0] * (1.5 if can_grow else 1)), np.uint32)
        self._keys = keys.astype(np.uint32) if can_grow else None
        arrays = {"keys": as_keys(keys), "ranges": self.ranges, "entries": self.entries}
        Call(compiled(_write_filling), arrays)(len(keys))

    def move(self, synapses: np.ndarray, keys: np.ndarray) -> bool:
        """Gives some synapses new keys. If there is no room for that, it returns False, and the lists are spoiled."""
        arrays = {"ranges": self.ranges, "entries": self.entries, "limits": self._limits, "used": self._used}
        changes = {"synapses": as_keys(synapses), "keys": as_keys(keys), "old_keys": self._keys}
        return not Call(compiled(_write_moves), arrays, changes, {"room": len(self.entries)})(len(synapses))


def _room_for(length: Any) -> Any:
    return length + length // _SHARE_OF_ROOM + _LEAST_ROOM


def _write_filling(code: Code) -> None:
    ends = code.array("ranges", "uint32").after(1)
    with code.loop(0, code.index) as synapse:
        key = code.table("keys", "int64")[synapse]
        end = ends[2 * key]
        code.array("entries", "uint32")[end], ends[2 * key] = synapse, end + 1


def _write_moves(code: Code) -> None:
    old_keys = code.array("old_keys", "uint32")
    with code.loop(0, code.index) as change:
        synapse, key = code.table("synapses", "int64")[change], code.table("keys", "int64")[change]
        with code.when(key != old_keys[synapse]):
            _write_removal(code, synapse, old_keys[synapse])
            _write_room(code, key)
            _write_insertion(code, synapse, key)
            old_keys[synapse] = key


def _write_removal(code: Code, synapse: Any, key: Any) -> None:
    ranges, entries = code.array("ranges", "uint32"), code.array("entries", "uint32")
    ranges[2 * key + 1] = end = ranges[2 * key + 1] - 1
    place, taken_out = code.variable(end), code.variable(entries[end])
    with code.while_(lambda: taken_out.value != synapse):
        place.value -= 1
        entries[place.value], taken_out.value = taken_out.value, entries[place.value]


def _write_room(code: Code, key: Any) -> None:
    ranges, entries, limits = (code.array(name, "uint32") for name in ("ranges", "entries", "limits"))
    first, end, used = ranges[2 * key], ranges[2 * key + 1], code.array("used", "int64")
    with code.when(end == limits[key], rare=True):
        new_first, new_limit = used[0], used[0] + _room_for(end - first)
        with code.when(new_limit > code.whole("room")):
            code.finish(1)
        entries.after(new_first).fill(end - first, entries.after(first))
        ranges[2 * key], ranges[2 * key + 1] = new_first, new_first + end - first
        limits[key] = used[0] = new_limit


def _write_insertion(code: Code, synapse: Any, key: Any) -> None:
    ranges, entries = code.array("ranges", "uint32"), code.array("entries", "uint32")
    first, place = ranges[2 * key], code.variable(ranges[2 * key + 1])
    ranges[2 * key + 1] = place.value + 1
    with code.while_(lambda: (place.value > first) & (entries[place.value - (place.value > first)] > synapse)):
        entries[place.value] = entries[place.value - 1]
        place.value -= 1
    entries[place.value] = synapse
