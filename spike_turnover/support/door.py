"""The one way from the core into `legacy`, which keeps programs working that were written against earlier releases."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

Released = TypeVar("Released", bound=Callable[..., Any])
_PACKAGE = __name__.partition(".")[0]


def released(adapter: str) -> Callable[[Released], Released]:
    """Marks a class or function that a release let people use in some further way. You can read past the mark.

    Args:
        adapter: The function in `legacy/adapters/` that adds that way, as "module.function". It changes a class in
            place, or returns what stands in for a function.

    Returns:
        The decorator.
    """
    module, _, function = adapter.partition(".")

    def adapted(core: Released) -> Released:
        adapt = getattr(import_module(f"{_PACKAGE}.legacy.adapters.{module}"), function)
        return adapt(core) or core

    return adapted


def replaced_simulator(module: str) -> Any:
    """A module of `legacy` with a simulator that `Network` has no need of, and on which a study still runs."""
    return import_module(f"{_PACKAGE}.legacy.{module}")
