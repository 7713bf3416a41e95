"""Digests of all that a user's function depends on. They are the same in every process, and ignore comments."""

import dis
import hashlib
import importlib.metadata
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from ..support.versions import OURS, versions

CachedFunction: Any = type(cache(len))

_LIBRARY_FOLDERS = (Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1])
_PLAIN = frozenset({type(None), bool, int, float, complex, str})
_SHORTEST_STEM = 3
# With these, code can reach any attribute of a module without naming it.
_LOOKUPS = frozenset({"getattr", "vars", "__dict__", "getmembers", "attrgetter", "globals", "eval", "exec"})
# What Python and pydantic note in a class. It decides no result, and some of it differs between processes.
_CLASS_NOTES = (
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__", "__annotat", "_abc_"),
    *("__signature__", "__pydantic_core_schema__", "__pydantic_parent_namespace__", "__pydantic_setattr_handlers__"),
    *("__pydantic_validator__", "__pydantic_serializer__", "__pydantic_complete__", "__pydantic_decorators__"),
)


class Part(NamedTuple):
    """A global of one of the user's modules, or an attribute of one of their classes."""

    module: str
    name: str
    """Dotted, for an attribute of a class."""
    value: Any
    digest: str


class Fingerprint:
    """Follows a function through the user's own code and data. A library counts by its name and version."""

    def __init__(self) -> None:
        self.parts: list[Part] = []
        self.modules: dict[int, ModuleType] = {}
        """The user's modules that the code imports, or holds as values."""
        self.texts: set[str] = set()
        """Every text and path that it met."""
        self._versions: dict[str, str] = {}
        self._names: set[str] = set()
        self._waiting: list[tuple[str, str, Any]] = []
        self._noted: set[tuple[str, str, int]] = set()
        # Each value is kept with its digest, so that no other gets its id.
        self._known: dict[int, tuple[Any, str]] = {}
        self._library_names: dict[str, dict[int, str]] = {}

    def of(self, function: Any) -> dict[str, str]:
        """A digest for each thing that the function depends on, under a name that its author would know."""
        digests = {"its code, arguments or state": self.definition(function)}
        while self._waiting or self._note_attributes_of_modules():
            module, name, value = self._waiting.pop()
            self.parts.append(Part(module, name, value, self.definition(value)))
        for module, name, _, digest in self.parts:
            label = name if module == "__main__" else f"{module}.{name}"
            digests[label] = _hashed(digests.get(label), digest)
        if self._names & {"environ", "getenv"}:
            # A name may be put together from several texts.
            stems = tuple(text for text in self.texts if len(text) >= _SHORTEST_STEM)
            named = [x for x in sorted(os.environ) if x in self.texts or x.startswith(stems) or x.endswith(stems)]
            digests["an environment variable"] = _hashed([(x, os.environ[x]) for x in named])
        if (torch := sys.modules.get("torch")) and torch.get_default_dtype() != torch.float32:
            digests["torch's default dtype"] = str(torch.get_default_dtype())
        return digests | {f"the version of {name}": version for name, version in sorted(self._versions.items())}

    def definition(self, value: Any) -> str:
        """The digest of a value. Functions and classes within it that have names are parts of their own."""
        return _hashed(self._contents(value) if _is_users(value) else self._digest(value))

    def _note(self, module: str, name: str, value: Any) -> None:
        if (module, name, id(value)) not in self._noted:
            self._noted.add((module, name, id(value)))
            self._waiting.append((module, name, value))

    def _note_attributes_of_modules(self) -> bool:
        """A module may be passed around, so an attribute counts if any of the code names it."""
        takes_all = bool(self._names & _LOOKUPS)
        for module in self.modules.values():
            for name, value in sorted(vars(module).items()):
                if name in self._names or (takes_all and not name.startswith("__")):
                    self._note(module.__name__, name, value)
        return bool(self._waiting)

    def _digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            if isinstance(value, str):
                self.texts.add(value)
            return hex(value) if type(value) is int else repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, f"a cycle through {type(value).__name__}"
            self._known[id(value)] = value, _hashed(self._name_of(value) or self._contents(value))
        return self._known[id(value)][1]

    def _each(self, *values: Any) -> list[str]:
        return [self._digest(value) for value in values]

    def _name_of(self, value: Any) -> str | None:
        """The name of a module, or of a thing that a module defines."""
        if isinstance(value, ModuleType):
            if is_library(value.__name__, vars(value)):
                self._note_version(value.__name__)
            elif value.__name__ != "__main__":
                self.modules[id(value)] = value
            return value.__name__
        if isinstance(value, type | FunctionType | CachedFunction) and _has_its_name(value):
            if _is_users(value):
                self._note(value.__module__, value.__qualname__, value)
            else:
                self._note_version(value.__module__)
            return f"{value.__module__}.{value.__qualname__}"
        # A library's own objects, such as NumPy's global generator, begin anew in each worker.
        owner = value.__self__ if isinstance(value, MethodType | BuiltinFunctionType) else value
        home = str(type(owner).__module__)
        if home not in self._library_names:
            members = _members(home)
            names = {id(each): f"{home}.{name}" for name, each in members.items()}
            self._library_names[home] = names if is_library(home, members) and home != "builtins" else {}
        return self._library_names[home].get(id(value))

    def _note_version(self, module: str, is_imported: bool = True) -> None:
        package = module.partition(".")[0]
        if package == __name__.partition(".")[0]:
            self._versions[OURS[0]] = " ".join(versions()[name] for name in OURS)
        elif package not in self._versions and package not in sys.stdlib_module_names:
            try:
                self._versions[package] = importlib.metadata.version(package)
            except importlib.metadata.PackageNotFoundError:  # it is installed under another name
                self._versions[package] = str(_members(package).get("__version__")) if is_imported else ""

    def _contents(self, value: Any) -> Any:
        kind, torch = type(value), sys.modules.get("torch")
        if kind in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if kind in (list, tuple):
            return kind.__name__, self._each(*value)
        if kind is dict:
            return self._each(*value), self._each(*value.values())
        if isinstance(value, set | frozenset):
            return self._each(kind, getattr(value, "__dict__", None)), sorted(self._each(*value))
        if kind is CodeType:
            return self._code(value)
        if kind is FunctionType:
            return self._function(value)
        if kind is CachedFunction:
            return self._digest(value.__wrapped__)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, Enum):
            return self._each(kind, value.name, value.value)
        if isinstance(value, os.PathLike):
            self.texts.add(os.fsdecode(value))
        if torch and isinstance(value, torch.Tensor):  # its pickle holds an address
            dense = value.detach().cpu().to_dense().resolve_conj()
            content = dense.flatten().clone(memory_format=torch.contiguous_format).view(torch.uint8).numpy().tobytes()
            return self._each(kind, str(value.dtype), tuple(value.shape), value.requires_grad, content)
        return self._as_pickled(value)

    def _as_pickled(self, value: Any) -> Any:
        import cloudpickle

        kind = type(value)
        reducer = cloudpickle.Pickler.dispatch_table.get(kind)
        try:
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # such as a lock or a connection
            return self._each(kind, getattr(value, "__dict__", None))
        if isinstance(recipe, str):
            return self._each(kind, recipe, getattr(value, "__wrapped__", None))
        return self._each(kind, *(list(step) if isinstance(step, Iterator) else step for step in recipe))

    def _class(self, kind: type) -> Any:
        if not _is_users(kind):
            return str(kind.__module__), kind.__qualname__
        attributes = {name: value for name, value in sorted(vars(kind).items()) if not name.startswith(_CLASS_NOTES)}
        if not _has_its_name(kind):
            return self._each(kind.__name__, type(kind), kind.__bases__, attributes)
        for name, value in attributes.items():
            self._note(kind.__module__, f"{kind.__qualname__}.{name}", value)
        return self._each(type(kind), kind.__bases__)

    def _function(self, function: FunctionType) -> Any:
        state = self._each(function.__defaults__, function.__kwdefaults__, vars(function), enclosed(function))
        scope = function.__globals__
        module = scope.get("__name__", "")
        if is_library(module, scope):  # it may wrap one of the user's
            return function.__code__.co_qualname, state
        for code in _with_inner(function.__code__):
            self._names.update(code.co_names)
            steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
            for place, step in enumerate(steps):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in scope:
                    self._note(module, step.argval, scope[step.argval])
                elif step.opname == "IMPORT_NAME":
                    level, members = steps[place - 2].argval, steps[place - 1].argval
                    self._follow_import("." * level + step.argval, members or (), scope.get("__package__"))
            if {"globals", "eval", "exec"} & {*code.co_names}:
                self._digest(sys.modules.get(module))
            if {"import_module", "__import__"} & {*code.co_names}:
                for text in code.co_consts:
                    self._follow_import(str(text), (), scope.get("__package__"))
        return self._digest(function.__code__), state

    def _follow_import(self, name: str, members: tuple[str, ...], package: str | None) -> None:
        """An import within a function. If it fails, so will the call, which then tells why."""
        with suppress(Exception, SystemExit):
            name = importlib.util.resolve_name(name, package)
            top = name.partition(".")[0]
            spec = importlib.util.find_spec(top)
            if spec and is_library(top, {"__file__": spec.origin, "__path__": spec.submodule_search_locations}):
                self._note_version(top, is_imported=False)
            elif spec:
                self._each(__import__(name, fromlist=members), sys.modules[name])

    def _code(self, code: CodeType) -> Any:
        """Its instructions, which hold no comment, docstring or line number."""
        steps = [
            (step.opname, self._digest(code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval))
            for step in dis.get_instructions(code)
        ]
        arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_varnames
        return steps, arguments, code.co_exceptiontable


def enclosed(function: FunctionType) -> dict[str, Any]:
    """The variables of its closure that have a value."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            values[name] = cell.cell_contents
    return values


def is_library(name: str, members: Mapping[str, Any]) -> bool:
    """Whether the module with these members is Python's, ours or an installed one."""
    if name == "__main__":
        return False
    place = members.get("__file__") or next(iter(members.get("__path__") or ()), None)
    if place in (None, "built-in", "frozen"):
        top = name.partition(".")[0]
        is_part_of_library = top != name and is_library(top, _members(top))
        return is_part_of_library or top in sys.stdlib_module_names
    return is_installed(Path(place))


def is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & {*path.parts}) or any(map(path.is_relative_to, _LIBRARY_FOLDERS))


def _members(module: str) -> dict[str, Any]:
    return getattr(sys.modules.get(module), "__dict__", {})


def _is_users(value: Any) -> bool:
    """Whether it is a function or a class that the user wrote."""
    if not isinstance(value, type | FunctionType | CachedFunction):
        return False
    module = str(value.__module__)
    if isinstance(value, type) and module in ("abc", "types") and not _has_its_name(value):
        return True  # made by a call, such as make_dataclass
    return not is_library(module, _members(module))


def _has_its_name(value: Any) -> bool:
    found: Any = sys.modules.get(str(value.__module__))
    for name in getattr(value, "__qualname__", "").split("."):
        found = getattr(found, "__dict__", {}).get(name)
    return found is value


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _hashed(*contents: Any) -> str:
    return hashlib.sha256(ascii(contents).encode()).hexdigest()[:16]
