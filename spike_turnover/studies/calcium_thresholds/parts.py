"""The parts of the library that this study offers under its own name."""

from ...data.spike_trains import SpikeTrains as SpikeTrains
from ...models.cable.neuron import CableNeuron as CableNeuron
from ...models.cable.threshold_rule import ThresholdRule as ThresholdRule
from ...models.cable.wiring import Wiring as Wiring
from ...models.cable.wiring import poisson_inhibition as poisson_inhibition
from ...models.settings.thresholds import SpineNeuronConfig as SpineNeuronConfig
from ...models.settings.thresholds import ThresholdRuleConfig as ThresholdRuleConfig
from ...morphology.cell_settings import CableNeuronConfig as CableNeuronConfig
