"""What a learning rule acts on between trials, and how torch evaluates the rule's equations.

A value of a rule has a level, such as "cell" or "synapse", and is an array with one number for each member of that
level. See `equations/graph.py`.
"""

from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..equations import Clock
from ..equations.graph import Value
from ..equations.program import Equations, Evaluation
from ..network import Network, Synapses
from ..support.errors import InputError

STOP = "stop"


class Domain:
    """What a rule acts on: some populations, and some projections onto them.

    Their cells, branches and synapses are each numbered through all of them, in the network's order. The cells are
    split into `classes` equal groups of neighbours.
    """

    def __init__(self, network: Network, populations: list[str], projections: list[str], classes: int) -> None:
        self.network, self.classes = network, classes
        self.populations = {name: network.populations[name] for name in populations}
        self.projections: dict[str, Synapses] = {name: network.projections[name] for name in projections}
        self.shape = [(each.cells, each.branches) for each in self.populations.values()]
        *first_branches, all_branches = accumulate((cells * branches for cells, branches in self.shape), initial=0)
        self._first_branch = dict(zip(populations, first_branches, strict=True))
        outlines = [(name, each.pre, each.post, len(each)) for name, each in self.projections.items()]
        self.sizes = {
            "trial": 1,
            "class": classes,
            "cell": sum(cells for cells, _ in self.shape),
            "branch": all_branches,
            "synapse": sum(size for *_, size in outlines),
        }
        """How many members each level has."""
        slices = network.source_slices
        self.first_cell = slices[populations[0]].start
        self.basis = (self.shape, outlines, classes, populations, slices)
        """Equal for two domains that differ only in how their synapses are wired, and in their values."""

    @cached_property
    def _cell_of_branch(self) -> np.ndarray:
        cells, branches = zip(*self.shape, strict=True)
        return np.repeat(np.arange(self.sizes["cell"]), np.repeat(branches, cells))

    def parents(self, level: str, coarser: str) -> np.ndarray:
        """For each member of `level`, the number of the member of `coarser` that it belongs to, such as its cell."""
        if level == "synapse":
            return np.concatenate(
                [np.empty(0, np.int64), *(self.of_synapses(name, coarser) for name in self.projections)]
            )
        if coarser == "trial":
            return np.zeros(self.sizes[level], np.int64)
        cell = self._cell_of_branch if level == "branch" else np.arange(self.sizes["cell"])
        return cell if coarser == "cell" else cell // (self.sizes["cell"] // self.classes)

    def of_synapses(self, projection: str, coarser: str) -> np.ndarray:
        """`parents` for the synapses of one projection."""
        synapses = self.projections[projection]
        if coarser == "source":
            return np.asarray(self.network.source_slices[synapses.pre].start + synapses._column("source"))
        branch: np.ndarray = self._first_branch[synapses.post] + synapses._column("branch")
        return branch if coarser == "branch" else self.parents("branch", coarser)[branch]

    def count(self, key: str) -> np.ndarray:
        """The divisor of a mean. For "count.branch.cell", it is each cell's number of branches, but at least 1."""
        _, level, coarser = key.split(".")
        return np.bincount(self.parents(level, coarser), minlength=self.sizes[coarser]).clip(1).astype(np.float32)

    def lasting_variables(self) -> list[str]:
        """The synapses' variables that last from trial to trial. One that a projection lacks reads as 0 there."""
        names = (name for each in self.projections.values() for name in ("weight", "tag", *each.lasting))
        return list(dict.fromkeys(names))

    def trial_variables(self) -> list[str]:
        """The synapses' variables that start anew with each trial."""
        clock = Clock(0, self.network.step_ms, True)
        models = (model for each in self.projections.values() for model in each.models)
        return list(dict.fromkeys(name for model in models for name in vars(model.rest(clock))))

    @staticmethod
    def of_projection(synapses: Synapses, name: str) -> Tensor:
        """A projection's own buffer for a variable. If it has none: zeros, or ones for "plastic" if it is plastic."""
        if name in ("weight", *synapses.lasting) or (name == "tag" and synapses.calcium):
            return getattr(synapses, name)
        return torch.full_like(synapses.weight, name == "plastic" and synapses.plastic)

    def _parts(self, name: str) -> list[Tensor]:
        if name == "excitability":
            return [each.somas.excitability for each in self.populations.values()]
        return [self.of_projection(each, name) for each in self.projections.values()]

    def read(self, name: str) -> Tensor:
        return torch.cat(self._parts(name))

    def write(self, name: str, values: Tensor) -> None:
        parts = self._parts(name)
        for buffer, part in zip(parts, values.split(list(map(len, parts))), strict=True):
            buffer.copy_(part)

    def zeros(self, count: int) -> Tensor:
        return next(iter(self.populations.values())).somas.excitability.new_zeros(count)


class RuleEquations(NamedTuple):
    """One method of a rule. Its outputs are the new values of the variables "state.x" that it changes."""

    domain: Domain
    graph: Equations
    levels: Mapping[str, str]
    """The level of each variable."""
    own: Mapping[str, Tensor]
    """The values of the rule's own variables, which the network does not hold."""

    @property
    def outputs(self) -> dict[str, Value]:
        return self.graph.outputs


class Training(NamedTuple):
    """What `Engine.train` does after each trial of a block, which is the trials of one call."""

    rule: tuple[RuleEquations, RuleEquations, RuleEquations] | None
    """The rule's `after_trial`, `each_minute` and `after_wait`."""
    interval_min: int
    """The minutes from one trial to the next."""
    stopping: RuleEquations | None
    """The block ends after a trial in which the output STOP holds."""
    trials_done: int
    """How many trials came before this block."""
    labels: np.ndarray | None


def not_finite_after(name: str, when: str) -> InputError:
    return InputError(
        f"The rule made '{name}' NaN or infinite {when}, and that change was not kept. "
        "Look in its equation for a division by zero, an overflow or a negative root."
    )


class OnTensors:
    """Evaluates a rule's equations with torch, on the network's device."""

    def __init__(self, equations: RuleEquations) -> None:
        self.domain, self.traced = equations.domain, equations.graph.traced
        self._like = self.domain.zeros(0)  # gives new tensors their device and dtype
        self._parents: dict[tuple[str, str], Tensor] = {}
        self._stored_inputs: dict[str, Tensor] = {}
        for key in self.traced.program.reads():
            group, _, name = key.partition(".")
            if group == "count":
                self._stored_inputs[key] = self._on_device(self.domain.count(key))
            elif group == "state":
                self._stored_inputs[key] = equations.own[name] if name in equations.own else self.domain.read(name)

    def _on_device(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(array, device=self._like.device)

    def _parents_of(self, level: str, coarser: str) -> Tensor:
        if (level, coarser) not in self._parents:
            self._parents[level, coarser] = self._on_device(self.domain.parents(level, coarser))
        return self._parents[level, coarser]

    def _as_tensor(self, x: Any) -> Tensor:
        return torch.as_tensor(x, dtype=self._like.dtype, device=self._like.device)

    def __call__(self, inputs: Mapping[str, Any]) -> dict[str, Tensor]:
        """The outputs by name. An input that is not given has the value that it had when this object was made."""
        program, constants = self.traced

        def across_levels(place: int) -> Tensor | None:
            node = program.nodes[place]
            if node.operation not in ("spread", "total"):
                return None
            operand = values.at(node.operands[0])
            operand_level = program.nodes[node.operands[0]].level
            if node.operation == "spread":
                return operand[self._parents_of(node.level, operand_level)]
            parents = self._parents_of(operand_level, node.level)
            result = self._like.new_zeros(self.domain.sizes[node.level])
            if node.label == "max":
                return result.fill_(-torch.inf).scatter_reduce_(0, parents, operand, "amax")
            # Unlike index_add_, this sums in a fixed order on a GPU too.
            return result.index_put_((parents,), operand, accumulate=True)

        def read(key: str) -> Tensor:
            return self._as_tensor(inputs[key] if key in inputs else self._stored_inputs[key])

        values = Evaluation(program, constants, read, across_levels)
        return {name: self._as_tensor(values[name]) for name, _ in program.outputs}
