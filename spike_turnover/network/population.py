"""A group of like cells."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor, nn

from ..equations import Clock, State, where
from ..equations.shapes import fitted
from ..equations.slopes import with_slopes
from ..models.kinds import OPEN_NS, BranchModel, SomaModel
from ..models.published import PublishedBranch, PublishedSoma
from ..models.settings.published import CellConfig
from ..models.stepping.whole_step import reset_soma, step_cell
from ..models.tracing import own_ns
from ..support.errors import InputError, users_line
from .axial import axial_pa
from .guards.attributes import KnownAttributes
from .guards.sizes import require_population_memory
from .on_tensors import checked_model, clock_like, drawing, shaped_like
from .tensors import are_all_false
from .trainers import catch_up
from .tree import Tree

Inputs = Mapping[str, Mapping[str, Tensor]]
"""For the sites "soma" and "branch", the sum of each input by its name."""


class PopulationState(NamedTuple):
    soma: dict[str, Tensor]
    """The somas' variables, each [trials, cells]."""
    branch: dict[str, Tensor]
    """The branches' variables, each [trials, cells, branches]. Point cells have none."""
    spikes: Tensor
    """Which somas fired in the last step."""

    @property
    def backprop_mv(self) -> Tensor:
        return self.soma["backprop_mv"] if "backprop_mv" in self.soma else torch.zeros_like(self.soma["voltage_mv"])


class Somas(KnownAttributes, nn.Module):
    """What lasts in a population's somas between trials."""

    excitability: Tensor

    def __init__(self, cells: int) -> None:
        super().__init__()
        self.register_buffer("excitability", torch.zeros(cells, dtype=torch.float32))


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
        self.cells, self._branches = cells, branches
        self._own_soma = None if soma is None else checked_model(soma, SomaModel, "soma")
        self._own_branch = None if branch is None else checked_model(branch, BranchModel, "branch")
        self._use_config(config)
        require_population_memory(cells, self.branches if self.branch else 0)
        self.somas = Somas(cells)

    def _use_config(self, config: CellConfig | None) -> None:
        self._config, self._published_soma = config, PublishedSoma(cell=config or CellConfig())
        self._published_branch = PublishedBranch(cell=config) if config else None

    @property
    def config(self) -> Any:
        """The published cell's `CellConfig`, or None if the population was built from models. You can set it."""
        return self._config

    @config.setter
    def config(self, config: CellConfig) -> None:
        if self._config is None:
            raise InputError("This population has models of its own, and no config. Set its `soma` or `branch`.")
        self._use_config(checked_model(config, CellConfig, "config"))

    @property
    def soma(self) -> SomaModel:
        """The soma's model. You can set it."""
        catch_up(self)
        return self._own_soma or self._published_soma

    @soma.setter
    def soma(self, model: SomaModel) -> None:
        self._own_soma = checked_model(model, SomaModel, "soma")

    @property
    def branch(self) -> BranchModel | None:
        """The branches' model, or None for point cells. You can set it."""
        catch_up(self)
        return self._own_branch or self._published_branch

    @branch.setter
    def branch(self, model: BranchModel) -> None:
        self._own_branch = checked_model(model, BranchModel, "branch")

    @property
    def tree(self) -> Tree | None:
        """How the branches are joined, or None if each only adds to the soma."""
        return self._tree

    @property
    def branches(self) -> int:
        """How many branches each cell has."""
        return self._branches or (self._config.branches if self._config else 1)

    @property
    def total_branches(self) -> int:
        """How many branches all the cells have together."""
        return self.cells * self.branches

    def resting_state(self, trials: int, clock: Clock) -> PopulationState:
        zeros, branch = self.somas.excitability.new_zeros(trials, self.cells), {}
        soma = shaped_like(zeros, vars(fitted(self.soma, (self.cells,), "cells").rest(clock)))
        if self.branch:
            branch = shaped_like(zeros.new_zeros(*zeros.shape, self.branches), vars(self._fitted_branch().rest(clock)))
        return PopulationState(soma, branch, zeros.bool())

    def _fitted_branch(self) -> BranchModel:
        assert self.branch
        return fitted(self.branch, (self.cells, self.branches), "branches")

    def settled(self, state: PopulationState, step: int, step_ms: float, learning: bool) -> PopulationState:
        """The state as `step` begins: after the reset that a spike in the step before causes."""
        if are_all_false(state.spikes):
            return state
        soma = state.soma
        clock = drawing(clock_like(soma["voltage_mv"], step - 1, step_ms, learning), step - 1, self, "soma")
        reset = reset_soma(self.soma, self.soma.reset, State(**soma), clock)
        changed = {name: where(state.spikes, x, soma[name]) for name, x in vars(reset).items() if x is not soma[name]}
        return state._replace(soma=soma | changed)

    def forward(self, before: PopulationState, inputs: Inputs, step: int, clock: Clock) -> PopulationState:
        """One step from a `settled` state: the branches first, then the somas."""
        soma_mv, no_current = before.soma["voltage_mv"], {"current_pa": clock.step.new_zeros(())}
        from_within = {"branch_sum_mv": torch.zeros_like(soma_mv), "excitability": self.somas.excitability}
        to_soma, branch = State(**no_current | from_within | dict(inputs["soma"])), before.branch

        def next_soma(given: State) -> tuple[State, Any, Any]:
            own_clock = drawing(clock, step, self, "soma")
            return step_cell(self.soma, self.soma.step, self.soma.reset, State(**before.soma), given, own_clock)

        def next_branch(given: State) -> State:
            model, own_clock = self._fitted_branch(), drawing(clock, step, self, "branch")
            start = State(**before.branch)
            return step_cell(model, lambda *arguments: (model.step(*arguments), None), None, start, given, own_clock)[0]

        if self.branch:
            from_soma = {"soma_mv": soma_mv[..., None], "backprop_mv": before.backprop_mv[..., None]}
            to_branch = State(**no_current | from_soma | dict(inputs["branch"]))
            if self._tree:
                somas = Nodes.of(lambda given: next_soma(given)[0], to_soma, soma_mv)
                to_soma, to_branch = with_axial(
                    self._tree, somas, Nodes.of(next_branch, to_branch, branch["voltage_mv"])
                )
            branch = branch | shaped_like(branch["voltage_mv"], vars(next_branch(to_branch)))
            if not self._tree:
                to_soma = to_soma.replace(branch_sum_mv=branch["voltage_mv"].sum(-1))
        after, spiked, _ = next_soma(to_soma)
        spikes = shaped_like(before.spikes, {"spikes": spiked})["spikes"]
        return PopulationState(before.soma | shaped_like(soma_mv, vars(after)), branch, spikes)


class Nodes(NamedTuple):
    """The somas or the branches of a tree, each as it would step alone."""

    given: State
    before_mv: Tensor
    free_mv: Tensor
    """The next voltage."""
    mv_per_pa: Tensor
    """How much higher that would be for each pA more."""
    receptors_ns: Tensor
    """The receptors' conductance. It is part of the tree's solution, and so is not in `given`."""

    @classmethod
    def of(cls, next_of: Callable[[State], State], given: State, before_mv: Tensor) -> Self:
        inputs = dict(vars(given))
        receptors_ns = inputs.pop(OPEN_NS, 0 * before_mv)
        current_pa = with_slopes({"current_pa": given.current_pa})["current_pa"]
        voltage_mv = next_of(State(**inputs | {"current_pa": current_pa})).voltage_mv
        found = {"free_mv": current_pa.value_of(voltage_mv), "mv_per_pa": current_pa.slope_of(voltage_mv, "current_pa")}
        return cls(State(**inputs), before_mv, receptors_ns=receptors_ns, **shaped_like(before_mv, found))


def with_axial(tree: Tree, somas: Nodes, branches: Nodes) -> tuple[State, State]:
    """The inputs of the somas and of the branches, with the currents from their neighbours added."""
    alone = [(each.before_mv, each.free_mv, own_ns(each.mv_per_pa), each.receptors_ns) for each in (somas, branches)]
    soma_pa, branch_pa = axial_pa(tree._links, *alone)
    return (
        somas.given.replace(current_pa=somas.given.current_pa + soma_pa),
        branches.given.replace(current_pa=branches.given.current_pa + branch_pa),
    )
