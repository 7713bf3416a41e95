"""A projection's tensors, kept so that one which nobody can have changed need not be read again.

A user may change a tensor in ways that torch does not count, such as through `.numpy()`. But to do so they must hold
it, or something that shares its memory. So while nothing else holds a tensor, and until someone asks for it, whatever
was found out about it stays true.
"""

import sys
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar
from weakref import WeakSet

import numpy as np
import torch
from torch import Tensor

T = TypeVar("T")


class Buffers(MutableMapping[str, Any]):
    """Takes the place of a module's `_buffers`, through which torch gives out every buffer."""

    def __init__(self, tensors: Mapping[str, Tensor | None]) -> None:
        self._tensors: dict[str, Any] = {}
        self._facts: dict[str, dict[Any, Any]] = {}
        # Where each tensor's memory lies, if torch allocated it. Any other may be shared with an array of the user's.
        self._own_memory: dict[str, int] = {}
        # For each open `undone_on_error`, the values of the tensors that have been within a user's reach.
        self._backups: list[dict[str, tuple[Tensor, Tensor]]] = []
        self._stamp = object()
        self._listeners: dict[str, WeakSet[Any]] = {}
        self.update(tensors)

    def __reduce__(self) -> tuple[Any, ...]:
        return Buffers, (dict(self),)

    def copy(self) -> "Buffers":
        return Buffers(self)

    def __contains__(self, name: object) -> bool:
        return name in self._tensors

    def __iter__(self) -> Iterator[str]:
        return iter(self._tensors)

    def __len__(self) -> int:
        return len(self._tensors)

    def __getitem__(self, name: str) -> Any:
        self._give_up(name)
        return self._tensors[name]

    def __setitem__(self, name: str, tensor: Tensor | None) -> None:
        self._give_up(name)
        self._tensors[name] = tensor
        if tensor is not None and tensor.is_cpu and tensor.untyped_storage().resizable() and not tensor.is_shared():
            self._own_memory[name] = tensor.data_ptr()
        elif tensor is None or not tensor.is_cpu or self._own_memory.get(name) != tensor.data_ptr():
            self._own_memory.pop(name, None)

    def __delitem__(self, name: str) -> None:
        self._give_up(name)
        self._own_memory.pop(name, None)
        del self._tensors[name]

    def tell(self, listener: Any, name: str) -> None:
        """Calls `listener.may_change()` before anyone gets hold of a tensor, and now if someone has it."""
        self._listeners.setdefault(name, WeakSet()).add(listener)
        if name not in self._facts and not self._is_out_of_reach(name):
            listener.may_change()

    def _give_up(self, name: str) -> None:
        for listener in self._listeners.get(name, ()):
            listener.may_change()
        self._facts.pop(name, None)
        self._stamp = object()
        for backup in self._backups:
            if name not in backup and (tensor := self._tensors.get(name)) is not None:
                backup[name] = tensor, tensor.detach().clone()

    def peek(self, name: str) -> Any:
        """The tensor or None, for a caller who neither changes it nor hands it on."""
        return self._tensors.get(name)

    def fact(self, name: str, find: Callable[[Any], T]) -> T:
        """`find(tensor)`, which is worked out anew only if the tensor may have changed."""
        known: dict[Any, T] = self._facts.get(name, {})
        if find in known:
            return known[find]
        found = find(self._tensors.get(name))
        if self._is_out_of_reach(name):
            self._facts.setdefault(name, {})[find] = found
        return found

    def stamp(self) -> object:
        """The very same object as last time only if no tensor can have changed since."""
        if len(self._facts) < len(self._tensors):
            self._facts |= {name: {} for name in self._tensors.keys() - self._facts if self._is_out_of_reach(name)}
            self._stamp = object()
        return self._stamp

    def _is_out_of_reach(self, name: str) -> bool:
        if name not in self._own_memory:
            return self._tensors.get(name) is None
        is_unmoved = self._tensors[name].data_ptr() == self._own_memory[name]
        return is_unmoved and _holders(self._tensors, name) == _holders_of_a_new_tensor()

    @contextmanager
    def undone_on_error(self) -> Iterator[None]:
        """A tensor is copied only once it is within reach."""
        within_reach = [name for name in self._tensors if name not in self._facts]
        names, backup = list(self._tensors), dict[str, tuple[Tensor, Tensor]]()
        were_none = [name for name in names if self._tensors[name] is None]
        self._backups.append(backup)
        try:
            for name in within_reach:
                self._give_up(name)
            yield
        except BaseException:
            before = dict.fromkeys(were_none) | {name: restored(*pair) for name, pair in backup.items()}
            self.update(before)
            for name in self._tensors.keys() - names:
                del self[name]
            self._tensors = {name: self._tensors[name] for name in names}
            raise
        finally:
            self._backups.pop()


def restored(tensor: Tensor, values: Tensor) -> Tensor:
    with torch.no_grad():
        if tensor.shape == values.shape:
            tensor.copy_(values)
        else:
            tensor.data = values
    return tensor


def _holders(tensors: dict[str, Tensor], name: str) -> Any:
    """The counts of references to a tensor and to its memory, in Python and in torch."""
    tensor: Any = tensors[name]
    storage = tensor.untyped_storage()
    try:
        in_torch = tensor._use_count(), torch._C._storage_Use_Count(storage._cdata)
        return sys.getrefcount(tensor), sys.getrefcount(storage), *in_torch
    except AttributeError:  # These counts are no public part of torch. Without them, all is taken to be within reach.
        return object()


@cache
def _holders_of_a_new_tensor() -> Any:
    return _holders({"new": torch.empty(1, device="cpu")}, "new")


def extremes(values: Tensor | None) -> tuple[float, float]:
    """The lowest and the highest value. Both are NaN if any value is, and 0 if there are none."""
    if values is None or not values.numel():
        return 0, 0
    array = as_array(values)
    return array.min().item(), array.max().item()


def total_of(values: Tensor) -> float:
    """It is finite only if all values are."""
    with np.errstate(all="ignore"):
        return float(as_array(values).sum())


def as_array(tensor: Tensor) -> Any:
    """On the CPU it is NumPy's view of the tensor, since torch takes several times as long to begin an operation."""
    return tensor.detach().numpy() if tensor.is_cpu and tensor.dtype != torch.bfloat16 else tensor
