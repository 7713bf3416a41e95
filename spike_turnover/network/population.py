"""A group of like cells."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ..equations import State
from ..models.kinds import OPEN_NS, BranchModel, SomaModel
from ..models.settings.published import CellConfig
from ..models.tracing import own_ns
from ..support.errors import InputError, users_line
from .axial import Alone, rises_mv
from .dendrites import Dendrites
from .guards.attributes import KnownAttributes
from .guards.sizes import require_population_memory
from .on_tensors import checked_model
from .somas import Somas
from .tree import Tree


class PopulationState(NamedTuple):
    dendrites: Any
    """None for cells with no branches."""
    somas: Any


class Population(KnownAttributes, nn.Module):
    """A group of like cells, each a soma with some dendritic branches.

    Branch `k` of cell `i` has the number `i * branches + k`. With a `soma` alone the cells are points: each counts as
    one branch, and all synapses act on the soma. Without a `tree`, the soma gets the sum of its branches' voltages.

    Args:
        cells: How many cells there are.
        config: Settings for the published cell, which has both a soma and branches.
        soma: The soma's model, in place of the published one.
        branch: The branches' model, in place of the published one.
        branches: How many branches a cell has. By default it is the config's number, or else 1.
        tree: Joins the branches and the soma by conductances. It also decides the number of branches.

    >>> from spike_turnover import LIF
    >>> Population(80, CellConfig()).total_branches, Population(80, soma=LIF()).total_branches
    (800, 80)
    """

    _tree: Tree | None = None

    def __init__(
        self,
        cells: int,
        config: CellConfig | None = None,
        *,
        soma: SomaModel | None = None,
        branch: BranchModel | None = None,
        branches: int | None = None,
        tree: Tree | None = None,
    ) -> None:
        super().__init__()
        if tree is not None:
            if not isinstance(tree, Tree):
                raise InputError(f"The tree must be Tree(parents, axial_ns) or Tree.of(morphology).{users_line()}")
            if branch is None or branches not in (None, len(tree)):
                raise InputError(
                    "A population with a tree needs a model such as branch=Compartment(), and no other number of "
                    f"branches than the tree's {len(tree)}.{users_line()}"
                )
            self._tree, branches = tree, len(tree)
        if not hasattr(cells, "__index__") or cells < 1:
            raise InputError(f"A population needs at least one cell, and a whole number of them, not {cells}.")
        if not isinstance(config, CellConfig) and (config is not None or soma is None):
            raise InputError("Give a population a CellConfig, or its models by name: Population(10, soma=LIF()).")
        if branches is not None and (branches < 1 or not (config or branch)):
            raise InputError(f"A population cannot have branches={branches} so. Give 1 or more, and a branch model.")
        self.cells, self._config = cells, config
        self.dendrites = Dendrites(config, branch, branches) if config or branch else None
        require_population_memory(cells, self.branches if self.dendrites else 0)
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
        self.dendrites = self.dendrites or Dendrites(None).to(self.somas.excitability.dtype)
        self.dendrites.model = model

    @property
    def tree(self) -> Tree | None:
        """How the branches are joined, or None if each only adds to the soma."""
        return self._tree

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
        named_inputs: Mapping[str, Mapping[str, Tensor]] | None = None,
    ) -> PopulationState:
        """One step: the branches first, then the somas.

        `currents_pa` and `named_inputs` may each have a "branch" and a "soma" entry.
        """
        currents_pa, named = currents_pa or {}, named_inputs or {}
        if self.dendrites:
            soma_mv, backprop_mv = soma_before or self.soma_before(state, step, step_ms, learning)
            if self._tree:  # the conductances are then part of the tree's solution
                receptors_ns = {site: inputs[OPEN_NS] for site, inputs in named.items() if OPEN_NS in inputs}
                named = {site: {key: x for key, x in each.items() if key != OPEN_NS} for site, each in named.items()}
                of_branches = currents_pa.get("branch"), backprop_mv, soma_mv, named.get("branch")
                of_somas = soma_input_mv, currents_pa.get("soma"), named.get("soma")
                given = {
                    "soma": self.somas._given(torch.zeros_like(soma_mv), *of_somas),
                    "branch": self.dendrites._given(branch_input_mv, *of_branches),
                }
                currents_pa = self._with_axial(state, soma_mv, given, receptors_ns, (step, step_ms, learning))
            dendrites = self.dendrites(
                state.dendrites,
                branch_input_mv,
                backprop_mv,
                step,
                soma_mv=soma_mv,
                current_pa=currents_pa.get("branch"),
                step_ms=step_ms,
                learning=learning,
                named_inputs=named.get("branch"),
            )
            branch_sum_mv = torch.zeros_like(soma_mv) if self._tree else dendrites.voltage_mv.sum(-1)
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
            named_inputs=named.get("soma"),
        )
        return PopulationState(dendrites, somas)

    def _with_axial(
        self,
        state: PopulationState,
        soma_mv: Tensor,
        given: Mapping[str, State],
        receptors_ns: Mapping[str, Tensor],
        time: tuple[int, float, bool],
    ) -> dict[str, Tensor]:
        """The currents into the somas and the branches of a tree, with those from their neighbours added."""
        assert self.dendrites and self._tree
        branch_mv = state.dendrites.voltage_mv

        def joined(of_soma: Tensor, of_branches: Tensor) -> Tensor:
            return torch.cat([of_soma[..., None], of_branches], -1)

        of_somas = self.somas._response(state.somas, given["soma"], *time)
        of_branches = self.dendrites._response(state.dendrites, given["branch"], *time)
        before_mv, (free_mv, mv_per_pa) = joined(soma_mv, branch_mv), map(joined, of_somas, of_branches)
        alone = Alone(free_mv - before_mv, own_ns(mv_per_pa))
        open_ns = joined(receptors_ns.get("soma", 0 * soma_mv), receptors_ns.get("branch", 0 * branch_mv))
        added_pa = alone.added_pa(rises_mv(alone.as_node(before_mv, open_ns), self._tree._links))
        return {
            "soma": given["soma"].current_pa + added_pa[..., 0],
            "branch": given["branch"].current_pa + added_pa[..., 1:],
        }
