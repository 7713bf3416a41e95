"""Typed, frozen, validated settings. Nothing here imports torch, so that a config error answers at once."""

from ..models.settings.published import CalciumConfig, CellConfig
from .loading import load_config
from .loading import resolve_config as resolve_config
from .schema import Config

__all__ = ["CalciumConfig", "CellConfig", "Config", "load_config"]
