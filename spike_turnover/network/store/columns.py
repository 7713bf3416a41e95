"""A projection's columns: each has one value for every synapse, such as its source or its weight.

What is found out about a column stays true until a user asks for it. From then on it is *on loan*, and is looked at
again whenever it is needed, until the user has let go of it.
"""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from typing import Any, Protocol, TypeVar
from weakref import WeakSet

import numpy as np
import torch
from torch import Tensor

from ..tensors import as_array, has_array, true_places
from .edit_log import EditLog
from .extent import Extent, extremes_of
from .loans import Loan

T = TypeVar("T")
ENDS = ("source", "branch", "third_cell")
"""These are stored in the narrowest whole numbers that hold them. A user gets them as int64."""
WIRING = (*ENDS, "delay_ms")
"""No engine changes these. So after a loan, a comparison shows which synapses the user has moved."""
_NOT_COPIED = ("_loans", "_facts", "_extents", "_version", "watchers", "logs", "notes")


class Watcher(Protocol):
    """Keeps values of its own for each slot of a projection."""

    def changing(self) -> None:
        """Synapses are about to be pruned, added or replaced."""

    def pruning(self, slots: np.ndarray) -> None:
        """These synapses are about to go, and can still be read."""

    def emptied(self, slots: np.ndarray) -> None:
        """These slots are gaps now."""

    def grown(self, slots: np.ndarray) -> None:
        """These synapses are new. They have replaced pruned ones, or been added at the end."""

    def kept(self, slots: np.ndarray) -> None:
        """The gaps are closed: these slots have moved up."""

    def delays_rewritten(self, before: Tensor | None) -> None:
        """A user has changed the delays, which were these."""


class Columns(MutableMapping[str, Any]):
    """Takes the place of a module's `_buffers`, through which torch gives out every buffer."""

    def __init__(self, tensors: Mapping[str, Tensor | None]) -> None:
        self._columns: dict[str, Any] = {}
        # For each of `WIRING` that is on loan, its values when it was last looked at.
        self._before: dict[str, Tensor] = {}
        self._stamps: dict[str, int] = {}
        self._edits = self.times_learned = 0
        self._forget()
        self.update(tensors)

    def _forget(self) -> None:
        """Starts all that a copy does not take along."""
        self._loans: dict[str, Loan] = {}
        self._facts: dict[str, dict[Any, Any]] = {}
        self._extents: dict[str, Extent] = {}
        self._version = object()
        self.watchers: WeakSet[Watcher] = WeakSet()
        self.logs: WeakSet[EditLog] = WeakSet()
        self.notes: dict[Any, Any] = {}
        """For those who work on the columns, by purpose."""

    def __getstate__(self) -> dict[str, Any]:
        """A tensor that is on loan is copied as the user has it, since they may be copying their own along with it."""
        state = {name: value for name, value in vars(self).items() if name not in _NOT_COPIED}
        lent = {name: loan.held_tensor() for name, loan in self._loans.items()}
        held = {name: tensor for name, tensor in lent.items() if tensor is not None}
        return state | {"_columns": self._columns | held, "_lent": {name: name in held for name in lent}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        lent = state.pop("_lent")
        vars(self).update(state)
        self._forget()
        self._loans = {name: Loan(self._columns[name], for_good=is_held) for name, is_held in lent.items()}

    def copy(self) -> Any:
        return type(self)(self)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __getitem__(self, name: str) -> Any:
        """Lends a column."""
        if self._columns[name] is None:
            return None
        if name not in self._loans:
            self.close_gaps()
            values = self._columns[name]
            if name in WIRING:
                is_narrow = name in ENDS and values.dtype in (torch.int16, torch.int32)
                self._before[name], values = values, values.to(torch.int64 if is_narrow else values.dtype, copy=True)
            self._columns[name], self._loans[name] = values, Loan(values)
        return self._loans[name].tensor()

    def __setitem__(self, name: str, tensor: Tensor | None) -> None:
        """Keeps a copy."""
        if tensor is None:
            self.own(name, None)
        elif tensor.requires_grad:
            self.borrow(name, tensor)
        elif not self._is_lent(name, tensor):
            self.own(name, tensor.clone(memory_format=torch.contiguous_format))

    def __delitem__(self, name: str) -> None:
        self.own(name, None)
        del self._columns[name]

    def own(self, name: str, tensor: Tensor | None) -> None:
        """Takes a tensor that nobody else holds."""
        self.close_gaps()
        self._look_at(name)
        before = self._before.pop(name, self._columns.get(name))
        self._loans.pop(name, None)
        self._columns[name] = tensor if tensor is None else narrowed(name, tensor)
        self._rewritten(name, before, _differing(before, tensor) if name in WIRING else None)

    def borrow(self, name: str, tensor: Tensor) -> None:
        """Takes a user's tensor as it is, so that they can go on writing to it."""
        if not self._is_lent(name, tensor):
            self.own(name, tensor.detach().clone() if name in WIRING else tensor)
            if name in WIRING:
                self._before[name] = self._columns[name]
            self._columns[name], self._loans[name] = tensor, Loan(tensor, for_good=True)

    def convert(self, convert: Callable[[Tensor], Tensor]) -> None:
        """For `to`. Only a column that is on loan goes the user's way, which widens it and compares it afterwards."""
        for name, values in list(self._columns.items()):
            if name in self._loans:
                self[name] = convert(self[name])
            elif values is not None:
                self.close_gaps()
                if (converted := convert(self._columns[name])) is not self._columns[name]:
                    self.own(name, converted)

    @property
    def has_loans(self) -> bool:
        return bool(self._loans)

    def _is_lent(self, name: str, tensor: Tensor) -> bool:
        return name in self._loans and self._loans[name].is_of(tensor)

    def close_gaps(self) -> None:
        """Only a `Store` has any."""

    def _look_at(self, name: str) -> None:
        """Takes over what a user may have written, and ends the loan if they have let go."""
        if (loan := self._loans.get(name)) is None:
            return
        if (tensor := loan.changed_tensor()) is not None:
            self._columns[name] = tensor
            loan = self._loans[name] = Loan(tensor, for_good=True)
        has_ended = loan.has_ended()
        if name not in WIRING:
            self._rewritten(name, None, None)
        else:
            before, values = self._before[name], self._columns[name]
            slots = _differing(before, values)
            if slots is None or len(slots):
                self._before[name] = narrowed(name, values.detach().clone())
                self._rewritten(name, before, slots)
            if has_ended:
                self._columns[name] = self._before.pop(name)
        if has_ended:
            del self._loans[name]

    def _rewritten(self, name: str, before: Tensor | None, slots: np.ndarray | None) -> None:
        """`slots` are those that differ from `before`, or None if any may."""
        self._version = object()
        self._forget_facts(name)
        if slots is not None and not len(slots):
            return
        self._stamps[name] = self._stamps.get(name, 0) + 1
        if name in WIRING:
            for log in self.logs:
                log.note(slots, 0 if before is None else before.numel())
        for watcher in self.watchers if name == "delay_ms" else ():
            watcher.delays_rewritten(before)

    def _recall_loans(self) -> None:
        """Whoever still holds a column keeps its old values, and no longer shares its memory."""
        self.version()
        for name in self._loans:
            values = self._columns[name].detach()
            self._columns[name] = self._before.pop(name) if name in WIRING else values.clone()
        self._loans = {}

    def version(self) -> object:
        """The very same object as last time only if no synapse can have changed, other than by an engine."""
        for name in list(self._loans):
            self._look_at(name)
        return self._version

    def stamp(self, name: str) -> int:
        """It rises whenever a user may have written to the column. Pruning, growth and learning leave it alone."""
        self._look_at(name)
        return self._stamps.get(name, 0)

    def wiring_version(self) -> Any:
        """It changes whenever a synapse is pruned, grown or moved."""
        return self._edits, [self.stamp(name) for name in WIRING]

    def in_slots(self, name: str) -> Any:
        """The column or None, with its gaps. The caller must not hand it on."""
        if name in self._loans and self._loans[name].changed_tensor() is not None:
            self._look_at(name)
        return self._columns.get(name)

    def peek(self, name: str) -> Any:
        """The living synapses' values or None, for a caller who neither changes them nor hands them on."""
        return self.in_slots(name)

    def fact(self, name: str, find: Callable[[Any], T]) -> T:
        """`find(tensor)`, which is worked out anew only if the column may have changed."""
        self._look_at(name)
        known: dict[Any, T] = self._facts.setdefault(name, {})
        if find not in known:
            known[find] = find(self.peek(name))
        return known[find]

    def extremes(self, name: str) -> tuple[float, float]:
        """The lowest and the highest value. Both are NaN if any value is, and 0 if there are none."""
        self._look_at(name)
        return self._extents[name][:2] if name in self._extents else self.fact(name, _extremes)

    def _has_extremes(self, name: str) -> bool:
        return name in self._extents or _extremes in self._facts.get(name, ())

    def note_learning(self, name: str) -> None:
        """For an engine that changes the column in place."""
        self.times_learned += 1
        self._forget_facts(name)

    def _forget_facts(self, name: str) -> None:
        self._facts.pop(name, None)
        self._extents.pop(name, None)


def _extremes(values: Tensor | None) -> tuple[float, float]:
    return extremes_of(None if values is None else as_array(values))


def narrowed(name: str, values: Tensor) -> Tensor:
    if name not in ENDS or values.dtype != torch.int64 or values.is_meta:
        return values
    return values.to(narrowest(*_extremes(values)))


def narrowest(lowest: float, highest: float) -> torch.dtype:
    largest = max(-lowest, highest)
    return torch.int16 if largest < 2**15 else torch.int32 if largest < 2**31 else torch.int64


def _differing(before: Tensor | None, now: Tensor | None) -> np.ndarray | None:
    """The slots in which two columns differ, or None if they cannot be compared."""
    if before is None or now is None:
        return np.zeros(0, np.int64) if before is now else None
    if before.shape != now.shape or before.device != now.device or before.is_meta:
        return None
    are_arrays = has_array(before) and has_array(now)
    return true_places(as_array(before) != as_array(now) if are_arrays else before != now)
