"""Consolidation by bursts (Kellens 2023): tonic firing writes early weights, and bursts turn them into late ones."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
