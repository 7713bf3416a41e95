"""Published systems other than the image classifier. Each is a package with a `Study` in its `study` module."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..support.errors import InputError, suggest

if TYPE_CHECKING:
    from .base import Study

NAMES = ("memory-linking", "calcium-thresholds", "burst-consolidation")
WITH_MORPHOLOGY = {"calcium-thresholds": "calcium-thresholds-cell"}
"""A study that takes a morphology has other settings and another report with it."""
_MODULES = {name: f".{name.replace('-', '_')}.study" for name in NAMES}
_MODULES["calcium-thresholds-cell"] = ".calcium_thresholds.cell_study.study"


def find_study(name: str) -> "Study":
    if name not in _MODULES:
        raise InputError(f"There is no study '{name}'. {suggest(name, NAMES)}")
    study: Study = import_module(_MODULES[name], __name__).STUDY
    return study
