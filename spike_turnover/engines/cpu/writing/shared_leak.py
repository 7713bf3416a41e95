"""Writes the step of a population whose branches leak by the one scale that `shortcuts.shared_leak` explains."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ....compiler import Array, Variable
from ....compiler.registers import SHORT, WHOLE
from ....equations import floor, maximum, where
from ..plan import WINDOW_STEPS
from .cells import PopulationWriter
from .writer import Writer

_BELOW_ALL = -3e38


class SharedLeakWriter(PopulationWriter):
    def __init__(self, writer: Writer, index: int) -> None:
        super().__init__(writer, index)
        self.bit = 1 << index
        # A bit for each step of the window in which a branch recovers.
        self.recovering = self.code.variable(0)

    def begin_window(self) -> None:
        if self.plan.branch and self.plan.branch.has("ready"):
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
        """Takes in input and makes the summary anew, if input came or a branch recovered."""
        code, plan, writer = self.code, self.plan, self.writer
        assert plan.branch
        recovers_now = self.recovering.value & 1
        had_input = writer.stale.value & self.bit
        with code.when((had_input | recovers_now) != 0, rare=True):
            writer.stale.value &= ~self.bit
            with self._blocks() as cell, self._summary(cell) as branch:
                if "input" in plan.branch_rows:
                    with code.when((branch.vector(plan.branch_row("input")) != 0).any()):
                        input_mv = self._taken(branch, plan.branch_row("input"))
                        intake = self._branch(cell, branch, {"given.input_mv": input_mv})
                        row = plan.branch_row("branch.voltage_mv")
                        branch.set_vector(row, branch.vector(row) + writer.unscaled(intake["intake"]))

    def _step_branches(self, cell: Array) -> Any:
        """Visits the branches only if the highest is over the threshold. Returns their sum."""
        plan, writer = self.plan, self.writer
        assert plan.branch
        if plan.branch.has("crossed"):
            highest = writer.scaled(cell.vector(plan.cell_row("highest")))
            with self.code.when(self._branch(cell, None, {"leaked": highest})["crossed"].any(), rare=True):
                bits, row = self._no_bits(), plan.branch_row("branch.voltage_mv")
                with self._summary(cell) as branch:
                    stored = branch.vector(row)
                    values = self._branch(cell, branch, {"leaked": writer.scaled(stored)})
                    after = values.group("next")
                    after["voltage_mv"] = where(values["spiked"], writer.unscaled(after["voltage_mv"]), stored)
                    writer.guard(f"{self.name}.branch", after, self._members("branch"))
                    for name, value in after.items():
                        branch.set_vector(plan.branch_row(f"branch.{name}"), value)
                    if plan.branch.has("ready"):
                        self._note_recovery(bits, self._branch(cell, branch)["ready"])
                self.recovering.value |= bits.value.across("or")
        return writer.scaled(cell.vector(plan.cell_row("branch_sum")))

    def step(self, fired: Array, count: Variable) -> None:
        self._summarise()
        super().step(fired, count)
        self.recovering.value >>= 1
