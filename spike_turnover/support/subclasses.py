"""Looking into a user's code: whether it replaces one of our methods, and which names it reads."""

import dis
import inspect
from functools import cache, lru_cache
from types import CodeType, FunctionType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
REACHES_ANYTHING = frozenset({"__import__", "breakpoint", "eval", "exec", "globals"})


@cache
def _methods(kind: type) -> list[str] | None:
    ours = [each for each in kind.__mro__ if each.__module__.partition(".")[0] == _PACKAGE]
    if kind not in ours:
        return None
    return [name for each in ours for name, member in vars(each).items() if isinstance(member, FunctionType)]


def built_in_code(kind: type) -> tuple[Any, ...] | None:
    """The code of a class of this package, which changes if it is patched or reloaded. None for a user's class.

    A user's methods may read a global that changes between runs, and so cannot be judged by their code.
    """
    names = _methods(kind)
    return None if names is None else tuple([getattr(getattr(kind, name, None), "__code__", None) for name in names])


def is_users(instance: object, *methods: str) -> bool:
    """Whether any of these methods of the instance is neither this package's nor torch's."""
    found = (getattr(instance, name) for name in methods if hasattr(instance, name))
    return any(str(getattr(method, "__module__", "")).partition(".")[0] not in (_PACKAGE, "torch") for method in found)


def takes_arguments(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # some built-in functions do not tell
        return True
    return True


def has_forward_hooks(module: Any) -> bool:
    return bool(module._forward_hooks or module._forward_pre_hooks)


@lru_cache(256)
def names_in(code: CodeType) -> tuple[list[str], list[str]]:
    """The globals that some code reads, and the modules that it imports."""
    instructions = list(dis.get_instructions(code))
    names = [each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    imports = [each.argval for each in instructions if each.opname == "IMPORT_NAME"]
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            names, imports = names + names_in(inner)[0], imports + names_in(inner)[1]
    return names, imports
