"""Noticing that a user has replaced a method, and letting them replace a value."""

from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class derived(Generic[T]):
    """A property that an instance can be given a value for, which then counts instead."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> T:
        return self if instance is None else self._compute(instance)  # type: ignore[return-value]


def overrides(instance: object, base: type, *methods: str) -> bool:
    """Whether any of these methods of the instance is not the one in `base`."""
    own = getattr(instance, "__dict__", ())
    return any(name in own or getattr(type(instance), name, None) is not getattr(base, name) for name in methods)


@cache
def _methods(kind: type) -> list[str] | None:
    ours = [each for each in kind.__mro__ if each.__module__.partition(".")[0] == __name__.partition(".")[0]]
    return (
        [name for each in ours for name, x in vars(each).items() if isinstance(x, FunctionType)]
        if kind in ours
        else None
    )


def built_in_code(kind: type) -> tuple[Any, ...] | None:
    """The code of a class of this package, which changes if it is patched or reloaded. None for a user's class.

    A user's methods may read a global that changes between runs, and so cannot be judged by their code.
    """
    names = _methods(kind)
    return None if names is None else tuple([getattr(getattr(kind, name, None), "__code__", None) for name in names])
