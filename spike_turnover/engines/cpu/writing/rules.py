"""Writes the code of a rule's change after a trial: a loop for each sum, and one for each level that changes.

A rule of the form `where(a & b, new, old)` costs nothing in a trial in which a, one condition for the whole trial, is
false. If b is a condition on the sources, only their synapses are visited. Likewise a sum that is zero for a silent
source visits only the sources that fired.
"""

import functools
import math
import operator
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from ....compiler import LANES, Array, Code
from ....compiler.registers import FLOAT, SHORT
from ....equations import maximum, where
from ....equations.graph import LEVELS, ZERO, Value, as_number, conjuncts, spread, substituted, walk
from ....equations.program import Evaluation, Program, Traced
from ...between_trials import STOP

SOURCE_SPIKES = "trial.source_spikes"
STOPPED = -1


class RulePlan(NamedTuple):
    program: Program
    levels: tuple[tuple[str, str], ...]
    """The level of each variable that changes."""
    sparse: frozenset[int]
    """The sums to which a silent source adds nothing."""
    from_inputs: tuple[bool, ...]
    """For each projection, "s0" and so on."""


def plan_rule(
    outputs: dict[str, Value], levels: Mapping[str, str], from_inputs: tuple[bool, ...]
) -> tuple[RulePlan, tuple[float, ...]]:
    changes = {name: level for name, level in levels.items() if name in outputs}
    guarded = dict(outputs)
    for level, among in (
        ("trial", list(outputs)),
        ("source", [name for name in changes if changes[name] == "synapse"]),
    ):
        shared = [
            [test for test in conjuncts(value.operands[0]) if test.level == level] if _keeps(name, value) else []
            for name, value in ((name, outputs[name]) for name in among)
        ]
        if tests := [test for test in (shared or [[]])[0] if all(test in set(others) for others in shared)]:
            guarded[f"only.{level}"] = functools.reduce(operator.and_, tests)
    nodes = walk(guarded.values())
    silence = {each: ZERO for each in nodes if each.label == SOURCE_SPIKES}
    sparse = (
        place
        for place, each in enumerate(nodes)
        if silence and each.label == "sum" and substituted({"": each.operands[0]}, silence)[""] is ZERO
    )
    program, constants = Traced.of(guarded)
    return RulePlan(program, tuple(changes.items()), frozenset(sparse), from_inputs), constants


def changing_cells(outputs: Mapping[str, Value], late: Collection[str]) -> Value | None:
    """A condition on cells, outside which the rule needs none of the `late` variables of their synapses."""
    tainted = set[Value]()
    for value in walk(outputs.values()):
        if (value.operation == "input" and value.label in late) or tainted.intersection(value.operands):
            if value.level not in ("cell", "branch", "synapse"):
                return None
            tainted.add(value)
    shared = [
        [test for test in conjuncts(value.operands[0]) if test.level in LEVELS[:3] and test not in tainted]
        if _keeps(name, value)
        else []
        for name, value in outputs.items()
        if value in tainted
    ]
    tests = [test for test in (shared or [[]])[0] if all(test in set(others) for others in shared)]
    return spread(as_number(functools.reduce(operator.and_, tests)), "cell") if tests else None


def _keeps(name: str, value: Value) -> bool:
    return value.operation == "where" and value.operands[2].label == name


class _RuleWriter:
    def __init__(self, code: Code, plan: RulePlan) -> None:
        self.code, self.plan, self.nodes = code, plan, plan.program.nodes
        self.constants, self.places = code.table("constants", "float32"), dict(plan.program.outputs)
        self.scalars = Evaluation(plan.program, self.constants, self._scalar_input, self._scalar_total)
        self._prepared: set[int] = set()
        self._stored: set[int] = set()
        self._totals: dict[int, Any] = {}

    def _scalar_input(self, key: str) -> Any:
        if key == "trial.number":
            return self.code.number(self.code.index + self.code.whole("trials_done"))
        return self.code.array(key)[0]

    def _scalar_total(self, place: int) -> Any:
        return self._totals.get(place)

    def prepare(self, place: int) -> None:
        """Computes all that a loop over this node's level needs from other levels."""
        node = self.nodes[place]
        if place in self._prepared:
            return
        self._prepared.add(place)
        for operand in node.operands:
            self.prepare(operand)
        if node.operation == "total":
            self._sum(place)
        elif node.operation == "spread" and self.nodes[node.operands[0]].level != "source":
            self._keep(node.operands[0])
        if node.level == "trial":
            self.scalars.at(place)

    def _keep(self, place: int) -> None:
        if place not in self._stored:
            with self.code.loop(0, self.code.whole(self.nodes[place].level), LANES) as at:
                values = self._values(self.nodes[place].level, at, wide=True)
                self.code.array(f"kept.{place}").set_vector(at, self.code.number(values.at(place), wide=True))
            self._stored.add(place)

    def _values(self, level: str, at: Any, wide: bool, owner: str = "", spikes: Any = None) -> Evaluation:
        """For the members of a level from `at` on. Synapses are those of the projection `owner`."""
        code = self.code

        def here(array: Array) -> Any:
            return array.vector(at) if wide else array[at]

        def read(key: str) -> Any:
            if key == SOURCE_SPIKES:
                return (
                    spikes if spikes is not None else code.array(f"{owner}.spikes")[here(code.table(f"{owner}.source"))]
                )
            if key == "trial.cell_spikes":
                return here(code.array("counts", "int32").after(code.whole("first_cell"))).to(FLOAT)
            if key == "trial.is_label":
                lane = code.lane_numbers() + at.to(SHORT) if wide else at
                return where(lane == code.table("labels")[code.index].to(SHORT), 1.0, 0.0)
            return here(code.array(f"{owner}.{key}" if owner else key))

        def from_elsewhere(place: int) -> Any:
            node = self.nodes[place]
            if node.level == "trial":
                return self.scalars.at(place)
            if node.operation == "spread":
                coarser = self.nodes[node.operands[0]].level
                if coarser == "source":
                    return values.at(node.operands[0])
                kept = code.array(f"kept.{node.operands[0]}")[here(code.table(f"{owner or level}.{coarser}"))]
            elif place in self._stored:
                kept = here(code.array(f"kept.{place}"))
            else:
                return None
            return kept != 0 if node.is_flag else kept

        values = Evaluation(self.plan.program, self.constants, read, from_elsewhere)
        return values

    def _owners(self, level: str) -> list[str]:
        return [f"s{index}" for index in range(len(self.plan.from_inputs))] if level == "synapse" else [""]

    @contextmanager
    def _of_some_sources(self, owner: str, chosen: Callable[[Any], Any]) -> Iterator[tuple[Any, Evaluation]]:
        """A loop over the synapses of the sources whose spike count is `chosen`."""
        code, count = self.code, self.code.variable(0)
        listed, spikes, starts = (
            code.array(f"{owner}.listed", "uint32"),
            code.array(f"{owner}.spikes"),
            code.table(f"{owner}.start"),
        )
        sources = code.whole(f"{owner}.sources")
        with code.loop(0, sources, LANES) as first, code.each_lane(chosen(spikes.vector(first))) as lane:
            listed[count.value] = first + lane
            count.value += 1
        with code.loop(0, count.value) as place:
            source = listed[place]
            fired = spikes[source]
            with code.loop(starts[source], starts[source + 1]) as entry:
                yield entry, self._values("synapse", entry, False, owner, fired)

    def _sum(self, place: int) -> None:
        code, node = self.code, self.nodes[place]
        level, operand = self.nodes[node.operands[0]].level, node.operands[0]
        combine, nothing = (operator.add, 0.0) if node.label == "sum" else (maximum, -math.inf)
        if node.level == "trial":
            lanes = code.variable(code.number(nothing, wide=True))
            for owner in self._owners(level):
                size = code.whole(owner or level)
                with code.loop(0, size, LANES) as at:
                    values = self._values(level, at, True, owner).at(operand)
                    lanes.value = combine(
                        lanes.value, where(code.lane_numbers() < (size - at).to(SHORT), values, nothing)
                    )
            self._totals[place] = lanes.value.across("add" if node.label == "sum" else "maximum")
            return
        totals = code.array(f"kept.{place}")
        with code.loop(0, code.whole(node.level), LANES) as at:
            totals.set_vector(at, nothing)
        for owner in self._owners(level):
            with self._one_by_one(level, owner, place in self.plan.sparse) as (at, values):
                parent = code.table(f"{owner or level}.{node.level}")[at]
                totals[parent] = combine(totals[parent], values.at(operand))
        self._stored.add(place)

    @contextmanager
    def _one_by_one(self, level: str, owner: str, sparse: bool) -> Iterator[tuple[Any, Evaluation]]:
        if sparse:
            with self._of_some_sources(owner, lambda spikes: spikes != 0) as found:
                yield found
        else:
            with self.code.loop(0, self.code.whole(owner or level)) as at:
                yield at, self._values(level, at, False, owner)

    def count_source_spikes(self) -> None:
        code = self.code
        for owner, from_inputs in zip(self._owners("synapse"), self.plan.from_inputs, strict=True):
            with code.loop(0, code.whole(f"{owner}.sources")) as source:
                number = code.whole(f"{owner}.first_source") + source
                if from_inputs:
                    train = code.table("train_of_input")[code.index * code.whole("inputs") + number]
                    fired = code.table("train_start")[train + 1] - code.table("train_start")[train]
                else:
                    fired = code.array("counts", "int32")[number]
                code.array(f"{owner}.spikes")[source] = fired

    def change(self, level: str) -> None:
        code, names = self.code, [name for name, each in self.plan.levels if each == level]
        for owner in self._owners(level) if names else ():
            arrays = [code.array(f"{owner}.{name}" if owner else name) for name in names]
            if level == "trial":
                for array, name in zip(arrays, names, strict=True):
                    array[0] = self.scalars[name]
            elif level == "synapse" and "only.source" in self.places:
                chosen = lambda spikes, owner=owner: self._values("source", None, True, owner, spikes)["only.source"]  # noqa: E731
                with self._of_some_sources(owner, chosen) as (entry, values):
                    for array, value in zip(arrays, [values[name] for name in names], strict=True):
                        array[entry] = value
            else:
                with code.loop(0, code.whole(owner or level), LANES) as at:
                    values = self._values(level, at, True, owner)
                    for array, value in zip(arrays, [values[name] for name in names], strict=True):
                        array.set_vector(at, value)


def write_rule(code: Code, plan: RulePlan) -> None:
    """If the rule has the output STOP, the code returns STOPPED where that holds."""
    writer, program = _RuleWriter(code, plan), plan.program
    early = program.has("only.trial") and SOURCE_SPIKES in program.reads("only.trial")
    if early:
        writer.count_source_spikes()
    if program.has("only.trial"):
        writer.prepare(writer.places["only.trial"])
        with code.when(~code.condition(writer.scalars["only.trial"])):
            code.finish()
    if not early and SOURCE_SPIKES in program.reads():
        writer.count_source_spikes()
    for place in writer.places.values():
        writer.prepare(place)
    for level in ("synapse", "branch", "cell", "class", "trial"):
        writer.change(level)
    if program.has(STOP):
        with code.when(writer.scalars[STOP]):
            code.finish(STOPPED)
