"""Typed, frozen, validated settings. Nothing here imports torch, so that a config error answers at once."""

from .loading import load_config
from .loading import resolve_config as resolve_config
from .network import CalciumConfig, CellConfig
from .schema import Config

__all__ = ["CalciumConfig", "CellConfig", "Config", "load_config"]
