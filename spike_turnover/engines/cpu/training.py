"""Blocks of training trials, and waits, in compiled code. The network changes only once a whole block has worked."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ...compiler import LANES, Call, Kernel, aligned_zeros, compiled, in_turn, padded
from ...equations.program import Equations, Node
from ...network import Network
from ..between_trials import Domain, RuleEquations, Training, not_finite_after
from .circuit import Circuit, Memo
from .tables import in_vectors, starts_of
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


class _Block:
    """Gives rules their arguments: copies of the variables, in the order of the circuit's tables if there is one."""

    def __init__(self, network: Network, memo: Memo, circuit: Circuit | None = None, **given: Any) -> None:
        self.network, self.memo, self.circuit = network, memo, circuit
        self.arguments = (circuit.arguments if circuit else {}) | given
        self._made: dict[Any, Any] = {}
        self._changed: dict[Any, tuple[str, np.ndarray, Any, np.ndarray]] = {}

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def _order(self, projection: str) -> Any:
        return self.circuit.orders[projection] if self.circuit else slice(None)

    def of_synapses(self, projection: str, name: str, changes: bool) -> np.ndarray:
        owner, order = self.circuit.own_name(projection) if self.circuit else "", self._order(projection)
        values = self.arguments.get(f"{owner}.work.{name}", self.arguments.get(f"{owner}.start.{name}"))
        if values is None or changes:
            buffer = Domain.of_projection(self.network.projections[projection], name).numpy()
            values = (
                self._once((projection, name), lambda: in_vectors(buffer[order], np.float32))
                if values is None
                else values
            )
            if changes:
                self._changed[projection, name] = name, buffer, order, values
        return values

    def _of_others(self, equations: RuleEquations, name: str, changes: bool) -> np.ndarray:
        if name != "excitability":
            buffer = equations.own[name].numpy()
            values: np.ndarray = self._once(name, lambda: in_vectors(buffer, np.float32))
            if changes:
                self._changed[name] = name, buffer, slice(None), values
            return values
        first, buffers = 0, [each.somas.excitability.numpy() for each in self.network.populations.values()]
        values = self.arguments.setdefault(name, np.concatenate([*buffers, np.zeros(LANES, np.float32)]))
        for index, buffer in enumerate(buffers if changes else ()):
            self._changed[index] = name, buffer, slice(None), values[first:]
            first += len(buffer)
        return values[equations.domain.first_cell :]

    def _index(self, domain: Domain, projection: str, level: str) -> np.ndarray:
        def make() -> np.ndarray:
            source = domain.projections[projection].source.numpy()
            numbers = source if level == "source" else domain.of_synapses(projection, level)
            return in_vectors(numbers[self._order(projection)], np.uint32)

        index: np.ndarray = self._once((projection, level, *domain.populations, domain.classes), make)
        return index

    def _lasting_argument(self, domain: Domain, key: str) -> Any:
        """What follows from the sizes alone, or None."""
        owner, _, rest = key.partition(".")
        if owner in domain.sizes:
            return in_vectors(domain.parents(owner, rest), np.uint32) if rest else domain.sizes[owner]
        if not (owner[0] == "s" and owner[1:].isdigit()):
            return None
        synapses, network = list(domain.projections.values())[int(owner[1:])], self.network
        sources, slices = network.size_of(synapses.pre), network.input_slices | network.cell_slices
        if rest in ("spikes", "listed"):
            return aligned_zeros(sources, np.float32 if rest == "spikes" else np.uint32)
        return {"": len(synapses), "sources": sources, "first_source": slices[synapses.pre].start}.get(rest)

    def _argument(self, equations: RuleEquations, key: str) -> Any:
        (owner, _, rest), domain = key.partition("."), equations.domain
        if owner == "state":
            return self._of_others(equations, rest, key in equations.outputs)
        if owner == "count":
            return in_vectors(domain.count(key), np.float32)
        if key in self.arguments:
            return self.arguments[key]
        name = list(domain.projections)[int(owner[1:])]
        if rest.startswith("state."):
            return self.of_synapses(name, rest.removeprefix("state."), rest in equations.outputs)
        if rest == "start":
            synapses = domain.projections[name]
            return starts_of(synapses.source.numpy(), padded(self.network.size_of(synapses.pre)))
        return self._index(domain, name, rest)

    def _call(
        self, role: str, equations: RuleEquations, kernel: Kernel, lasting: Callable[[], dict[str, Any]], **now: Any
    ) -> Call:
        """A call is kept from block to block, and is given only what may have changed."""
        domain = equations.domain

        def make() -> tuple[Call, list[str]]:
            found = {key: self._lasting_argument(domain, key) for key in kernel.arguments} | lasting()
            return Call(kernel, {k: x for k, x in found.items() if x is not None}), [
                k for k, x in found.items() if x is None
            ]

        call, changing = self.memo(role, (equations.graph, kernel, domain.basis), make)
        return call.set({key: now[key] if key in now else self._argument(equations, key) for key in changing})

    def rule(self, role: str, equations: RuleEquations | None) -> list[Call]:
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
        """The replay of synapses in rows. Where the rule tells, only on the cells that it will change."""
        assert self.circuit
        in_rows = {each.name for each in self.circuit.plan.projections if each.in_rows}
        rule = training.rule[0] if training.rule else None
        if rule is None or len(rule.domain.populations) > 1 or rule.own:
            return [replay]
        names = [name for name, each in rule.domain.projections.items() if not each.learned]
        owners = in_rows.intersection(map(self.circuit.own_name, names))
        if not (graph := _needed_cells(rule.graph, tuple(f"state.{x}" for x in rule.domain.trial_variables()))):
            return [replay]
        own = {"needed": rule.domain.zeros(rule.domain.sizes["cell"])}
        needed = RuleEquations(rule.domain, graph, {"state.needed": "cell"}, own)
        replay.set({f"{owner}.needed": self._of_others(needed, "needed", False) for owner in owners})
        return [*self.rule("needed", needed), replay]

    def minutes(self, equations: RuleEquations, minutes: int) -> list[Call]:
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
        spoilt = (name for name, buffer, _, x in self._changed.values() if not np.isfinite(x[: len(buffer)]).all())
        return next(spoilt, None)

    def write_back(self) -> None:
        for _, buffer, order, values in self._changed.values():
            buffer[order] = values[: len(buffer)]


def wait(memo: Memo, each_minute: RuleEquations, after_wait: RuleEquations, minutes: int) -> None:
    block = _Block(each_minute.domain.network, memo)
    block.network.check()  # the code checks no bounds
    for call in (*block.minutes(each_minute, minutes), *block.rule("after_wait", after_wait)):
        call()
    if name := block.not_finite():
        raise not_finite_after(name, f"in a wait of {minutes} minutes")
    block.write_back()


def train(memo: Memo, circuit: Circuit, training: Training) -> int:
    """Returns how many trials were run."""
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
        for owner, name in learned if job.learning else ():
            block.of_synapses(owner, name, changes=True)
        calls = [trial, *(block.narrowed(replay[0], training) if replay else ())]
        if training.rule:
            after_trial, each_minute, after_wait = training.rule
            calls += [*block.rule("after_trial", after_trial), *block.minutes(each_minute, training.interval_min)]
            calls += block.rule("after_wait", after_wait)
        calls += block.rule("stopping", training.stopping)
        for index in range(job.schedule.trials if circuit.plan.careful else 0):
            if (result := in_turn(calls, index, index + 1)[1]) not in (0, STOPPED):
                raise circuit.fault(result, work, done + index)
            if spoilt := block.not_finite():
                raise not_finite_after(spoilt, f"after trial {done + index}")
            if result or index + 1 == job.schedule.trials:
                block.write_back()
                return index + 1
        last, result = in_turn(calls, 0, job.schedule.trials)
        if result in (0, STOPPED) and not block.not_finite():
            block.write_back()
            return last + 1
    return train(memo, circuit.with_care(), training)
