"""Engines run trials on a network: `torch` is the definition, `cpu` and `cuda` its compiled forms."""

from .activity import Activity
from .base import Engine
from .selection import make_engine

__all__ = ["Activity", "Engine", "make_engine"]
