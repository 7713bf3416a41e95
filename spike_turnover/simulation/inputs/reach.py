"""What a user's function can reach through its closure, its globals and its defaults."""

import gc
import hashlib
import inspect
import types
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.lib.array_utils import byte_bounds
from torch import Tensor

from ...network.store.store import Store
from ...support.subclasses import REACHES_ANYTHING, names_in
from ..backup import tensors_in

# The code of these libraries touches nothing but what it is given.
_TRUSTED = frozenset(
    {"builtins", "abc", "_abc", "bisect", "_bisect", "cmath", "collections", "dataclasses", "functools", "_functools"}
    | {"itertools", "math", "operator", "_operator", "random", "_random", "reprlib", "types", "typing"}
    | {"numpy", "pandas", "quantities", "scipy", "torch"}
)
_ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range, np.float64, np.float32, np.int64})
_CLOSED = (np.generic, np.dtype, np.ufunc, np.random.Generator, np.random.RandomState, torch.Generator, types.CodeType)
_UNKNOWN = object()
"""Stands for what the walk cannot see into, which may be the simulation."""
_PACKAGE = __name__.partition(".")[0]


def is_plain(function: Any, simulations_parts: Callable[[], list[Any]]) -> bool:
    """Whether it surely can neither read nor change the simulation that is made of these objects."""
    arrays = []
    for each in _reached(function):
        if each is _UNKNOWN:
            return False
        if isinstance(each, np.ndarray | Tensor):
            arrays.append(each)
    if not arrays:
        return True
    held = [value for part in simulations_parts() for value in vars(part).values()]
    held += [each.in_slots(name) for each in held if isinstance(each, Store) for name in each]
    taken = [_addresses(each) for each in tensors_in(held) if each.layout == torch.strided]
    return not any(first < end and begin < last for first, last in map(_addresses, arrays) for begin, end in taken)


def fingerprint(function: Any) -> str:
    """The same in any process for the same code on the same plain data."""
    digest = hashlib.sha256()
    for each in _reached(function):
        if isinstance(each, Tensor):
            each = each.detach().cpu().flatten().contiguous().view(torch.uint8).numpy()
        if isinstance(each, np.ndarray):
            digest.update(np.asarray(each).tobytes())
        elif isinstance(each, types.CodeType):
            digest.update(each.co_code + repr(each.co_names).encode())
        elif each is not _UNKNOWN:
            digest.update(repr(each).encode())
    return digest.hexdigest()


def made_of(function: Any) -> list[Any]:
    """Its code, and the values that it names. A lambda that a loop makes anew from the same values has the same."""
    if isinstance(function, partial):
        return [function.func, *function.args, *function.keywords, *function.keywords.values()]
    if isinstance(function, types.MethodType):
        return [function.__func__, function.__self__]
    if not isinstance(function, types.FunctionType):
        return [function]
    enclosed = [value for cell in function.__closure__ or () for value in gc.get_referents(cell)]
    defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    if _is_trusted(function.__globals__.get("__name__")):
        return [*enclosed, *defaults]
    names, imports = names_in(function.__code__)
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    is_open = not REACHES_ANYTHING.isdisjoint(names) or not all(map(_is_trusted, imports))
    return [function.__code__, *enclosed, *defaults, *named, *vars(function).values(), *[_UNKNOWN] * is_open]


def are_same(values: list[Any], others: list[Any]) -> bool:
    pairs = zip(values, others, strict=False)
    return len(values) == len(others) and all(a is b or (type(a) is type(b) in _ATOMS and a == b) for a, b in pairs)


def _reached(function: Any) -> Iterator[Any]:
    """Yields code, arrays, tensors, lists of numbers and strings, and `_UNKNOWN`."""
    seen: dict[int, Any] = {}
    ahead = [function]
    while ahead:
        value = ahead.pop()
        if type(value) in _ATOMS:
            yield value
        elif id(value) not in seen:
            seen[id(value)] = value
            is_flat_list = type(value) is list and _ATOMS.issuperset(map(type, value))
            if is_flat_list or value is _UNKNOWN or _is_array(value):
                yield value
            elif type(value) is types.CodeType:
                yield value
                ahead += value.co_consts
            else:
                ahead += _within(value)


def _is_array(value: Any) -> bool:
    if issubclass(type(value), Tensor):
        return bool(value.layout == torch.strided)
    return issubclass(type(value), np.ndarray) and not value.dtype.hasobject


def _within(value: Any) -> Iterable[Any]:
    """All that an object gives access to."""
    kind = type(value)
    if kind in (types.FunctionType, types.MethodType):
        return made_of(value)
    if issubclass(kind, _CLOSED):
        return []
    if str(kind.__module__).partition(".")[0] in (_PACKAGE, "weakref") or issubclass(kind, np.ndarray | Tensor):
        return [_UNKNOWN]
    if isinstance(value, types.ModuleType):
        return [] if _is_trusted(value.__name__) else [_UNKNOWN]
    if isinstance(value, type):
        if str(value.__module__).partition(".")[0] == _PACKAGE:
            return [_UNKNOWN]
        return [] if _is_trusted(value.__module__) else [*value.__bases__, *vars(value).values()]
    if isinstance(value, pd.DataFrame):
        return [column for _, column in value.items()]
    if isinstance(value, pd.Series):
        return [value.to_numpy()]
    if _is_compiled(value):
        owner = getattr(value, "__self__", None)
        home = getattr(getattr(value, "__objclass__", value), "__module__", None) or type(owner).__module__
        return [owner] if _is_trusted(home) and value.__name__ not in REACHES_ANYTHING else [_UNKNOWN]
    return [kind, *gc.get_referents(value)]


def _is_compiled(value: Any) -> bool:
    """Whether it is a function or a method with no Python code to look into."""
    wraps_users_code = hasattr(value, "__wrapped__") and not _is_trusted(getattr(value, "__module__", None))
    return inspect.isroutine(value) and hasattr(value, "__name__") and not wraps_users_code


def _is_trusted(module: str | None) -> bool:
    return str(module).partition(".")[0] in _TRUSTED


def _addresses(array: np.ndarray | Tensor) -> tuple[int, int]:
    if isinstance(array, np.ndarray):
        return byte_bounds(array)
    storage = array.untyped_storage()
    return storage.data_ptr(), storage.data_ptr() + storage.nbytes()
