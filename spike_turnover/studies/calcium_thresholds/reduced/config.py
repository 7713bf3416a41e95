"""Its settings, which name its conditions."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from ....models.settings.thresholds import SpineNeuronConfig
from ....support.settings.base import Positive, PositiveCount, Share
from ..config import ProtocolConfig

Experiment = Literal["variability", "analyses", "forest", "coupling"]


class ReducedNeuronConfig(SpineNeuronConfig):
    branches: int = 20
    synapse_mv: float = 4
    branch_tau_ms: float = 20
    dendritic_spikes: bool = True
    branch_threshold_mv: float = 25
    branch_spike_mv: float = 50
    soma_tau_ms: float = 20
    soma_gain: float = 1.5
    soma_threshold_mv: float = 20
    backpropagation_mv: float = 30
    backpropagation_tau_ms: float = 17
    branch_length_um: float = 100
    coupling_um: float | None = None
    conserve_charge: bool = False


class CalciumThresholdsConfig(ProtocolConfig):
    experiments: tuple[Experiment, ...] = Field(default=get_args(Experiment), min_length=1)
    """Which experiments to run."""
    step_ms: Positive = 1
    """The time step."""
    moved_shares: tuple[Share, ...] = (0.1, 0.5, 1)
    """Probabilities that a spike goes to another train."""
    other_branches: tuple[Annotated[PositiveCount, Field(le=10**5)], ...] = (10,)
    """Further numbers of branches, tried at the first jitter."""
    couplings_um: tuple[Positive, ...] = Field(default=(100, 30, 10), min_length=1)
    """Values of `neuron.coupling_um` in the coupling experiment, each with and without `conserve_charge`."""
    neuron: ReducedNeuronConfig = Field(default_factory=ReducedNeuronConfig)
