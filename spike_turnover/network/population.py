"""A group of like cells."""

from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ..config import CellConfig
from ..models.kinds import BranchModel, SomaModel
from ..support.errors import InputError
from ..support.subclasses import overrides
from .dendrites import Dendrites
from .on_tensors import checked_model, offered
from .somas import Somas


class PopulationState(NamedTuple):
    dendrites: Any
    """None for cells with no branches."""
    somas: Any


class Population(nn.Module):
    """`cells` somas with their branches. Branch `k` of cell `i` has the number `i * branches + k`.

    `config` gives the published cell; `soma` and `branch` replace its parts. With a `soma` alone the cells are points:
    each counts as one branch, and all synapses act on the soma.

    >>> from spike_turnover.network import LIF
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
        """The published cell's settings, or None."""
        return self._config

    @config.setter
    def config(self, config: CellConfig) -> None:
        if self._config is None or self.dendrites is None:
            raise InputError("This population has models of its own, and no config. Set its `soma` or `branch`.")
        self._config = self.somas.config = self.dendrites.config = checked_model(config, CellConfig, "config")

    @property
    def soma(self) -> SomaModel:
        return self.somas.model

    @soma.setter
    def soma(self, model: SomaModel) -> None:
        self.somas.model = model

    @property
    def branch(self) -> BranchModel | None:
        return self.dendrites.model if self.dendrites else None

    @branch.setter
    def branch(self, model: BranchModel) -> None:
        self.dendrites = self.dendrites or Dendrites(None)
        self.dendrites.model = model

    @property
    def branches(self) -> int:
        """On each cell."""
        dendrites = self.dendrites
        return dendrites.branches if dendrites else 1

    @property
    def total_branches(self) -> int:
        return self.cells * self.branches

    def resting_state(self, trials: int, *, step_ms: float = 1) -> PopulationState:
        somas = self.somas.resting_state(trials, **offered(self.somas, "resting_state", step_ms=step_ms))
        if self.dendrites is None:
            return PopulationState(None, somas)
        step = offered(self.dendrites, "resting_state", step_ms=step_ms)
        return PopulationState(self.dendrites.resting_state(trials, self.cells, somas.spikes.device, **step), somas)

    def soma_before(self, state: PopulationState, step: int, step_ms: float, learning: bool) -> tuple[Tensor, Tensor]:
        """Its voltage and its back-propagating spike, as the step begins."""
        own_reset = overrides(self.somas, Somas, "forward")
        variables = state.somas._asdict() if own_reset else self.somas.settled(state.somas, step, step_ms, learning)
        voltage_mv = variables["voltage_mv"]
        return voltage_mv, variables["backprop_mv"] if "backprop_mv" in variables else torch.zeros_like(voltage_mv)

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
        """`currents_pa` has the currents into the "branch" and the "soma", where there are any."""
        currents_pa, dendrites = currents_pa or {}, None
        if self.dendrites:
            soma_mv, backprop_mv = soma_before or self.soma_before(state, step, step_ms, learning)
            more = {"soma_mv": soma_mv, "current_pa": currents_pa.get("branch"), "learning": learning}
            more = offered(self.dendrites, "forward", step_ms=step_ms, **more)
            dendrites = self.dendrites(state.dendrites, branch_input_mv, backprop_mv, step, **more)
        branch_sum_mv = dendrites.voltage_mv.sum(-1) if dendrites else torch.zeros_like(soma_input_mv)
        more = offered(self.somas, "forward", current_pa=currents_pa.get("soma"), step_ms=step_ms)
        return PopulationState(dendrites, self.somas(state.somas, branch_sum_mv, soma_input_mv, step, learning, **more))
