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
from ....equations.graph import ZERO, Value, as_number, conjuncts, spread, substituted, walk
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
    """The plan and its constants. The outputs "only.trial" and "only.source" are added where work can be skipped."""
    changes = {name: level for name, level in levels.items() if name in outputs}
    of_synapses = {name: outputs[name] for name, level in changes.items() if level == "synapse"}
    guarded = dict(outputs)
    if tests := [test for test in _tests_for_any_change(outputs) if test.level == "trial"]:
        guarded["only.trial"] = functools.reduce(operator.and_, tests)
    if tests := [test for test in _tests_for_any_change(of_synapses) if test.level == "source"]:
        guarded["only.source"] = functools.reduce(operator.and_, tests)

    nodes = walk(guarded.values())
    silence = {each: ZERO for each in nodes if each.label == SOURCE_SPIKES}
    sparse = set()
    for place, each in enumerate(nodes):
        if silence and each.label == "sum" and substituted({"term": each.operands[0]}, silence)["term"] is ZERO:
            sparse.add(place)
    program, constants = Traced.of(guarded)
    return RulePlan(program, tuple(changes.items()), frozenset(sparse), from_inputs), constants


def changing_cells(outputs: Mapping[str, Value], late: Collection[str]) -> Value | None:
    """1 for each cell whose synapses' `late` variables the rule needs, and 0 for the others.

    It is None if that cannot be told without those variables, or if one cell's can affect another cell.
    """
    needs_late = set[Value]()
    for value in walk(outputs.values()):
        if (value.operation == "input" and value.label in late) or needs_late.intersection(value.operands):
            if value.level not in ("cell", "branch", "synapse"):
                return None
            needs_late.add(value)
    tests = _tests_for_any_change({name: value for name, value in outputs.items() if value in needs_late})
    tests = [test for test in tests if test.level in ("trial", "class", "cell") and test not in needs_late]
    return spread(as_number(functools.reduce(operator.and_, tests)), "cell") if tests else None


def _tests_for_any_change(outputs: Mapping[str, Value]) -> list[Value]:
    """The conditions without which none of the outputs changes.

    If each output is `where(a & b & ..., new, old)`, they are those of a, b, ... that all outputs have in common.
    """
    tests_of_each = []
    for name, value in outputs.items():
        else_unchanged = value.operation == "where" and value.operands[2].label == name
        if not else_unchanged:
            return []
        tests_of_each.append(list(conjuncts(value.operands[0])))
    if not tests_of_each:
        return []
    # Sets find a value by identity. In a list, `in` would trace a comparison.
    shared = set.intersection(*map(set, tests_of_each))
    return [test for test in tests_of_each[0] if test in shared]


class _RuleWriter:
    """A value of the whole trial stays in a register. One that another level reads is stored in "kept.<its place>"."""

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
                if spikes is not None:
                    return spikes
                return code.array(f"{owner}.spikes")[here(code.table(f"{owner}.source"))]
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
        """Each projection's synapses get a loop of their own. Any other level has one loop, whose owner is ""."""
        return [f"s{index}" for index in range(len(self.plan.from_inputs))] if level == "synapse" else [""]

    @contextmanager
    def _of_some_sources(self, owner: str, chosen: Callable[[Any], Any]) -> Iterator[tuple[Any, Evaluation]]:
        """A loop over the synapses of the sources whose spike count is `chosen`."""
        code, count = self.code, self.code.variable(0)
        listed = code.array(f"{owner}.listed", "uint32")
        spikes = code.array(f"{owner}.spikes")
        starts = code.table(f"{owner}.start")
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
                    so_far = lanes.value
                    is_real = code.lane_numbers() < (size - at).to(SHORT)
                    lanes.value = combine(so_far, where(is_real, values, nothing))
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
        """Stores a level's new values. All are computed before any is stored, as each may read the old ones."""
        code, names = self.code, [name for name, each in self.plan.levels if each == level]
        if not names:
            return
        for owner in self._owners(level):
            arrays = [code.array(f"{owner}.{name}" if owner else name) for name in names]
            if level == "trial":
                for array, name in zip(arrays, names, strict=True):
                    array[0] = self.scalars[name]
            elif level == "synapse" and "only.source" in self.places:
                with self._of_some_sources(owner, functools.partial(self._may_change, owner)) as (entry, values):
                    for array, value in zip(arrays, [values[name] for name in names], strict=True):
                        array[entry] = value
            else:
                with code.loop(0, code.whole(owner or level), LANES) as at:
                    values = self._values(level, at, True, owner)
                    for array, value in zip(arrays, [values[name] for name in names], strict=True):
                        array.set_vector(at, value)

    def _may_change(self, owner: str, spikes: Any) -> Any:
        """For a vector of sources with these spike counts, whether their synapses may change."""
        return self._values("source", None, True, owner, spikes)["only.source"]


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
