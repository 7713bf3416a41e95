"""Turning a rule's method into equations. A variable's level says what has one: a synapse, a branch, a cell."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from torch import nn

from ...equations import State
from ...equations.graph import LEVELS, Value, as_number, spread, variable
from ...equations.program import Equations
from ...equations.tracing import blaming, call, fault, repeatably, returned_state
from ...support.subclasses import built_in_code

Method = Callable[..., Any]
# For each rule and method: what its last equations followed from, and those equations.
_LAST_TRACED: "WeakKeyDictionary[nn.Module, dict[str, tuple[Any, Equations]]]" = WeakKeyDictionary()


def was_traced(rule: nn.Module, method: Method) -> bool:
    return method.__name__ in _LAST_TRACED.get(rule, {})


def trace_method(
    rule: nn.Module, method: Method, levels: Mapping[str, str], writable: Mapping[str, str], arguments: dict[str, Any]
) -> Equations:
    """The new values of the variables that the method changes. `levels` has all of its state's variables."""
    # A built-in rule's equations follow from its code and its settings. A user's must be traced to be known.
    code = built_in_code(type(rule))
    settings = {name: value for name, value in vars(rule).items() if not name.startswith("_")}
    basis = code, settings, levels, _plain_values(arguments)
    traced = _LAST_TRACED.setdefault(rule, {})
    last_basis, last = traced.get(method.__name__, (None, None))
    if last is not None and code is not None and inspect.ismethod(method) and basis == last_basis:
        return last
    equations: Equations = repeatably(method, lambda: Equations(_changes(method, levels, writable, arguments)), last)
    traced[method.__name__] = basis, equations
    return equations


def _plain_values(arguments: Mapping[str, Any]) -> list[Any]:
    """The numbers among the arguments, which become constants of the equations."""
    values: list[Any] = []
    for argument in arguments.values():
        values += vars(argument).values() if isinstance(argument, State) else [argument]
    return [value for value in values if not isinstance(value, Value)]


def _changes(
    method: Method, levels: Mapping[str, str], writable: Mapping[str, str], arguments: dict[str, Any]
) -> dict[str, Value]:
    before = {name: variable(f"state.{name}", level) for name, level in levels.items()}
    result = call(method, state=State(**before), **arguments)
    changes = {}
    for name, value in returned_state(method, result, (), levels, "variables").items():
        if value is not before[name]:
            with blaming(method, result.made_at):
                changes[f"state.{name}"] = _at_level(method, result, name, as_number(value), writable.get(name))
    return changes


def _at_level(method: Method, result: State, name: str, value: Value, level: str | None) -> Value:
    """The new value of a variable, at that variable's level."""
    if level is None:
        raise fault(method, f"it sets '{name}', which a rule can only read. Leave it as it is.", result.made_at)
    if level != "synapse" and value.level not in LEVELS[: LEVELS.index(level) + 1]:
        cause = f"'{name}' belongs to a {level}, and its new value to a {value.level}. Use total, mean or largest."
        raise fault(method, cause, result.made_at)
    return spread(value, level)


def require_only_synapses_change(each_minute: Method, equations: Equations, levels: Mapping[str, str]) -> None:
    """A compiled wait takes one cell's synapses through all its minutes, so they may depend on no other cell."""
    if {levels[name] for name in equations.outputs} - {"synapse"}:
        raise fault(each_minute, "it changes more than synapses. Move the rest to `after_wait`.")
    nodes = equations.traced.program.nodes
    sums = {(nodes[node.operands[0]].level, node.level) for node in nodes if node.operation == "total"}
    if sums - {("synapse", "cell")}:
        raise fault(each_minute, "it can only sum synapses per cell. Keep other sums in `variables`.")
