"""Policies that prune synapses and grow new ones."""

from .anywhere import Turnover

__all__ = ["Turnover"]
