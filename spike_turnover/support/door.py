"""The one way from the core into `legacy`, which keeps programs working that were written against earlier releases."""

from importlib import import_module
from typing import TypeVar

Class = TypeVar("Class", bound=type)
_PACKAGE = __name__.partition(".")[0]


def released(cls: Class) -> Class:
    """Marks a class whose earlier form `legacy.overrides` still offers. The class reads, and runs, as it is written."""
    import_module(f"{_PACKAGE}.legacy.overrides").adapt(cls)
    return cls
