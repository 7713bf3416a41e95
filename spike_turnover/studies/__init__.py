"""Published systems other than the image classifier. Each is a package with a `Study` in its `study` module."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..support.errors import InputError, suggest

if TYPE_CHECKING:
    from .base import Study

NAMES = ("memory-linking", "calcium-thresholds", "burst-consolidation")


def find_study(name: str) -> "Study":
    if name not in NAMES:
        raise InputError(f"There is no study '{name}'. {suggest(name, NAMES)}")
    study: Study = import_module(f".{name.replace('-', '_')}.study", __name__).STUDY
    return study
