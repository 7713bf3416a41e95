"""Noticing that a user has replaced one of our methods."""

from functools import cache
from types import FunctionType
from typing import Any

_PACKAGE = __name__.partition(".")[0]


def overrides(instance: object, base: type, *methods: str) -> bool:
    """Whether any of these methods of the instance is not the one in `base`."""
    own = getattr(instance, "__dict__", ())
    if any(name in own for name in methods):
        return True
    kind = type(instance)
    return kind is not base and any(getattr(kind, name, None) is not getattr(base, name) for name in methods)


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
    modules = (getattr(getattr(instance, name), "__module__", "") for name in methods)
    return any(str(module).partition(".")[0] not in (_PACKAGE, "torch") for module in modules)


def has_forward_hooks(module: Any) -> bool:
    return bool(module._forward_hooks or module._forward_pre_hooks)
