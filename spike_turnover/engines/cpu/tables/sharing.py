"""Lets the synapses of one list share a record, wherever their values are the same to the last bit.

The variables are those that `shortcuts.shared_variables` finds, so one spike changes them alike in all synapses of its
list. A synapse that is new, moved or written to gets a record of its own, until it has become like others again.
"""

from typing import Any

import numpy as np
import torch

from ....compiler import Call, Code, compiled
from ....equations import minimum, where
from ....network.store.lists import Lists
from ....network.store.room import lengthened
from ...live.records import Records

# Equal records are looked for again once so many more are in use, as a share of the synapses.
_MOST_ADDED_SHARE = 0.1
# A record is compared with at most so many of its list's.
_MOST_COMPARED = 16


class Sharing:
    """Merges the equal records of each list of synapses, and lists those that remain.

    `born` has the first step of each synapse's life. It matters only after `oldest_spike`, when that may be on its way.
    """

    def __init__(
        self, records: Records, synapses: Lists, size: int, born: np.ndarray | None, oldest_spike: int
    ) -> None:
        old = [records.decayed_at.numpy(), *(values.numpy() for values in records.values.values())]
        new = [np.empty(size, each.dtype) for each in old]
        was_shared = records.of_synapse is not None
        arrays: dict[str, Any] = {
            "old_record": records.of_synapse if was_shared else np.arange(size, dtype=np.uint32),
            "new_record": np.zeros(size, np.uint32),
            "successor": np.zeros(len(records), np.uint32),
            "born": np.zeros(1, np.int64) if born is None else born,
            "new_born": np.empty(size, np.int64),
            "keys": np.empty(size, np.int64),
            "ranges": synapses.ranges,
            "entries": synapses.entries,
        }
        kinds = tuple(f"int{8 * each.itemsize}" for each in old)
        for number, kind in enumerate(kinds):
            arrays |= {f"old{number}": old[number].view(kind), f"new{number}": new[number].view(kind)}
        numbers = {"oldest_spike": oldest_spike, "most_compared": _MOST_COMPARED}
        count = Call(compiled(_write_merging, kinds, born is not None), arrays, numbers)(len(synapses.ranges))

        decayed_at, *values = (torch.tensor(each[:count], device="cpu") for each in new)
        records.replace(dict(zip(records.values, values, strict=True)), decayed_at, arrays["new_record"])
        records.parted = []
        to_come = int(_MOST_ADDED_SHARE * size)
        self.records, self._most = records, count + to_come
        self.born = arrays["new_born"][:count].copy()
        self.lists = Lists(arrays["keys"][:count], len(synapses.ranges), can_grow=True, to_come=to_come)

    def follows(self, records: Records) -> bool:
        """Whether `add` can bring it up to date."""
        return records is self.records and records.parted is not None

    def add(self, synapses: np.ndarray, keys: np.ndarray, born: np.ndarray | None) -> bool:
        """Lists a record of its own for each of these synapses, among which must be all that have got a new one.

        It gives False if it is time to merge instead.
        """
        records, known = self.records, len(self.born)
        assert records.of_synapse is not None
        if len(moved := synapses[records.of_synapse[synapses] < known]):
            records.part(moved)
        if not self.follows(records) or len(records) > self._most:
            return False
        new = records.of_synapse[synapses].astype(np.int64)
        self.born = lengthened(self.born, len(records))
        self.born[new], records.parted = 0 if born is None else born[synapses], []
        return self.lists.move(new, new, keys, {})


def _write_merging(code: Code, kinds: tuple[str, ...], has_births: bool) -> None:
    """Returns the number of new records. An old one's `successor` is one more than the latest that was made of it."""
    ranges, successors, count = code.table("ranges"), code.array("successor", "uint32"), code.variable(0)
    olds = [code.table(f"old{number}", kind) for number, kind in enumerate(kinds)]
    news = [code.array(f"new{number}", kind) for number, kind in enumerate(kinds)] + [code.array("new_born", "int64")]

    def find_or_make(key: Any, first: Any, values: list[Any]) -> Any:
        found, candidate = code.variable(count.value), code.variable(first)
        with code.while_(lambda: candidate.value < minimum(found.value, first + code.whole("most_compared"))):
            differences = sum(column[candidate.value] != x for column, x in zip(news, values, strict=True))
            found.value = where(differences == 0, candidate.value, found.value)
            candidate.value += 1
        with code.when(found.value == count.value):
            for column, value in zip([*news, code.array("keys", "int64")], [*values, key], strict=True):
                column[count.value] = value
            count.value += 1
        return found.value

    with code.loop(0, code.index) as key:
        first = count.value
        with code.loop(ranges[2 * key], ranges[2 * key + 1]) as place:
            synapse = code.table("entries")[place]
            old = code.table("old_record")[synapse]
            born = code.table("born", "int64")[synapse] if has_births else 0
            is_young = has_births and born > code.whole("oldest_spike")
            record = code.variable(successors[old] - 1)
            with code.when((record.value < first) | is_young, rare=True):
                values = [*(column[old] for column in olds), born * is_young]
                record.value = find_or_make(key, first, values)
                successors[old] = where(is_young, 0, record.value + 1)
            code.array("new_record", "uint32")[synapse] = record.value
    code.finish(count.value)
