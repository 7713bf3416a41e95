"""Each kind of model as a graph of named outputs, checked on the way.

An output "group.x" is the new value of the variable x. Inputs are "state.x", "given.x", "site.x", "site.end.x", "step"
and "elapsed_ms". There are also "each.k" for settings that are arrays, and "draw.kind.name" for random numbers.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any, cast

import numpy as np

from ..equations import Clock, State, maximum, minimum, where
from ..equations.graph import ZERO, Value, as_number, as_value, inputs_of, variable
from ..equations.precision import REMAINDER, precisely, remainders_of
from ..equations.program import Equations
from ..equations.slopes import Sloped, chord_of, with_slopes
from ..equations.state import DrawingClock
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
from ..equations.varying import same
from ..support.errors import InputError
from .kinds import (
    BRANCH_INPUTS,
    ENDS,
    OPEN_NS,
    RECEPTOR_INPUTS,
    SITE,
    SOMA_INPUTS,
    BranchModel,
    ReceptorModel,
    SomaModel,
    SynapseModel,
)
from .stepping.whole_step import Step, require_short_step, reset_soma, step_cell, step_receptor

_TAKEN_NAMES = ("spikes", "source", "branch", "weight", "tag", "delay_ms")
_CHANGING = ("decay", "on_arrival", "on_cell_spike", "step")
# A compartment that does not respond to current, such as a refractory soma, counts as having this conductance.
HELD_NS = 2.0**40
# For each end that a projection has, the names of its variables. None lets a model read any.
EndVariables = Mapping[str, Collection[str]] | None


class _AnyVariables(State):
    def __getattr__(self, name: str) -> Value:
        if name.startswith("_"):
            raise AttributeError(name)
        return variable(f"site.{vars(self)['_end']}.{name}")


def _ends(variables: EndVariables) -> dict[str, State]:
    if variables is None:
        return {end: _AnyVariables(_end=end) for end in ENDS}
    return {end: _inputs(f"site.{end}", names) for end, names in variables.items()}


def _inputs(group: str, names: Iterable[str], absent: Collection[str] = ()) -> State:
    return State(**{name: ZERO if name in absent else variable(f"{group}.{name}") for name in names})


def _grouped(group: str, values: dict[str, Value]) -> dict[str, Value]:
    return {f"{group}.{name}": value for name, value in values.items()}


def _declared(
    method: Any, required: Sequence[str] = (), taken: Collection[str] = (), **arguments: Any
) -> dict[str, Any]:
    result = call(method, **arguments)
    initial = initial_values(method, result, required)
    if not same(initial, initial_values(method, call(method, **arguments))):
        cause = (
            "two calls differ, but all cells get one value. For a value of its own in each, give a setting an array."
        )
        raise fault(method, cause, result.made_at)
    for name in initial:
        if name in (*_TAKEN_NAMES, *taken) or name.startswith("_") or name.endswith(REMAINDER):
            raise fault(method, f"the name '{name}' is taken. Give the variable another.", result.made_at)
    return initial


def _checked(method: Any, result: Any, names: Collection[str]) -> State:
    """The State that a method returned, which must have exactly these variables."""
    found = returned_state(method, result, names, names)
    with blaming(method, result.made_at):
        for value in found.values():
            if not isinstance(value, Sloped):
                as_number(value)  # which refuses what is none
    return cast(State, result)


def _checked_step(model: Any, names: Collection[str], second: str | None) -> Step:
    """The model's `step`. `second` says what it returns besides a State, if anything."""

    def step(state: State, given: State, clock: Clock) -> tuple[State, Any]:
        result = call(model.step, state=state, given=given, clock=clock)
        if second is None:
            return _checked(model.step, result, names), None
        if not isinstance(result, tuple) or len(result) != 2:
            raise fault(model.step, f"it must return two things. Return the next State, and {second}.")
        after = _checked(model.step, result[0], names)
        with blaming(model.step):
            is_condition = not isinstance(result[1], Sloped) and as_value(result[1]).is_flag
        if isinstance(model, SomaModel) and not is_condition:
            raise fault(model.step, "its second result is a number. Return a condition, as voltage_mv > peak_mv is.")
        return after, result[1]

    return step


def _traced_clock(clock: Clock) -> Clock:
    return DrawingClock.of(variable("step"), clock.step_ms, clock.learning, cache(variable))


def own_ns(mv_per_pa: Any) -> Any:
    """The inverse of a compartment's response to a current, or `HELD_NS` if it has none."""
    if isinstance(mv_per_pa, Value) and mv_per_pa.operation == "divide":  # which spares a division
        inverse_ns = mv_per_pa.operands[1] / mv_per_pa.operands[0]
        return where(inverse_ns > 0, minimum(inverse_ns, HELD_NS), HELD_NS)
    return 1 / maximum(mv_per_pa, 1 / HELD_NS)


def trace_cell(
    model: SomaModel | BranchModel,
    clock: Clock,
    absent: Collection[str] = (),
    named: Sequence[str] = (),
    in_tree: bool = False,
    slow: Sequence[str] = (),
) -> Equations:
    """Outputs: "next.x". A soma also has "spiked", "reset.x", which follows from "next.x", and perhaps "damped".

    That is the last result of `step_cell`. The inputs that are `absent` are zero, and those that are `named` come
    besides the usual ones. In a tree, the output "own_ns" is the current that it takes to raise the next voltage by
    1 mV. The variables that are `slow` get remainders.
    """
    soma = model if isinstance(model, SomaModel) else None
    refuse_misnamed_methods(model, SomaModel if soma else BranchModel)
    require_short_step(model, clock.step_ms, list(named), in_tree)
    own = _declared(model.rest, ["voltage_mv"], clock=clock)
    initial, step = own | remainders_of(slow), _checked_step(model, own, "whether it spikes" if soma else None)

    def reset(state: State, now: Clock) -> State:
        assert soma
        return _checked(soma.reset, call(soma.reset, state=state, clock=now), own)

    def trace() -> dict[str, Value]:
        given, now = _inputs("given", (*(SOMA_INPUTS if soma else BRANCH_INPUTS), *named), absent), _traced_clock(clock)
        current_pa = with_slopes({"current_pa": given.current_pa})["current_pa"]
        given = given.replace(current_pa=current_pa) if in_tree else given
        result, spiked, is_damped = step_cell(
            model, step, reset if soma else None, _inputs("state", initial), given, now
        )
        after = next_state(model.step, result, initial, current_pa.value_of)
        outputs = _grouped("next", after)
        if in_tree:
            outputs["own_ns"] = as_number(own_ns(current_pa.slope_of(result.voltage_mv, "current_pa")))
        if soma:
            outputs["spiked"] = as_value(spiked)
            outputs |= _grouped("reset", next_state(soma.reset, reset_soma(soma, reset, State(**after), now), initial))
        if soma and is_damped is not None:
            outputs["damped"] = is_damped
        return outputs

    return repeatably(model.step, lambda: Equations.of(trace(), initial))


def trace_receptor(
    model: ReceptorModel,
    clock: Clock,
    rest_mv: float | None = None,
    is_conductance: bool = False,
    slow: Sequence[str] = (),
) -> Equations:
    """Outputs: "next.x" and "current_pa". If it may be a conductance and is one, "conductance_ns" is its `Chord`."""
    refuse_misnamed_methods(model, ReceptorModel)
    require_short_step(model, clock.step_ms, [], in_tree=False)
    own = _declared(model.rest, clock=clock)
    initial, step = own | remainders_of(slow), _checked_step(model, own, "the current")

    def trace() -> dict[str, Value]:
        given = _inputs("given", RECEPTOR_INPUTS)
        if rest_mv:
            given = given.replace(voltage_mv=given.voltage_mv + rest_mv)
        result, current_pa = step_receptor(model, step, _inputs("state", initial), given, _traced_clock(clock))
        outputs = _grouped("next", next_state(model.step, result, initial))
        outputs["current_pa"] = as_number(current_pa)
        if is_conductance and (conductance_ns := chord_of(outputs["current_pa"], "given.voltage_mv")) is not None:
            outputs["conductance_ns"] = conductance_ns
        return outputs

    return repeatably(model.step, lambda: Equations.of(trace(), initial))


def lasting_variables(models: Sequence[SynapseModel]) -> dict[str, float]:
    """Those besides the weight, with their initial values."""
    found: dict[str, float] = {}
    for model in models:
        found |= _declared(model.lasting, taken=found)
        if name := next((name for name, x in found.items() if np.ndim(x)), None):
            raise fault(model.lasting, f"'{name}' starts at an array. Give one number, and then set synapses.{name}.")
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


def own_voltage(site: str) -> str:
    """The input by which a coupling reads the voltage where it lies."""
    return f"site.{'branch' if site == 'branch' else 'cell'}.voltage_mv"


def trace_coupling(
    models: Sequence[SynapseModel], clock: Clock, site: str, ends: EndVariables = None
) -> Equations | None:
    """Outputs: "site.x" and "third.x", which are added to the input x there. None if no model has any.

    A current also gives its conductance, as the input `OPEN_NS`, unless that is fixed and so can be checked once.
    """
    coupling = acting(models, "couple", clock.learning)
    if not coupling:
        return None
    names = ["weight", *lasting_variables(models), *(name for model in models for name in vars(model.rest(clock)))]

    def trace() -> dict[str, Value]:
        state, now, at_ends = _inputs("state", names), _traced_clock(clock), _ends(ends)
        at_site = State(voltage_mv=at_ends["branch" if site == "branch" else "cell"].voltage_mv, **at_ends)
        outputs: dict[str, Value] = {}
        for model in coupling:
            result = call(model.couple, state=state, site=at_site, clock=now)
            if not isinstance(result, State) or not isinstance(vars(result).get("third", result), State):
                raise fault(model.couple, "it must name what it adds to. Return something like State(current_pa=...).")
            with blaming(model.couple, result.made_at):
                for key, amount in amounts_of(result).items():
                    outputs[key] = outputs.get(key, ZERO) + as_number(amount)
        if (
            "site.current_pa" in outputs
            and (open_ns := chord_of(outputs["site.current_pa"], own_voltage(site))) is not None
        ):
            changes = any(acting(models, method, clock.learning) for method in _CHANGING)
            if changes or not all(name.startswith("state.") for name in inputs_of(open_ns)):
                outputs[f"site.{OPEN_NS}"] = open_ns
        return outputs

    return repeatably(coupling[0].couple, lambda: Equations.of(trace(), {}))


def amounts_of(coupled: State) -> dict[str, Any]:
    """What `couple` returned, under the names of the outputs of `trace_coupling`."""
    amounts = dict(vars(coupled))
    to_third = vars(amounts.pop("third", State()))
    return _grouped("site", amounts) | _grouped("third", to_third)


def trace_synapse(
    models: Sequence[SynapseModel],
    clock: Clock,
    ends: EndVariables = None,
    slow: Sequence[str] = (),
    known: Equations | None = None,
) -> Equations:
    """Outputs: "transmit", and what changes in "decay", each arrival group, "cell_spike" and "step".

    If they are those that are already `known`, they are not checked again.
    """
    lasting, own = ["weight", *lasting_variables(models)], {}
    initial: dict[str, Any] = {}
    for model in models:
        refuse_misnamed_methods(model, SynapseModel)
        own[id(model)] = _declared(model.rest, taken=[*lasting, *initial], clock=clock)
        initial |= own[id(model)]
    initial |= remainders_of(slow)

    def checked(model: SynapseModel, name: str, keywords: Iterable[str], state: State, *arguments: Any) -> State:
        method = getattr(model, name)
        result = call(method, state=state, **dict(zip(keywords, arguments, strict=True)))
        found = returned_state(method, result, own[id(model)], vars(state))
        with blaming(method, result.made_at):
            return State(**{key: as_number(x) for key, x in found.items() if clock.learning or key not in lasting})

    def trace() -> dict[str, Value]:
        before, now = _inputs("state", [*lasting, *initial]), _traced_clock(clock)
        amount = before.weight
        at_site: dict[str, Any] = {"site": _inputs("site", SITE).replace(**_ends(ends)), "clock": now}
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
                values |= vars(
                    precisely(partial(checked, model, name, arguments), State(**values), *arguments.values())
                )
            outputs |= _grouped(group, {key: x for key, x in values.items() if x is not getattr(before, key)})
        return outputs

    equations = repeatably(models[0].rest if models else trace, lambda: Equations.of(trace(), initial), known)
    for model in acting(models, "decay", clock.learning) if equations is not known else ():
        _check_decay(model, [*lasting, *initial], clock.step_ms)
    return equations


def _check_decay(model: SynapseModel, names: Sequence[str], step_ms: float) -> None:
    """Engines cut the time between events differently, so the cut must not matter."""
    if any(isinstance(setting, Value) for setting in vars(model).values()):  # a layer has checked it with numbers
        return
    state = State(**{name: np.float64(0.3 + 0.4 * place / len(names)) for place, name in enumerate(names)})

    def after(before: State, steps: int) -> State:
        return before.replace(**vars(call(model.decay, state=before, elapsed_ms=np.float64(steps * step_ms))))

    def differ(first: State, second: State) -> bool:
        pairs = ((getattr(first, name), getattr(second, name)) for name in names)
        return any(np.any(abs(a - b) > 1e-9 * (1 + abs(b))) for a, b in pairs)

    with np.errstate(all="ignore"):
        at_once, in_two_parts, after_no_time = after(state, 50), after(after(state, 20), 30), after(state, 0)
    if differ(at_once, in_two_parts) or differ(after_no_time, state):
        raise fault(
            model.decay,
            "two short times must give the result of one long time, and no time must change nothing. "
            "Write the exact solution, such as x * exp(-elapsed_ms / tau_ms), or move the equation to `step`.",
        )


def require_input(model: SomaModel | BranchModel, equations: Equations, name: str, origin: str) -> None:
    if f"given.{name}" not in equations.inputs:
        raise fault(model.step, f"it never reads given.{name}, so {origin} would have no effect. Use it there.")
