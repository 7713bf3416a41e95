"""The one way from the core into `legacy`, which keeps programs working that were written against earlier releases."""

from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

Class = TypeVar("Class", bound=type)
_PACKAGE = __name__.partition(".")[0]


def released(adapter: str) -> Callable[[Class], Class]:
    """Marks a class that a release let people subclass or call in some other way. You can read past the mark.

    Args:
        adapter: The function in `legacy/adapters/` that adds the other way to the class, as "module.function".

    Returns:
        The class's decorator.
    """
    module, _, function = adapter.partition(".")

    def adapted(cls: Class) -> Class:
        getattr(import_module(f"{_PACKAGE}.legacy.adapters.{module}"), function)(cls)
        return cls

    return adapted
