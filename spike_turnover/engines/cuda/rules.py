"""Writes a rule's equations into a kernel: a pass of the threads for each sum and each level that changes."""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from torch import Tensor

from ...equations import maximum
from ...equations.graph import LEVELS
from ...equations.program import Evaluation, Node
from ..between_trials import STOP, Domain, RuleEquations
from .source import text_of
from .trial import Constants, TrialWriter

# Set once the stopping test holds. It lies in global memory, so that later launches see it too.
HAS_STOPPED = "final[trial, 1]"


class RuleWriter:
    """It adds what it reads to the writer's tables, and the buffers that it changes to `changed`."""

    def __init__(self, code: TrialWriter, role: str, equations: RuleEquations, changed: dict[str, Tensor]) -> None:
        self.code, self.role, self.changed = code, role, changed
        self.equations, self.domain = equations, equations.domain
        self.program, code.floats[f"constants.{role}"] = equations.graph.traced
        code.numbers |= {f"{role}.{level}": size for level, size in self.domain.sizes.items()}
        code.numbers[f"{role}.first_cell"] = self.domain.first_cell

    def _table(self, pool: str, name: str, index: Any, make: Any) -> str:
        """The source text for one value of a table. `make()` gives the table when it is first used."""
        tables = getattr(self.code, pool)
        if name not in tables:
            tables[name] = make()
        return self.code.at(pool, name, index)

    def _places(self, name: str, level: str, index: str, writes: bool = False) -> Iterator[str]:
        """The source text for where a variable lies.

        Synapses are numbered through all projections. So for them it gives one place for each projection, and the line
        that the caller then writes falls inside an `if` that tests for that projection.
        """
        code = self.code
        if name == "excitability":
            yield code.at("floats", name, f"{code.size(f'{self.role}.first_cell')} + {index}")
        elif level == "synapse":
            yield from self._places_of_synapse(name, index, writes)
        else:
            if writes:
                self.changed[f"rule.{name}"] = self.equations.own[name]
            yield self._table("floats", f"rule.{name}", index, lambda: self.equations.own[name])

    def _places_of_synapse(self, name: str, index: str, writes: bool) -> Iterator[str]:
        code, first = self.code, "0"
        for owner, synapses in self.domain.projections.items():
            key, within, size = f"{owner}.synapse.{name}", f"{index} - ({first})", code.size(f"{owner}.size")
            with code.block(f"if 0 <= {within} < {size}"):
                if key in code.variables and name not in synapses.learned:
                    yield code.memory(key, within)
                else:
                    buffer = Domain.of_projection(synapses, name)
                    if writes:
                        self.changed[key] = buffer
                    yield self._table("floats", key, within, lambda buffer=buffer: buffer)
            first += f" + {size}"

    def _input(self, key: str, level: str, index: str) -> Any:
        code = self.code
        group, _, name = key.partition(".")
        if group == "state":
            value = code.local("float32(0)")
            for place in self._places(name, level, index):
                code.line(f"{value} = {place}")
            return value
        if group == "count":
            return code.local(self._table("floats", f"{self.role}.{key}", index, lambda: self.domain.count(key)))
        if key == "trial.source_spikes":
            cells, inputs = code.size("cells"), code.size("inputs")
            train = code.at("wholes", "train_of_input", f"whole_trial * {inputs} + {index} - {cells}")
            spikes = self._table("wholes", "train_spikes", train, lambda: np.diff(code.job.schedule.train_start))
            return code.local(f"float32(counts[trial, {index}]) if {index} < {cells} else float32({spikes})")
        whole = {
            "minute": lambda: "minute",
            "trial.number": lambda: f"whole_trial + {code.size('trials_done')}",
            "trial.cell_spikes": lambda: f"counts[trial, {code.size(f'{self.role}.first_cell')} + {index}]",
            "trial.is_label": lambda: f"1 if {code.at('wholes', 'labels', 'whole_trial')} == {index} else 0",
        }
        return code.local(f"float32({whole[key]()})")

    def _values(self, level: str, index: str) -> Evaluation:
        code, coarser = self.code, dict[str, Evaluation]()

        def from_tables(place: int) -> Any:
            node = self.program.nodes[place]
            own = "0" if node.level == "trial" else index
            if node.operation == "spread":
                if (other := self.program.nodes[node.operands[0]].level) not in coarser:
                    name = f"{self.role}.{level}.{other}"
                    parent = code.local(self._table("wholes", name, index, lambda: self.domain.parents(level, other)))
                    coarser[other] = self._values(other, str(parent))
                return coarser[other].at(node.operands[0])
            if node.operation == "total":
                return code.local(self._total(place, own))
            return self._input(node.label, node.level, own) if node.operation == "input" else None

        return Evaluation(self.program, Constants(code, self.role), str, from_tables)

    def _total(self, place: int, index: str) -> str:
        size = self.domain.sizes[self.program.nodes[place].level]
        return self._table("floats", f"{self.role}.total{place}", index, lambda: np.zeros(size))

    def _sum(self, place: int) -> None:
        """Writes the node "total" at this place. It uses no atomics, so each sum has a fixed order."""
        node = self.program.nodes[place]
        level = self.program.nodes[node.operands[0]].level
        if node.level == "trial":
            self._sum_of_all(place, level)
        else:
            self._sum_for_each_parent(place, level)
        self.code.line("cuda.syncthreads()")

    def _add_up(self, node: Node, target: str, loop: str, term: Callable[[], Any]) -> None:
        """Writes the loop, which combines what `term()` writes, and stores the result in `target`."""
        code = self.code
        combine, nothing = (operator.add, 0.0) if node.label == "sum" else (maximum, -math.inf)
        total = code.local(text_of(nothing))
        with code.block(loop):
            code.line(f"{total} = {combine(total, term())}")
        code.line(f"{target} = {total}")

    def _sum_of_all(self, place: int, level: str) -> None:
        """Each thread sums a part of the members, and then the first thread sums the parts."""
        code, node = self.code, self.program.nodes[place]
        own_part = self._table("floats", "parts", "thread", lambda: np.zeros(code.threads))
        loop = f"for member in range(thread, {code.size(f'{self.role}.{level}')}, threads)"
        self._add_up(node, own_part, loop, lambda: self._values(level, "member").at(node.operands[0]))
        code.line("cuda.syncthreads()")
        with code.block("if thread == 0"):
            target, loop = self._total(place, "0"), "for member in range(threads)"
            self._add_up(node, target, loop, lambda: code.local(code.at("floats", "parts", "member")))

    def _sum_for_each_parent(self, place: int, level: str) -> None:
        """One thread sums all members of a branch, cell or class, which a table lists."""
        code, node = self.code, self.program.nodes[place]
        name, parents = f"{self.role}.{level}.by_{node.level}", self.domain.parents(level, node.level)
        code.wholes[f"{name}.start"] = np.cumsum(np.bincount(parents + 1, minlength=self.domain.sizes[node.level] + 1))
        code.wholes[name] = np.argsort(parents, kind="stable")

        def term() -> Any:
            member = code.local(code.at("wholes", name, "entry"))
            return self._values(level, str(member)).at(node.operands[0])

        with code.shared_out("parent", code.size(f"{self.role}.{node.level}")):
            first, end = code.at("wholes", f"{name}.start", "parent"), code.at("wholes", f"{name}.start", "parent + 1")
            self._add_up(node, self._total(place, "parent"), f"for entry in range({first}, {end})", term)

    def write(self) -> None:
        """Finer levels change first, as they may read the coarser ones."""
        code, levels = self.code, self.equations.levels
        for place, node in enumerate(self.program.nodes):
            if node.operation == "total":
                self._sum(place)
        for level in reversed(LEVELS):
            if keys := [key for key, _ in self.program.outputs if levels.get(key) == level]:
                with code.shared_out("member", code.size(f"{self.role}.{level}")):
                    values = self._values(level, "member")
                    new = {key.removeprefix("state."): values[key] for key in keys}
                    code.guard("rule", new)
                    for name, value in new.items():
                        for place_text in self._places(name, level, "member", writes=True):
                            code.line(f"{place_text} = {text_of(value)}")
                code.line("cuda.syncthreads()")
        if self.program.has(STOP):
            stops = self._values("trial", "0")[STOP]
            code.line("cuda.syncthreads()")  # by now, every thread has read the flag for this trial
            with code.block(f"if thread == 0 and {stops}"):
                code.line(f"{HAS_STOPPED} = 1")
