"""Warnings of models that run, but that would give a wrong result with no sign of it.

Both are found by evaluating a model's traced equations at some made-up states, in float64.
"""

import warnings
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..equations.graph import walk
from ..equations.program import Equations, Evaluation

_STATES_TRIED, _MEMBERS_TRIED = 15, 32
# A float32 is rounded by up to the first share of itself. A step's change of the second may thus be off by almost 1%.
_ROUNDING, _LEAST_CHANGE = 6e-8, 8e-6
# Over a whole run, an error of less than this share is let pass.
_HARMLESS = 1e-4
_CHANGES: WeakKeyDictionary[Equations, dict[str, float]] = WeakKeyDictionary()
# Counted from rest, a reversal potential lies far above 0, or a little below. These are taken to count from outside.
_EXCITATORY_MV, _INHIBITORY_BELOW_MV = (-1e-6, 10), -40


def warn_of_slow_variables(key: str, equations: Equations, step_ms: float, steps: int) -> None:
    """For a part such as "cells.soma" in a network of float32, which is about to run up to so many steps."""
    if steps * _ROUNDING < _HARMLESS:
        return
    if equations not in _CHANGES:
        _CHANGES[equations] = _typical_changes(equations, step_ms)
    for name, share in _CHANGES[equations].items():
        if share < _LEAST_CHANGE and steps * share >= _HARMLESS:
            warnings.warn(
                f"'{key}.{name}' changes by only about {share:.0e} of itself in a step. float32 rounds so small a "
                "change, and the variable will drift or freeze. Call network.double() before you run it.",
                stacklevel=2,
            )


def _typical_changes(equations: Equations, step_ms: float) -> dict[str, float]:
    """The share of itself by which each variable changes in a step, in the member where that is least."""
    inputs, compensated, typical = _made_up_inputs(equations, step_ms), _compensated(equations), dict[str, float]()
    values = _in_float64(equations, inputs.__getitem__)
    for output in equations.outputs:
        group, _, name = output.partition(".")
        if group not in ("next", "step", "decay") or f"state.{name}" not in inputs.keys() - compensated:
            continue
        with np.errstate(all="ignore"):
            before = inputs[f"state.{name}"]
            change = values[output] - before
            shares = abs(change / before)
            # A variable may stand still in some states, as a timer does. And a count of steps is exact.
            counts = (shares > 1e-14) & (abs(abs(change) - 1) > 1e-6)
        in_order = np.sort(np.where(counts, shares, np.inf), axis=0)
        medians = np.take_along_axis(in_order, counts.sum(0, keepdims=True) // 2, axis=0)
        typical[name] = min(typical.get(name, np.inf), medians.min())
    return typical


def _in_float64(equations: Equations, inputs: Callable[[str], Any]) -> Evaluation:
    program, constants = equations.traced
    return Evaluation(program, np.array(constants), inputs)


def _made_up_inputs(equations: Equations, step_ms: float) -> dict[str, Any]:
    """[states, members] near the resting state, with no input from outside."""
    rng, inputs = np.random.default_rng(0), dict[str, Any]()
    arrays = [*equations.each.values(), *(x for x in equations.initial.values() if np.ndim(x))]
    shape = np.broadcast_shapes(*(x.shape for x in arrays), (1,))
    if 0 in shape:
        return {}
    extremes = [int(find(np.broadcast_to(x, shape))) for x in arrays for find in (np.argmin, np.argmax)]
    members = np.unravel_index([0, *extremes][:_MEMBERS_TRIED], shape)
    for name in equations.inputs:
        group, _, variable = name.partition(".")
        factor = rng.uniform(0.5, 1.5, (_STATES_TRIED, 1))
        if group == "each":
            inputs[name] = np.broadcast_to(equations.each[name], shape)[members]
        elif group == "state":
            rest = np.broadcast_to(equations.initial.get(variable, 0), shape)[members]
            inputs[name] = factor * np.where(rest == 0, 0.5, rest)
        elif group == "site" or variable.endswith("voltage_mv"):
            inputs[name] = factor * (-60 if variable.endswith("_mv") else 0.5)
        else:
            inputs[name] = factor * 0 + {"elapsed_ms": step_ms, "draw": 0.5 * ("uniform" in name)}.get(group, 0)
    return inputs


def _compensated(equations: Equations) -> set[str]:
    """The variables x whose rounding the model itself makes up for, by working out (x + change) − x."""
    return {
        value.operands[1].label
        for value in walk(equations.outputs.values())
        if value.operation == "subtract" and value.operands[0].operation == "add"
        if any(each is value.operands[1] for each in value.operands[0].operands)
    }


def warn_of_reversal(projection: str, receptor: Equations, site: str, soma_rest_mv: float, given_at: str) -> None:
    """For a receptor on a branch or a soma that rests at 0, in a projection with no `rest_mv`."""
    if "given.voltage_mv" not in receptor.traced.program.reads("current_pa"):
        return
    if soma_rest_mv == 0 and not _has_usual_reversal(receptor):
        return
    warnings.warn(
        f"The receptor of '{projection}' reads the voltage of a {site} that rests at 0 mV, so its reversal potential "
        f"counts from rest there. Give the Synapses rest_mv={soma_rest_mv or -65:g} if it is a true voltage, or "
        f"rest_mv=0 if it does count from rest. In a Tree of Compartments, all voltages are true ones.{given_at}",
        stacklevel=2,
    )


def _has_usual_reversal(receptor: Equations) -> bool:
    """Whether the current changes its sign at a voltage where true reversal potentials lie."""

    def current_pa(voltage_mv: float) -> Any:
        def read(name: str) -> Any:
            # Different values, as some receptors open by the difference of two variables.
            made_up = np.float64(1 + receptor.inputs.index(name))
            return np.float64(voltage_mv) if name == "given.voltage_mv" else receptor.each.get(name, made_up)

        with np.errstate(all="ignore"):
            return _in_float64(receptor, read)["current_pa"]

    ranges_mv = (_EXCITATORY_MV, (-120, _INHIBITORY_BELOW_MV))
    return any(np.any(current_pa(lowest) * current_pa(highest) < 0) for lowest, highest in ranges_mv)
