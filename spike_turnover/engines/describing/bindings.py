"""Telling quickly whether a user's models would still give the same equations.

A model is frozen, but its methods may read a global or a class's attribute, which a callback can change.
"""

import gc
from collections.abc import Callable, Iterable
from functools import partial
from operator import attrgetter, is_
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ...equations.model import Model, Models
from ...equations.varying import Varying
from ...support.subclasses import REACHES_ANYTHING, names_in

# What these libraries' functions give depends on their arguments alone.
_STEADY = {__name__.partition(".")[0], "builtins", "math", "numpy", "operator", "pydantic", "torch", "typing", "abc"}
_CONSTANTS = (type(None), bool, int, float, complex, str, bytes, range, np.generic, np.ufunc, Varying)
_PYDANTICS = ("model_config", "_abc_impl")
_MOST_VALUES = 2000


class Bindings:
    """Notes every name that some models or their classes can read, and what it is bound to."""

    def __init__(self, models: Iterable[Any]) -> None:
        self._readers: list[Callable[[], Iterable[Any]]] = []
        self._are_all_known = True
        seen: dict[int, Any] = {}
        ahead = list(models)
        while ahead and self._are_all_known:
            if not isinstance(value := ahead.pop(), _CONSTANTS) and id(value) not in seen:
                seen[id(value)] = value
                ahead += self._within(value)
                self._are_all_known &= len(ahead) + len(seen) < _MOST_VALUES
        self._noted = self._now()

    def _now(self) -> list[Any]:
        values: list[Any] = []
        for read in self._readers:
            values += read()
        return values

    def still_hold(self) -> bool:
        """False also if a model reads something that can change unseen, such as an array or an object."""
        now = self._now() if self._are_all_known else None
        return now is not None and len(now) == len(self._noted) and all(map(is_, now, self._noted))

    def _watched(self, read: Callable[[], Iterable[Any]]) -> list[Any]:
        self._readers.append(read)
        return list(read())

    def _within(self, value: Any) -> Iterable[Any]:
        """What can be reached through a value."""
        if isinstance(value, Model):
            return [type(value), *vars(value).values()]
        if isinstance(value, Models):
            return value.values()
        if type(value) in (tuple, frozenset):
            return list(value)
        if type(value) in (list, dict):
            return self._watched(value.__iter__) + (self._watched(value.values) if type(value) is dict else [])
        if isinstance(value, property | staticmethod | classmethod):
            return [value.fget if isinstance(value, property) else value.__func__]
        if isinstance(value, type) and (issubclass(value, Model) or not _is_steady(value.__module__)):
            members = self._watched(vars(value).values)
            if not _is_steady(value.__module__):
                return [*value.__bases__, *(x for name, x in vars(value).items() if _is_read(name, x))]
            # A method's code changes in place if its module is reloaded.
            self._watched(partial(map, attrgetter("__code__"), [x for x in members if isinstance(x, FunctionType)]))
            return [base for base in value.__bases__ if base is not Model]
        if isinstance(value, FunctionType) and not _is_steady(value.__globals__.get("__name__")):
            names, imports = names_in(value.__code__)
            self._are_all_known &= REACHES_ANYTHING.isdisjoint(names) and all(map(_is_steady, imports))
            return self._watched(partial(_read_by, value, names))[1:]
        if isinstance(value, FunctionType):  # it may wrap one of the user's
            return self._watched(partial(_read_by, value, []))[1:] if value.__closure__ else []
        is_code = isinstance(value, type | BuiltinFunctionType)
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__ if is_code else None
        self._are_all_known &= _is_steady(home)
        return []


def _read_by(function: FunctionType, names: list[str]) -> list[Any]:
    """Its code, and then the values that it names."""
    enclosed = gc.get_referents(*function.__closure__) if function.__closure__ else ()
    defaults = function.__defaults__, function.__kwdefaults__, function.__dict__
    return [function.__code__, *map(function.__globals__.get, names), *enclosed, *defaults]


def _is_read(name: str, value: Any) -> bool:
    """Python and pydantic keep much in a class that no equation reads."""
    is_users = isinstance(value, FunctionType) and not _is_steady(value.__globals__.get("__name__"))
    return is_users or not (name.startswith("__") or name in _PYDANTICS)


def _is_steady(module: str | None) -> bool:
    return str(module).partition(".")[0] in _STEADY
