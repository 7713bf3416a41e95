"""Writes one method of a rule: a task for each sum, and then one for each level that changes."""

from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from ....compiler.cuda.source import Array
from ....equations import where
from ....equations.graph import LEVELS
from ....equations.program import Evaluation
from ...between_trials import STOP
from .synapses import ProjectionWriter
from .writer import STOPPED, Writer


class RuleWriter:
    """Members are numbered as `Domain` does, except that a synapse is a slot of its `projection`.

    The argument "rule.own.x" holds one of the rule's own variables, and "role.count.x.y" the divisors of a mean.
    """

    def __init__(self, writer: Writer, role: str, projections: Mapping[str, ProjectionWriter], minute: Any) -> None:
        self._writer, self._code, self._role, self._minute = writer, writer.code, role, minute
        self._rule = rule = writer.plan.rules[role]
        self._program, self._nodes = rule.traced.program, rule.traced.program.nodes
        self._projections = [projections[name] for name in rule.projections]
        by_name = {each.name: each for each in writer.plan.description.populations}
        populations = [by_name[name] for name in rule.populations]
        *firsts, branches = accumulate((each.cells * each.branches for each in populations), initial=0)
        self._first_branch = dict(zip(rule.populations, firsts, strict=True))
        branches_of_cell = np.repeat([each.branches for each in populations], [each.cells for each in populations])
        self._cell_of_branch = np.repeat(np.arange(len(branches_of_cell)), branches_of_cell)
        self._sizes = {"trial": 1, "class": rule.classes, "cell": len(branches_of_cell), "branch": branches}

    def _size(self, level: str) -> Any:
        return self._code.known(f"{self._role}.{level}.size", self._sizes[level])

    def _each(self, level: str) -> Iterator[tuple[Any, ProjectionWriter | None]]:
        """Writes the tasks that go through all members of a level."""
        for projection in self._projections if level == "synapse" else [None]:
            with self._code.each(projection.size if projection else self._size(level)) as at:
                yield at, projection

    def _parent(self, level: str, coarser: str, at: Any, projection: ProjectionWriter | None) -> Any:
        """The member of a coarser level that a member belongs to."""
        code, role = self._code, self._role
        if coarser == "trial":
            return 0
        if projection and coarser == "source":
            return self._writer.first_source(projection.projection.pre) + projection.column("source")[at]
        if projection:
            post = self._writer.plan.description.populations[projection.projection.post].name
            at = code.known(f"{role}.{post}.first_branch", self._first_branch[post]) + projection.column("branch")[at]
        if level in ("synapse", "branch") and coarser != "branch":
            at = code.table(f"{role}.cell_of_branch", self._cell_of_branch, "int32")[at]
        return at // (self._size("cell") // self._size("class")) if coarser == "class" else at

    def _first_cell(self) -> Any:
        return self._writer.first_source(self._rule.populations[0])

    def _variable(self, name: str, projection: ProjectionWriter | None) -> Array:
        if projection:
            return projection.values(name)
        if name == "excitability":
            return self._code.array(name).part(name, self._first_cell())
        return self._code.array(f"rule.own.{name}")

    def _input(self, key: str, at: Any, projection: ProjectionWriter | None) -> Any:
        code, writer = self._code, self._writer
        group, _, name = key.partition(".")
        if group == "state":
            return self._variable(name, projection)[at]
        if group == "count":
            return code.array(f"{self._role}.{key}")[at]
        if key == "trial.is_label":
            return code.number(where(code.array("labels", "int32")[writer.trial] == at, 1.0, 0.0))
        if key == "trial.number":
            return code.number(writer.trial + code.argument("trials_done", "int64"))
        if key == "minute":
            return code.number(self._minute)
        return code.number(writer.counts()[at if key == "trial.source_spikes" else self._first_cell() + at])

    def _totals(self, place: int) -> Array:
        return self._code.work(f"{self._role}.total.{place}", self._sizes[self._nodes[place].level])

    def _values(self, level: str, at: Any, projection: ProjectionWriter | None = None) -> Evaluation:
        """For one member. What it needs of a coarser level, it works out itself."""
        coarser: dict[str, Evaluation] = {}

        def from_memory(place: int) -> Any:
            node = self._nodes[place]
            own = (0, None) if node.level == "trial" else (at, projection)
            if node.operation == "spread":
                if (other := self._nodes[node.operands[0]].level) not in coarser:
                    coarser[other] = self._values(other, self._parent(level, other, at, projection))
                return coarser[other].at(node.operands[0])
            if node.operation == "total":
                return self._totals(place)[own[0]]
            return self._input(node.label, *own) if node.operation == "input" else None

        return Evaluation(self._program, self._writer.constants(self._role, self._rule.traced), str, from_memory)

    def _sum(self, place: int) -> None:
        """Writes the node "total" at this place."""
        node = self._nodes[place]
        level, is_sum = self._nodes[node.operands[0]].level, node.label == "sum"
        name, size = f"{self._role}.gathering.{place}", self._sizes[node.level]
        if is_sum:
            sums = self._code.sums(name, size)
            gather, taken = sums.add, sums.taken
        else:
            maxima = self._code.work(name, size, "int64")
            gather, taken = maxima.raise_maximum, maxima.taken_maximum
        for at, projection in self._each(level):
            term = self._values(level, at, projection).at(node.operands[0])
            gather(self._parent(level, node.level, at, projection), term)
        for at, _ in self._each(node.level):
            self._totals(place)[at] = taken(at)

    def write(self) -> None:
        """Finer levels change first, as they may read the coarser ones."""
        for place, node in enumerate(self._nodes):
            if node.operation == "total":
                self._sum(place)
        if self._program.has(STOP):
            with self._code.each(1):
                self._writer.reported(STOPPED)[0] = self._values("trial", 0)[STOP]
        for level in reversed(LEVELS):
            keys = [key for key, _ in self._program.outputs if self._rule.levels.get(key) == level]
            for at, projection in self._each(level) if keys else ():
                values = self._values(level, at, projection)
                new = {key.removeprefix("state."): values[key] for key in keys}
                self._writer.guard("rule", new, at)
                for name, value in new.items():
                    self._variable(name, projection)[at] = value
