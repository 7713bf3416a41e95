"""Calcium plasticity with amplitude and duration thresholds (Dorman & Blackwell 2021).

The public names load on first use, so that finding the study does not import torch.
"""

from typing import TYPE_CHECKING

from ...support.lazy import lazy_names

if TYPE_CHECKING:
    from ...config.models.cable import CableNeuronConfig
    from ...config.models.thresholds import SpineNeuronConfig, ThresholdRuleConfig
    from ...data.spike_trains import SpikeTrains
    from ...models.cable.channels import Channel, Gate, striatal_channels
    from ...models.cable.neuron import CableNeuron
    from ...models.cable.threshold_rule import ThresholdRule
    from ...models.cable.wiring import Wiring, poisson_inhibition
    from ...models.calcium_thresholds import CalciumThresholds, SpineCalcium
    from ...morphology.files import read_morphology
    from ...morphology.tree import Morphology
    from .model.neuron import SpineNeuron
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
