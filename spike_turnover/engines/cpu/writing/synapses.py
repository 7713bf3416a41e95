"""Writes the code of a projection whose synapses have weights or variables of their own.

They lie in the order of their sources. A channel has the entries from `ranges[2c]` to below `ranges[2c + 1]`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ....compiler import LANES, Array, padded
from ....compiler.registers import SHORT
from ....equations import where
from ....equations.program import Evaluation
from ..plan import ProjectionPlan
from .coupling import Index, Sums, flat_at
from .writer import Writer

NOTES_AT_ONCE = 1024


class Synapse:
    """One synapse, or 16 in a row. Its variables are read when needed, and kept here until `store`.

    A vector that `is_cut` reaches past the end of arrays that have no padding.
    """

    def __init__(self, owner: "ProjectionWriter", entry: Any, wide: bool = False, is_cut: bool = False) -> None:
        self.owner, self.entry, self.wide, self.changed = owner, entry, wide, dict[str, Any]()
        self._caught_up = False
        self._lanes = self._real() if is_cut else None

    def _at(self, array: Array) -> Any:
        return array.vector(self.entry, self._lanes) if self.wide else array[self.entry]

    def _put(self, array: Array, value: Any) -> None:
        if self.wide:
            array.set_vector(self.entry, value, self._lanes)
        else:
            array[self.entry] = value

    def _real(self) -> Any:
        """The lanes that hold a synapse, and not padding."""
        return self.owner.code.lane_numbers() < (self.owner.size - self.entry).to(SHORT)

    def read(self, key: str, part: str = "synapse") -> Any:
        owner = self.owner
        group, _, name = key.partition(".")
        writer, post = owner.writer, owner.writer.plan.populations[owner.plan.post]
        if group == "state":
            return self.changed[name] if name in self.changed else self._at(owner.values(name))
        if group == "each":
            return self._at(owner.reals(f"{part}.{key}"))
        if group == "draw":
            return writer.draw(owner.part, key, self._at(owner.table("number")))
        if "." in name:
            end, variable = name.split(".")
            shown, index = flat_at(writer, owner.plan, end, "shown", variable), owner.index(end)
            return index.read(shown, self.entry) if self.wide else shown[index.places[self.entry]]
        if key == "elapsed_ms":
            elapsed = owner.step - self._at(owner.decayed_at())
            return elapsed.to(SHORT) * writer.code.reals("step_ms")[0]
        if (name, owner.plan.site) == ("voltage_mv", "branch"):
            stored = writer.memory[self._at(owner.table("branch_slot"))]
            return writer.scaled(stored) if post.shares_leak else stored
        row = post.cell_row("soma_mv" if name == "voltage_mv" else name)
        return writer.memory.after(row)[self._at(owner.table("cell_slot"))]

    def values(self) -> Evaluation:
        return self.owner.writer.evaluation(self.owner.part, self.owner.program, self.read)

    def catch_up(self) -> "Synapse":
        """Applies the decay since the synapse was last touched. Between events, nothing is computed for it."""
        if not self._caught_up:
            self._caught_up, self.changed = True, self.values().group("decay")
        return self

    def apply(self, group: str) -> "Synapse":
        self.changed = self.catch_up().changed | self.values().group(group)
        return self

    def coupled_amounts(self) -> list[Any]:
        """What 16 synapses pass on in this step, for each of the coupled inputs."""
        owner, program = self.owner, self.owner.plan.coupling
        assert program
        if any(f"state.{name}" in program.reads() for name in owner.program.named("decay")):
            self.catch_up()
        values = owner.writer.evaluation(f"{owner.plan.name}.coupling", program, lambda key: self.read(key, "coupling"))
        return [owner.code.number(where(self._real(), values[output], 0.0), wide=True) for output, _ in program.outputs]

    def store(self) -> None:
        owner = self.owner
        owner.writer.guard(owner.part, self.changed, self._real if self.wide else None)
        for name, value in self.changed.items():
            self._put(owner.values(name), value)
        if self._caught_up and owner.program.named("decay"):
            self._put(owner.decayed_at(), owner.step)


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

    def synapse_at(self, entry: Any) -> Any:
        """Where the values of an entry's synapse lie."""
        return entry

    def all_synapses(self) -> Iterator[Synapse]:
        """Writes a loop over all synapses. Its body is that of the caller's `for`."""
        with self.code.loop(0, self.size, LANES) as entry:
            yield Synapse(self, entry, wide=True)

    @contextmanager
    def _entries(self, group: str, channel: Any) -> Iterator[Any]:
        """A loop over the synapses that a channel's spike reaches."""
        code, ranges = self.code, self.table(f"ranges.{group}")
        with code.loop(ranges[2 * channel], ranges[2 * channel + 1]) as entry:
            place = self.synapse_at(entry)
            if self.plan.has_young:
                fired_at = self.writer.tick - code.table("waits")[channel]
                with code.when(self.table("born", "int64")[place] <= fired_at):
                    yield place
            else:
                yield place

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
        memory = self.writer.memory
        gain = self.writer.unscaled(self.reals("gain")[0]) if self.plan.inlet else None
        decaying = {f"state.{name}" for name in self.program.named("decay")}
        transmits_decaying = not decaying.isdisjoint(self.program.reads("transmit"))
        with self._entries("arrival", channel) as entry:
            synapse = Synapse(self, entry)
            if transmits_decaying or self._at_once:
                synapse.catch_up()
            if self.plan.inlet:
                slot = self.table("slot")[entry]
                memory[slot] = memory[slot] + synapse.values()["transmit"] * gain
            if self._at_once:
                synapse.apply("arrival")
            synapse.store()

    def after_step(self, fired: Array, first: Any, last: Any) -> None:
        """Follows the step of its population, in which the cells `fired[first:last]` fired."""
        code = self.code
        for group, count in self._waiting.items():
            with code.when(count.value != 0, rare=True):
                waiting = self.array(f"waiting.{group}", "uint32")
                with code.loop(0, count.value) as place, self._entries(group, waiting[place]) as entry:
                    if self.gains:
                        self._note(entry)
                    else:
                        Synapse(self, entry).apply(group).store()
                count.value = 0
                if self.gains:
                    with code.when(self._noted.value >= NOTES_AT_ONCE, rare=True):
                        self._add_gains()
        if self.program.named("cell_spike"):
            starts = self.table("cell_start")
            with code.loop(first, last) as place, code.loop(starts[fired[place]], starts[fired[place] + 1]) as index:
                Synapse(self, self.table("by_cell")[index]).apply("cell_spike").store()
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
