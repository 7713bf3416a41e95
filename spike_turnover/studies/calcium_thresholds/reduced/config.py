"""Its settings, which name its conditions."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from ....models.settings.thresholds import SpineNeuronConfig
from ....support.settings.base import Positive, PositiveCount, Share
from ..config import ProtocolConfig

Experiment = Literal["variability", "analyses", "forest", "coupling"]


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
    neuron: SpineNeuronConfig = Field(default_factory=SpineNeuronConfig)
