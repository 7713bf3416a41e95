"""Writes the kernel that runs one whole trial.

The kernel returns 0 if every value stayed finite. Otherwise, with a careful plan, it returns 1 + the place of the
variable that did not.
"""

from collections.abc import Iterator
from functools import reduce
from operator import or_
from typing import Any

from ....compiler import Array, Code
from ....equations import minimum
from ..plan import WINDOW_STEPS, Plan, PopulationPlan
from .cells import PopulationWriter
from .coupling import write_product
from .delivery import DeliveryWriter
from .live import LiveDeliveryWriter, LiveProjectionWriter
from .rows import RowWriter
from .shared_leak import SharedLeakWriter
from .synapses import ProjectionWriter, each_of
from .team import TeamWriter
from .tree import TreeWriter
from .writer import Writer


def write_trial(code: Code, plan: Plan) -> None:
    _TrialWriter(code, plan).write()


def _writer_of(population: PopulationPlan) -> type[PopulationWriter]:
    if population.is_tree:
        return TreeWriter
    return SharedLeakWriter if population.shares_leak else PopulationWriter


class _TrialWriter:
    def __init__(self, code: Code, plan: Plan) -> None:
        self.code, self.plan = code, plan
        self.writer = writer = Writer(code, plan)
        self.steps, self.cells = code.whole("steps"), code.whole("cells")
        self.populations = [_writer_of(each)(writer, index) for index, each in enumerate(plan.populations)]
        self.sharing_leak = [each for each in self.populations if isinstance(each, SharedLeakWriter)]
        projection_writer = LiveProjectionWriter if plan.live else ProjectionWriter
        self.projections = [
            RowWriter(writer, each) if each.in_rows else projection_writer(writer, each)
            for each in plan.projections
            if each.synapse
        ]
        self.delivery = (LiveDeliveryWriter if plan.live else DeliveryWriter)(writer, self.projections)
        self.team = TeamWriter(writer)
        self.counts = code.array("counts", "int32").after(writer.trial * code.whole("counts_stride"))
        # The cells that have fired in this step, and how many they are.
        self.fired, self.fired_count = code.array("fired", "uint32"), code.variable(0)
        self.listed_count = code.variable(0)

    def write(self) -> None:
        """Steps go in windows, after each of which the scale of the shared leak starts again from 1."""
        code, writer = self.code, self.writer
        self._begin()
        with code.loop(0, self.steps, WINDOW_STEPS) as window_start:
            self._set_step(window_start)
            window_end = minimum(window_start + WINDOW_STEPS, self.steps)
            writer.stale.value = -1  # all bits
            for population in self.sharing_leak:
                population.begin_window()
            with code.loop(window_start, window_end) as step:
                self._set_step(step)
                self._step()
            self._set_step(window_end - 1)
            for population in self.sharing_leak:
                population.end_window(writer.scale)
        self._set_step(self.steps - 1)
        self._end()

    def _set_step(self, step: Any) -> None:
        code, writer = self.code, self.writer
        writer.step, writer.now = step, code.number(step + code.whole("first_step"))
        if self.plan.scaled:
            writer.scale = code.table("scale", "float32")[step & (WINDOW_STEPS - 1)]
            writer.per_scale = code.table("per_scale", "float32")[step & (WINDOW_STEPS - 1)]

    def _begin(self) -> None:
        code, writer = self.code, self.writer
        self._copy_own_parts(writer.memory, code.array("image"))
        self.counts.fill(self.cells)
        self.team.meet()
        self.delivery.begin_trial()
        for projection in each_of(self.projections):
            projection.begin_trial()

    def _copy_own_parts(self, target: Array, source: Array) -> None:
        for first, end in self.writer.own_parts():
            target.after(first).fill(end - first, source.after(first))

    def _step(self) -> None:
        code = self.code
        for projection in self.projections:
            projection.begin_step(self.team)
        self._couple()
        self.delivery.begin_step(self._last_spikes())
        self.fired_count.value = 0
        if self.plan.team:
            self.team.open_mailbox()
        for projection in self.projections:
            projection.before_step()
        for index, population in enumerate(self.populations):
            self._step_population(index, population)
        for key in self.plan.probes:
            steps_done = code.whole(f"{key}.steps_since") + self.writer.step + 1
            with code.when(steps_done % code.whole(f"{key}.every") == 0):
                self._probe(key)

    def _couple(self) -> None:
        """This comes first, so that all synapses see their ends as the step begins."""
        for population in self.populations:
            population.show()
        for each in self.plan.projections:
            for product in each.products:
                write_product(self.writer, each, product)
        for projection in self.projections:
            projection.couple()

    def _step_population(self, index: int, population: PopulationWriter) -> None:
        """Steps its cells, counts their spikes, and delivers those that later populations feel in this same step."""
        code, team = self.code, self.team
        fired, count = (team.own_mailbox(), team.posted) if self.plan.team else (self.fired, self.fired_count)
        first = count.value
        population.step(fired, count)
        if self.plan.team:
            team.end_population(index)
            if population.plan.sends_now or index == len(self.populations) - 1:
                team.signal()
        with code.loop(first, count.value) as place:
            self._count_spike(fired[place])
        for projection in each_of(each for each in self.projections if each.plan.post == index):
            projection.after_step(fired, first, count.value)
        if not self.plan.team:
            self._hand_on(index, first, self.writer.step)
        elif population.plan.sends_now:
            self._collect(range(self._first_uncollected(index), index + 1), self.writer.step)

    def _first_uncollected(self, population: int) -> int:
        """A team collects the spikes of several populations at once, and as late as it can."""
        earlier = self.plan.populations[:population]
        return max((index + 1 for index, each in enumerate(earlier) if each.sends_now), default=0)

    def _collect(self, populations: range, step: Any) -> None:
        self.team.wait()
        for index in populations:
            first = self.fired_count.value
            self.team.collect(index, step, self.fired, self.fired_count)
            self._hand_on(index, first, step)

    def _collect_the_rest(self, step: Any) -> None:
        count = len(self.populations)
        if self.plan.team and (left := range(self._first_uncollected(count), count)):
            with self.code.when(step >= 0):
                self._collect(left, step)

    def _last_spikes(self) -> Iterator[tuple[Array, Any]]:
        """Gives the last step's spikes that are still to be delivered, and how many they are.

        For a team it writes a loop of two turns. Those that are known come first, and the wait for the rest after them.
        """
        if not self.plan.team:
            yield self.fired, self.fired_count.value
            return
        code, delivered = self.code, self.code.variable(0)
        with code.loop(0, 2) as turn:
            with code.when(turn == 1):
                self._collect_the_rest(self.writer.step - 1)
            yield self.fired.after(delivered.value), self.fired_count.value - delivered.value
            delivered.value = self.fired_count.value

    def _hand_on(self, index: int, first: Any, step: Any) -> None:
        """For the spikes of a whole population, which are in `fired` from `first` on."""
        code, fired, count, plan = self.code, self.fired, self.fired_count, self.plan.populations[index]
        if plan.sends_now:
            for channel in self.delivery.fetched(
                fired.after(first), count.value - first, [index], code.whole("sources")
            ):
                self.delivery.deliver(channel, [index])
        if self.plan.live:
            with code.when(self.team.is_on_duty(step)), code.loop(0, count.value - first) as place:
                code.array("spikes.cell", "uint32")[self.listed_count.value + place] = fired[first + place]
                code.array("spikes.step", "uint32")[self.listed_count.value + place] = step
            self.listed_count.value += count.value - first
        if not plan.sends_later:  # then the next step need not see these spikes
            count.value = first

    def _count_spike(self, cell: Any) -> None:
        code, step = self.code, self.writer.step
        self.counts[cell] = self.counts[cell] + 1
        raster_from = code.whole("raster_from")
        with code.when(step >= raster_from, rare=True):
            frame = self.writer.trial * (self.steps - raster_from) + step - raster_from
            code.array("raster", "bool")[frame * self.cells + cell] = True

    def _end(self) -> None:
        code, writer = self.code, self.writer
        if self.plan.live:
            self._collect_the_rest(writer.step)
            with code.when(self.team.is_on_duty(writer.step)):
                code.array("spikes.count", "int64")[0] = self.listed_count.value
        self.delivery.end_trial()
        self.team.meet()
        for projection in each_of(self.projections):
            projection.end_trial()
        if not self.plan.careful:
            writer.guard_memory()
        if self.plan.live:
            self._copy_own_parts(code.array("end"), writer.memory)

    def _probe(self, key: str) -> None:
        code, writer, (owner, part, name) = self.code, self.writer, key.split(".")
        every, count = code.whole(f"{key}.every"), code.whole(f"{key}.probes")
        sample = writer.trial * (self.steps // every) + (code.whole(f"{key}.steps_since") + writer.step) // every
        trace = code.array(f"{key}.trace").after(sample * count)
        if part == "synapse":
            projection = next(each for each in self.projections if each.plan.name == owner)
            self.team.meet()
            with code.when(self.team.is_on_duty(writer.step)), code.loop(0, count) as probe:
                trace[probe] = projection.now(code.table(f"{key}.places")[probe], name)
            self.team.meet()
            return
        is_scaled = (part, name) == ("branch", "voltage_mv") and self.plan.populations[int(owner[1:])].shares_leak
        with code.loop(0, count) as probe:
            slot = code.table(f"{key}.places")[probe]
            with code.when(reduce(or_, [(slot >= first) & (slot < end) for first, end in writer.own_parts()])):
                value = (code.array("unreset") if part == "soma" else writer.memory)[slot]
                trace[probe] = writer.scaled(value) if is_scaled else value
