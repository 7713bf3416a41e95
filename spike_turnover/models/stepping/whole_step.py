"""Substeps and damping, so that the result is right at any step and any conductance.

These functions take numbers of any kind, as models do. So the torch engine calls them, and the others trace them.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from torch import Tensor

from ...equations import Clock, State, where
from ...equations.graph import Value, as_value, substituted, variable
from ...equations.precision import precisely
from ...equations.slopes import with_slopes
from ...equations.state import round_step_ms
from ...support.errors import InputError
from ..kinds import BRANCH_INPUTS, OPEN_NS, SOMA_INPUTS, Stepped
from .own_conductances import Step, without_overshoot

Reset = Callable[[State, Clock], State]
# Each substep is compiled on its own, so more would take long.
_MOST_SUBSTEPS = 25
# In one step, conductances take a voltage at most this share of its way to where they would hold it.
MOST_SHARE = 0.5


def require_short_step(model: Stepped, step_ms: float, named_inputs: list[str], in_tree: bool) -> None:
    """Refuses a step that is too long for the model, where it cannot be cut into substeps."""
    substeps, longest_ms = model._substeps(step_ms), model._longest_step_ms()
    unknown = [name for name in named_inputs if name not in (*model._IMPULSES, *SOMA_INPUTS, *BRANCH_INPUTS, OPEN_NS)]
    if substeps == 1 or not (in_tree or unknown or substeps > _MOST_SUBSTEPS):
        return
    if in_tree or unknown:
        cause = "in a tree" if in_tree else f"with the input '{unknown[0]}'"
    else:
        cause, longest_ms = f"{substeps} times", longest_ms * _MOST_SUBSTEPS
    raise InputError(
        f"A step of {step_ms:g} ms is too long for {type(model).__name__}, and cannot be subdivided {cause}. "
        f"Use step_ms={round_step_ms(min(longest_ms, step_ms)):g} or less"
        + (" or, to take the step as it is, give the model substeps=1." if hasattr(model, "substeps") else ".")
    )


def step_cell(
    model: Stepped, step: Step, reset: Reset | None, state: State, given: State, clock: Clock
) -> tuple[State, Any, Any]:
    """One step of a soma, or of a branch, which has no `reset`.

    Returns:
        The next state; whether it spikes; and a condition without which no conductance is so strong that the step is
        damped. That is None if there is no quicker way to tell.
    """
    substeps, step = model._substeps(clock.step_ms), without_overshoot(model, step, state, given, clock)
    if substeps == 1:
        whole_step = partial(_within_reversals, step, moved_mv=given.input_mv)
    else:
        whole_step = partial(_in_substeps, model, step, reset, substeps)
    result: tuple[State, Any, Any] = precisely(whole_step, state, given, clock)
    return result


def reset_soma(model: Stepped, reset: Reset, state: State, clock: Clock) -> State:
    """What follows a step with a spike. With substeps, it has happened within the step."""
    after: State = precisely(reset, state, clock) if model._substeps(clock.step_ms) == 1 else state
    return after


def step_receptor(model: Stepped, step: Step, state: State, given: State, clock: Clock) -> tuple[State, Any]:
    """The next state, and the mean current of the step."""

    def in_substeps(state: State, given: State, clock: Clock) -> tuple[State, Any]:
        total_pa: Any = 0
        for number in range(substeps):
            state, current_pa = step(state, given, clock._substep(number, substeps))
            total_pa, given = total_pa + current_pa, given.replace(arriving=0.0)
        return state, total_pa / substeps

    substeps = model._substeps(clock.step_ms)
    result: tuple[State, Any] = precisely(step if substeps == 1 else in_substeps, state, given, clock)
    return result


def _in_substeps(
    model: Stepped, step: Step, reset: Reset | None, substeps: int, state: State, given: State, clock: Clock
) -> tuple[State, Any, None]:
    first_mv, has_fired = state.voltage_mv, False
    for number in range(substeps):
        now, moved_mv = clock._substep(number, substeps), state.voltage_mv - first_mv + given.input_mv
        after, spiked, _ = _within_reversals(step, state, given, now, moved_mv)
        if reset:
            after = _either(spiked, reset(after, now), after)
            # A cell fires once in a step at most. So it waits for the next step with a second spike.
            after, has_fired = _either(has_fired & spiked, state, after), has_fired | spiked
        state, given = after, given.replace(**{name: 0.0 for name in model._IMPULSES if name in vars(given)})
    return state, has_fired, None


def _either(condition: Any, yes: State, no: State) -> State:
    pairs = {name: (getattr(yes, name), x) for name, x in vars(no).items()}
    return State(**{name: b if a is b else where(condition, a, b) for name, (a, b) in pairs.items()})


def _within_reversals(step: Step, state: State, given: State, clock: Clock, moved_mv: Any) -> tuple[State, Any, Any]:
    """A step in which no conductance carries the voltage past its reversal potential.

    The conductances' current was worked out at a voltage that has since moved by `moved_mv`. Where they are strong, a
    step would overshoot the voltage at which all currents cancel. It is then shortened, by taking some current away.
    """
    if OPEN_NS not in vars(given):
        return *step(state, given, clock), None
    open_ns = getattr(given, OPEN_NS)
    current_pa, step_with = given.current_pa - open_ns * moved_mv, _by_current(step, state, given, clock)
    plain, spiked, mv_per_pa = step_with(current_pa)
    if 0 < (most_mv_per_pa := _upper_bound(mv_per_pa)) < math.inf:
        is_damped = open_ns > MOST_SHARE / most_mv_per_pa  # which is the quickest test, for every cell in every step
    else:
        is_damped = (open_ns * mv_per_pa > MOST_SHARE) | ((True if spiked is None else spiked) & (mv_per_pa == 0))
    # On another device, asking would make the host wait.
    if isinstance(open_ns, Tensor) and open_ns.is_cpu and not is_damped.any():
        return plain, spiked, None

    # A step that ends at a spike's peak does not show how the voltage responds to current. One with no current does.
    idle, _, idle_mv_per_pa = step_with(0 * current_pa)
    responds = mv_per_pa > 0
    mv_per_pa = where(responds, mv_per_pa, idle_mv_per_pa)
    rise_mv = where(responds, plain.voltage_mv, idle.voltage_mv + mv_per_pa * current_pa) - state.voltage_mv
    share = open_ns * mv_per_pa
    excess_pa = open_ns * rise_mv * (share - MOST_SHARE) / (share * share)
    after, spiked, _ = step_with(where(is_damped & (share > MOST_SHARE), current_pa - excess_pa, current_pa))
    return after, spiked, is_damped


def _upper_bound(value: Any) -> float:
    """Infinite, unless it is a traced choice among fixed numbers."""
    operation = value.operation if isinstance(value, Value) else None
    if operation == "where":
        return max(map(_upper_bound, value.operands[1:]))
    return float(np.max(value.label)) if operation in ("constant", "varying", "literal") else math.inf


def _by_current(step: Step, state: State, given: State, clock: Clock) -> Callable[[Any], tuple[State, Any, Any]]:
    """For any current: the step's results, and how much higher its voltage would be for each pA more."""

    def step_with(current_pa: Any) -> tuple[State, Any, Any]:
        sloped = with_slopes({"current_pa": current_pa})["current_pa"]
        after, spiked = step(state, given.replace(current_pa=sloped), clock)
        values = State(**{name: sloped.value_of(x) for name, x in vars(after).items()})
        return values, sloped.value_of(spiked), sloped.slope_of(after.voltage_mv, "current_pa")

    if not isinstance(getattr(given, OPEN_NS), Value):
        return step_with
    # Traced once, the steps for several currents share all that does not depend on the current, such as the gates.
    traced, spiked, mv_per_pa = step_with(any_current := variable("any current"))
    outputs = {name: as_value(x) for name, x in vars(traced).items()}
    outputs |= {" spiked": as_value(spiked is not None and spiked), " mv_per_pa": as_value(mv_per_pa)}

    def traced_with(current_pa: Any) -> tuple[State, Any, Any]:
        values = substituted(outputs, {any_current: as_value(current_pa)})
        does_spike, slope = values.pop(" spiked"), values.pop(" mv_per_pa")
        return State(**values), None if spiked is None else does_spike, slope

    return traced_with
