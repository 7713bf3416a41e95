"""Writes the code by which one synapse, or a vector of them, reads its inputs and stores its variables."""

from typing import Any

from ....compiler import LANES, Array
from ....compiler.registers import SHORT
from ....equations import where
from ....equations.program import Evaluation
from .coupling import flat_at


class Synapse:
    """One synapse, or 16 in a row. Its variables are read when needed, and kept here until `store`.

    A vector that `is_cut` reaches past the end of arrays that have no padding. If it was found in a list that has
    columns, `listed_at` is the list's name and the place in it.
    """

    def __init__(
        self, owner: Any, entry: Any, wide: bool = False, is_cut: bool = False, listed_at: tuple[str, Any] | None = None
    ) -> None:
        self.owner, self.entry, self.wide, self.changed = owner, entry, wide, dict[str, Any]()
        self._caught_up, self._listed_at = False, listed_at
        self._records: dict[Any, Synapse] = {}
        self._lanes = self._real() if is_cut else None

    def at(self, array: Array) -> Any:
        return array.vector(self.entry, self._lanes) if self.wide else array[self.entry]

    def _put(self, array: Array, value: Any) -> None:
        if self.wide:
            array.set_vector(self.entry, value, self._lanes)
        else:
            array[self.entry] = value

    def _real(self) -> Any:
        """The lanes that hold a synapse, and not padding."""
        return self.owner.code.lane_numbers() < (self.owner.size - self.entry).to(SHORT)

    def _members(self) -> Any:
        """The place of each lane's synapse, or -1."""
        return (
            where(self._real(), self.owner.code.lane_numbers() + self.entry.to(SHORT), -1) if self.wide else self.entry
        )

    def _column(self, name: str) -> Any:
        if self._listed_at is None:
            return self.at(self.owner.table(name))
        list_name, place = self._listed_at
        return self.owner.table(f"{list_name}.{name}")[place]

    def _shared(self, side: str) -> "Synapse":
        """The present state of its record."""
        if side not in self._records:
            self._records[side] = Synapse(self.owner.shared[side], self._column(f"record.{side}")).catch_up()
        return self._records[side]

    def read(self, key: str, part: str = "synapse") -> Any:
        owner = self.owner
        group, _, name = key.partition(".")
        writer, post = owner.writer, owner.writer.plan.populations[owner.plan.post]
        if group == "state" and name in owner.side_of:
            return self._shared(owner.side_of[name]).read(key)
        if group == "state":
            return self.changed[name] if name in self.changed else self.at(owner.values(name))
        if group == "each":
            return self.at(owner.reals(f"{part}.{key}"))
        if group == "draw":
            return writer.draw(owner.part, key, self.at(owner.table("number")))
        if "." in name:
            end, variable = name.split(".")
            shown, index = flat_at(writer, owner.plan, end, "shown", variable), owner.index(end)
            return index.read(shown, self.entry) if self.wide else shown[self.at(index.places)]
        if key == "elapsed_ms":
            elapsed = owner.step - self.at(owner.decayed_at())
            return elapsed.to(SHORT) * writer.code.reals("step_ms")[0]
        if (name, owner.plan.site) == ("voltage_mv", "branch"):
            stored = writer.memory[self.at(owner.table("branch_slot"))]
            return writer.scaled(stored) if post.shares_leak else stored
        row = post.cell_row("soma_mv" if name == "voltage_mv" else name)
        return writer.memory.after(row)[self.at(owner.table("cell_slot"))]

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

    def store(self, amount: Any = None) -> None:
        """Also adds the `amount` that it transmits, if any, to its target."""
        self.owner.writer.guard(self.owner.blamed, self.changed, self._members)
        self._write(self._caught_up, amount)

    def _write(self, is_caught_up: bool, amount: Any) -> None:
        owner = self.owner
        if amount is not None:
            memory, slot = owner.writer.memory, self._column("slot")
            memory[slot] = memory[slot] + amount * owner.writer.unscaled(owner.reals("gain")[0])
        for name, value in self.changed.items():
            self._put(owner.values(name), value)
        if is_caught_up and owner.program.named("decay"):
            self._put(owner.decayed_at(), owner.step)


def synapse_at(owner: Any, list_name: str | None, place: Any) -> Synapse:
    """The table of this name leads to the synapses of a list, unless they lie in its order."""
    entry = owner.table(list_name)[place] if list_name else place
    return Synapse(owner, entry, listed_at=(list_name, place) if list_name and owner.writer.plan.live else None)


class Listed(Synapse):
    """The 16 synapses from a place in a list on, of which only the `lanes` count. They are stored one by one."""

    def __init__(self, owner: Any, list_name: str | None, place: Any, lanes: Any) -> None:
        super().__init__(owner, place)
        self._list_name, self._place, self.lanes = list_name, place, lanes
        if list_name:
            self.entry = self._each_lane(list_name)

    def _each_lane(self, table_name: str) -> list[Any]:
        """Taking indices out of a vector is slower than loading each by itself."""
        return [self.owner.table(table_name)[self._place + lane] for lane in range(LANES)]

    def at(self, array: Array) -> Any:
        return array[self.entry] if self._list_name else array.vector(self._place, self.lanes)

    def _column(self, name: str) -> Any:
        return self._each_lane(f"{self._list_name}.{name}")

    def _real(self) -> Any:
        return self.lanes

    def _members(self) -> Any:
        if self._list_name:
            return where(self.lanes, self.owner.table(self._list_name).vector(self._place), -1)
        return where(self.lanes, self.owner.code.lane_numbers() + self._place.to(SHORT), -1)

    def store(self, amount: Any = None) -> None:
        owner = self.owner
        owner.writer.guard(owner.blamed, self.changed, self._members)
        results = {f"state.{name}": x for name, x in self.changed.items()}
        for name, values in (results if amount is None else results | {"amount": amount}).items():
            owner.array(f"lanes.{name}").set_vector(0, values)
        with owner.code.each_lane(self.lanes) as lane:
            one = synapse_at(owner, self._list_name, self._place + lane)
            one.changed = {name: owner.array(f"lanes.state.{name}")[lane] for name in self.changed}
            one._write(self._caught_up, None if amount is None else owner.array("lanes.amount")[lane])
