"""A user's function, packed so that it does in another process what it would do in theirs."""

import importlib
import inspect
import io
import pickle
import sys
from contextlib import suppress
from functools import lru_cache, reduce
from types import FunctionType
from typing import Any, NamedTuple

from ..support.errors import InputError
from ..support.settings.base import Settings
from .files_read import unwatchable
from .fingerprint import CachedFunction, Fingerprint, Part, enclosed


class Parcel(NamedTuple):
    """It comes from the user's own process, and is never stored with the results."""

    depends_on: dict[str, str]
    pickled: bytes
    """The function, and the functions and classes that it uses from the user's script."""
    modules: list[str]
    parts: list[Part]
    """What it reads in the user's other modules. The values are pickles."""
    paths: set[str]

    def function(self, script: dict[str, Any]) -> Any:
        """A new copy of it. `script` gets what it uses from the user's, for the processes that it starts to find."""
        function, definitions = pickle.loads(self.pickled)
        script.update(definitions)
        return function

    def restore_modules(self) -> None:
        """A module that is imported anew lacks whatever the user has set in it since their own import."""
        for module in self.modules:
            with suppress(ImportError):  # it was not loaded by its name, and so has come as a copy
                importlib.import_module(module)
        for part in self.parts:
            if part.module in sys.modules:
                try:
                    _restore(part)
                except Exception:
                    raise InputError(
                        f"{part.module}.{part.name} is not what importing {part.module} gives, and cannot be sent to "
                        "the workers. Restart Python if you have edited that file, or else build it in the function."
                    ) from None


def pack(function: Any) -> Parcel:
    imported_before, fingerprint = set(sys.modules), Fingerprint()
    try:
        depends_on = fingerprint.of(function)
        modules = [module.__name__ for module in fingerprint.modules.values()]
        ours = [part for part in fingerprint.parts if part.module == "__main__" and "." not in part.name]
        definitions = {part.name: part.value for part in ours if callable(part.value)}
        if getattr(function, "__module__", None) == "__main__" and hasattr(function, "__name__"):
            definitions.setdefault(function.__name__, function)
        parts = [_packed(part) for part in fingerprint.parts if part.module != "__main__"]
        return Parcel(depends_on, _pickled((function, definitions)), modules, parts, unwatchable(fingerprint.texts))
    finally:
        # Those that only the function imports must be read again next time, as they may be edited by then.
        own = {part.module for part in fingerprint.parts} | {each.__name__ for each in fingerprint.modules.values()}
        for name in own - imported_before:
            package, _, last = name.rpartition(".")
            sys.modules.pop(name, None)
            getattr(sys.modules.get(package), "__dict__", {}).pop(last, None)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _pickled(value: Any) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, each: Any) -> Any:
            if isinstance(each, type) and issubclass(each, Settings):
                each.model_rebuild(raise_errors=False)  # a class that is not built yet can be unpickled only once
            # A cached function would go by its name, which a worker cannot look up in the user's script.
            if isinstance(each, CachedFunction) and (each.__module__ == "__main__" or "<locals>" in each.__qualname__):
                return _cached, (each.__wrapped__, each.cache_parameters())
            return super().reducer_override(each)

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def _function_in(value: Any) -> FunctionType | None:
    inner = value.__wrapped__ if isinstance(value, staticmethod | classmethod | CachedFunction) else value
    return inner if inspect.isfunction(inner) else None


def _packed(part: Part) -> Part:
    """A function's pickle is only its name, so its code and state go with it."""
    function = _function_in(part.value)
    state = function and {name: getattr(function, name) for name in ("__code__", "__defaults__", "__kwdefaults__")}
    try:
        return part._replace(value=_pickled((part.value, state, function and (vars(function), enclosed(function)))))
    except Exception:  # that matters only if the worker's own differs
        return part._replace(value=None)


def _restore(part: Part) -> None:
    *classes, name = part.name.split(".")
    owner = reduce(getattr, classes, sys.modules[part.module])
    if name in vars(owner) and Fingerprint().definition(vars(owner)[name]) == part.digest:
        return
    value, state, variables = pickle.loads(part.value)
    if function := _function_in(value):
        for attribute, content in state.items():
            setattr(function, attribute, content)
        attributes, closure = variables
        vars(function).update(attributes)
        for variable, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            cell.cell_contents = closure.get(variable)
    setattr(owner, name, value)
    if isinstance(value, type) and Fingerprint().definition(value) != part.digest:
        raise TypeError("The class has other bases.")
