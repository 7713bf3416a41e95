"""Engines run trials on a network: `torch` is the definition, `cpu` and `cuda` its compiled forms."""

from .activity import Activity
from .base import Engine
from .selection import make_engine
from .snapshot import Snapshot

__all__ = ["Activity", "Engine", "Snapshot", "make_engine"]
