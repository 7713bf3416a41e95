"""Writes the kernel that runs trials: a block of threads for each trial.

A trial's memory is one float32 array: each variable in turn, then a ring of flags for the sources that have fired.
A thread gathers its own branch's or soma's input in a fixed order, so no sum needs an atomic and a seed repeats.
"""

from collections.abc import Callable, Mapping
from typing import Any

from ...equations import where
from ...equations.program import Equations, Evaluation
from ...models.kinds import OPEN_NS
from ..description import Cells, Projection
from ..job import Job
from .source import Source, text_of


class TrialWriter(Source):
    """`numbers`, `wholes` and `floats` hold what the kernel reads by name."""

    def __init__(self, job: Job, threads: int, on_chip: bool) -> None:
        super().__init__()
        self.threads, self.on_chip = threads, on_chip
        self.numbers, self.wholes, self.floats = dict[str, int](), dict[str, Any](), dict[str, Any]()
        self.guarded = list(job.description.sizes)
        """A fault is reported by its place among these."""
        self.job, self.variables = job, list(job.description.sizes)

    def memory(self, key: str, index: Any) -> str:
        return self.at("memory", key, index)

    def evaluation(
        self, part: str, equations: Equations, index: Any, given: Mapping[str, Any] | Callable[[str], Any]
    ) -> Evaluation:
        def read(key: str) -> Any:
            group, _, name = key.partition(".")
            if key == "step":
                return self.local("float32(step)")
            if group != "state":
                return given(key) if callable(given) else given[key]
            changes = f"{part}.{name}" in self.variables
            return self.local(self.at("memory" if changes else "floats", f"{part}.{name}", index))

        return Evaluation(equations.traced.program, Constants(self, part), read)

    def guard(self, part: str, values: Mapping[str, Any]) -> None:
        """Writes a check of each value. A thread notes the first one that it finds NaN or infinite, and goes on."""
        for name, value in values.items():
            key = f"{part}.{name}"
            if key not in self.guarded:
                self.guarded.append(key)
            with self.block(f"if not abs({text_of(value)}) < inf and faults[trial, thread, 1] == 0"):
                self.line("faults[trial, thread, 0] = step")
                self.line(f"faults[trial, thread, 1] = {1 + self.guarded.index(key)}")
                self.line("faults[trial, thread, 2] = whole_trial")

    def store(self, part: str, index: Any, values: Mapping[str, Any]) -> None:
        self.guard(part, values)
        for name, value in values.items():
            self.line(f"{self.memory(f'{part}.{name}', index)} = {text_of(value)}")

    def flag(self, age: str, source: str) -> str:
        """The place in the ring that says whether a source fired `age` steps ago."""
        ring = self.size("ring")
        return self.memory("fired", f"(step + {ring} - ({age})) % {ring} * {self.size('sources')} + {source}")

    def arrived(self, projection: Projection, lag: str = "0") -> str:
        wait, source = (self.at("wholes", f"{projection.name}.{name}", "synapse") for name in ("wait", "source"))
        return f"if {self.flag(f'{wait} + {lag}', source)} > 0"

    def synapse(self, projection: Projection, given: Any = None) -> Evaluation:
        return self.evaluation(f"{projection.name}.synapse", projection.synapse, "synapse", given or {})

    def inputs(self, post: int, site: str, index: str, first: str, last: str, voltage: str) -> dict[str, Any]:
        """Gathers the input and the current from the synapses on the branches from `first` to below `last`."""
        given = {f"given.{name}": self.local("float32(0)") for name in ("input_mv", "current_pa", OPEN_NS)}
        for each in self.job.description.projections:
            if (each.post, each.site) == (post, site):
                name, total = each.name, self.local("float32(0)")
                first_entry, end_entry = (self.at("wholes", f"{name}.start", branch) for branch in (first, last))
                with self.block(f"for entry in range({first_entry}, {end_entry})"):
                    self.line(f"synapse = {self.at('wholes', f'{name}.order', 'entry')}")
                    elapsed = lambda _: self.local(self.at("floats", "step_ms", 0))  # noqa: E731
                    self.store(f"{name}.synapse", "synapse", self.synapse(each, elapsed).group("decay"))
                    with self.block(self.arrived(each)):
                        amount = self.synapse(each)["transmit"] * self.local(self.at("floats", f"{name}.gain", 0))
                        self.line(f"{total} += {amount}")
                if each.receptor:
                    opened = {"given.arriving": total, "given.voltage_mv": self.local(voltage)}
                    values = self.evaluation(f"{name}.receptor", each.receptor, index, opened)
                    given["given.current_pa"] += values["current_pa"]
                    if "conductance_ns" in each.receptor.outputs:
                        given[f"given.{OPEN_NS}"] += values["conductance_ns"]
                    self.store(f"{name}.receptor", index, values.group("next"))
                else:
                    given["given.input_mv"] += total
        return given

    def of_soma(self, cells: Cells, name: str) -> str:
        return self.memory(f"{cells.name}.soma.{name}", "cell") if name in cells.soma.initial else "float32(0)"

    def step_branches(self, post: int, cells: Cells, equations: Equations) -> None:
        part, each_cell = f"{cells.name}.branch", self.size(f"{cells.name}.branches")
        with self.shared_out("branch", f"{self.size(f'{cells.name}.cells')} * {each_cell}"):
            self.line(f"cell = branch // {each_cell}")
            given = self.inputs(
                post, "branch", "branch", "branch", "branch + 1", self.memory(f"{part}.voltage_mv", "branch")
            )
            given["given.soma_mv"] = self.local(self.of_soma(cells, "voltage_mv"))
            given["given.backprop_mv"] = self.local(self.of_soma(cells, "backprop_mv"))
            self.store(part, "branch", self.evaluation(part, equations, "branch", given).group("next"))
        self.line("cuda.syncthreads()")

    def step_somas(self, post: int, cells: Cells) -> None:
        name, part, each_cell = cells.name, f"{cells.name}.soma", self.size(f"{cells.name}.branches")
        with self.shared_out("cell", self.size(f"{name}.cells")):
            self.line(f"number, first = {self.size(f'{name}.first_cell')} + cell, cell * {each_cell}")
            for kept, variable in (("soma_mv", "voltage_mv"), ("backprop_mv", "backprop_mv")):
                self.line(f"{self.memory(kept, 'number')} = {self.of_soma(cells, variable)}")
            given = self.inputs(
                post, "soma", "cell", "first", f"first + {each_cell}", self.of_soma(cells, "voltage_mv")
            )
            given["given.excitability"] = self.local(self.at("floats", "excitability", "number"))
            given["given.branch_sum_mv"] = total = self.local("float32(0)")
            if cells.branch:
                with self.block(f"for branch in range(first, first + {each_cell})"):
                    self.line(f"{total} += {self.memory(f'{name}.branch.voltage_mv', 'branch')}")
            if name in self.job.schedule.currents_pa:
                along = {"trial": "whole_trial", "step": "step", "cell": "cell"}
                place = " + ".join(f"{index} * {self.size(f'{name}.current_{axis}')}" for axis, index in along.items())
                given["given.current_pa"] += self.local(self.at("floats", f"{name}.current_pa", place))
            values = self.evaluation(part, cells.soma, "cell", given)
            after, spiked, reset = values.group("next"), values["spiked"], values.group("reset")
            self.guard(part, after)
            for variable, value in after.items():
                if f"{part}.{variable}" in self.job.probes:
                    self.line(f"{self.memory(f'unreset.{part}.{variable}', 'cell')} = {text_of(value)}")
            settled = {key: x if reset[key] is x else where(spiked, reset[key], x) for key, x in after.items()}
            self.store(part, "cell", settled)
            self.line(f"{self.flag('0', 'number')} = 1 if {spiked} else 0")
            with self.block(f"if {spiked}"):
                self.line("counts[trial, number] += 1")
                with self.block(f"if step >= {self.size('raster_from')}"):
                    self.line(f"raster[trial, step - {self.size('raster_from')}, number] = 1")
        self.line("cuda.syncthreads()")

    def step_synapses(self, projection: Projection, cells: Cells) -> None:
        name, program = projection.name, projection.synapse.traced.program
        events = {group: self.arrived(projection, self.size(f"{name}.{group}")) for group, _ in projection.lags}
        events |= {"cell_spike": f"if {self.flag('0', 'number')} > 0", "step": "if True"}
        if not any(map(program.named, events)):
            return

        def at_site(key: str) -> Any:
            if (key, projection.site) == ("site.voltage_mv", "branch"):
                return self.local(self.memory(f"{cells.name}.branch.voltage_mv", "branch"))
            return self.local(self.memory("backprop_mv" if key == "site.backprop_mv" else "soma_mv", "number"))

        with self.shared_out("synapse", self.size(f"{name}.size")):
            self.line(f"branch = {self.at('wholes', f'{name}.branch', 'synapse')}")
            self.line(
                f"number = {self.size(f'{cells.name}.first_cell')} + branch // {self.size(f'{cells.name}.branches')}"
            )
            for group in filter(program.named, events):
                with self.block(events[group]):
                    self.store(f"{name}.synapse", "synapse", self.synapse(projection, at_site).group(group))

    def begin(self) -> None:
        self.line("trial, thread, threads = cuda.blockIdx.x, cuda.threadIdx.x, cuda.blockDim.x")
        self.line("memory = " + ("cuda.shared.array(0, STATE_TYPE)" if self.on_chip else "scratch[trial]"))
        if self.on_chip:
            with self.block(f"if {self.size('first_tick')} > 0"):
                with self.shared_out("slot", self.size("memory")):
                    self.line("memory[slot] = scratch[trial, slot]")
                self.line("cuda.syncthreads()")

    def end(self) -> None:
        """Memory on the chip ends with its launch. Where another may follow, there is scratch memory to keep it in."""
        if self.on_chip:
            with self.block("if scratch.shape[1] > 0"), self.shared_out("slot", self.size("memory")):
                self.line("scratch[trial, slot] = memory[slot]")

    def begin_trial(self) -> None:
        with self.shared_out("slot", self.size("memory")):
            self.line(f"memory[slot] = {self.at('floats', 'image', 'slot')}")
        self.line("cuda.syncthreads()")

    def steps(self, first: str, end: str) -> None:
        """Those of the trial's steps that lie from `first` to below `end`."""
        description = self.job.description
        with self.block(f"for step in range({first}, min({end}, {self.size('steps')}))"):
            with self.shared_out("source", self.size("inputs")):
                train = self.at("wholes", "train_of_input", f"whole_trial * {self.size('inputs')} + source")
                self.line(self.flag("0", f"{self.size('cells')} + source") + f" = fired[step, {train}]")
            for post, cells in enumerate(description.populations):
                if cells.branch:
                    self.step_branches(post, cells, cells.branch)
                self.step_somas(post, cells)
            for each in description.projections:
                self.step_synapses(each, description.populations[each.post])
            self.line("cuda.syncthreads()")
            with self.block(f"if traces.shape[2] > 0 and (step + 1) % {self.size('every')} == 0"):
                with self.shared_out("probe", "traces.shape[2]"):
                    slot = self.at("wholes", "probes", "probe")
                    self.line(f"traces[trial, step // {self.size('every')}, probe] = memory[{slot}]")
                self.line("cuda.syncthreads()")


class Constants:
    """A part's constants, as `Evaluation` takes them. Indexing writes the line that loads one."""

    def __init__(self, source: Source, part: str) -> None:
        self.source, self.part = source, part

    def __getitem__(self, place: int) -> Any:
        return self.source.local(self.source.at("floats", f"constants.{self.part}", place))
