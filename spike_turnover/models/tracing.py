"""Each kind of model as a graph of named outputs, checked on the way.

An output "group.x" is the new value of the variable x. Inputs are "state.x", "given.x", "site.x", "step" and
"elapsed_ms".
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from ..equations import Clock, State
from ..equations.graph import ZERO, Value, as_number, as_value, inputs_of, variable
from ..equations.program import Equations
from ..equations.tracing import (
    blaming,
    call,
    fault,
    initial_values,
    next_state,
    refuse_misnamed_methods,
    repeatably,
    returned_state,
)
from ..support.errors import InputError
from .kinds import (
    BRANCH_INPUTS,
    RECEPTOR_INPUTS,
    SITE,
    SOMA_INPUTS,
    BranchModel,
    ReceptorModel,
    SomaModel,
    SynapseModel,
)

_TAKEN_NAMES = ("spikes", "source", "branch", "weight", "tag", "delay_ms")


def _inputs(group: str, names: Iterable[str], absent: Collection[str] = ()) -> State:
    return State(**{name: ZERO if name in absent else variable(f"{group}.{name}") for name in names})


def _grouped(group: str, values: dict[str, Value]) -> dict[str, Value]:
    return {f"{group}.{name}": value for name, value in values.items()}


def _declared(
    method: Any, required: Sequence[str] = (), taken: Collection[str] = (), **arguments: Any
) -> dict[str, float]:
    result = call(method, **arguments)
    initial = initial_values(method, result, required)
    if initial != initial_values(method, call(method, **arguments)):
        cause = (
            "two calls differ, but all cells get one value. Set values for each in engine.at_rest(), and start there."
        )
        raise fault(method, cause, result.made_at)
    for name in initial:
        if name in (*_TAKEN_NAMES, *taken) or name.startswith("_"):
            raise fault(method, f"the name '{name}' is taken. Give the variable another.", result.made_at)
    return initial


def _step(model: Any, state: State, given: State, clock: Clock, second: str) -> tuple[dict[str, Value], Value]:
    """For a `step` that returns a State and one more value."""
    result = call(model.step, state=state, given=given, clock=clock)
    if not isinstance(result, tuple) or len(result) != 2:
        raise fault(model.step, f"it must return two things. Return the next State, and {second}.")
    after = next_state(model.step, result[0], vars(state))
    with blaming(model.step):
        return after, as_value(result[1])


def _traced_clock(clock: Clock) -> Clock:
    return clock._replace(step=variable("step"))


def trace_soma(model: SomaModel, clock: Clock, absent: Collection[str] = ()) -> Equations:
    """Outputs: "next.x", "spiked", and "reset.x", which follows from "next.x"."""
    refuse_misnamed_methods(model, SomaModel)
    initial = _declared(model.rest, ["voltage_mv"], clock=clock)

    def trace() -> dict[str, Value]:
        now, given = _traced_clock(clock), _inputs("given", SOMA_INPUTS, absent)
        after, spiked = _step(model, _inputs("state", initial), given, now, "whether it spikes")
        if not spiked.is_flag:
            raise fault(model.step, "its second result is a number. Return a condition, as voltage_mv > peak_mv is.")
        reset = next_state(model.reset, call(model.reset, state=State(**after), clock=now), initial)
        return _grouped("next", after) | {"spiked": spiked} | _grouped("reset", reset)

    return repeatably(model.step, lambda: Equations(trace(), initial))


def trace_branch(model: BranchModel, clock: Clock, absent: Collection[str] = ()) -> Equations:
    """Outputs: "next.x"."""
    refuse_misnamed_methods(model, BranchModel)
    initial = _declared(model.rest, ["voltage_mv"], clock=clock)

    def trace() -> dict[str, Value]:
        state, given = _inputs("state", initial), _inputs("given", BRANCH_INPUTS, absent)
        result = call(model.step, state=state, given=given, clock=_traced_clock(clock))
        return _grouped("next", next_state(model.step, result, initial))

    return repeatably(model.step, lambda: Equations(trace(), initial))


def trace_receptor(model: ReceptorModel, clock: Clock) -> Equations:
    """Outputs: "next.x" and "current_pa"."""
    refuse_misnamed_methods(model, ReceptorModel)
    initial = _declared(model.rest, clock=clock)

    def trace() -> dict[str, Value]:
        state, given = _inputs("state", initial), _inputs("given", RECEPTOR_INPUTS)
        after, current_pa = _step(model, state, given, _traced_clock(clock), "the current")
        return _grouped("next", after) | {"current_pa": as_number(current_pa)}

    return repeatably(model.step, lambda: Equations(trace(), initial))


def lasting_variables(models: Sequence[SynapseModel]) -> dict[str, float]:
    """Those besides the weight, with their initial values."""
    found: dict[str, float] = {}
    for model in models:
        found |= _declared(model.lasting, taken=found)
    return found


def _defines(model: SynapseModel, method: str) -> bool:
    """Whether the model has its own version of this optional method. That of `SynapseModel` does nothing."""
    return method in vars(model) or getattr(type(model), method) is not getattr(SynapseModel, method)


def acting(models: Sequence[SynapseModel], method: str, learning: bool) -> list[SynapseModel]:
    """The models on which the method is to be called."""
    awake = [each for each in models if learning or not each.only_in_learning]
    return [each for each in awake if _defines(each, method)]


def arrival_groups(models: Sequence[SynapseModel], clock: Clock) -> dict[str, tuple[int, list[SynapseModel]]]:
    """The models that act on arrival, with their lag in steps: "arrival" has none, then "lagged0" and so on."""
    by_lag: dict[int, list[SynapseModel]] = {}
    for model in acting(models, "on_arrival", True):
        lag_ms = call(model.arrival_lag_ms)
        if not 0 <= lag_ms < np.inf:
            raise InputError(f"{type(model).__name__} has an arrival lag of {lag_ms} ms. Give one from 0 up.")
        by_lag.setdefault(clock.steps(lag_ms), []).append(model)
    return {f"lagged{k}" if lag else "arrival": (lag, by_lag[lag]) for k, lag in enumerate(sorted(by_lag))}


def trace_synapse(models: Sequence[SynapseModel], clock: Clock) -> Equations:
    """Outputs: "transmit", and what changes in "decay", each arrival group, "cell_spike" and "step"."""
    lasting, own = ["weight", *lasting_variables(models)], {}
    initial: dict[str, float] = {}
    for model in models:
        refuse_misnamed_methods(model, SynapseModel)
        own[id(model)] = _declared(model.rest, taken=[*lasting, *initial], clock=clock)
        initial |= own[id(model)]

    def trace() -> dict[str, Value]:
        before, now = _inputs("state", [*lasting, *initial]), _traced_clock(clock)
        amount = before.weight
        at_site: dict[str, Any] = {"site": _inputs("site", SITE), "clock": now}
        for model in acting(models, "transmit", clock.learning):
            result = call(model.transmit, state=before, amount=amount, clock=now)
            with blaming(model.transmit):
                amount = as_number(result)
        outputs = {"transmit": amount}
        # Each group of outputs, with its method, the models to call it on, and its arguments besides the state.
        calls = [("decay", "decay", models, {"elapsed_ms": variable("elapsed_ms")})]
        for group, (_, with_this_lag) in arrival_groups(models, clock).items():
            calls.append((group, "on_arrival", with_this_lag, at_site))
        calls += [("cell_spike", "on_cell_spike", models, at_site), ("step", "step", models, at_site)]
        for group, name, members, arguments in calls:
            values = dict(vars(before))
            for model in acting(members, name, clock.learning):
                method = getattr(model, name)
                result = call(method, state=State(**values), **arguments)
                found = returned_state(method, result, own[id(model)], values)
                with blaming(method, result.made_at):
                    values |= {key: as_number(x) for key, x in found.items() if clock.learning or key not in lasting}
            outputs |= _grouped(group, {key: x for key, x in values.items() if x is not getattr(before, key)})
        return outputs

    equations = repeatably(models[0].rest if models else trace, lambda: Equations(trace(), initial))
    for model in acting(models, "decay", clock.learning):
        _check_decay(model, [*lasting, *initial], clock.step_ms)
    return equations


def _check_decay(model: SynapseModel, names: Sequence[str], step_ms: float) -> None:
    """Engines cut the time between events differently, so the cut must not matter."""
    state = State(**{name: np.float64(0.3 + 0.4 * place / len(names)) for place, name in enumerate(names)})

    def after(before: State, steps: int) -> State:
        return before.replace(**vars(call(model.decay, state=before, elapsed_ms=np.float64(steps * step_ms))))

    def differ(first: State, second: State) -> bool:
        pairs = ((getattr(first, name), getattr(second, name)) for name in names)
        return any(abs(a - b) > 1e-9 * (1 + abs(b)) for a, b in pairs)

    with np.errstate(all="ignore"):
        at_once, in_two_parts, after_no_time = after(state, 50), after(after(state, 20), 30), after(state, 0)
    if differ(at_once, in_two_parts) or differ(after_no_time, state):
        raise fault(
            model.decay,
            "two short times must give the result of one long time, and no time must change nothing. "
            "Write the exact solution, such as x * exp(-elapsed_ms / tau_ms), or move the equation to `step`.",
        )


def require_input(model: SomaModel | BranchModel, equations: Equations, name: str, origin: str) -> None:
    if f"given.{name}" not in inputs_of(*equations.outputs.values()):
        raise fault(model.step, f"it never reads given.{name}, so {origin} would have no effect. Use it there.")
