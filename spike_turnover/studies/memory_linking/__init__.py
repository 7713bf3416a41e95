"""Linking memories across time (Kastellakis, Silva & Poirazi 2016)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
