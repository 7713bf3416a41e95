"""What a rule acts on, and its equations on tensors."""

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
    """Some populations and projections onto them. Each level is numbered through all, in the network's order.

    With `classes`, the cells fall into that many equal runs.
    """

    def __init__(self, network: Network, populations: list[str], projections: list[str], classes: int) -> None:
        self.network, self.classes = network, classes
        self.populations = {name: network.populations[name] for name in populations}
        self.projections: dict[str, Synapses] = {name: network.projections[name] for name in projections}
        self.shape = [(each.cells, each.branches) for each in self.populations.values()]
        *firsts, branches = accumulate((cells * branches for cells, branches in self.shape), initial=0)
        self._first_branch = dict(zip(populations, firsts, strict=True))
        ends = [(name, each.pre, each.post, len(each)) for name, each in self.projections.items()]
        self.sizes = {"trial": 1, "class": classes, "cell": sum(cells for cells, _ in self.shape), "branch": branches}
        self.sizes["synapse"] = sum(size for *_, size in ends)
        slices = network.source_slices
        self.first_cell = slices[populations[0]].start
        self.basis = (self.shape, ends, classes, populations, slices)
        """All but the synapses' ends and values."""

    @cached_property
    def _cell_of_branch(self) -> np.ndarray:
        cells, branches = zip(*self.shape, strict=True)
        return np.repeat(np.arange(self.sizes["cell"]), np.repeat(branches, cells))

    def parents(self, level: str, coarser: str) -> np.ndarray:
        """For each member of a level, the number of what it belongs to."""
        if level == "synapse":
            return np.concatenate(
                [np.empty(0, np.int64), *(self.of_synapses(name, coarser) for name in self.projections)]
            )
        if coarser == "trial":
            return np.zeros(self.sizes[level], np.int64)
        cell = self._cell_of_branch if level == "branch" else np.arange(self.sizes["cell"])
        return cell if coarser == "cell" else cell // (self.sizes["cell"] // self.classes)

    def of_synapses(self, projection: str, coarser: str) -> np.ndarray:
        synapses = self.projections[projection]
        if coarser == "source":
            return np.asarray(self.network.source_slices[synapses.pre].start + synapses.source.cpu().numpy())
        branch: np.ndarray = self._first_branch[synapses.post] + synapses.branch.cpu().numpy()
        return branch if coarser == "branch" else self.parents("branch", coarser)[branch]

    def count(self, key: str) -> np.ndarray:
        """For the input "count.level.coarser": how many members each has, but at least 1."""
        _, level, coarser = key.split(".")
        return np.bincount(self.parents(level, coarser), minlength=self.sizes[coarser]).clip(1).astype(np.float32)

    def lasting_variables(self) -> list[str]:
        """Those of synapses. Where a projection lacks one, it is 0."""
        return list(
            dict.fromkeys(name for each in self.projections.values() for name in ("weight", "tag", *each.lasting))
        )

    def trial_variables(self) -> list[str]:
        clock = Clock(0, self.network.step_ms, True)
        models = (model for each in self.projections.values() for model in each.models)
        return list(dict.fromkeys(name for model in models for name in vars(model.rest(clock))))

    @staticmethod
    def of_projection(synapses: Synapses, name: str) -> Tensor:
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
    own: Mapping[str, Tensor]
    """The values of the variables that are not the network's."""

    @property
    def outputs(self) -> dict[str, Value]:
        return self.graph.outputs


class Training(NamedTuple):
    """What follows each trial of a compiled block."""

    rule: tuple[RuleEquations, RuleEquations, RuleEquations] | None
    """After the trial, in each minute of the interval, and after that."""
    interval_min: int
    stopping: RuleEquations | None
    """The block ends after a trial in which the output STOP holds."""
    trials_done: int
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
        self._like, self._parents = self.domain.zeros(0), dict[tuple[str, str], Tensor]()
        self._standing = {}
        for key in self.traced.program.reads():
            group, _, name = key.partition(".")
            if group == "count":
                self._standing[key] = self._on_device(self.domain.count(key))
            elif group == "state":
                self._standing[key] = equations.own[name] if name in equations.own else self.domain.read(name)

    def _on_device(self, array: np.ndarray) -> Tensor:
        return torch.as_tensor(array, device=self._like.device)

    def _parents_of(self, level: str, coarser: str) -> Tensor:
        if (level, coarser) not in self._parents:
            self._parents[level, coarser] = self._on_device(self.domain.parents(level, coarser))
        return self._parents[level, coarser]

    def __call__(self, inputs: Mapping[str, Any]) -> dict[str, Tensor]:
        (program, constants), like, sizes = self.traced, self._like, self.domain.sizes

        def across_levels(place: int) -> Tensor | None:
            node = program.nodes[place]
            if node.operation not in ("spread", "total"):
                return None
            operand, level = values.at(node.operands[0]), program.nodes[node.operands[0]].level
            if node.operation == "spread":
                return operand[self._parents_of(node.level, level)]
            members, result = self._parents_of(level, node.level), like.new_zeros(sizes[node.level])
            if node.label == "max":
                return result.fill_(-torch.inf).scatter_reduce_(0, members, operand, "amax")
            # Unlike index_add_, this sums in a fixed order on a GPU too.
            return result.index_put_((members,), operand, accumulate=True)

        def read(key: str) -> Tensor:
            return torch.as_tensor(
                inputs[key] if key in inputs else self._standing[key], dtype=like.dtype, device=like.device
            )

        values = Evaluation(program, constants, read, across_levels)
        return {
            name: torch.as_tensor(values[name], dtype=like.dtype, device=like.device) for name, _ in program.outputs
        }
