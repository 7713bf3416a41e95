"""Linking memories across time (Kastellakis, Silva & Poirazi 2016)."""

from typing import TYPE_CHECKING

from ...support.public import lazy_names

if TYPE_CHECKING:
    from .protocol import MemoryNetwork

__all__ = ["MemoryNetwork"]
__getattr__ = lazy_names(__name__, {"MemoryNetwork": ".protocol"})
