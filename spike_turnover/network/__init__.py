"""Populations, projections and their models. The modules hold a network's lasting state and define one step of it."""

from ..models.kinds import BranchModel, ReceptorModel, SomaModel, SynapseModel
from ..models.nir_cells import NirBranch, NirSoma
from ..models.peaks import LevelSoma, PeakBranch, PeakTag
from ..models.plasticity import PairSTDP, ShortTermPlasticity, TripletSTDP
from ..models.published import PublishedBranch, PublishedSoma
from ..models.receptors import ConductanceReceptor, CurrentReceptor
from ..models.somas import LIF, AdEx, Izhikevich
from .dendrites import Dendrites
from .network import Network
from .population import Population
from .somas import Somas
from .synapses import Synapses
from .tree import Tree
from .wiring import all_to_all, by_distance, fixed_in_degree, fixed_out_degree, one_to_one, with_probability

__all__ = [
    "LIF",
    "AdEx",
    "BranchModel",
    "ConductanceReceptor",
    "CurrentReceptor",
    "Dendrites",
    "Izhikevich",
    "LevelSoma",
    "Network",
    "NirBranch",
    "NirSoma",
    "PairSTDP",
    "PeakBranch",
    "PeakTag",
    "Population",
    "PublishedBranch",
    "PublishedSoma",
    "ReceptorModel",
    "ShortTermPlasticity",
    "SomaModel",
    "Somas",
    "SynapseModel",
    "Synapses",
    "Tree",
    "TripletSTDP",
    "all_to_all",
    "by_distance",
    "fixed_in_degree",
    "fixed_out_degree",
    "one_to_one",
    "with_probability",
]
