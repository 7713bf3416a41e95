"""Published systems other than the image classifier. Each is a package with a `Study` in its `study` module."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..support.errors import InputError, suggest

if TYPE_CHECKING:
    from .base import Study

NAMES = ("memory-linking", "calcium-thresholds", "burst-consolidation")
KINDS = {name: name for name in NAMES} | {"calcium-thresholds": "calcium-thresholds-cell"}
"""What the folder of each study calls it."""
_MODULES = {
    "memory-linking": ".memory_linking.study",
    "calcium-thresholds-cell": ".calcium_thresholds.cell_study.study",
    "burst-consolidation": ".burst_consolidation.study",
    "calcium-thresholds": ".calcium_thresholds.reduced.study",
}


def find_study(name: str) -> "Study":
    if name not in _MODULES:
        raise InputError(f"There is no study '{name}'. {suggest(name, NAMES)}")
    study: Study = import_module(_MODULES[name], __name__).STUDY
    return study
