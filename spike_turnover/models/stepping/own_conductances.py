"""A user's soma or branch that keeps a synaptic conductance among its own variables, as models do in Brian2."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from ...equations import Clock, State, where
from ...equations.graph import Value, as_value, inputs_of, variable
from ...equations.precision import REMAINDER
from ...equations.slopes import Chord, with_slopes
from ...equations.state import DrawingClock
from ...support.subclasses import built_in_code
from ..kinds import SomaModel, Stepped

# A model's `step`. Its second result says whether a soma spikes, is a receptor's current, and is None for a branch.
Step = Callable[[State, State, Clock], tuple[State, Any]]
_VOLTAGE = "state.voltage_mv"
_KNOWN: dict[tuple[Any, ...], bool] = {}


def without_overshoot(model: Stepped, step: Step, state: State, given: State, clock: Clock) -> Step:
    """The step, unless it has such a conductance. Then it stops at the voltage at which all currents cancel."""
    if built_in_code(type(model)) is not None:
        return step
    names = tuple(name for name in vars(state) if not name.endswith(REMAINDER)), tuple(vars(given))
    settings = [value for value in vars(model).values() if isinstance(value, int | float | str | None)]
    key = type(model), *names, *settings, clock.learning
    if key not in _KNOWN:
        _KNOWN[key] = _has_conductance(step, *names, clock)
    if not _KNOWN[key]:
        return step

    def stopping(state: State, given: State, clock: Clock) -> tuple[State, Any]:
        after, spiked, kept = _with_kept_share(step, state, given, clock)
        overshoots = kept < 0
        goal_mv = state.voltage_mv + (after.voltage_mv - state.voltage_mv) / where(overshoots, 1 - kept, 1.0)
        # Only a threshold can be tested again at the goal. A cell with no reset spikes as it crosses a voltage.
        if isinstance(model, SomaModel) and type(model).reset is not SomaModel.reset and not isinstance(spiked, bool):
            at_goal = step(state.replace(voltage_mv=goal_mv), given, clock)[1]
            spiked = (overshoots & at_goal) | (~overshoots & spiked)
        return after.replace(voltage_mv=where(overshoots, goal_mv, after.voltage_mv)), spiked

    return stopping


def _with_kept_share(step: Step, state: State, given: State, clock: Clock) -> tuple[State, Any, Any]:
    """Also gives the share of its distance from where the currents cancel that the voltage keeps."""
    voltage_mv = with_slopes({"own": state.voltage_mv}, Chord)["own"]
    after, spiked = step(state.replace(voltage_mv=voltage_mv), given, clock)
    values = State(**{name: voltage_mv.value_of(x) for name, x in vars(after).items()})
    return values, voltage_mv.value_of(spiked), voltage_mv.slope_of(after.voltage_mv, "own")


def _has_conductance(step: Step, variables: tuple[str, ...], inputs: tuple[str, ...], clock: Clock) -> bool:
    """Whether that share depends on an input, or on a variable that is no gate: one that ignores the voltage."""
    state = State(**{name: variable(f"state.{name}") for name in variables})
    given = State(**{name: variable(f"given.{name}") for name in inputs})
    now = DrawingClock.of(variable("step"), clock.step_ms, clock.learning, cache(variable))
    with suppress(Exception):  # a model that cannot be traced gets its message elsewhere
        after, _, kept = _with_kept_share(step, state, given, now)
        gates = {f"state.{name}" for name, x in vars(after).items() if _VOLTAGE in inputs_of(as_value(x))}
        return bool(_factors_of(as_value(kept)) - gates - {_VOLTAGE})
    return False


def _factors_of(value: Value) -> set[str]:
    """The inputs on which a value depends, apart from those that only choose between cases."""
    found, seen, waiting = set(), set(), [value]
    while waiting:
        if (value := waiting.pop()) not in seen:
            seen.add(value)
            found |= {value.label} if value.operation == "input" else set()
            waiting += value.operands[1:] if value.operation == "where" else value.operands
    return found
