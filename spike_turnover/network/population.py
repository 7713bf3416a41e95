"""A group of like cells."""

from typing import NamedTuple

from torch import Tensor, nn

from ..config import CellConfig
from ..support.errors import InputError
from .dendrites import Dendrites, DendriteState
from .somas import Somas, SomaState


class PopulationState(NamedTuple):
    dendrites: DendriteState
    somas: SomaState


class Population(nn.Module):
    """`cells` somas with their branches. Branch `k` of cell `i` has the number `i * branches + k`.

    >>> Population(80, CellConfig()).total_branches
    800
    """

    def __init__(self, cells: int, config: CellConfig) -> None:
        super().__init__()
        if cells < 1:
            raise InputError(f"A population needs at least one cell, not {cells}.")
        self.cells = cells
        self.config = config
        self.dendrites = Dendrites(config)
        self.somas = Somas(cells, config)

    @property
    def total_branches(self) -> int:
        return self.cells * self.config.branches

    def resting_state(self, trials: int) -> PopulationState:
        device = self.somas.excitability.device
        return PopulationState(
            self.dendrites.resting_state(trials, self.cells, device), self.somas.resting_state(trials)
        )

    def forward(
        self,
        state: PopulationState,
        branch_input_mv: Tensor,
        soma_input_mv: Tensor,
        step: int,
        learning: bool,
    ) -> PopulationState:
        dendrites = self.dendrites(state.dendrites, branch_input_mv, state.somas.backprop_mv, step)
        somas = self.somas(state.somas, dendrites.voltage_mv.sum(-1), soma_input_mv, step, learning)
        return PopulationState(dendrites, somas)
