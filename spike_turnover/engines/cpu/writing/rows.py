"""Writes the code of a projection "in rows": one from inputs, whose synapses step but do not act back on branches.

Two things make it quick:

- Its spikes are known before the trial. They are kept as words with a bit for each of 32 steps, and the input of those
  steps is summed in one pass over the synapses.
- Its variables are needed only after the trial. So the trial only records its branches' voltages. A second kernel, the
  replay, then runs the synapses through that record in registers, and only on the cells that are `needed`.

Here, a row is one branch of each of 16 cells. A row's synapses lie in vectors, each synapse in the lane of its cell.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ....compiler import LANES, Array, Code, Variable, padded
from ....compiler.registers import SHORT
from ....equations import minimum, where
from ....equations.program import Evaluation
from ....network.store.sorting import in_vectors, sorting_order, starts_of
from ...description import Projection
from ..layout import Layout
from ..plan import Plan, ProjectionPlan
from ..tables.channels import Channels
from ..tables.own import Table
from .synapses import ProjectionWriter
from .writer import Writer

WORD_STEPS = 32
# As many sums as stay in registers.
_SUMS_AT_ONCE = 16
# One synapse's steps wait for each other, so several vectors are stepped side by side.
_SIDE_BY_SIDE = 3


def _rounded_up(count: Any, multiple: int) -> Any:
    return -(-count // multiple) * multiple


def row_table(layout: Layout, channels: Channels, projection: Projection, members: int) -> Table:
    """Lays the synapses out in vectors. The tables "entry", "word", "shift" and "real" have a value for each lane."""
    assert members == 1
    network, post = channels.network, projection.post
    synapses, cells = network.projections[projection.name], layout.description.populations[post]
    order = sorting_order(synapses._column("source"))
    source, branch = synapses._column("source")[order], synapses._column("branch")[order]
    wait = np.broadcast_to(np.asarray(network.waits(synapses)), order.shape)[order]
    blocks = padded(cells.cells) // LANES
    rows = blocks * cells.branches

    # A row has as many vectors as its fullest branch has synapses. A synapse's rank on its branch is its vector.
    synapses_on_branch = np.bincount(branch, minlength=rows * LANES)
    fullest = synapses_on_branch.reshape(blocks, LANES, cells.branches).max(axis=1).ravel()
    row_start = np.cumsum([0, *_rounded_up(fullest, _SIDE_BY_SIDE)]) * LANES
    by_branch, rank = sorting_order(branch), np.empty_like(order)
    rank[by_branch] = np.arange(len(order)) - starts_of(branch, rows * LANES)[branch[by_branch]]
    cell, branch_in_cell = np.divmod(branch, cells.branches)
    row = cell // LANES * cells.branches + branch_in_cell
    place = row_start[row] + rank * LANES + cell % LANES

    # Bit `lead + t` of a source's words is its spike at step t. Empty lanes read one more source, which never fires.
    sources = network.size_of(synapses.pre)
    lead = _rounded_up(int(wait.max(initial=0)), WORD_STEPS)
    entry, word, shift, real = np.zeros((4, row_start[-1]), np.uint32)
    real[place] = 1
    entry[place] = np.arange(len(order))
    shift[place] = (lead - wait) % WORD_STEPS
    word[:] = sources
    word[place] = (lead - wait) // WORD_STEPS * (sources + 1) + source

    block_of_row, branch_of_row = np.divmod(np.arange(rows), cells.branches)
    first_cell = block_of_row * LANES
    first_branch = first_cell * cells.branches + branch_of_row
    tables = {
        "row_start": row_start,
        "entry": entry,
        "word": word,
        "shift": shift,
        "real": real,
        "first_cell": first_cell,
        "input_slot": layout.input_slots(projection, first_branch),
        "branch_slot": layout.site_slots(post, "branch", "branch.voltage_mv", first_branch),
        "cell_slot": layout.cell_slots(post, first_cell),
    }
    arguments: dict[str, Any] = {
        "size": len(order),
        "gain": np.array([synapses.gain], np.float32),
        "rows": rows,
        "lanes": row_start[-1],
        "lead": lead,
        "sources": sources,
        "first_input": network.input_slices[synapses.pre].start,
        "needed": in_vectors(np.ones(cells.cells), np.float32),
        **{key: in_vectors(values, np.uint32) for key, values in tables.items()},
    }
    name = layout.names[f"{projection.name}.synapse"].partition(".")[0]
    named = {f"{name}.{key}": value for key, value in arguments.items()}
    # No spike reaches these synapses through a channel.
    return Table(named, np.zeros(channels.count, np.int64), np.zeros(channels.sources, bool), order)


def row_workspace(name: str, arguments: dict[str, Any], steps: int) -> int | None:
    """The size of an array that this code works in, or None if it is not one."""
    owner, _, rest = name.partition(".")
    kind = rest.partition(".")[0]
    if kind not in ("spike_words", "silent", "by_lane", "by_phase", "by_step"):
        return None
    lead, sources, rows, lanes = (int(arguments[f"{owner}.{x}"]) for x in ("lead", "sources", "rows", "lanes"))
    return {
        "spike_words": ((steps + lead) // WORD_STEPS + 2) * (sources + 1),
        "silent": (steps // WORD_STEPS + 1) * lanes,
        "by_lane": lanes,
        "by_phase": WORD_STEPS * rows * LANES,
        "by_step": max(steps, 1) * rows * LANES,
    }[kind]


class RowWriter(ProjectionWriter):
    def __init__(self, writer: Writer, plan: ProjectionPlan) -> None:
        super().__init__(writer, plan)
        reads = self.program.reads("decay", "arrival", "step")
        self._sites = [key for key in reads if key.startswith("site.")]
        self._variables = sorted({key.removeprefix("state.") for key in reads if "state." in key} | {*plan.changing})

    def _whole(self, name: str) -> Any:
        return self.code.whole(f"{self.plan.name}.{name}")

    def _of_row(self, name: str, time: Any, row: Any) -> Array:
        return self.array(name).after((time * self._whole("rows") + row) * LANES)

    def _silent(self, step: Any) -> Array:
        """For the 32 steps from this one, a word for each synapse, with a bit that is set where no spike arrives."""
        return self.array("silent", "uint32").after(step // WORD_STEPS * self._whole("lanes"))

    def _start(self, name: str, at: Any) -> Any:
        values = self.array(f"start.{name}")
        return self.code.number(values[0 if name in self.plan.anew else self.table("entry").vector(at)], wide=True)

    @contextmanager
    def _vectors_of(self, row: Any, at_once: int = 1) -> Iterator[Any]:
        with self.code.loop(self.table("row_start")[row], self.table("row_start")[row + 1], LANES * at_once) as at:
            yield at

    def begin_trial(self) -> None:
        code, words, stride = self.code, self.array("spike_words", "uint32"), self._whole("sources") + 1
        words.fill(((code.whole("steps") + self._whole("lead")) // WORD_STEPS + 2) * stride)
        trains = code.table("train_of_input").after(
            self.writer.trial * code.whole("inputs") + self._whole("first_input")
        )
        with code.loop(0, self._whole("sources")) as source:
            train_start = code.table("train_start").after(trains[source])
            with code.loop(train_start[0], train_start[1]) as spike:
                bit = code.table("spike_steps")[spike] + self._whole("lead")
                place = bit // WORD_STEPS * stride + source
                words[place] = words[place] | 1 << (bit & (WORD_STEPS - 1))
        with code.loop(0, self._whole("lanes"), LANES) as at:
            values = self.writer.evaluation(
                self.part, self.program, lambda key: self._start(key.removeprefix("state."), at)
            )
            self.array("by_lane.amount").set_vector(at, values["transmit"] * self.table("gain", "float32")[0])
            self.array("by_lane.next", "uint32").set_vector(at, words[self.table("word").vector(at)])

    def deliver(self, channel: Any) -> None:
        """No spike comes to it through a channel."""

    def before_step(self) -> None:
        code, memory, phase = self.code, self.writer.memory, self.writer.step & (WORD_STEPS - 1)
        with code.when(phase == 0, rare=True), code.loop(0, self._whole("rows")) as row:
            self._find_arrivals(row)
            for first in range(0, WORD_STEPS, _SUMS_AT_ONCE):
                with code.when(self.writer.step + first < code.whole("steps")):
                    self._sum_input(row, first)
        with code.loop(0, self._whole("rows")) as row:
            slot = self.table("input_slot")[row]
            memory.set_vector(slot, memory.vector(slot) + self._of_row("by_phase", phase, row).vector(0))

    def _find_arrivals(self, row: Any) -> None:
        stride, carried = self._whole("sources") + 1, self.array("by_lane.next", "uint32")
        later = self.array("spike_words", "uint32").after((self.writer.step // WORD_STEPS + 1) * stride)
        with self._vectors_of(row) as at:
            low, high, shift = carried.vector(at), later[self.table("word").vector(at)], self.table("shift").vector(at)
            carried.set_vector(at, high)
            # A shift by the whole width is undefined, so the high word moves in two parts.
            self._silent(self.writer.step).set_vector(at, ~(low >> shift | (high << 1) << (WORD_STEPS - 1 - shift)))

    def _sum_input(self, row: Any, first: int) -> None:
        sums = [self.code.variable(self.code.number(0, wide=True)) for _ in range(_SUMS_AT_ONCE)]
        with self._vectors_of(row) as at:
            silent, amount = self._silent(self.writer.step).vector(at) >> first, self.array("by_lane.amount").vector(at)
            for bit, total in enumerate(sums):
                # LLVM makes one masked add of a test for zero, and not of its opposite.
                total.value = where(silent & 1 << bit == 0, total.value + amount, total.value)
        for phase, total in enumerate(sums, first):
            self._of_row("by_phase", phase, row).set_vector(0, total.value)

    def after_step(self, fired: Array, first: Any, last: Any) -> None:
        """Records what the synapses will read at their sites in the replay."""
        writer, post = self.writer, self.writer.plan.populations[self.plan.post]
        with self.code.loop(0, self._whole("rows")) as row:
            for key in self._sites:
                name = key.removeprefix("site.")
                if name == "voltage_mv":
                    slot = self.table("branch_slot")[row]
                else:
                    slot = self.table("cell_slot")[row] + post.cell_row(name)
                self._of_row(f"by_step.{key}", writer.step, row).set_vector(0, writer.memory.vector(slot))

    def end_trial(self) -> None:
        """Its variables wait for `replay`."""

    def replay(self) -> None:
        code = self.code
        with (
            code.loop(0, self._whole("rows")) as row,
            code.when((self.array("needed").vector(self.table("first_cell")[row]) != 0).any()),
            self._vectors_of(row, _SIDE_BY_SIDE) as first,
        ):
            places = [first + LANES * k for k in range(_SIDE_BY_SIDE)]
            states = [{name: code.variable(self._start(name, at)) for name in self._variables} for at in places]
            with code.loop(0, code.whole("steps"), WORD_STEPS) as step:
                self._run_through(row, step, places, states)
            for at, state in zip(places, states, strict=True):
                found = {name: state[name].value for name in self.plan.changing}
                real = self.table("real").vector(at) != 0
                self.writer.guard(self.part, found, lambda real=real: where(real, 0, -1))  # type: ignore[misc]
                with code.each_lane(real) as lane:
                    for name, values in found.items():
                        self.values(name)[self.table("entry")[at + lane]] = values.lane(lane)
        self._keep_final_values()

    def _run_through(self, row: Any, first_step: Any, places: list[Any], states: list[dict[str, Variable]]) -> None:
        """Takes the vectors of synapses at `places` through the 32 steps from `first_step` on."""
        code, words = self.code, [self._silent(first_step).vector(at) for at in places]
        bit = code.variable(code.number(1).to(SHORT, wide=True))
        with code.loop(first_step, minimum(first_step + WORD_STEPS, code.whole("steps"))) as step:
            given = {key: self._of_row(f"by_step.{key}", step, row).vector(0) for key in self._sites}
            given |= {"step": code.number(step), "elapsed_ms": code.table("step_ms", "float32")[0]}
            for state, silent in zip(states, words, strict=True):
                for group, chosen in (("decay", True), ("arrival", silent & bit.value == 0), ("step", True)):
                    known = given | {f"state.{name}": each.value for name, each in state.items()}
                    constants = code.table(f"{self.part}.constants", "float32")
                    for name, value in Evaluation(self.program, constants, known.__getitem__).group(group).items():
                        state[name].value = where(chosen, value, known[f"state.{name}"])
            bit.value <<= 1


def write_replay(code: Code, plan: Plan) -> None:
    writer = Writer(code, plan)
    writer.step = code.whole("steps") - 1
    for each in plan.projections:
        if each.in_rows:
            RowWriter(writer, each).replay()
