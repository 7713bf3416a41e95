"""Calcium plasticity with amplitude and duration thresholds (Dorman & Blackwell 2021).

The public names load on first use, so that finding the study does not import torch.
"""

from typing import TYPE_CHECKING

from ...support.lazy import lazy_names

if TYPE_CHECKING:
    from .config import SpineNeuronConfig, ThresholdRuleConfig
    from .model.neuron import SpineNeuron
    from .model.parts import CalciumThresholds, SpineCalcium
    from .model.rule import ThresholdRule
    from .model.trains import SpikeTrains
    from .model.trial import run_trial

__all__ = [
    "CalciumThresholds",
    "SpikeTrains",
    "SpineCalcium",
    "SpineNeuron",
    "SpineNeuronConfig",
    "ThresholdRule",
    "ThresholdRuleConfig",
    "run_trial",
]
_HOMES = {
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
