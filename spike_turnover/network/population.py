"""A group of like cells."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ..config import CellConfig
from ..models.kinds import BranchModel, SomaModel
from ..support.door import released
from ..support.errors import InputError
from .dendrites import Dendrites
from .on_tensors import checked_model
from .somas import Somas


class PopulationState(NamedTuple):
    dendrites: Any
    """None for cells with no branches."""
    somas: Any


@released("network.population")
class Population(nn.Module):
    """A group of like cells, each a soma with some dendritic branches.

    Branch `k` of cell `i` has the number `i * branches + k`. With a `soma` alone the cells are points: each counts as
    one branch, and all synapses act on the soma.

    Args:
        cells: How many cells there are.
        config: Settings for the published cell, which has both a soma and branches.
        soma: The soma's model, in place of the published one.
        branch: The branches' model, in place of the published one.
        branches: How many branches a cell has. By default it is the config's number, or else 1.

    >>> from spike_turnover import LIF
    >>> Population(80, CellConfig()).total_branches, Population(80, soma=LIF()).total_branches
    (800, 80)
    """

    def __init__(
        self,
        cells: int,
        config: CellConfig | None = None,
        *,
        soma: SomaModel | None = None,
        branch: BranchModel | None = None,
        branches: int | None = None,
    ) -> None:
        super().__init__()
        if not hasattr(cells, "__index__") or cells < 1:
            raise InputError(f"A population needs at least one cell, and a whole number of them, not {cells}.")
        if not isinstance(config, CellConfig) and (config is not None or soma is None):
            raise InputError("Give a population a CellConfig, or its models by name: Population(10, soma=LIF()).")
        if branches is not None and (branches < 1 or not (config or branch)):
            raise InputError(f"A population cannot have branches={branches} so. Give 1 or more, and a branch model.")
        self.cells, self._config = cells, config
        self.dendrites = Dendrites(config, branch, branches) if config or branch else None
        self.somas = Somas(cells, config, soma)

    @property
    def config(self) -> Any:
        """The published cell's `CellConfig`, or None if the population was built from models. You can set it."""
        return self._config

    @config.setter
    def config(self, config: CellConfig) -> None:
        if self._config is None or self.dendrites is None:
            raise InputError("This population has models of its own, and no config. Set its `soma` or `branch`.")
        self._config = self.somas.config = self.dendrites.config = checked_model(config, CellConfig, "config")

    @property
    def soma(self) -> SomaModel:
        """The soma's model. You can set it."""
        return self.somas.model

    @soma.setter
    def soma(self, model: SomaModel) -> None:
        self.somas.model = model

    @property
    def branch(self) -> BranchModel | None:
        """The branches' model, or None for point cells. You can set it."""
        return self.dendrites.model if self.dendrites else None

    @branch.setter
    def branch(self, model: BranchModel) -> None:
        self.dendrites = self.dendrites or Dendrites(None)
        self.dendrites.model = model

    @property
    def branches(self) -> int:
        """How many branches each cell has."""
        dendrites = self.dendrites
        return dendrites.branches if dendrites else 1

    @property
    def total_branches(self) -> int:
        """How many branches all the cells have together."""
        return self.cells * self.branches

    def resting_state(self, trials: int, *, step_ms: float = 1) -> PopulationState:
        somas = self.somas.resting_state(trials, step_ms=step_ms)
        if self.dendrites is None:
            return PopulationState(None, somas)
        dendrites = self.dendrites.resting_state(trials, self.cells, somas.spikes.device, step_ms=step_ms)
        return PopulationState(dendrites, somas)

    def soma_before(self, state: PopulationState, step: int, step_ms: float, learning: bool) -> tuple[Tensor, Tensor]:
        """The somas' voltages and their back-propagating spikes, as the step begins."""
        variables = self.somas.settled(state.somas, step, step_ms, learning)
        voltage_mv = variables["voltage_mv"]
        backprop_mv = variables["backprop_mv"] if "backprop_mv" in variables else torch.zeros_like(voltage_mv)
        return voltage_mv, backprop_mv

    def forward(
        self,
        state: PopulationState,
        branch_input_mv: Tensor,
        soma_input_mv: Tensor,
        step: int,
        learning: bool,
        *,
        currents_pa: dict[str, Tensor] | None = None,
        step_ms: float = 1,
        soma_before: tuple[Tensor, Tensor] | None = None,
    ) -> PopulationState:
        """One step: the branches first, then the somas. `currents_pa` may have a "branch" and a "soma" entry."""
        currents_pa = currents_pa or {}
        if self.dendrites:
            soma_mv, backprop_mv = soma_before or self.soma_before(state, step, step_ms, learning)
            dendrites = self.dendrites(
                state.dendrites,
                branch_input_mv,
                backprop_mv,
                step,
                soma_mv=soma_mv,
                current_pa=currents_pa.get("branch"),
                step_ms=step_ms,
                learning=learning,
            )
            branch_sum_mv = dendrites.voltage_mv.sum(-1)
        else:
            dendrites, branch_sum_mv = None, torch.zeros_like(soma_input_mv)
        somas = self.somas(
            state.somas,
            branch_sum_mv,
            soma_input_mv,
            step,
            learning,
            current_pa=currents_pa.get("soma"),
            step_ms=step_ms,
        )
        return PopulationState(dendrites, somas)
