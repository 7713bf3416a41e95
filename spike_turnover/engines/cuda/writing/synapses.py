"""Writes the tasks of a projection that has code of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ....compiler.registers import WHOLE
from ...description import Projection
from ...live.tries import NEVER
from ..plan import Inlet
from .one_synapse import Synapse, SynapseArrays, at_end
from .spikes import Spike, SpikeLog, bounds_of
from .writer import Writer


class ProjectionWriter(SynapseArrays):
    def __init__(self, writer: Writer, log: SpikeLog, projection: Projection) -> None:
        super().__init__(writer, projection)
        self._log, self._plan = log, writer.plan
        self._groups = {group: lag for group, lag in projection.lags if self.program.named(group)}
        # An arrival that reads its site must wait until the population has been stepped.
        sees_site = any(key.startswith("site.") for key in self.program.reads("arrival"))
        self._at_once = "arrival" in self._groups and bool(projection.inlet) and not (sees_site or projection.has_late)

    def read_from_before(self) -> list[str]:
        """The keys of the cells' variables that it reads after their step, as they were before it."""
        keys = [key for key in self.program.reads() if key.startswith("site.")]
        keys = [key for key in keys if (key, self.projection.site) != ("site.voltage_mv", "branch")]
        return [variable for key in keys if (variable := at_end(self.writer, self.projection, key)[1])]

    @contextmanager
    def _all(self) -> Iterator[Synapse]:
        with self.code.each(self.size) as slot:
            yield Synapse(self, slot)

    def _listed(self, side: str, owner: Any, wait: Any, spike: Spike) -> Iterator[Synapse]:
        """Writes a loop over an owner's synapses with this wait, in the main list and then in the fresh one."""
        code, lists = self.code, f"{self.name}.by_{side}"
        (first, end), (first_fresh, fresh_end) = (
            bounds_of(code, f"{lists}.{x}", owner, wait) for x in ("main", "fresh")
        )
        with code.loop(first + spike.lane, end + fresh_end - first_fresh, spike.lanes, "int64") as entry:
            slot, counts = code.variable(0, "int32"), code.variable(True, "bool")
            with code.when(entry < end):
                slot.value = code.array(f"{lists}.main.slot", "int32")[entry]
                counts.value = ~self.column("moved", "bool")[slot.value]
            with code.when(entry >= end):
                slot.value = code.array(f"{lists}.fresh.slot", "int32")[entry - end + first_fresh]
            if side == "source" and self.name in self._plan.delayed:
                counts.value &= self.column("wait")[slot.value] == wait
            if self.name in self._plan.young:
                counts.value &= self.column("born", "int64")[slot.value] <= self.writer.elapsed_steps - spike.age
            with code.when(counts.value):
                yield Synapse(self, slot.value)

    @contextmanager
    def _spikes_of(self, group: str, side: str, ages: tuple[Any, Any] | None) -> Iterator[tuple[Any, Spike]]:
        """A task with each spike of a population or a group of inputs, and its source's number within that."""
        code, sources = self.code, self._plan.sources[group]
        with self._log.each_spike(ages, code.argument(f"{self.name}.by_{side}.main.lane_bits")) as spike:
            owner = spike.source - self.writer.first_source(group)
            with code.when((owner >= 0) & (owner < code.known(f"{group}.sources", sources.stop - sources.start))):
                yield owner, spike

    def _reached(self, group: str, lag: int) -> Iterator[Synapse]:
        """Writes the tasks that go through the synapses whose spike was due `lag` steps ago."""
        code, projection = self.code, self.projection
        with code.task():
            # Lists have the wait 0 for synapses with no delay, though most of those wait for a step.
            is_delayed, is_at_once = self.name in self._plan.delayed, self._plan.wave_before(projection) is not None
            offset = code.known(f"{self.name}.{group}.offset", lag + (0 if is_delayed or is_at_once else 1))
            ages = offset, offset
            if is_delayed:
                ages = offset + code.argument(f"{self.name}.shortest"), offset + code.argument(f"{self.name}.longest")
            with self._spikes_of(projection.pre, "source", None if is_at_once and not lag else ages) as (source, spike):
                yield from self._listed("source", source, spike.age - offset, spike)
        if projection.has_late:
            yield from self._late(group)

    def _late(self, group: str) -> Iterator[Synapse]:
        """The synapses that a spike reaches under a delay that they no longer have. One may come several times."""
        code, step = self.code, self.writer.step
        with code.task():
            bounds = code.array(f"{self.name}.late.{group}", "int64")
            with code.loop(bounds[step], bounds[step + 1], dtype="int64") as place:
                slot = code.array(f"{self.name}.late_synapse", "int32")[place]
                with code.when(slot % code.threads == code.thread):
                    yield Synapse(self, slot)

    def begin_trial(self) -> None:
        if self._plan.kind == "live" or not self.copied:
            return
        with self.code.each(self.size) as slot:
            for name in self.copied:
                key, is_lasting = self.key(name), name in self.projection.lasting
                self.values(name)[slot] = self.code.array(key)[slot] if is_lasting else self.writer.at_rest(key, slot)
            for side in self.clocks:
                self.clock(side)[slot] = -1

    def begin_step(self) -> None:
        """All that comes before any spike is delivered."""
        if self.name in self._plan.tried:
            self._try()
        if not self.defers_decay:
            with self._all() as synapse:
                synapse.decay_for_a_step()
        if self.projection.coupling:
            with self._all() as synapse:
                for (end, name), amount in zip(
                    self.projection.coupled_inputs(), synapse.coupled_amounts(), strict=True
                ):
                    self.writer.sums(Inlet(*self.projection.end(end), name)).add(synapse.member_at(end), amount)

    def _try(self) -> None:
        """One thread does a step's few `Tries`, since each may depend on those before it."""
        code, name, step = self.code, f"{self.name}.tries", self.writer.step
        with code.each(1):
            bounds, born, now = (
                code.array(f"{name}.bounds", "int64"),
                self.column("born", "int64"),
                self.writer.elapsed_steps,
            )
            with code.loop(bounds[step], bounds[step + 1], dtype="int64") as place:
                slot, rival = (code.array(f"{name}.{column}", "int64")[place] for column in ("slot", "rival"))
                with code.when(born[slot] < now):
                    with code.when(rival >= 0):
                        born[rival] = now + NEVER
                    with code.when(abs(self.values("weight")[slot]) < code.array(f"{name}.weak_below")[place]):
                        born[slot] = now + NEVER

    def deliver(self) -> None:
        code = self.code
        for synapse in self._reached("arrival", 0) if self.projection.inlet else ():
            outputs = synapse.outputs()
            amount = outputs["transmit"] * code.argument(f"{self.name}.gain", code.real)
            self.writer.sums(self._plan.inlet_of(self.projection)).add(synapse.target, amount)
            if self._at_once:
                synapse.change(outputs.group("arrival"))

    def react(self) -> None:
        """All that follows the step of the cells."""
        for group, lag in self._groups.items():
            for synapse in () if group == "arrival" and self._at_once else self._reached(group, lag):
                synapse.change(synapse.outputs().group(group))
        if self.program.named("cell_spike"):
            post = self._plan.description.populations[self.projection.post].name
            with self.code.task(), self._spikes_of(post, "cell", None) as (cell, spike):
                for synapse in self._listed("cell", cell, spike.age, spike):
                    synapse.change(synapse.outputs().group("cell_spike"))
        if self.program.named("step"):
            with self._all() as synapse:
                synapse.change(synapse.outputs().group("step"))

    def end_trial(self) -> None:
        """Brings the variables up to date, and hands out those that are wanted."""
        code, kind = self.code, self._plan.kind
        if kind == "live" or not self.copied:
            return
        with code.each(self.size) as slot:
            Synapse(self, slot).catch_up()
            for name in (name for name in self.copied if kind == "trials" and self.key(name) in self._plan.wanted):
                place = self.writer.trial.to(WHOLE) * code.argument(self.size) + slot
                code.array(f"{self.key(name)}.end")[place] = self.values(name)[slot]
