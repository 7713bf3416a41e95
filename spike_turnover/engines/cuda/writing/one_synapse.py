"""Writes the code by which one synapse reads its inputs and stores its variables."""

from collections.abc import Mapping
from typing import Any

from ....compiler.cuda.source import Array
from ....compiler.registers import SHORT
from ....equations.program import Evaluation
from ...description import Projection
from ...shortcuts import can_defer_decay, names_by_side
from .writer import Writer


class SynapseArrays:
    """Where a projection's variables lie, with a value for each slot.

    Where it can, a variable decays only when a spike changes it. The variables of one side then have a clock, which
    says up to which step they have decayed. A simulation keeps the same clocks on the cpu engine.
    """

    def __init__(self, writer: Writer, projection: Projection) -> None:
        self.writer, self.code, self.projection = writer, writer.code, projection
        self.name, self.part = projection.name, writer.parts[f"{projection.name}.synapse"]
        self.traced = writer.plan.synapse_programs[projection.name]
        self.program = self.traced.program
        self.defers_decay = can_defer_decay(self.program, projection.synapse.initial)
        decaying = set(self.program.named("decay"))
        self.side_of = {name: side for side, names in names_by_side(projection).items() for name in names}
        self.clocks = sorted({side for name, side in self.side_of.items() if name in decaying})
        """The sides that have a clock."""
        kind, is_idle = writer.plan.kind, len(self.program.outputs) == 1
        own_copies = {"live": (), "training": projection.synapse.initial}.get(
            kind, (*self.side_of, *projection.learned)
        )
        is_asked_for = [name for name in own_copies if self.key(name) in (*writer.plan.probes, *writer.plan.wanted)]
        self.copied = [x for x in own_copies if not is_idle or x in is_asked_for or f"state.{x}" in self._all_reads()]
        """The variables that start anew with each trial, of which each team has a copy."""

    def _all_reads(self) -> list[str]:
        coupling = self.projection.coupling
        return [*self.program.reads(), *(coupling.inputs if coupling else ())]

    def key(self, variable: str) -> str:
        return f"{self.part.key}.{variable}"

    @property
    def size(self) -> str:
        """The name of the argument that gives the number of slots."""
        return f"{self.name}.size"

    def values(self, variable: str) -> Array:
        key = self.key(variable)
        return self.code.work(f"{key}.copy", self.size) if variable in self.copied else self.code.array(key)

    def clock(self, side: str) -> Array:
        name = f"{self.name}.decayed_at.{side}"
        return (
            self.code.array(name, "int32")
            if self.writer.plan.kind == "live"
            else self.code.work(name, self.size, "int32")
        )

    def column(self, name: str, dtype: str = "int32") -> Array:
        """One of the arrays of its `OwnTable`."""
        return self.code.array(f"{self.name}.{name}", dtype)


class Synapse:
    """The synapse in one slot, in the present step."""

    def __init__(self, arrays: SynapseArrays, slot: Any) -> None:
        self._arrays, self._writer, self._slot = arrays, arrays.writer, slot
        self._decayed: dict[str, dict[str, Any]] = {}

    def _evaluation(self, inputs: Any) -> Evaluation:
        arrays = self._arrays
        return self._writer.evaluation(arrays.part, "step", arrays.traced, self._slot, inputs)

    def _stored(self, variable: str) -> Any:
        return self._arrays.values(variable)[self._slot]

    def _decay(self, steps: Any) -> Evaluation:
        code = self._writer.code
        elapsed_ms = code.number(steps) * code.known("step_ms", self._writer.plan.step_ms, code.real)
        return self._evaluation(lambda key: elapsed_ms if key == "elapsed_ms" else self._stored(key.partition(".")[2]))

    def _caught_up(self, side: str | None) -> dict[str, Any]:
        """The present values of those of a side's variables whose decay has been put off."""
        arrays = self._arrays
        if side is None or not arrays.defers_decay or side not in arrays.clocks:
            return {}
        if side not in self._decayed:
            after = self._decay(self._writer.elapsed_steps.to(SHORT) - arrays.clock(side)[self._slot])
            names = [name for name in arrays.program.named("decay") if arrays.side_of[name] == side]
            self._decayed[side] = {name: after[f"decay.{name}"] for name in names}
        return self._decayed[side]

    def variable(self, name: str) -> Any:
        caught_up = self._caught_up(self._arrays.side_of.get(name))
        return caught_up[name] if name in caught_up else self._stored(name)

    def member_at(self, end: str) -> Any:
        """The number of the soma or the branch at one of its ends."""
        column = {"source": "source", "third": "third_cell"}.get(end, "branch")
        number = self._arrays.column(column)[self._slot]
        return number // self._writer.branches(self._arrays.projection.post) if end == "cell" else number

    @property
    def target(self) -> Any:
        return self.member_at("branch" if self._arrays.projection.site == "branch" else "cell")

    def _read(self, key: str, is_after_step: bool) -> Any:
        group, _, name = key.partition(".")
        if group == "state":
            return self.variable(name)
        writer, projection = self._writer, self._arrays.projection
        if (name, projection.site) == ("voltage_mv", "branch"):
            cells = writer.plan.description.populations[projection.post]
            return writer.of_cells(f"{cells.name}.branch.voltage_mv")[self.target]
        end, variable = at_end(writer, projection, key)
        if variable is None:
            return writer.code.number(0)
        return (writer.copy_of(variable, "before") if is_after_step else writer.of_cells(variable))[self.member_at(end)]

    def outputs(self) -> Evaluation:
        return self._evaluation(lambda key: self._read(key, is_after_step=True))

    def coupled_amounts(self) -> list[Any]:
        """What it passes on in this step, for each of the coupled inputs."""
        coupling, part = self._arrays.projection.coupling, self._arrays.part
        assert coupling
        values = self._writer.evaluation(
            part._replace(equations=coupling),
            "coupling",
            coupling.traced,
            self._slot,
            lambda key: self._read(key, False),
        )
        return [values[output] for output in coupling.outputs]

    def change(self, new: Mapping[str, Any]) -> None:
        """Stores new values, with the decay so far of the other variables on their sides."""
        sides = [side for side in self._arrays.clocks if side in map(self._arrays.side_of.get, new)]
        decayed = {name: x for side in sides for name, x in self._caught_up(side).items()}
        self._store(decayed | dict(new), sides if self._arrays.defers_decay else [])

    def catch_up(self) -> None:
        if self._arrays.defers_decay:
            self.change({name: x for side in self._arrays.clocks for name, x in self._caught_up(side).items()})

    def decay_for_a_step(self) -> None:
        self._store(self._decay(1).group("decay"), self._arrays.clocks)

    def _store(self, values: Mapping[str, Any], sides: list[str]) -> None:
        arrays = self._arrays
        self._writer.guard(arrays.part.key, values, self._slot)
        for name, value in values.items():
            arrays.values(name)[self._slot] = value
        for side in sides:
            arrays.clock(side)[self._slot] = self._writer.elapsed_steps


def at_end(writer: Writer, projection: Projection, key: str) -> tuple[str, str | None]:
    """For an input "site.x", the end that it is read at and the key of the variable there. None stands for 0."""
    short_names = {"voltage_mv": "cell.voltage_mv", "soma_mv": "cell.voltage_mv", "backprop_mv": "cell.backprop_mv"}
    name = key.removeprefix("site.")
    end, variable = short_names.get(name, name).split(".")
    population, site = projection.end(end)
    part = f"{writer.plan.description.populations[population].name}.{site}"
    return end, f"{part}.{variable}" if variable in writer.parts[part].equations.initial else None
