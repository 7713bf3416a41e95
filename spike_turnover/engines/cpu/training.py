"""Blocks of training trials, and waits, in compiled code.

A block is the trials of one call. Its kernels work on copies of the network's buffers, which are written back only once
the whole block has run without a fault.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...compiler import LANES, Call, Kernel, aligned_zeros, compiled, in_turn, padded
from ...equations.program import Equations, Node
from ...network import Network
from ...network.store.sorting import in_vectors, starts_of
from ..between_trials import Domain, RuleEquations, Training, not_finite_after
from ..memo import Memo
from .circuit import Circuit
from .writing.minutes import arrange, rows_of, write_minutes
from .writing.rules import STOPPED, changing_cells, plan_rule, write_rule


@lru_cache(64)
def _rule_kernel(
    graph: Equations, levels: tuple[tuple[str, str], ...], from_inputs: tuple[bool, ...]
) -> tuple[Kernel, tuple[Node, ...], tuple[float, ...]]:
    plan, constants = plan_rule(graph.outputs, dict(levels), from_inputs)
    return compiled(write_rule, plan), plan.program.nodes, constants


@lru_cache(64)
def _needed_cells(graph: Equations, late: tuple[str, ...]) -> Equations | None:
    cells = changing_cells(graph.outputs, late)
    return None if cells is None else Equations({"state.needed": cells})


class _Copy(NamedTuple):
    """A variable that kernels change. In the end, `buffer[order]` gets the `values`."""

    name: str
    buffer: np.ndarray
    order: Any
    values: np.ndarray


class _Block:
    """Makes the calls of a rule's kernels, and finds each argument by its name.

    Synapses' variables are in the order of the circuit's tables if there is a circuit, and else in their own. In an
    argument's name, "s0" is the first projection that the rule acts on.
    """

    def __init__(self, network: Network, memo: Memo, circuit: Circuit | None = None, **given: Any) -> None:
        self.network, self.memo, self.circuit = network, memo, circuit
        self.arguments = (circuit.arguments if circuit else {}) | given
        self._made: dict[Any, Any] = {}
        self._changed: dict[Any, _Copy] = {}

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def _order(self, projection: str) -> Any:
        return self.circuit.orders[projection] if self.circuit else slice(None)

    def of_synapses(self, projection: str, name: str, changes: bool) -> np.ndarray:
        """The array that holds a variable of the synapses. It is the trial's own, if the trial has one."""
        owner = self.circuit.own_name(projection) if self.circuit else ""
        values = self.arguments.get(f"{owner}.work.{name}", self.arguments.get(f"{owner}.start.{name}"))
        if values is not None and not changes:
            return values
        buffer = Domain.of_projection(self.network.projections[projection], name).numpy()
        order = self._order(projection)
        if values is None:
            values = self._once((projection, name), lambda: in_vectors(buffer[order], np.float32))
        if changes:
            self._changed[projection, name] = _Copy(name, buffer, order, values)
        return values

    def _of_rule(self, equations: RuleEquations, name: str, changes: bool) -> np.ndarray:
        """The array that holds one of the rule's own variables."""
        buffer = equations.own[name].numpy()
        values: np.ndarray = self._once(name, lambda: in_vectors(buffer, np.float32))
        if changes:
            self._changed[name] = _Copy(name, buffer, slice(None), values)
        return values

    def _excitability(self, domain: Domain, changes: bool) -> np.ndarray:
        buffers = [each.somas.excitability.numpy() for each in self.network.populations.values()]
        of_all_cells = np.concatenate([*buffers, np.zeros(LANES, np.float32)])
        values: np.ndarray = self.arguments.setdefault("excitability", of_all_cells)
        if changes:
            first = 0
            for population, buffer in enumerate(buffers):
                self._changed[population] = _Copy("excitability", buffer, slice(None), values[first:])
                first += len(buffer)
        return values[domain.first_cell :]

    def _index(self, domain: Domain, projection: str, level: str) -> np.ndarray:
        """For each synapse of the projection, the number of its source, branch, cell or class."""

        def make() -> np.ndarray:
            source = domain.projections[projection]._column("source")
            numbers = source if level == "source" else domain.of_synapses(projection, level)
            return in_vectors(numbers[self._order(projection)], np.uint32)

        index: np.ndarray = self._once((projection, level, *domain.populations, domain.classes), make)
        return index

    def _lasting_argument(self, domain: Domain, key: str) -> Any:
        """An argument that follows from the sizes alone, or None for any other."""
        owner, _, rest = key.partition(".")
        if owner in domain.sizes:  # as in "branch" for their number, and "branch.cell" for the cell of each
            return in_vectors(domain.parents(owner, rest), np.uint32) if rest else domain.sizes[owner]
        is_projection = owner[0] == "s" and owner[1:].isdigit()
        if not is_projection:
            return None
        synapses, network = list(domain.projections.values())[int(owner[1:])], self.network
        sources, slices = network.size_of(synapses.pre), network.input_slices | network.cell_slices
        if rest in ("spikes", "listed"):
            return aligned_zeros(sources, np.float32 if rest == "spikes" else np.uint32)
        return {"": len(synapses), "sources": sources, "first_source": slices[synapses.pre].start}.get(rest)

    def _argument(self, equations: RuleEquations, key: str) -> Any:
        """An argument that may differ from block to block."""
        domain = equations.domain
        owner, _, rest = key.partition(".")
        if key == "state.excitability":
            return self._excitability(domain, key in equations.outputs)
        if owner == "state":
            return self._of_rule(equations, rest, key in equations.outputs)
        if owner == "count":
            return in_vectors(domain.count(key), np.float32)
        if key in self.arguments:
            return self.arguments[key]
        name = list(domain.projections)[int(owner[1:])]
        if rest.startswith("state."):
            return self.of_synapses(name, rest.removeprefix("state."), rest in equations.outputs)
        if rest == "start":
            synapses = domain.projections[name]
            return starts_of(synapses._column("source"), padded(self.network.size_of(synapses.pre)))
        return self._index(domain, name, rest)

    def _call(
        self, role: str, equations: RuleEquations, kernel: Kernel, lasting: Callable[[], dict[str, Any]], **now: Any
    ) -> Call:
        """A call is kept from block to block, and is given only what may have changed."""
        domain = equations.domain

        def make() -> tuple[Call, list[str]]:
            found = {key: self._lasting_argument(domain, key) for key in kernel.arguments} | lasting()
            known = {key: value for key, value in found.items() if value is not None}
            return Call(kernel, known), [key for key in found if key not in known]

        call, changing = self.memo(role, (equations.graph, kernel, domain.basis), make)
        return call.set({key: now[key] if key in now else self._argument(equations, key) for key in changing})

    def rule(self, role: str, equations: RuleEquations | None) -> list[Call]:
        """The call that applies the equations, as a list that is empty if they change nothing."""
        if not (equations and equations.outputs):
            return []
        domain = equations.domain
        from_inputs = tuple(each.pre in self.network.inputs for each in domain.projections.values())
        kernel, nodes, constants = _rule_kernel(equations.graph, tuple(equations.levels.items()), from_inputs)

        def lasting() -> dict[str, Any]:
            places = {key: int(key.removeprefix("kept.")) for key in kernel.arguments if key.startswith("kept.")}
            kept = {key: aligned_zeros(domain.sizes[nodes[place].level]) for key, place in places.items()}
            return kept | {"constants": np.array(constants, np.float32), "first_cell": domain.first_cell}

        return [self._call(role, equations, kernel, lasting)]

    def narrowed(self, replay: Call, training: Training) -> list[Call]:
        """The calls that step the projections in rows after a trial.

        If the rule shows which cells it will change, a first call marks those, and the replay skips the others.
        """
        assert self.circuit
        rule = training.rule[0] if training.rule else None
        if rule is None or len(rule.domain.populations) > 1 or rule.own:
            return [replay]
        domain = rule.domain
        graph = _needed_cells(rule.graph, tuple(f"state.{name}" for name in domain.trial_variables()))
        if graph is None:
            return [replay]
        needed = RuleEquations(domain, graph, {"state.needed": "cell"}, {"needed": domain.zeros(domain.sizes["cell"])})
        in_rows = {each.name for each in self.circuit.plan.projections if each.in_rows}
        # Synapses that learn by themselves must be stepped on every cell.
        owners = {self.circuit.own_name(name) for name, each in domain.projections.items() if not each.learned}
        replay.set({f"{owner}.needed": self._of_rule(needed, "needed", False) for owner in owners & in_rows})
        return [*self.rule("needed", needed), replay]

    def minutes(self, equations: RuleEquations, minutes: int) -> list[Call]:
        """The call that applies the equations once for each minute, as a list that is empty if nothing would change."""
        domain = equations.domain
        if not (minutes and equations.outputs and domain.sizes["synapse"]):
            return []
        program, constants = equations.graph.traced
        cells = [self._index(domain, name, "cell")[: len(each)] for name, each in domain.projections.items()]
        now = arrange(program, cells, domain.sizes["cell"])
        names = {"real", *rows_of(program), *equations.outputs}
        rows = aligned_zeros(len(names) * now["row_size"]).reshape(len(names), -1)
        now |= {f"row.{name}": row for name, row in zip(names, rows, strict=True)}
        now["constants"] = np.array(constants, np.float32)
        kernel = compiled(write_minutes, program, len(cells))
        return [self._call("each_minute", equations, kernel, dict, minutes=minutes, **now)]

    def not_finite(self) -> str | None:
        """The name of the first changed variable that holds a NaN or an infinity, if any does."""
        for copy in self._changed.values():
            if not np.isfinite(copy.values[: len(copy.buffer)]).all():
                return copy.name
        return None

    def write_back(self) -> None:
        for copy in self._changed.values():
            copy.buffer[copy.order] = copy.values[: len(copy.buffer)]


def wait(memo: Memo, each_minute: RuleEquations, after_wait: RuleEquations, minutes: int) -> None:
    block = _Block(each_minute.domain.network, memo)
    block.network.check()  # the code checks no bounds
    for call in (*block.minutes(each_minute, minutes), *block.rule("after_wait", after_wait)):
        call()
    if name := block.not_finite():
        raise not_finite_after(name, f"in a wait of {minutes} minutes")
    block.write_back()


def train(memo: Memo, circuit: Circuit, training: Training) -> int:
    """Runs a block, and returns how many trials that was. After a fault it starts again with care, to name it."""
    job, done = circuit.job, training.trials_done
    learned = [(each.name, name) for each in job.description.projections for name in each.learned]
    # A trial goes on from what the one before, and the rule, left.
    in_place: Mapping[str, Any] = {
        f"{circuit.own_name(owner)}.work.{name}": circuit.arguments[f"{circuit.own_name(owner)}.start.{name}"]
        for owner, name in learned
    }
    outputs = {"counts": aligned_zeros(circuit.cells + LANES, np.int32), "counts_stride": 0, **in_place}
    with circuit.call(outputs) as ((trial, *replay), work):
        block = _Block(circuit.network, memo, circuit, **work | outputs, trials_done=done, labels=training.labels)
        if job.learning:
            for owner, name in learned:
                block.of_synapses(owner, name, changes=True)
        calls = [trial]
        if replay:
            calls += block.narrowed(replay[0], training)
        if training.rule:
            after_trial, each_minute, after_wait = training.rule
            calls += block.rule("after_trial", after_trial)
            calls += block.minutes(each_minute, training.interval_min)
            calls += block.rule("after_wait", after_wait)
        calls += block.rule("stopping", training.stopping)

        if circuit.plan.careful:
            for index in range(job.schedule.trials):
                _, result = in_turn(calls, index, index + 1)
                if result not in (0, STOPPED):
                    raise circuit.fault(result, work, done + index)
                if spoilt := block.not_finite():
                    raise not_finite_after(spoilt, f"after trial {done + index}")
                if result == STOPPED or index + 1 == job.schedule.trials:
                    block.write_back()
                    return index + 1
        last, result = in_turn(calls, 0, job.schedule.trials)
        if result in (0, STOPPED) and not block.not_finite():
            block.write_back()
            return last + 1
    return train(memo, circuit.with_care(), training)
