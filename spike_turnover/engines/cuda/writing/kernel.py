"""Writes the whole kernel, in which each team runs some trials in turn. A simulation's stretch counts as one trial.

A trial's ticks are: its beginning, each step, its end and, in training, each minute of the wait and the wait's end.
All state lies in the device's memory, so a launch can end after any tick and another can go on from there.
"""

from typing import Any

from ....compiler.cuda.source import Source
from ....compiler.registers import WHOLE
from ....equations import minimum, where
from ..plan import Plan
from .cells import PopulationWriter
from .one_synapse import Synapse
from .rules import RuleWriter
from .spikes import SpikeLog
from .synapses import ProjectionWriter
from .tree import TreeWriter
from .writer import FAULT, STOPPED, TRIALS, Writer


def write_kernel(plan: Plan) -> Source:
    return _KernelWriter(plan).write()


def common_name(wave: int | None) -> str:
    """That of the common lists which are delivered after a wave."""
    return f"common.{wave}"


class _KernelWriter:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.writer = plan, Writer(plan)
        self.code, self.log = self.writer.code, SpikeLog(self.writer)
        self.populations = [
            (TreeWriter if each.tree else PopulationWriter)(self.writer, self.log, index)
            for index, each in enumerate(plan.description.populations)
        ]
        self.projections = {each.name: ProjectionWriter(self.writer, self.log, each) for each in plan.own}

    def write(self) -> Source:
        code, writer = self.code, self.writer
        steps, trial_ticks, teams = (code.argument(name) for name in ("steps", "trial_ticks", "teams"))
        trial = code.variable(code.argument("team") + code.first_tick // trial_ticks * teams, "int32")
        within = code.variable(code.first_tick % trial_ticks, "int32")
        with code.loop(code.first_tick, code.end_tick, dtype="int64") as writer.tick:
            writer.trial, stage = trial.value, within.value
            writer.step = minimum(stage, steps) - 1
            code.leave_if(writer.trial >= code.argument("trials"))
            if "stopping" in self.plan.rules:
                with code.when((stage == 0) | (writer.tick == code.first_tick)):
                    has_stopped = writer.reported(STOPPED)[0] != 0
                    code.meet()  # all threads must find the same
                    code.leave_if(has_stopped)
            with code.when(stage == 0), code.stage():
                self._begin()
            with code.when((stage > 0) & (stage <= steps)), code.stage():
                self._step()
            with code.when(stage == steps + 1), code.stage():
                self._end()
                self._apply("after_trial")
            if self.plan.kind == "training":
                with code.when((stage > steps + 1) & (stage < trial_ticks - 1)), code.stage():
                    self._apply("each_minute", stage - steps - 2)
                with code.when(stage == trial_ticks - 1), code.stage():
                    self._apply("after_wait")
                    self._apply("stopping")
            has_ended = stage + 1 == trial_ticks
            within.value, trial.value = where(has_ended, 0, stage + 1), writer.trial + where(has_ended, teams, 0)
        return code

    def _apply(self, role: str, minute: Any = None) -> None:
        if role in self.plan.rules:
            RuleWriter(self.writer, role, self.projections, minute).write()

    def _variables_of_cells(self) -> dict[str, list[str]]:
        """Their keys, by part."""
        parts = (part for part in self.writer.parts.values() if not part.key.endswith(".synapse"))
        return {part.key: [f"{part.key}.{name}" for name in part.equations.initial] for part in parts}

    def _begin(self) -> None:
        code, writer, is_live = self.code, self.writer, self.plan.kind == "live"
        for part, keys in self._variables_of_cells().items():
            with writer.each_member(part) as member:
                for key in keys:
                    start = code.array(f"{key}.live")[member] if is_live else writer.at_rest(key, member)
                    writer.of_cells(key)[member] = start
        for projection in self.projections.values():
            projection.begin_trial()
        self.log.begin_trial()

    def _step(self) -> None:
        writer, projections = self.writer, self.projections.values()
        self.log.begin_step()
        for key in dict.fromkeys(key for each in projections for key in each.read_from_before()):
            with writer.each_member(key.rpartition(".")[0]) as member:
                writer.copy_of(key, "before")[member] = writer.of_cells(key)[member]
        for projection in projections:
            projection.begin_step()
        self._deliver(None)
        self.log.add_inputs()
        for wave in range(max(self.plan.waves) + 1):
            for population in self.populations:
                if self.plan.waves[population.index] == wave:
                    population.step()
            self._deliver(wave)
        for projection in projections:
            projection.react()
        for key in self.plan.probes:
            self._probe(key)

    def _deliver(self, wave: int | None) -> None:
        if wave in self.plan.common:
            self.log.deliver_common(common_name(wave), self.plan.common[wave])
        for each in self.projections.values():
            if self.plan.wave_before(each.projection) == wave:
                each.deliver()

    def _probe(self, key: str) -> None:
        code, writer, (owner, part, name) = self.code, self.writer, key.split(".")
        with code.task():
            every, count = code.argument(f"{key}.every", "int64"), code.argument(f"{key}.probes")
            steps_done = code.argument(f"{key}.steps_since", "int64") + writer.step + 1
            with code.shared_out(where(steps_done % every == 0, count, 0)) as probe:
                place = code.array(f"{key}.places", "int32")[probe]
                if part == "synapse":
                    value = Synapse(self.projections[owner], place).variable(name)
                else:
                    value = (writer.copy_of(key, "unreset") if part == "soma" else writer.of_cells(key))[place]
                sample = writer.trial * code.argument(f"{key}.samples", "int64") + steps_done // every - 1
                code.array(f"{key}.trace")[sample * count + probe] = value

    def _end(self) -> None:
        code, writer, kind = self.code, self.writer, self.plan.kind
        for projection in self.projections.values():
            projection.end_trial()
        with code.each(1):
            writer.reported(TRIALS)[0] = writer.trial + 1
        if kind == "trials":
            with code.each(cells := code.known("cells", self.plan.cells)) as cell:
                code.array("final_counts", "int32")[writer.trial.to(WHOLE) * cells + cell] = writer.counts()[cell]
        for part, keys in self._variables_of_cells().items() if kind == "live" else ():
            # After a fault, the cells stay as they were before the stretch.
            with writer.each_member(part) as member, code.when(writer.reported(FAULT)[0] == 0):
                for key in keys:
                    code.array(f"{key}.live")[member] = writer.of_cells(key)[member]
