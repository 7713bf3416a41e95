"""Consolidation by bursts (Kellens 2023): tonic firing writes early weights, and bursts turn them into late ones."""

from typing import TYPE_CHECKING

from ...support.lazy import lazy_names

if TYPE_CHECKING:
    from .model.cells import ConductanceCells
    from .model.circuit import BurstCircuit
    from .model.rules import BistableCalcium, SoftBoundCalcium, SpikeTiming
    from .model.synapses import EarlyLateSynapses

__all__ = [
    "BistableCalcium",
    "BurstCircuit",
    "ConductanceCells",
    "EarlyLateSynapses",
    "SoftBoundCalcium",
    "SpikeTiming",
]
__getattr__ = lazy_names(__name__, dict.fromkeys(__all__, ".model.circuit"))
