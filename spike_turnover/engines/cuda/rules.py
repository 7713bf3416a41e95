"""Writes a rule's equations into a kernel: a pass of the threads for each sum and each level that changes."""

import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from torch import Tensor

from ...equations import maximum
from ...equations.graph import LEVELS
from ...equations.program import Evaluation
from ..between_trials import STOP, Domain, RuleEquations
from .source import text_of
from .trial import Constants, TrialWriter

# Set once the stopping test holds. It lies in global memory, so that later launches see it too.
HAS_STOPPED = "final[trial, 1]"


class RuleWriter:
    """It adds what it reads to the writer's tables, and the buffers that it changes to `changed`."""

    def __init__(self, code: TrialWriter, role: str, equations: RuleEquations, changed: dict[str, Tensor]) -> None:
        self.code, self.role, self.equations, self.domain, self.changed = (
            code,
            role,
            equations,
            equations.domain,
            changed,
        )
        self.program, code.floats[f"{role}.constants"] = equations.graph.traced
        code.numbers |= {f"{role}.{level}": size for level, size in self.domain.sizes.items()}
        code.numbers[f"{role}.first_cell"] = self.domain.first_cell

    def _table(self, pool: str, name: str, index: Any, make: Any) -> str:
        tables = getattr(self.code, pool)
        if name not in tables:
            tables[name] = make()
        return self.code.at(pool, name, index)

    def _places(self, name: str, level: str, index: str, writes: bool = False) -> Iterator[str]:
        """Where a variable lies: for synapses, in the projection that the index falls in, within a block of its own."""
        code, domain = self.code, self.domain
        if name == "excitability":
            yield code.at("floats", name, f"{code.size(f'{self.role}.first_cell')} + {index}")
        elif level != "synapse":
            self.changed |= {f"rule.{name}": self.equations.own[name]} if writes else {}
            yield self._table("floats", f"rule.{name}", index, lambda: self.equations.own[name])
        first = "0"
        for owner, synapses in domain.projections.items() if level == "synapse" else ():
            key, within = f"{owner}.synapse.{name}", f"{index} - ({first})"
            with code.block(f"if 0 <= {within} < {code.size(f'{owner}.size')}"):
                if key in code.variables and name not in synapses.learned:
                    yield code.memory(key, within)
                else:
                    buffer = Domain.of_projection(synapses, name)
                    self.changed |= {key: buffer} if writes else {}
                    yield self._table("floats", key, within, lambda buffer=buffer: buffer)
            first += f" + {code.size(f'{owner}.size')}"

    def _input(self, key: str, level: str, index: str) -> Any:
        code, (group, _, name) = self.code, key.partition(".")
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
        """Each sum has a fixed order. One over all members takes each thread's part first."""
        code, node = self.code, self.program.nodes[place]
        level, (combine, nothing) = (
            self.program.nodes[node.operands[0]].level,
            ((operator.add, 0.0) if node.label == "sum" else (maximum, -math.inf)),
        )

        def add_up(target: str, header: str, term: Any) -> None:
            total = code.local(text_of(nothing))
            with code.block(header):
                code.line(f"{total} = {combine(total, term())}")
            code.line(f"{target} = {total}")

        if node.level == "trial":
            part = self._table("floats", "parts", "thread", lambda: np.zeros(code.threads))
            members = f"for member in range(thread, {code.size(f'{self.role}.{level}')}, threads)"
            add_up(part, members, lambda: self._values(level, "member").at(node.operands[0]))
            code.line("cuda.syncthreads()")
            with code.block("if thread == 0"):
                parts = lambda: code.local(code.at("floats", "parts", "member"))  # noqa: E731
                add_up(self._total(place, "0"), "for member in range(threads)", parts)
        else:
            name, parents = f"{self.role}.{level}.by_{node.level}", self.domain.parents(level, node.level)
            code.wholes[f"{name}.start"] = np.cumsum(
                np.bincount(parents + 1, minlength=self.domain.sizes[node.level] + 1)
            )
            code.wholes[name] = np.argsort(parents, kind="stable")
            with code.shared_out("parent", code.size(f"{self.role}.{node.level}")):
                ends = ", ".join(code.at("wholes", f"{name}.start", each) for each in ("parent", "parent + 1"))
                member = lambda: self._values(level, str(code.local(code.at("wholes", name, "entry"))))  # noqa: E731
                add_up(
                    self._total(place, "parent"), f"for entry in range({ends})", lambda: member().at(node.operands[0])
                )
        code.line("cuda.syncthreads()")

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
