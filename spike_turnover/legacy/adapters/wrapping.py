"""Putting an adapter's code into a class."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any

Method = Callable[..., Any]


def added_to(cls: type) -> Callable[[Method], None]:
    """Decorates a function that becomes a method of the class, under its own name."""

    def add(method: Method) -> None:
        method.__qualname__ = f"{cls.__qualname__}.{method.__name__}"
        setattr(cls, method.__name__, method)

    return add


def around(cls: type) -> Callable[[Method], None]:
    """Decorates a function that is called in place of the class's method or property of the same name.

    It gets the core's function first, and then `self` and the arguments. Signature and docstring stay the core's.
    """

    def replace(adapter: Method) -> None:
        member = getattr(cls, adapter.__name__)
        core = member.fget if isinstance(member, property) else member
        assert core

        def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
            return adapter(core, self, *arguments, **keywords)

        update_wrapper(method, core)
        setattr(cls, adapter.__name__, property(method) if isinstance(member, property) else method)

    return replace


class _Settable:
    """A property that an instance can be given a value for, which then counts instead."""

    def __init__(self, computed: property) -> None:
        self._computed, self.__doc__ = computed, computed.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else self._computed.__get__(instance, owner)


def make_settable(cls: type, *properties: str) -> None:
    """For properties that used to be plain attributes."""
    for name in properties:
        setattr(cls, name, _Settable(vars(cls)[name]))
