"""Writes the code of a population's step, 16 cells at a time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import reduce
from operator import or_
from types import MappingProxyType
from typing import Any

from ....compiler import LANES, Array, Variable
from ....compiler.registers import SHORT
from ....equations import maximum, where
from ....equations.program import Evaluation, Program
from ....models.kinds import OPEN_NS
from ...live.draws import write_count
from ..plan import ProjectionPlan
from .writer import Writer

_NOTHING: Mapping[str, Any] = MappingProxyType({})
_OF_THE_SOMA = {"given.soma_mv": "voltage_mv", "given.backprop_mv": "backprop_mv"}


class PopulationWriter:
    """While a block's code is written, `block` is its place in memory and `first` its first cell.

    Within a loop over its branches, `branch_number` counts those.
    """

    block: Any
    first: Any
    branch_number: Any

    def __init__(self, writer: Writer, index: int) -> None:
        self.writer, self.code, self.name = writer, writer.code, f"c{index}"
        self.index = index
        self.plan = writer.plan.populations[index]
        self._unchecked: dict[str, Any] = {}
        """The new values of the somas' receptors. One test in each block serves them and the somas."""
        self.incoming = [each for each in writer.plan.projections if each.post == index]

    def _size(self, name: str) -> Any:
        return self.code.whole(f"{self.name}.{name}")

    @contextmanager
    def _blocks(self) -> Iterator[Array]:
        """A loop over the population's blocks. It gives the memory from the block's start on."""
        first = self.code.variable(0)
        with self.code.loop(self._size("start"), self._size("end"), self._size("block_size")) as self.block:
            self.first = first.value
            yield self.writer.memory.after(self.block)
            first.value = self.first + LANES

    @contextmanager
    def _branches(self, cell: Array) -> Iterator[Array]:
        """A loop over the branches of a block's cells. It gives the memory from the branch's first row on."""
        number = self.code.variable(0)
        with self.code.loop(self.plan.first_branch, self._size("block_size"), self.plan.branch_size) as row:
            self.branch_number = number.value
            yield cell.after(row)
            number.value += 1

    def _real(self) -> Any:
        """The lanes of this block that hold a cell, and not padding."""
        return self.code.lane_numbers() < (self._size("cells") - self.first).to(SHORT)

    def _numbers(self, site: str) -> Any:
        """Those of this block's cells, or of their present branches."""
        numbers = self.code.lane_numbers() + self._first_in_population().to(SHORT)
        return (
            numbers * self._size("branches").to(SHORT) + self.branch_number.to(SHORT) if site == "branch" else numbers
        )

    def _members(self, site: str) -> Callable[[], Any]:
        return lambda: where(self._real(), self._numbers(site), -1)

    def _soma(self, cell: Array, name: str) -> Any:
        known = f"soma.{name}" in self.plan.cell_rows
        return cell.vector(self.plan.cell_row(f"soma.{name}")) if known else self.code.number(0, wide=True)

    def _taken(self, rows: Array, row: int) -> Any:
        """Reads a row of input, and clears it for the next step."""
        stored = rows.vector(row)
        rows.set_vector(row, 0)
        return self.writer.scaled(stored)

    def _first_in_population(self) -> Any:
        """The block's first cell. For a member of a team, `first` counts only within its share."""
        return self._size("first_cell") - self._size("whole_first_cell") + self.first

    def _flat(self, site: str, kind: str, name: str) -> Array:
        """A flat array, from the place of this block, or of its present branch."""
        place = self.first + self.branch_number * self._size("padded_cells") if site == "branch" else self.first
        return self.writer.flat(self.index, site, kind, name).after(place)

    def _evaluation(
        self, site: str, part: str, program: Program, rows: Array | None, known: Callable[[str], Any]
    ) -> Evaluation:
        """Of a soma, a branch or a receptor. `known` gives its inputs, or None for those that lie in its own `rows`."""

        def read(key: str) -> Any:
            if (value := known(key)) is not None:
                return value
            if key.startswith("draw."):
                return self.writer.draw(part, key, self._numbers(site))
            assert rows
            owner = part if part.endswith(".receptor") else site
            row = f"{owner}.{key.removeprefix('state.')}"
            if site == "branch" and row not in self.plan.branch_rows:
                return self.code.reals(f"{part}.{key}")[self.branch_number]
            return rows.vector(self.plan.row(site, row))

        return self.writer.evaluation(part, program, read, of_cells=True)

    def _branch(self, cell: Array, branch: Array | None, given: Mapping[str, Any] = _NOTHING) -> Evaluation:
        def known(key: str) -> Any:
            return self._soma(cell, _OF_THE_SOMA[key]) if key in _OF_THE_SOMA else given.get(key)

        assert self.plan.branch
        return self._evaluation("branch", f"{self.name}.branch", self.plan.branch, branch, known)

    def _given(self, site: str, rows: Array) -> dict[str, Any]:
        """Takes the inputs of a soma or a branch, and steps its receptors."""
        plan, given = self.plan, dict[str, Any]()

        def add(key: str, amount: Any) -> None:
            given[key] = given[key] + amount if key in given else amount

        for row in plan.cell_rows if site == "soma" else plan.branch_rows:
            if row in ("soma_input", "input") or row.startswith("given."):
                add(row if "." in row else "given.input_mv", self._taken(rows, plan.row(site, row)))
        for at_site, kind, name in plan.flat:
            if (at_site, kind) == (site, "sum"):
                add(f"given.{name}", self._taken(self._flat(site, kind, name), 0))
        for each in self.incoming:
            if each.receptor and each.site == site:
                outputs = self._step_receptor(each, rows)
                add(f"given.{each.inlet}", outputs["current_pa"])
                if "conductance_ns" in outputs:
                    add(f"given.{OPEN_NS}", outputs["conductance_ns"])
        for name, at_site in plan.injected:
            if at_site == site == "soma":
                add("given.current_pa", self._injected_pa(name))
        return given

    def _step_receptor(self, projection: ProjectionPlan, rows: Array) -> dict[str, Any]:
        """Gives its current and any conductance."""
        code, plan, writer = self.code, self.plan, self.writer
        part, program, site = f"{projection.name}.receptor", projection.receptor, projection.site
        assert program
        inputs = {f"state.{name}": rows.vector(plan.row(site, f"{part}.{name}")) for name in program.named("next")}
        if part in (*plan.cell_rows, *plan.branch_rows):
            inputs["given.arriving"] = self._taken(rows, plan.row(site, part))
        is_busy = reduce(or_, (x != 0 for x in inputs.values())).any() if projection.receptor_idles else True
        names = [name for name in ("current_pa", "conductance_ns") if program.has(name)]
        outputs = {name: code.variable(code.number(0, wide=True)) for name in names}
        with code.when(is_busy) if projection.receptor_idles else nullcontext():
            inputs["given.voltage_mv"] = rows.vector(plan.row(site, f"{site}.voltage_mv"))
            values = self._evaluation(site, part, program, rows, inputs.get)
            results, after = {name: values[name] for name in names}, values.group("next")
            for name, value in after.items():
                rows.set_vector(plan.row(site, f"{part}.{name}"), value)
            to_check = writer.fleeting(program, "next", after)
            if site == "soma" and not plan.is_tree:
                self._unchecked |= {f"{part}.{name}": value for name, value in to_check.items()}
            else:
                writer.guard(part, to_check, self._members(site))
            if not projection.receptor_idles:
                return results
            for name, value in results.items():
                outputs[name].value = value
        return {name: each.value for name, each in outputs.items()}

    def _store_branch(self, branch: Array, after: Mapping[str, Any]) -> None:
        assert self.plan.branch
        self.writer.guard(
            f"{self.name}.branch", self.writer.fleeting(self.plan.branch, "next", after), self._members("branch")
        )
        for name, value in after.items():
            branch.set_vector(self.plan.branch_row(f"branch.{name}"), value)

    def _step_branches(self, cell: Array) -> Any:
        """Returns the sum of their voltages."""
        total = self.code.variable(self.code.number(0, wide=True))
        with self._branches(cell) as branch:
            after = self._branch(cell, branch, self._given("branch", branch)).group("next")
            self._store_branch(branch, after)
            total.value += after["voltage_mv"]
        return total.value

    def show(self) -> None:
        """Copies the variables that synapses read into their flat arrays."""
        shown = [(site, name) for site, kind, name in self.plan.flat if kind == "shown"]

        def copy(site: str, rows: Array) -> None:
            for name in (name for at_site, name in shown if at_site == site):
                self._flat(site, "shown", name).set_vector(0, rows.vector(self.plan.row(site, f"{site}.{name}")))

        if not shown:
            return
        with self._blocks() as cell:
            copy("soma", cell)
            if any(site == "branch" for site, _ in shown):
                with self._branches(cell) as branch:
                    copy("branch", branch)

    def step(self, fired: Array, count: Variable) -> None:
        """Steps all cells. Those that fire are appended to `fired`, whose length is `count`."""
        with self._blocks() as cell:
            self._step_somas(cell, self._soma_inputs(cell), fired, count)

    def _step_somas(self, cell: Array, inputs: dict[str, Any], fired: Array, count: Variable) -> None:
        code, soma, outputs = self.code, self.plan.soma, dict(self.plan.soma.outputs)
        has_reset = any(outputs[f"reset.{name}"] != outputs[f"next.{name}"] for name in soma.named("next"))
        values, may_be_damped = self._evaluation("soma", f"{self.name}.soma", soma, cell, inputs.get), soma.has("alert")

        def step_in_full(values: Evaluation, prefix: str = "") -> None:
            spiked = code.condition(values[f"{prefix}spiked"], wide=True)
            self._store_soma(cell, inputs, values, f"{prefix}next", spiked if has_reset else None)
            with nullcontext() if has_reset else code.when(spiked.any(), rare=True):
                self._list_spikes(spiked, fired, count)

        def step_perhaps_damped(values: Evaluation) -> None:
            with self._rarely(values["damped"]) as (if_some_are_damped, if_none_is):
                with if_some_are_damped:
                    step_in_full(values.fork())
                with if_none_is:
                    step_in_full(values.fork(), "undamped_")

        long_way = step_perhaps_damped if may_be_damped else step_in_full
        if not has_reset:
            long_way(values)
            return
        with self._rarely(values["alert" if may_be_damped else "spiked"]) as (if_some_may_spike, if_none_spikes):
            with if_some_may_spike:
                long_way(values.fork())
            with if_none_spikes:
                self._store_soma(cell, inputs, values.fork(), "quiet")

    def _rarely(self, condition: Any) -> Any:
        """Two ways: a long one for a block in which the condition holds for some cell, and a short one."""
        reasons = self.code.condition(condition, wide=True).any().bits()
        if self.writer.plan.live:
            # The two ways may round differently. A simulation does not keep the padding, so that must not choose.
            reasons += maximum(self.first + LANES - self._size("cells"), 0)
        return self.code.either(reasons != 0, rare=True)

    def _soma_inputs(self, cell: Array) -> dict[str, Any]:
        """Steps the block's branches and receptors, and gives all that its somas read."""
        code, plan = self.code, self.plan
        self._add_backgrounds(cell)
        self._inject_into_branches(cell)
        for name, variable in (("soma_mv", "voltage_mv"), ("backprop_mv", "backprop_mv")):
            if name in self._read_at_sites():
                cell.set_vector(plan.cell_row(name), self._soma(cell, variable))
        inputs = {"given.current_pa": code.number(0, wide=True)}
        if plan.branch and not plan.is_tree:
            inputs["given.branch_sum_mv"] = self._step_branches(cell)
        inputs |= self._given("soma", cell)
        inputs["given.excitability"] = code.array("excitability").vector(self._size("first_cell") + self.first)
        # These come after all stores, so that LLVM can put off each load until its value is needed.
        return inputs | self._soma_state(cell)

    def _soma_state(self, cell: Array) -> dict[str, Any]:
        return {f"state.{name}": self._soma(cell, name) for name in self.plan.soma.named("next")}

    def _list_spikes(self, spiked: Any, fired: Array, count: Variable) -> None:
        with self.code.each_lane(spiked & self._real()) as lane:
            fired[count.value] = self._size("first_cell") + self.first + lane
            count.value += 1

    def _add_backgrounds(self, cell: Array) -> None:
        for name, row_name in self.plan.backgrounds:
            count, row = (
                write_count(self.code, name, self.writer.step, self._first_in_population()),
                self.plan.cell_row(row_name),
            )
            cell.set_vector(row, cell.vector(row) + count * self.code.reals(f"{name}.amount")[0])

    def _read_at_sites(self) -> set[str]:
        """What synapses need of the soma as the step began."""
        return {
            "soma_mv" if (key, each.site) == ("site.voltage_mv", "soma") else key.removeprefix("site.")
            for each in self.incoming
            for key in (each.synapse.reads() if each.synapse else ())
        }

    def _injected_pa(self, name: str) -> Any:
        code, writer = self.code, self.writer
        place = (
            writer.trial * code.whole(f"{name}.current_trial")
            + writer.step * code.whole(f"{name}.current_step")
            + self._first_in_population() * code.whole(f"{name}.current_cell")
        )
        return code.reals(f"{name}.current_pa").vector(place)

    def _inject_into_branches(self, cell: Array) -> None:
        plan = self.plan
        for name in (name for name, site in plan.injected if site == "branch"):
            branch = plan.first_branch + self.code.whole(f"{name}.branch") * plan.branch_size
            row = branch + plan.branch_row("given.current_pa")
            cell.set_vector(row, cell.vector(row) + self._injected_pa(name))

    def _store_soma(
        self, cell: Array, before: dict[str, Any], values: Evaluation, group: str, spiked: Any = None
    ) -> None:
        """Stores and checks the somas' new state: that of the group of outputs, but the reset where they `spiked`."""
        part, writer, plan = f"{self.name}.soma", self.writer, self.plan
        changed, settled = {}, {}
        for name in plan.soma.named(group):
            after, row = values[f"{group}.{name}"], plan.cell_row(f"soma.{name}")
            if after is not before[f"state.{name}"]:
                changed[name] = after
            if spiked is not None and (reset := values[f"{group.replace('next', 'reset')}.{name}"]) is not after:
                settled[name] = where(spiked, reset, after)
            if name in changed or name in settled:
                cell.set_vector(row, settled.get(name, after))
        for name in plan.soma.named(group):
            if f"{part}.{name}" in writer.plan.probes:
                self.code.array("unreset").set_vector(
                    self.block + plan.cell_row(f"soma.{name}"), values[f"{group}.{name}"]
                )
        branches = {f"{self.name}.branch.voltage_mv": before["given.branch_sum_mv"]} if plan.shares_leak else {}
        # A reset could hide a bad value of any variable.
        to_check = changed if spiked is not None else writer.fleeting(plan.soma, group, changed)
        writer.guard(part, to_check, self._members("soma"), self._unchecked, **branches)
        writer.guard(part, settled, self._members("soma"))
