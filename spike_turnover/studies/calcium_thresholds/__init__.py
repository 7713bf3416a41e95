"""Calcium plasticity with amplitude and duration thresholds (Dorman & Blackwell 2021).

The public names load on first use, so that finding the study does not import torch.
"""

from typing import TYPE_CHECKING

from ...support.lazy import lazy_names

if TYPE_CHECKING:
    from .cell.channels import Channel, Gate, striatal_channels
    from .cell.config import CableNeuronConfig
    from .cell.files import read_morphology
    from .cell.morphology import Morphology
    from .cell.neuron import CableNeuron
    from .cell.wiring import Wiring, poisson_inhibition
    from .config import SpineNeuronConfig, ThresholdRuleConfig
    from .model.neuron import SpineNeuron
    from .model.parts import CalciumThresholds, SpineCalcium
    from .model.rule import ThresholdRule
    from .model.trains import SpikeTrains
    from .model.trial import run_trial

__all__ = [
    "CableNeuron",
    "CableNeuronConfig",
    "CalciumThresholds",
    "Channel",
    "Gate",
    "Morphology",
    "SpikeTrains",
    "SpineCalcium",
    "SpineNeuron",
    "SpineNeuronConfig",
    "ThresholdRule",
    "ThresholdRuleConfig",
    "Wiring",
    "poisson_inhibition",
    "read_morphology",
    "run_trial",
    "striatal_channels",
]
_HOMES = {
    "CableNeuron": ".cell.neuron",
    "CableNeuronConfig": ".cell.config",
    "Channel": ".cell.channels",
    "Gate": ".cell.channels",
    "Morphology": ".cell.morphology",
    "Wiring": ".cell.wiring",
    "poisson_inhibition": ".cell.wiring",
    "read_morphology": ".cell.files",
    "striatal_channels": ".cell.channels",
    "CalciumThresholds": ".model.parts",
    "SpineCalcium": ".model.parts",
    "SpikeTrains": ".model.trains",
    "SpineNeuron": ".model.neuron",
    "SpineNeuronConfig": ".model.neuron",
    "ThresholdRule": ".model.rule",
    "ThresholdRuleConfig": ".model.rule",
    "run_trial": ".model.trial",
}
__getattr__ = lazy_names(__name__, _HOMES)
