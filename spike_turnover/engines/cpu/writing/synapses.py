"""Writes the code of a projection whose synapses have weights or variables of their own.

They lie in the order of their sources. A channel has the entries from `ranges[2c]` to below `ranges[2c + 1]`.
"""

from collections.abc import Iterator
from typing import Any

from ....compiler import LANES, Array, padded
from ....compiler.registers import SHORT
from ....equations import where
from ..plan import ProjectionPlan
from .coupling import Index, Sums, flat_at
from .one_synapse import Scattered, Synapse
from .writer import Writer

NOTES_AT_ONCE = 1024


class ProjectionWriter:
    def __init__(self, writer: Writer, plan: ProjectionPlan) -> None:
        assert plan.synapse
        self.writer, self.code, self.plan, self.program = writer, writer.code, plan, plan.synapse
        self.part, self.size = f"{plan.name}.synapse", writer.code.whole(f"{plan.name}.size")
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

    def by_channel(self) -> Array | None:
        """Where the values of each entry's synapse lie, if not at the entry itself."""
        return None

    def all_synapses(self) -> Iterator[Synapse]:
        """Writes a loop over all synapses. Its body is that of the caller's `for`."""
        with self.code.loop(0, self.size, LANES) as entry:
            yield Synapse(self, entry, wide=True)

    def _listed(
        self, first: Any, end: Any, index: Array | None, is_long: bool, channel: Any = None
    ) -> Iterator[Synapse]:
        """Writes a loop over a list. `index` leads to its synapses, unless they lie in its order.

        With a `channel`, it leaves out those that grew after that channel's spike was fired.
        """
        code = self.code

        def felt(entry: Any) -> Any:
            if channel is None or not self.plan.has_young:
                return True
            return self.table("born", "int64")[entry] <= self.writer.tick - code.table("waits")[channel]

        with code.loop(first, end, LANES if is_long else 1) as place:
            entry = index[place] if index else place
            if is_long:
                listed = code.lane_numbers() < (end - place).to(SHORT)
                entries = index.vector(place, listed) if index else code.lane_numbers() + place.to(SHORT)
                entries = where(listed, entries, entry.to(SHORT))
                yield Scattered(self, entries, listed & felt(entries))
            else:
                with code.when(felt(entry)):
                    yield Synapse(self, entry)

    def _reached(self, group: str, channel: Any) -> Iterator[Synapse]:
        """Writes a loop over the synapses that a channel's spike reaches."""
        ranges = self.table(f"ranges.{group}").after(2 * channel)
        return self._listed(
            ranges[0], ranges[1], self.by_channel(), self.plan.many_by_channel and not self.gains, channel
        )

    def begin_trial(self) -> None:
        for name in self.plan.changing:
            first = self.writer.trial * self.code.whole(f"{self.plan.name}.stride.{name}")
            self.values(name).fill(padded(self.size), self.array(f"start.{name}").after(first))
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

    def before_step(self) -> None:
        """For input that does not come through a channel."""

    def deliver(self, channel: Any) -> None:
        if self.plan.inlet or self._at_once:
            self._transmit(channel)
        for group, count in self._waiting.items():
            # To spare a branch, the channel is always written down, but counted only if it has entries.
            ranges = self.table(f"ranges.{group}")
            self.array(f"waiting.{group}", "uint32")[count.value] = channel
            count.value += ranges[2 * channel] < ranges[2 * channel + 1]

    def _transmit(self, channel: Any) -> None:
        decaying = {f"state.{name}" for name in self.program.named("decay")}
        transmits_decaying = not decaying.isdisjoint(self.program.reads("transmit"))
        for synapse in self._reached("arrival", channel):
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
                count.value = 0
                if self.gains:
                    with code.when(self._noted.value >= NOTES_AT_ONCE, rare=True):
                        self._add_gains()
        if self.program.named("cell_spike"):
            with code.loop(first, last) as place:
                ranges = self.table("cell_ranges").after(2 * fired[place])
                for synapse in self._listed(ranges[0], ranges[1], self.table("by_cell"), self.plan.many_by_cell):
                    synapse.apply("cell_spike").store()
        if self.program.named("step"):
            for synapse in self.all_synapses():
                synapse.apply("step").store()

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
