"""Consolidation by bursts (Kellens 2023): tonic firing writes early weights, and bursts turn them into late ones."""

from typing import TYPE_CHECKING

from ...support.public import lazy_names

if TYPE_CHECKING:
    from ...learning.rules.late_weight import MeanLateWeight as MeanLateWeight
    from ...models.calcium_rules import BistableCalciumSynapse as BistableCalciumSynapse
    from ...models.calcium_rules import LateWeight as LateWeight
    from ...models.calcium_rules import SoftBoundCalciumSynapse as SoftBoundCalciumSynapse
    from ...models.conductance import ConductanceSoma as ConductanceSoma
    from .model.cells import ConductanceCells as ConductanceCells
    from .model.circuit import BurstCircuit as BurstCircuit
    from .model.rules import BistableCalcium as BistableCalcium
    from .model.rules import SoftBoundCalcium as SoftBoundCalcium
    from .model.rules import SpikeTiming as SpikeTiming
    from .model.synapses import EarlyLateSynapses as EarlyLateSynapses

_HOMES = {
    "ConductanceCells": ".model.cells",
    "ConductanceSoma": "...models.conductance",
    "BurstCircuit": ".model.circuit",
    **dict.fromkeys(["BistableCalciumSynapse", "LateWeight", "SoftBoundCalciumSynapse"], "...models.calcium_rules"),
    "MeanLateWeight": "...learning.rules.late_weight",
    **dict.fromkeys(["BistableCalcium", "SoftBoundCalcium", "SpikeTiming"], ".model.rules"),
    "EarlyLateSynapses": ".model.synapses",
}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
