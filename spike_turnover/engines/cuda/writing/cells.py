"""Writes the code of a population's step: a thread for each branch, and then for each soma."""

from collections.abc import Iterator, Mapping
from typing import Any

from ....compiler.registers import WHOLE
from ....equations import where
from ....equations.program import Evaluation
from ....models.kinds import OPEN_NS
from ...description import Projection
from ...live.draws import draw_of
from ..plan import Inlet
from .spikes import SpikeLog
from .writer import Writer

_OF_THE_SOMA = {"given.soma_mv": "voltage_mv", "given.backprop_mv": "backprop_mv"}


class PopulationWriter:
    """A *member* is the number of a soma or of a branch within the population."""

    def __init__(self, writer: Writer, log: SpikeLog, index: int) -> None:
        self.writer, self.code, self.plan, self._log, self.index = writer, writer.code, writer.plan, log, index
        self.cells = writer.plan.description.populations[index]

    def each(self, site: str) -> Any:
        """A task with each of its somas or branches."""
        return self.code.each(self.writer.members(self.index, site))

    def step(self) -> None:
        if self.cells.branch:
            with self.each("branch") as branch:
                self.step_branch(branch, self.given("branch", branch))
        with self.each("soma") as cell:
            given = self.given("soma", cell)
            if self.cells.branch:
                total, branches = self.code.variable(0), self.writer.branches(self.index)
                with self.code.loop(cell * branches, (cell + 1) * branches) as branch:
                    total.value += self.voltage_mv("branch", branch)
                given["given.branch_sum_mv"] = total.value
            self.step_soma(cell, given)

    def voltage_mv(self, site: str, member: Any) -> Any:
        return self.writer.of_cells(f"{self.cells.name}.{site}.voltage_mv")[member]

    def given(self, site: str, member: Any) -> dict[str, Any]:
        """Takes the inputs of a soma or a branch, and steps its receptors."""
        plan, given = self.plan, dict[str, Any]()

        def add(name: str, amount: Any) -> None:
            given[f"given.{name}"] = given[f"given.{name}"] + amount if f"given.{name}" in given else amount

        inlets = [each for each in plan.first_sums if each[:2] == (self.index, site)]
        arrived = {each.name: self.writer.sums(each).taken(member) for each in inlets}
        for inlet, amount in self._backgrounds(member) if site == "soma" else ():
            arrived[inlet.name] = arrived[inlet.name] + amount if inlet.name in arrived else amount
        for each in plan.description.projections:
            if each.receptor and (each.post, each.site) == (self.index, site):
                outputs = self._step_receptor(each, member, arrived.pop(plan.inlet_of(each).name))
                add(str(each.inlet), outputs["current_pa"])
                if "conductance_ns" in each.receptor.outputs:
                    add(OPEN_NS, outputs["conductance_ns"])
        for name, amount in arrived.items():
            add(name, amount)
        for key, (population, branch) in plan.injected.items():
            if population == self.cells.name and (branch is None) == (site == "soma"):
                add("current_pa", self._injected_pa(key, member, branch))
        return {key: self.code.number(amount) for key, amount in given.items()}

    def _backgrounds(self, cell: Any) -> Iterator[tuple[Inlet, Any]]:
        """What each `Bombardment` brings in this step."""
        code, by_name = self.code, {each.name: each for each in self.plan.description.projections}
        for number, (population, through) in enumerate(self.plan.backgrounds):
            if population != self.cells.name:
                continue
            name, count = f"background.{number}", code.variable(0, "int32")
            draw = draw_of(cell, code.array(f"{name}.keys", "int32"), self.writer.step)
            columns = code.argument(f"{name}.columns")
            column = code.array(f"{name}.thresholds", "int32").part(None, where(columns > 1, cell, 0))
            with code.loop(0, code.argument(f"{name}.rows")) as row:
                code.leave_if(draw <= column[row.to(WHOLE) * columns])
                count.value = row + 1
            spikes = code.number(count.value + code.argument(f"{name}.least"))
            inlet = self.plan.inlet_of(by_name[through]) if through else Inlet(self.index, "soma", "input_mv")
            yield inlet, spikes * code.argument(f"{name}.amount", code.real)

    def _injected_pa(self, key: str, member: Any, branch: int | None) -> Any:
        code, writer = self.code, self.writer
        branches = 1 if branch is None else writer.branches(self.index)
        along = {"trial": writer.trial, "step": writer.step, "cell": member // branches}
        place = sum(index * code.argument(f"{key}.current.{axis}", "int64") for axis, index in along.items())
        current_pa = code.array(f"{key}.current")[place]
        if branch is None:
            return current_pa
        return where(member % branches == code.known(f"{key}.current.branch", branch), current_pa, 0.0)

    def _evaluation(self, key: str, member: Any, known: Any) -> Evaluation:
        """Of a soma, a branch or a receptor. `known` gives the inputs that are not its own variables."""
        writer, part = self.writer, self.writer.parts[key]

        def read(name: str) -> Any:
            group, _, variable = name.partition(".")
            return writer.of_cells(f"{key}.{variable}")[member] if group == "state" else known(name)

        return writer.evaluation(part, "step", part.equations.traced, member, read)

    def _store(self, part: str, member: Any, values: Mapping[str, Any]) -> None:
        self.writer.guard(part, values, member)
        for name, value in values.items():
            self.writer.of_cells(f"{part}.{name}")[member] = value

    def store(self, site: str, member: Any, values: Mapping[str, Any]) -> None:
        self._store(f"{self.cells.name}.{site}", member, values)

    def _step_receptor(self, projection: Projection, member: Any, arriving: Any) -> dict[str, Any]:
        """Gives its current and any conductance."""

        def known(key: str) -> Any:
            return arriving if key == "given.arriving" else self.voltage_mv(projection.site, member)

        values = self._evaluation(part := f"{projection.name}.receptor", member, known)
        outputs = {name: values[name] for name in ("current_pa", "conductance_ns") if values.program.has(name)}
        self._store(part, member, values.group("next"))
        return outputs

    def values(self, site: str, member: Any, given: Mapping[str, Any]) -> Evaluation:
        """The outputs of a soma or a branch. An input that nothing feeds is 0."""
        code, writer, name = self.code, self.writer, self.cells.name

        def known(key: str) -> Any:
            if key == "given.excitability":
                return code.array(f"{name}.excitability")[member]
            if site == "branch" and _OF_THE_SOMA.get(key) in self.cells.soma.initial:
                return writer.of_cells(f"{name}.soma.{_OF_THE_SOMA[key]}")[member // writer.branches(self.index)]
            return given[key] if key in given else code.number(0)

        return self._evaluation(f"{name}.{site}", member, known)

    def step_branch(self, branch: Any, given: Mapping[str, Any]) -> None:
        self.store("branch", branch, self.values("branch", branch, given).group("next"))

    def step_soma(self, cell: Any, given: Mapping[str, Any]) -> None:
        code, writer, part = self.code, self.writer, f"{self.cells.name}.soma"
        values = self.values("soma", cell, given)
        after, spiked = values.group("next"), values["spiked"]
        for name in (name for name in after if f"{part}.{name}" in self.plan.probes):
            writer.copy_of(f"{part}.{name}", "unreset")[cell] = after[name]
        # What a reset reads of the old state must be loaded before that is overwritten.
        reset = {name: x for name, x in values.group("reset").items() if x is not after[name]}
        self._store(part, cell, after)
        with code.when(spiked):
            self._store(part, cell, reset)
            self._log.add(source := writer.first_source(self.cells.name) + cell)
            if self.plan.raster:
                frame = writer.trial.to(WHOLE) * code.argument("steps") + writer.step
                code.array("raster", "bool").part(None)[frame * code.known("cells", self.plan.cells) + source] = True
