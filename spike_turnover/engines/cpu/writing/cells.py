"""Writes the code of a population's step, 16 cells at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ....compiler import LANES, Array, Variable
from ....compiler.registers import SHORT, WHOLE
from ....equations import floor, maximum, where
from ....equations.program import Evaluation
from ...live.draws import write_count
from ..plan import WINDOW_STEPS
from .writer import Writer

_BELOW_ALL = -3e38


class PopulationWriter:
    """While a block's code is written, `block` is its place in memory and `first` its first cell."""

    block: Any
    first: Any

    def __init__(self, writer: Writer, index: int) -> None:
        self.writer, self.code, self.name = writer, writer.code, f"c{index}"
        self.plan, self.bit = writer.plan.populations[index], 1 << index
        self.incoming = [each for each in writer.plan.projections if each.post == index]
        # A bit for each step of the window in which a branch recovers.
        self.recovering = self.code.variable(0)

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
        with self.code.loop(self.plan.first_branch, self._size("block_size"), self.plan.branch_size) as row:
            yield cell.after(row)

    def _real(self) -> Any:
        """The lanes of this block that hold a cell, and not padding."""
        return self.code.lane_numbers() < (self._size("cells") - self.first).to(SHORT)

    def _soma(self, cell: Array, name: str) -> Any:
        known = f"soma.{name}" in self.plan.cell_rows
        return cell.vector(self.plan.cell_row(f"soma.{name}")) if known else self.code.number(0, wide=True)

    def _taken(self, rows: Array, row: int) -> Any:
        """Reads a row of input, and clears it for the next step."""
        stored = rows.vector(row)
        rows.set_vector(row, 0)
        return self.writer.scaled(stored)

    def _branch(self, cell: Array, branch: Array | None, **given: Any) -> Evaluation:
        def read(key: str) -> Any:
            group, _, name = key.rpartition(".")
            if group == "state":
                assert branch
                return branch.vector(self.plan.branch_row(f"branch.{name}"))
            return given[name] if name in given else self._soma(cell, "voltage_mv" if name == "soma_mv" else name)

        assert self.plan.branch
        return self.writer.evaluation(f"{self.name}.branch", self.plan.branch, read)

    def _current(self, site: str, rows: Array) -> Any:
        """Steps the receptors on a soma or a branch. Returns their summed current, or None if there are none."""
        row_of = self.plan.cell_row if site == "soma" else self.plan.branch_row
        total = None
        for each in self.incoming:
            if each.receptor and each.site == site:
                part = f"{each.name}.receptor"
                inputs = {
                    f"state.{name}": rows.vector(row_of(f"{part}.{name}")) for name in each.receptor.named("next")
                }
                if part in (*self.plan.cell_rows, *self.plan.branch_rows):
                    inputs["given.arriving"] = self._taken(rows, row_of(part))
                inputs["given.voltage_mv"] = rows.vector(row_of(f"{site}.voltage_mv"))
                values = self.writer.evaluation(part, each.receptor, inputs.__getitem__)
                total = values["current_pa"] if total is None else total + values["current_pa"]
                self.writer.guard(part, self.writer.fleeting(each.receptor, "next", values.group("next")), self._real)
                for name, value in values.group("next").items():
                    rows.set_vector(row_of(f"{part}.{name}"), value)
        return total

    def _step_branches(self, cell: Array) -> Any:
        """Steps every branch, as is needed without the shared leak. Returns the sum of their voltages."""
        plan, total = self.plan, self.code.variable(self.code.number(0, wide=True))
        with self._branches(cell) as branch:
            input_mv = self._taken(branch, plan.branch_row("input")) if "input" in plan.branch_rows else None
            current_pa = self._current("branch", branch)
            after = self._branch(cell, branch, input_mv=input_mv, current_pa=current_pa).group("next")
            assert plan.branch
            self.writer.guard(f"{self.name}.branch", self.writer.fleeting(plan.branch, "next", after), self._real)
            for name, value in after.items():
                branch.set_vector(plan.branch_row(f"branch.{name}"), value)
            total.value += after["voltage_mv"]
        return total.value

    def begin_window(self) -> None:
        if self.plan.shares_leak and self.plan.branch and self.plan.branch.has("ready"):
            bits = self._no_bits()
            with self._blocks() as cell, self._branches(cell) as branch:
                self._note_recovery(bits, self._branch(cell, branch)["ready"])
            self.recovering.value = bits.value.across("or")

    def _no_bits(self) -> Variable:
        return self.code.variable(self.code.number(0).to(WHOLE, wide=True))

    def _note_recovery(self, bits: Variable, ready: Any) -> None:
        """Sets bit k for a branch that may spike again k steps from now, if k is less than a window's length."""
        ahead = -floor(self.writer.now - ready)
        soon = (ahead > 0) & (ahead < WINDOW_STEPS)
        bits.value |= soon.to(WHOLE) << where(soon, ahead, 0.0).to(SHORT)

    def end_window(self, scale: Any) -> None:
        """Multiplies the scale into the stored voltages, so that it can start again from 1."""
        if self.plan.shares_leak:
            row = self.plan.branch_row("branch.voltage_mv")
            with self._blocks() as cell, self._branches(cell) as branch:
                branch.set_vector(row, branch.vector(row) * scale)

    @contextmanager
    def _summary(self, cell: Array) -> Iterator[Array]:
        """A loop over the branches. Afterwards it stores their sum, and the highest voltage of those that may spike."""
        code, plan, program = self.code, self.plan, self.plan.branch
        assert program
        total, highest = (code.variable(code.number(x, wide=True)) for x in (0, _BELOW_ALL))
        with self._branches(cell) as branch:
            yield branch
            stored = branch.vector(plan.branch_row("branch.voltage_mv"))
            total.value += stored
            ready = self._branch(cell, branch)["ready"] <= self.writer.now if program.has("ready") else True
            highest.value = maximum(highest.value, where(ready, stored, _BELOW_ALL))
        cell.set_vector(plan.cell_row("branch_sum"), total.value)
        if program.has("crossed"):
            cell.set_vector(plan.cell_row("highest"), highest.value)

    def _summarise(self) -> None:
        """With the shared leak: takes in input and makes the summary anew, if input came or a branch recovered."""
        code, plan, writer = self.code, self.plan, self.writer
        assert plan.branch
        recovers_now = self.recovering.value & 1
        had_input = writer.stale.value & self.bit
        with code.when((had_input | recovers_now) != 0, rare=True):
            writer.stale.value &= ~self.bit
            with self._blocks() as cell, self._summary(cell) as branch:
                if "input" in plan.branch_rows:
                    with code.when((branch.vector(plan.branch_row("input")) != 0).any()):
                        intake = self._branch(cell, branch, input_mv=self._taken(branch, plan.branch_row("input")))
                        row = plan.branch_row("branch.voltage_mv")
                        branch.set_vector(row, branch.vector(row) + writer.unscaled(intake["intake"]))

    def _spike_branches(self, cell: Array) -> Any:
        """With the shared leak: visits the branches only if the highest is over the threshold. Returns their sum."""
        plan, writer = self.plan, self.writer
        assert plan.branch
        if plan.branch.has("crossed"):
            highest = writer.scaled(cell.vector(plan.cell_row("highest")))
            with self.code.when(self._branch(cell, None, leaked=highest)["crossed"].any(), rare=True):
                bits, row = self._no_bits(), plan.branch_row("branch.voltage_mv")
                with self._summary(cell) as branch:
                    stored = branch.vector(row)
                    values = self._branch(cell, branch, leaked=writer.scaled(stored))
                    after = values.group("next")
                    after["voltage_mv"] = where(values["spiked"], writer.unscaled(after["voltage_mv"]), stored)
                    writer.guard(f"{self.name}.branch", after, self._real)
                    for name, value in after.items():
                        branch.set_vector(plan.branch_row(f"branch.{name}"), value)
                    if plan.branch.has("ready"):
                        self._note_recovery(bits, self._branch(cell, branch)["ready"])
                self.recovering.value |= bits.value.across("or")
        return writer.scaled(cell.vector(plan.cell_row("branch_sum")))

    def step(self, fired: Array, count: Variable) -> None:
        """Steps all cells. Those that fire are appended to `fired`, whose length is `count`."""
        code, plan, writer = self.code, self.plan, self.writer
        if plan.shares_leak:
            self._summarise()
        with self._blocks() as cell:
            self._add_backgrounds(cell)
            inputs = {f"state.{name}": self._soma(cell, name) for name in plan.soma.named("next")}
            for name, variable in (("soma_mv", "voltage_mv"), ("backprop_mv", "backprop_mv")):
                if name in self._read_at_sites():
                    cell.set_vector(plan.cell_row(name), self._soma(cell, variable))
            if plan.shares_leak:
                inputs["given.branch_sum_mv"] = self._spike_branches(cell)
            elif plan.branch:
                inputs["given.branch_sum_mv"] = self._step_branches(cell)
            if "given.input_mv" in plan.soma.reads():
                inputs["given.input_mv"] = self._taken(cell, plan.cell_row("soma_input"))
            inputs["given.excitability"] = code.array("excitability").vector(self._size("first_cell") + self.first)
            inputs["given.current_pa"] = self._with_injection(self._current("soma", cell))
            values = writer.evaluation(f"{self.name}.soma", plan.soma, inputs.__getitem__)
            spiked = code.condition(values["spiked"], wide=True)
            # The two ways may round differently. A simulation does not keep the padding, so that must not choose.
            has_padding = self.first + LANES > self._size("cells")
            takes_long_way = spiked.any() | has_padding if writer.plan.live else spiked.any()
            with code.either(takes_long_way, rare=True) as (if_some_spike, if_none_spikes):
                with if_some_spike:
                    own = values.fork()
                    self._store_soma(cell, inputs, own.group("next"), spiked, own.group("reset"))
                    with code.each_lane(spiked & self._real()) as lane:
                        fired[count.value] = self._size("first_cell") + self.first + lane
                        count.value += 1
                with if_none_spikes:
                    self._store_soma(cell, inputs, values.fork().group("quiet"), False, {})
        self.recovering.value >>= 1

    def _add_backgrounds(self, cell: Array) -> None:
        for name, row_name in self.plan.backgrounds:
            first = self._size("first_cell") - self._size("whole_first_cell") + self.first
            count, row = write_count(self.code, name, self.writer.step, first), self.plan.cell_row(row_name)
            cell.set_vector(row, cell.vector(row) + count * self.code.table(f"{name}.amount", "float32")[0])

    def _read_at_sites(self) -> set[str]:
        """What synapses need of the soma as the step began."""
        return {
            "soma_mv" if (key, each.site) == ("site.voltage_mv", "soma") else key.removeprefix("site.")
            for each in self.incoming
            for key in (each.synapse.reads() if each.synapse else ())
        }

    def _with_injection(self, current_pa: Any) -> Any:
        if not self.plan.injected:
            return current_pa
        writer, size = self.writer, self._size
        place = (
            writer.trial * size("current_trial")
            + writer.step * size("current_step")
            + self.first * size("current_cell")
        )
        injected_pa = self.code.table(f"{self.name}.current_pa", "float32").vector(place)
        return injected_pa if current_pa is None else current_pa + injected_pa

    def _store_soma(
        self, cell: Array, before: dict[str, Any], after: dict[str, Any], spiked: Any, reset: dict[str, Any]
    ) -> None:
        """Checks and stores the somas' new state: `reset` in the lanes that spiked, and `after` in the others."""
        part, writer = f"{self.name}.soma", self.writer
        changed = {name: x for name, x in after.items() if x is not before[f"state.{name}"]}
        settled = {name: where(spiked, x, after[name]) for name, x in reset.items() if x is not after[name]}
        branches = {f"{self.name}.branch.voltage_mv": before["given.branch_sum_mv"]} if self.plan.shares_leak else {}
        # A reset could hide a bad value of any variable.
        to_check = changed if reset else writer.fleeting(self.plan.soma, "quiet", changed)
        writer.guard(part, to_check, self._real, **branches)
        writer.guard(part, settled, self._real)
        for name, value in (changed | settled).items():
            cell.set_vector(self.plan.cell_row(f"soma.{name}"), value)
        for name, value in after.items():
            if f"{part}.{name}" in writer.plan.probes:
                self.code.array("unreset").set_vector(self.block + self.plan.cell_row(f"soma.{name}"), value)
