from .parts import CableNeuron as CableNeuron
from .parts import CableNeuronConfig as CableNeuronConfig
from .parts import SpikeTrains as SpikeTrains
from .parts import SpineNeuronConfig as SpineNeuronConfig
from .parts import ThresholdRule as ThresholdRule
from .parts import ThresholdRuleConfig as ThresholdRuleConfig
from .parts import Wiring as Wiring
from .parts import poisson_inhibition as poisson_inhibition
