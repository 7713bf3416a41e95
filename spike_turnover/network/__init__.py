"""Populations, projections and their models. The modules hold a network's lasting state and define one step of it."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
