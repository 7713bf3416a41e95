"""Writes the code of a projection whose synapses have weights or variables of their own.

They lie in the order of their sources. A channel has the entries from `ranges[2c]` to below `ranges[2c + 1]`.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from ....compiler import LANES, Array, padded
from ....compiler.registers import SHORT
from ....equations import minimum
from ...shortcuts import SIDES
from ..plan import ProjectionPlan
from .coupling import Index, Sums, flat_at
from .one_synapse import Listed, Synapse, synapse_at
from .team import TeamWriter
from .writer import Writer

NOTES_AT_ONCE = 1024
# Long lists are asked for ahead: so many of their entries, and the synapses of a cell so many cells before its turn.
_FIRST_ENTRIES, _CELLS_AHEAD = 64, 2
_LEAST_IN_A_LOOP = 5


class ProjectionWriter:
    def __init__(self, writer: Writer, plan: ProjectionPlan) -> None:
        assert plan.synapse
        self.writer, self.code, self.plan, self.program = writer, writer.code, plan, plan.synapse
        self.part = f"{plan.name}.synapse"
        self.blamed = f"{plan.name.partition('.')[0]}.synapse"
        """The part that a fault is reported under."""
        # Shared records are written as synapses are, by a writer with a name such as "p0.source".
        of_records = plan._replace(shared=(), arrivals=(), many_by_channel=False, many_by_cell=False, has_late=False)
        self.shared = {
            side: type(self)(writer, of_records._replace(name=f"{plan.name}.{side}", synapse=program))
            for side, program in plan.shared
        }
        self.side_of = {name: side for side, program in plan.shared for name in program.named(SIDES[side])}
        self.gains = self.program.named("gain")
        # An arrival that reads the voltage at its site must wait until the population has been stepped.
        sees_site = any(key.startswith("site.") for key in self.program.reads("arrival"))
        self._at_once = "arrival" in plan.arrivals and not sees_site
        later = [group for group in plan.arrivals if group != "arrival" or sees_site]
        if self.gains:
            later.append("arrival")
        # For each group, how many channels are waiting so.
        self._waiting = {group: self.code.variable(0) for group in later}
        self._noted = self.code.variable(0)

    @property
    def size(self) -> Any:
        return self.code.whole(f"{self.plan.name}.size")

    @property
    def is_fetched(self) -> bool:
        """Whether a large network asks for its lists by channel ahead."""
        return self.plan.many_by_channel or self.plan.only_passes_weight

    def likeness(self) -> Any:
        """Projections in which it is equal can share their code."""
        plan, reads = self.plan, self.program.reads()
        keeps_counts = bool(self._waiting or self.gains or plan.in_rows)
        if keeps_counts or plan.coupling or any(key.startswith("site.") for key in reads):
            return self
        return plan._replace(name="", origin=0, post=0, ends=())

    def table(self, name: str, dtype: str = "uint32") -> Array:
        return self.code.table(f"{self.plan.name}.{name}", dtype)

    def reals(self, name: str) -> Array:
        return self.code.reals(f"{self.plan.name}.{name}")

    def index(self, end: str) -> Index:
        return Index(self.code, f"{self.plan.name}.{end}")

    def array(self, name: str, dtype: str = "") -> Array:
        return self.code.array(f"{self.plan.name}.{name}", dtype)

    def values(self, name: str) -> Array:
        return self.array(f"work.{name}" if name in self.plan.changing else f"start.{name}")

    def decayed_at(self) -> Array:
        """For each synapse, the `step` up to which its variables have decayed."""
        return self.array("decayed_at", "int32")

    @property
    def step(self) -> Any:
        return self.writer.step

    def all_synapses(self) -> Iterator[Synapse]:
        """Writes a loop over all synapses. Its body is that of the caller's `for`."""
        with self.code.loop(0, self.size, LANES) as entry:
            yield Synapse(self, entry, wide=True)

    def _felt(self, synapse: Synapse, channel: Any, lanes: Any) -> Any:
        """Those of the `lanes` whose synapse had already grown when the channel's spike, or its cell's, was fired."""
        if self.plan.has_tries:
            fired_at = self.writer.tick if channel is None else self._fired_at(channel)
            return lanes & (synapse.at(self.array("born", "int64")) <= fired_at)
        if channel is None or not self.plan.has_young:
            return lanes
        felt = self.code.variable(lanes)
        with self.code.when(self._may_be_young(channel), rare=True):
            felt.value &= synapse.at(self.table("born", "int64")) <= self._fired_at(channel)
        return felt.value

    def _fired_at(self, channel: Any) -> Any:
        return self.writer.tick - self.code.table("waits")[channel]

    def _may_be_young(self, channel: Any) -> Any:
        return self.code.whole(f"{self.plan.name}.last_birth") > self._fired_at(channel)

    def _listed(self, bounds: Any, name: str | None, is_long: bool, channel: Any = None) -> Iterator[Synapse]:
        """Writes a loop over the synapses of a list. `name` is as in `synapse_at`."""
        code, first, end = self.code, bounds[0], bounds[1]
        with code.loop(first, end, LANES if is_long else 1) as place:
            if is_long:
                synapses = Listed(self, name, place, code.lane_numbers() < (end - place).to(SHORT))
                synapses.lanes = self._felt(synapses, channel, synapses.lanes)
                yield synapses
            else:
                synapse = synapse_at(self, name, place)
                with code.when(self._felt(synapse, channel, code.condition(True))):
                    yield synapse

    def _reached(self, group: str, channel: Any) -> Iterator[Synapse]:
        """Writes a loop over the synapses that a channel's spike reaches."""
        bounds, is_long = self.table(f"ranges.{group}").after(2 * channel), self.plan.many_by_channel and not self.gains
        return self._listed(bounds, "by_channel" if self.writer.plan.live else None, is_long, channel)

    def _after_arrival(self, channel: Any) -> None:
        """Shared variables change only after all synapses have read them."""
        if records := self.shared.get("source"):
            for record in records._reached("arrival", channel):
                record.apply("arrival").store()

    def _on_cell_spike(self, cell: Any) -> None:
        if self.program.named("cell_spike"):
            for synapse in self._listed(self.table("cell_ranges").after(2 * cell), "by_cell", self.plan.many_by_cell):
                synapse.apply("cell_spike").store()
        if records := self.shared.get("cell"):
            records._on_cell_spike(cell)

    def _fetched_cells(self, fired: Array, first: Any, last: Any) -> Iterator[Any]:
        """Writes a loop over the cells that fired. Their synapses lie far apart, so they are asked for ahead."""
        code = self.code
        if not self.plan.many_by_cell:
            with code.loop(first, last) as place:
                yield fired[place]
            return
        ranges, entries = self.table("cell_ranges"), self.table("by_cell")
        with code.loop(first, last) as place:
            for each in self._with_records("cell"):
                each.table("cell_ranges").prefetch(2 * fired[place])
        with code.loop(first - 2 * _CELLS_AHEAD, last) as place:
            with code.when(place + 2 * _CELLS_AHEAD < last):
                self._fetch_list("by_cell", "cell", ranges[2 * fired[place + 2 * _CELLS_AHEAD]])
            with code.when((place + _CELLS_AHEAD >= first) & (place + _CELLS_AHEAD < last)):
                bounds = ranges.after(2 * fired[place + _CELLS_AHEAD])
                with code.loop(bounds[0], minimum(bounds[1], bounds[0] + _FIRST_ENTRIES)) as listed:
                    for name in self.program.named("cell_spike"):
                        self.values(name).prefetch(entries[listed])
            with code.when(place >= first):
                yield fired[place]

    def _fetch_list(self, name: str, side: str, first: Any) -> None:
        """Asks for the beginning of a list, and of its columns."""
        columns = dict(self.plan.columns).get(side, ())
        for each in (name, *(f"{name}.{column}" for column in columns)):
            self.table(each).after(first).prefetch_first(_FIRST_ENTRIES)

    def _with_records(self, side: str) -> list["ProjectionWriter"]:
        return [self, self.shared[side]] if side in self.shared else [self]

    def fetch_bounds(self, channel: Any) -> None:
        for each in self._with_records("source"):
            each.table("ranges.arrival").prefetch(2 * channel)

    def fetch_channel(self, channel: Any) -> None:
        if self.writer.plan.live:
            self._fetch_list("by_channel", "source", self.table("ranges.arrival")[2 * channel])

    def begin_trial(self) -> None:
        for name in self.plan.changing:
            self.values(name).fill(padded(self.size), self.array(f"start.{name}"))
        if self.program.named("decay"):
            with self.code.loop(0, self.size, LANES) as entry:
                self.decayed_at().set_vector(entry, -1)

    def couple(self) -> None:
        if not self.plan.coupling:
            return
        inputs = self.plan.coupled_inputs
        sums = [Sums(self.index(end), flat_at(self.writer, self.plan, end, "sum", name)) for end, name in inputs]
        for synapses in self.all_synapses():
            for each, amounts in zip(sums, synapses.coupled_amounts(), strict=True):
                each.add(synapses.entry, amounts)
        for each in sums:
            each.finish()

    def begin_step(self, team: TeamWriter) -> None:
        """Comes before any spike is delivered."""

    def before_step(self) -> None:
        """For input that does not come through a channel."""

    def deliver(self, channel: Any) -> None:
        if self.plan.inlet or self._at_once:
            self._transmit(self._reached("arrival", channel))
        if "arrival" not in self._waiting:
            self._after_arrival(channel)
        for group, count in self._waiting.items():
            # To spare a branch, the channel is always written down, but counted only if it has entries.
            ranges = self.table(f"ranges.{group}")
            self.array(f"waiting.{group}", "uint32")[count.value] = channel
            count.value += ranges[2 * channel] < ranges[2 * channel + 1]

    def _transmit(self, synapses: Iterator[Synapse]) -> None:
        decaying = {f"state.{name}" for name in self.program.named("decay")}
        transmits_decaying = not decaying.isdisjoint(self.program.reads("transmit"))
        for synapse in synapses:
            if transmits_decaying or self._at_once:
                synapse.catch_up()
            amount = synapse.values()["transmit"] if self.plan.inlet else None
            if self._at_once:
                synapse.apply("arrival")
            synapse.store(amount)

    def after_step(self, fired: Array, first: Any, last: Any) -> None:
        """Follows the step of its population, in which the cells `fired[first:last]` fired."""
        code = self.code
        for group, count in self._waiting.items():
            with code.when(count.value != 0, rare=True):
                waiting = self.array(f"waiting.{group}", "uint32")
                with code.loop(0, count.value) as place:
                    for synapse in self._reached(group, waiting[place]):
                        if self.gains:
                            self._note(synapse.entry)
                        else:
                            synapse.apply(group).store()
                    self._after_arrival(waiting[place])
                count.value = 0
                if self.gains:
                    with code.when(self._noted.value >= NOTES_AT_ONCE, rare=True):
                        self._add_gains()
        self._after_late_arrivals()
        for cell in self._fetched_cells(fired, first, last):
            self._on_cell_spike(cell)
        if self.program.named("step"):
            for synapse in self.all_synapses():
                synapse.apply("step").store()

    def _after_late_arrivals(self) -> None:
        """Only a simulation has any."""

    def _note(self, entry: Any) -> None:
        """Notes what a spike found at its site. Gains act on nothing within a trial, so `_add_gains` can come later."""
        place = self._noted.value
        self.array("noted", "uint32")[place] = entry
        for key in self.program.reads("gain"):
            self.array(f"noted.{key}")[place] = Synapse(self, entry).read(key)
        self._noted.value = place + 1

    def _add_gains(self) -> None:
        code, count = self.code, self._noted.value
        with code.loop(0, count, LANES) as place:
            values = self.writer.evaluation(
                self.part, self.program, lambda key: self.array(f"noted.{key}").vector(place)
            )
            for name, gain in values.group("gain").items():
                self.array(f"noted.gain.{name}").set_vector(place, gain)
        with code.loop(0, count) as place:
            entry = self.array("noted", "uint32")[place]
            for name in self.gains:
                self.values(name)[entry] = self.values(name)[entry] + self.array(f"noted.gain.{name}")[place]
        self._noted.value = 0

    def now(self, entry: Any, name: str) -> Any:
        """A variable's value in this step, for a probe. The decay that brings it up to date is not stored."""
        return Synapse(self, entry).catch_up().read(f"state.{name}")

    def end_trial(self) -> None:
        code = self.code
        if self.gains:
            self._add_gains()
        if self.gains or self.program.named("decay"):
            with code.loop(0, self.size, LANES) as entry:
                synapse = Synapse(self, entry, wide=True).catch_up()
                synapse.changed |= {name: synapse.read(f"state.{name}") for name in self.gains}
                synapse.store()
        self._keep_final_values()

    def _keep_final_values(self) -> None:
        code = self.code
        with code.when(code.whole("keeps_synapses") != 0):
            for name in self.plan.changing:
                end = self.array(f"end.{name}").after(self.writer.trial * padded(self.size))
                end.fill(padded(self.size), self.values(name))


def each_of(projections: Iterable[ProjectionWriter]) -> Iterator[ProjectionWriter]:
    """Gives the projections to write code for. Many like ones in a row get one loop, since compiling takes long."""
    for _, group in groupby(projections, ProjectionWriter.likeness):
        alike = list(group)
        if len(alike) < _LEAST_IN_A_LOOP:
            yield from alike
        else:
            with alike[0].code.each_owner([each.plan.name for each in alike]):
                yield alike[0]
