"""The store of a projection's synapses, which pruning and growth edit in place.

A pruned synapse leaves a gap in every column, and a new one takes spare room at their end. So an edit costs what it
changes, and those who follow the store are told of it. Gaps are closed once there are many, or when a user asks for a
whole column. Closing them keeps the order of the synapses, and changes no result.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...support.interrupts import uninterrupted
from ..tensors import as_array, put
from .columns import ENDS, WIRING, Columns, narrowest
from .extent import Extent, extremes_of
from .gaps import Gaps
from .room import lengthened

_MOST_GAPS_SHARE = 0.25
_NO_SLOTS = np.zeros(0, np.int64)
Chosen = slice | np.ndarray
"""Some slots. A slice other than `ALL` serves only where there are no gaps."""
ALL = slice(None)


class Store(Columns):
    gaps: Gaps | None = None
    id_of: np.ndarray | None = None
    """For each slot, a number that its synapse keeps for life. None while that is the slot's own number."""
    id_count = 0
    is_half_edited = False
    """Whether the memory ran out before all watchers had followed an edit."""

    @property
    def slots(self) -> int:
        count: int = self.in_slots("weight").shape[0]
        return count

    @property
    def size(self) -> int:
        return self.slots - (self.gaps.count if self.gaps else 0)

    def living(self) -> np.ndarray:
        """The slots of all synapses."""
        return self.gaps.living() if self.gaps else np.arange(self.slots)

    def slots_of(self, positions: np.ndarray) -> np.ndarray:
        return self.gaps.slots_of(positions) if self.gaps else positions

    def without_gaps(self, slots: np.ndarray) -> np.ndarray:
        return slots[~self.gaps.is_gap[slots]] if self.gaps else slots

    def by_position(self, in_slots: Any) -> Any:
        """Of an array or a tensor with a value for each slot, those of the living synapses."""
        return in_slots[self.gaps.living()] if self.gaps and in_slots is not None else in_slots

    def peek(self, name: str) -> Any:
        return self.by_position(self.in_slots(name))

    def read(self, name: str, chosen: Chosen = ALL) -> np.ndarray:
        """Some of a column's values, only to be read. Ends come as int64."""
        column = self.peek(name) if chosen is ALL else self.in_slots(name)
        values: np.ndarray = as_array(column)[chosen] if column.is_cpu else column[chosen].cpu().numpy()
        return values.astype(np.int64, copy=False) if name in ENDS and values.dtype.kind == "i" else values

    def ids(self, chosen: Chosen = ALL) -> np.ndarray:
        """The first synapses count from 0, and new ones go on."""
        if self.id_of is None or len(self.id_of) != self.slots:
            return np.arange(self.slots)[chosen] if isinstance(chosen, slice) else chosen
        return np.array(self.by_position(self.id_of) if chosen is ALL else self.id_of[chosen])

    @property
    def ids_given(self) -> int:
        has_ids = self.id_of is not None and len(self.id_of) == self.slots
        return self.id_count if has_ids else max(self.id_count, self.slots)

    def set_ids(self, ids: Tensor | None, given: int) -> None:
        """With None, each synapse has the number of its slot."""
        self.id_of, self.id_count = None if ids is None else ids.numpy().copy(), int(given)

    def renumber(self, slots: np.ndarray, first_id: int) -> None:
        """Takes back the ids from that one on, and gives them to these synapses. The others must be removed next."""
        assert self.id_of is not None
        self.id_of[slots], self.id_count = first_id + np.arange(len(slots)), first_id + len(slots)

    def remove(self, slots: np.ndarray) -> None:
        """`slots` are living ones, in rising order."""
        self._recall_loans()
        self._announce()
        gaps = self.gaps or Gaps(self.slots)
        extents = self._extents_after(slots, {})
        with self._as_one_edit():
            for watcher in self.watchers:
                watcher.pruning(slots)
            self.gaps = gaps
            gaps.add(slots)
            self._edited(slots, extents)
            for watcher in self.watchers:
                watcher.emptied(slots)
            # With no simulation, nothing would gain from gaps.
            if gaps.count > _MOST_GAPS_SHARE * self.slots or not self.watchers:
                self.close_gaps()

    def append(self, new: Mapping[str, np.ndarray]) -> None:
        """Adds synapses at the end. They have 0 in a column that `new` lacks."""
        self._recall_loans()
        self._announce()
        slots = np.arange(self.slots, self.slots + len(new["source"]))
        extents, end = self._extents_after(_NO_SLOTS, new), int(slots[-1]) + 1
        assert self.id_of is not None
        longer = {name: lengthened(values, end) for name, values in self._columns.items() if values is not None}
        ids = lengthened(self.id_of, end)
        with self._as_one_edit():
            self._columns, self.id_of = self._columns | longer, ids
            if self.gaps:
                self.gaps.lengthen(end)
            self._write(slots, new, extents)

    def replace(self, slots: np.ndarray, new: Mapping[str, np.ndarray]) -> None:
        """Puts new synapses in the slots of living ones, which are in rising order. Loans go on."""
        self.version()
        self._announce()
        extents = self._extents_after(slots, new)
        with self._as_one_edit():
            for watcher in self.watchers:
                watcher.pruning(slots)
            self._write(slots, new, extents)

    @contextmanager
    def _as_one_edit(self) -> Iterator[None]:
        was_half_edited = self.is_half_edited
        with uninterrupted():
            self.is_half_edited = True
            yield
            self.is_half_edited = was_half_edited

    def _announce(self) -> None:
        for watcher in self.watchers:
            watcher.changing()
        self.id_count = self.ids_given
        if self.id_of is None or len(self.id_of) != self.slots:
            self.id_of = np.arange(self.slots)

    def _write(self, slots: np.ndarray, new: Mapping[str, np.ndarray], extents: dict[str, Extent]) -> None:
        for name in new.keys() & self._columns.keys():
            for columns in (self._columns, self._before) if name in WIRING else (self._columns,):
                if name in columns:
                    columns[name] = _wide_enough(name, columns[name], new[name])
                    put(columns[name], slots, new[name])
        assert self.id_of is not None
        self.id_of[slots] = np.arange(self.id_count, self.id_count + len(slots))
        self.id_count += len(slots)
        self._edited(slots, extents)
        for watcher in self.watchers:
            watcher.grown(slots)

    def _extents_after(self, gone: np.ndarray, new: Mapping[str, np.ndarray]) -> dict[str, Extent]:
        """Of the wiring's columns whose extremes somebody has asked for."""
        extents, new_count = {}, len(new.get("source", ()))
        for name in ("delay_ms", "third_cell"):
            if self._columns.get(name) is None or not self._has_extremes(name) or not self.size:
                continue
            known, old = self._extents.get(name) or Extent.of(self.read(name)), self.read(name, gone)
            if name not in new and len(gone) == new_count:  # replaced synapses pass their values on
                extents[name] = known
            elif extent := known.after(old, np.asarray(new.get(name, np.zeros(new_count)), old.dtype)):
                extents[name] = extent
        return extents

    def _edited(self, slots: np.ndarray | None, extents: dict[str, Extent]) -> None:
        self._facts, self._extents, self._version, self._edits = {}, extents, object(), self._edits + 1
        for log in self.logs:
            log.note(slots, self.slots)

    def start_anew(self) -> None:
        """Tells those who follow it that anything may have changed."""
        self.notes = {}
        self._edited(None, {})

    def close_gaps(self) -> None:
        if not self.gaps:
            return
        assert self.id_of is not None
        kept = self.gaps.living()
        columns = {name: values if values is None else _taken(values, kept) for name, values in self._columns.items()}
        ids = self.id_of[kept]
        with self._as_one_edit():
            self._columns, self.id_of, self.gaps = columns, ids, None
            self._edited(None, self._extents)
            for watcher in self.watchers:
                watcher.kept(kept)


def _taken(values: Tensor, slots: np.ndarray) -> Tensor:
    return values.index_select(0, torch.as_tensor(slots, device=values.device))


def _wide_enough(name: str, column: Tensor, new: np.ndarray) -> Tensor:
    if name not in ENDS or column.dtype not in (torch.int16, torch.int32):
        return column
    return column.to(torch.promote_types(column.dtype, narrowest(*extremes_of(new))))
