"""Settings of a classifier's cells and wiring. The defaults are those of Malakasis, Chavlis & Poirazi (2023)."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..models.settings.published import CellConfig
from ..support.settings.base import Count, NonNegative, Number, Positive, PositiveCount, Settings, Share, TimeConstant


class InterneuronConfig(CellConfig):
    soma_tau_ms: TimeConstant = 10
    """Leak of the soma."""
    adaptation_step: Share = 0
    """Adaptation conductance gained with each spike."""


class SomaTargetingConfig(InterneuronConfig):
    branch_kind: Literal["spiking", "sublinear", "linear"] = "sublinear"
    """How a branch sums its input."""


class NetworkConfig(Settings):
    """The turnover network. A population with no cells is left out, with its synapses."""

    step_ms: Positive = Field(default=1, ge=0.001, le=1)
    """The time step. The published model is defined at 1."""
    max_delay_ms: NonNegative = Field(default=0, le=1000)
    """Each plastic synapse gets a random delay up to this, and a new one when it regrows."""
    plastic_synapses: PositiveCount = 1000
    """Synapses from the pixels onto the pyramidal cells."""
    initial_weight_min: Number = Field(default=0.1, ge=-1, le=1)
    """Plastic weights start uniform between this and the maximum."""
    initial_weight_max: Share = 0.2
    """Upper end of the starting weights."""
    cell_model: Literal["published", "nir"] = "published"
    """With `nir`, pyramidal branches and somas are leaky integrate-and-fire units, which can be exported."""
    linear_dendrites: bool = False
    """Make every branch of every cell linear."""
    pyramidal_cells_per_class: PositiveCount | None = 40
    """Pyramidal cells that stand for one class; null gives as many as `branch_load` asks for."""
    branch_load: Positive = 14
    """Plastic synapses on each branch, where the number of cells follows from it."""
    receptive_field_pixels: Positive | None = None
    """SD of a branch's pixels around its own centre; null draws them from the whole image."""
    receptive_field_border: Share = Field(default=0.14, le=0.5)
    """The share of the image's side, at each edge, in which no such centre lies."""
    feedback_cells_per_class: Count = 10
    """Interneurons that one class drives and that inhibit the others."""
    dendrite_targeting_cells: Count = 10
    """Control interneurons that inhibit branches."""
    soma_targeting_cells: Count = 10
    """Control interneurons that inhibit somas."""
    teacher_synapses_per_class: Count = 80
    """From a class's teacher to its pyramidal cells."""
    to_feedback_synapses_per_class: Count = 160
    """From a class's pyramidal cells to its feedback cells."""
    from_feedback_synapses_per_class: Count = 160
    """From a class's feedback cells to the other classes' pyramidal cells."""
    to_dendrite_targeting_synapses: Count = 500
    """From all pyramidal cells to the dendrite-targeting cells."""
    from_dendrite_targeting_synapses: Count = 5000
    """From the dendrite-targeting cells back to all pyramidal cells."""
    to_soma_targeting_synapses: Count = 100
    """From all pyramidal cells to the soma-targeting cells."""
    from_soma_targeting_synapses: Count = 200
    """From the soma-targeting cells back to all pyramidal cells."""
    teacher_weight: NonNegative = 1
    """Weight of the teachers' synapses."""
    feedback_weight: NonNegative = 1
    """Weight of the synapses to and from the feedback cells."""
    control_weight: NonNegative = 0.3
    """Weight of the synapses to and from the control interneurons."""
    excitation_mv: NonNegative = Field(default=4, le=1000)
    """What an excitatory spike adds to a branch, at weight 1."""
    branch_inhibition_mv: NonNegative = Field(default=3, le=1000)
    """What an inhibitory spike takes from a branch, at weight 1."""
    soma_inhibition_mv: NonNegative = Field(default=0.54, le=1000)
    """What an inhibitory spike takes from a soma, at weight 1."""
    pyramidal: CellConfig = Field(default_factory=CellConfig)
    dendrite_targeting: InterneuronConfig = Field(default_factory=InterneuronConfig)
    soma_targeting: SomaTargetingConfig = Field(default_factory=SomaTargetingConfig)
    feedback: InterneuronConfig = Field(default_factory=InterneuronConfig)

    def cells_per_class(self, classes: int) -> int:
        by_load = round(self.plastic_synapses / (classes * self.pyramidal.branches * self.branch_load))
        return self.pyramidal_cells_per_class or max(by_load, 1)

    @model_validator(mode="after")
    def _check_weight_range(self) -> Self:
        if self.initial_weight_min > self.initial_weight_max:
            raise ValueError("initial_weight_min should not exceed initial_weight_max")
        return self
