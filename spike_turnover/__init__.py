"""Spiking networks with active dendrites, synaptic tag and capture, and synapse turnover.

`support/public.py` lists the public names. They load on first use, so that importing the package does not import torch.
"""

from typing import TYPE_CHECKING

from .support.public import lazy_names

if TYPE_CHECKING:
    from .classifier.choosing import own_data as own_data
    from .classifier.choosing import prepare as prepare
    from .classifier.classifier import Classifier as Classifier
    from .classifier.estimator import SpikingClassifier as SpikingClassifier
    from .classifier.export import to_nir as to_nir
    from .config import CellConfig as CellConfig
    from .config import Config as Config
    from .config import load_config as load_config
    from .data.dataset import Dataset as Dataset
    from .data.loading import load_dataset as load_dataset
    from .data.schedule import Schedule as Schedule
    from .learning.recording import Recorder as Recorder
    from .models.cable.channels import Channel as Channel
    from .models.cable.channels import Gate as Gate
    from .models.cable.channels import striatal_channels as striatal_channels
    from .models.calcium_rules import BistableCalciumSynapse as BistableCalciumSynapse
    from .models.calcium_rules import LateWeight as LateWeight
    from .models.calcium_rules import SoftBoundCalciumSynapse as SoftBoundCalciumSynapse
    from .models.calcium_thresholds import CalciumThresholds as CalciumThresholds
    from .models.calcium_thresholds import SpineCalcium as SpineCalcium
    from .models.conductance import ConductanceSoma as ConductanceSoma
    from .models.kinds import BranchModel as BranchModel
    from .models.kinds import ReceptorModel as ReceptorModel
    from .models.kinds import SomaModel as SomaModel
    from .models.kinds import SynapseModel as SynapseModel
    from .models.membranes import Compartment as Compartment
    from .models.membranes import DendriticSpike as DendriticSpike
    from .models.membranes import HodgkinHuxley as HodgkinHuxley
    from .models.nir_cells import NirBranch as NirBranch
    from .models.nir_cells import NirSoma as NirSoma
    from .models.peaks import LevelSoma as LevelSoma
    from .models.peaks import PeakBranch as PeakBranch
    from .models.peaks import PeakTag as PeakTag
    from .models.plasticity import PairSTDP as PairSTDP
    from .models.plasticity import ShortTermPlasticity as ShortTermPlasticity
    from .models.plasticity import TripletSTDP as TripletSTDP
    from .models.published import PublishedBranch as PublishedBranch
    from .models.published import PublishedSoma as PublishedSoma
    from .models.receptors import ConductanceReceptor as ConductanceReceptor
    from .models.receptors import CurrentReceptor as CurrentReceptor
    from .models.receptors import NMDAReceptor as NMDAReceptor
    from .models.somas import LIF as LIF
    from .models.somas import AdEx as AdEx
    from .models.somas import ExactLIF as ExactLIF
    from .models.somas import Izhikevich as Izhikevich
    from .morphology.files import read_morphology as read_morphology
    from .morphology.tree import Morphology as Morphology
    from .network import Network as Network
    from .network import Population as Population
    from .network import Synapses as Synapses
    from .network import Tree as Tree
    from .network.wiring import all_to_all as all_to_all
    from .network.wiring import by_distance as by_distance
    from .network.wiring import fixed_in_degree as fixed_in_degree
    from .network.wiring import fixed_out_degree as fixed_out_degree
    from .network.wiring import one_to_one as one_to_one
    from .network.wiring import with_probability as with_probability
    from .runs.checkpoint import load as load
    from .runs.checkpoint import save as save
    from .simulation.actions.growth import HomeostaticGrowth as HomeostaticGrowth
    from .simulation.actions.turnover import SynapseTurnover as SynapseTurnover
    from .simulation.inputs.kinds import Background as Background
    from .simulation.inputs.kinds import Current as Current
    from .simulation.inputs.kinds import Poisson as Poisson
    from .simulation.inputs.kinds import SpikeTimes as SpikeTimes
    from .simulation.simulation import Simulation as Simulation
    from .support.errors import InputError as InputError
    from .sweeps.own_function import sweep as sweep

_NAMES_BY_HOME = {
    ".classifier.choosing": "own_data prepare",
    ".classifier.classifier": "Classifier",
    ".classifier.estimator": "SpikingClassifier",
    ".classifier.export": "to_nir",
    ".config": "CellConfig Config load_config",
    ".data.dataset": "Dataset",
    ".data.loading": "load_dataset",
    ".data.schedule": "Schedule",
    ".learning.recording": "Recorder",
    ".models.cable.channels": "Channel Gate striatal_channels",
    ".models.calcium_rules": "BistableCalciumSynapse LateWeight SoftBoundCalciumSynapse",
    ".models.calcium_thresholds": "CalciumThresholds SpineCalcium",
    ".models.conductance": "ConductanceSoma",
    ".models.kinds": "BranchModel ReceptorModel SomaModel SynapseModel",
    ".models.membranes": "Compartment DendriticSpike HodgkinHuxley",
    ".models.nir_cells": "NirBranch NirSoma",
    ".models.peaks": "LevelSoma PeakBranch PeakTag",
    ".models.plasticity": "PairSTDP ShortTermPlasticity TripletSTDP",
    ".models.published": "PublishedBranch PublishedSoma",
    ".models.receptors": "ConductanceReceptor CurrentReceptor NMDAReceptor",
    ".models.somas": "LIF ExactLIF AdEx Izhikevich",
    ".morphology.files": "read_morphology",
    ".morphology.tree": "Morphology",
    ".network": "Network Population Synapses Tree",
    ".network.wiring": "all_to_all by_distance fixed_in_degree fixed_out_degree one_to_one with_probability",
    ".runs.checkpoint": "load save",
    ".simulation.actions.growth": "HomeostaticGrowth",
    ".simulation.inputs.kinds": "Background Current Poisson SpikeTimes",
    ".simulation.simulation": "Simulation",
    ".simulation.actions.turnover": "SynapseTurnover",
    ".support.errors": "InputError",
    ".sweeps.own_function": "sweep",
}
_HOMES = {name: home for home, names in _NAMES_BY_HOME.items() for name in names.split()}
# `import *` must work without the extra that SpikingClassifier needs.
__all__ = sorted(name for name in _HOMES if name != "SpikingClassifier")
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
