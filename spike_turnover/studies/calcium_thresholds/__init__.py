"""Calcium plasticity with amplitude and duration thresholds (Dorman & Blackwell 2021).

The public names load on first use, so that finding the study does not import torch.
"""

from typing import TYPE_CHECKING

from ...support.public import lazy_names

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

__all__ = [
    "CableNeuron",
    "CableNeuronConfig",
    "CalciumThresholds",
    "Channel",
    "Gate",
    "Morphology",
    "SpikeTrains",
    "SpineCalcium",
    "SpineNeuronConfig",
    "ThresholdRule",
    "ThresholdRuleConfig",
    "Wiring",
    "poisson_inhibition",
    "read_morphology",
    "striatal_channels",
]
_HOMES = {
    "CableNeuron": "...models.cable.neuron",
    "CableNeuronConfig": "...config.models.cable",
    "CalciumThresholds": "...models.calcium_thresholds",
    "Channel": "...models.cable.channels",
    "Gate": "...models.cable.channels",
    "Morphology": "...morphology.tree",
    "SpikeTrains": "...data.spike_trains",
    "SpineCalcium": "...models.calcium_thresholds",
    "SpineNeuronConfig": "...config.models.thresholds",
    "ThresholdRule": "...models.cable.threshold_rule",
    "ThresholdRuleConfig": "...config.models.thresholds",
    "Wiring": "...models.cable.wiring",
    "poisson_inhibition": "...models.cable.wiring",
    "read_morphology": "...morphology.files",
    "striatal_channels": "...models.cable.channels",
}
__getattr__ = lazy_names(__name__, _HOMES)
