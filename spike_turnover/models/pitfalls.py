"""What a model needs if it is to give the right result: float64 for a slow variable, or the voltage of its rest.

Both are found by evaluating a model's traced equations at some made-up states, in float64.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from ..equations import Clock
from ..equations.graph import walk
from ..equations.program import Equations, Evaluation
from ..equations.tracing import call, initial_values
from ..support.errors import InputError
from .kinds import BranchModel, SomaModel

_STATES_TRIED, _MEMBERS_TRIED = 15, 32
# A float32 is rounded by up to 6e-8 of itself. A change by this share of it may thus be off by almost 1%.
_LEAST_CHANGE = 8e-6
# A variable that covers this share of its way in a step stalls up to 0.2% short of its end.
_LEAST_RATE = 3e-5
# Voltages lie far from 0, and matter to some hundredths of a mV.
_LEAST_RATE_OF_A_VOLTAGE = 1.5e-4
# In fewer steps than this, rounding adds up to less than 1e-4 of any variable.
FEWEST_STEPS_TO_DRIFT = 1666
_FAR = 1e4
_USUAL_INPUTS = {"current_pa": 100, "input_mv": 1, "arriving": 1}
# Counted from rest, a reversal potential lies far above 0, or a little below. These are taken to count from outside.
_EXCITATORY_MV, _INHIBITORY_BELOW_MV = (-1e-6, 10), -40
_ONE_REST_WITHIN_MV = 1


def slow_variables(equations: Equations, step_ms: float) -> tuple[str, ...]:
    """Those that would drift or freeze in float32."""
    if equations.varies:
        return _slow_variables(equations, step_ms)
    # A sweep or a study makes many simulations of one model.
    found = _found_for(equations.traced, tuple(equations.initial.items()), step_ms)
    if not found:
        found.append(_slow_variables(equations, step_ms))
    return found[0]


@lru_cache(maxsize=256)
def _found_for(*_: Hashable) -> list[tuple[str, ...]]:
    return []


def _slow_variables(equations: Equations, step_ms: float) -> tuple[str, ...]:
    slow, compensated = dict[str, None](), _compensated(equations)
    for is_driven in (False, True):
        inputs = _made_up_inputs(equations, step_ms, is_driven)
        for output in equations.outputs:
            name = output.partition(".")[2]
            if f"state.{name}" in inputs.keys() - compensated and _is_slow(equations, inputs, output):
                slow[name] = None
    return tuple(slow)


@np.errstate(all="ignore")
def _is_slow(equations: Equations, inputs: dict[str, Any], output: str) -> bool:
    group, _, name = output.partition(".")
    before, nudge = inputs[f"state.{name}"], 1e-3
    values = _in_float64(equations, inputs.__getitem__)
    if group == "reset":
        return _typical((values[output] - values[f"next.{name}"]) / before) < _LEAST_CHANGE
    nudged = _in_float64(equations, (inputs | {f"state.{name}": before * (1 + nudge)}).__getitem__)
    change, rate = values[output] - before, 1 - (nudged[output] - values[output]) / (before * nudge)
    # Only `next` and `step` come in every step on every engine.
    least_rate = _LEAST_RATE_OF_A_VOLTAGE if name.endswith("_mv") else _LEAST_RATE
    if _typical(rate, least=1e-11) < (least_rate if group in ("next", "step") else _LEAST_CHANGE):
        return True
    if np.allclose(change, np.round(change), rtol=1e-9, atol=0):  # a count of steps is exact
        return False
    is_reset = equations.outputs.get(f"reset.{name}", equations.outputs[output]) is not equations.outputs[output]
    # A phase or a running sum goes on at about the same pace, however far it has come.
    far = np.sign(change) * _FAR * abs(before)
    paces = (_in_float64(equations, (inputs | {f"state.{name}": far}).__getitem__)[output] - far) / change
    grows_for_ever = group in ("next", "step") and not is_reset and np.any(np.all((paces > 0.1) & (paces < 10), axis=0))
    return bool(grows_for_ever or _typical(change / before) < _LEAST_CHANGE)


def _typical(shares: Any, least: float = 1e-14) -> float:
    """The median of [states, members], in the member where it is least. A variable may stand still in some states."""
    counts = abs(shares) > least
    in_order = np.sort(np.where(counts, abs(shares), np.inf), axis=0)
    return float(np.take_along_axis(in_order, counts.sum(0, keepdims=True) // 2, axis=0).min())


def _in_float64(equations: Equations, inputs: Callable[[str], Any]) -> Evaluation:
    program, constants = equations.traced
    return Evaluation(program, np.array(constants), inputs)


def _made_up_inputs(equations: Equations, step_ms: float, is_driven: bool) -> dict[str, Any]:
    """[states, members] near the resting state."""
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
        elif group == "given" and is_driven:
            inputs[name] = factor * _USUAL_INPUTS.get(variable, 0.5)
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


def rests_mv(model: SomaModel | BranchModel, clock: Clock) -> Any:
    return initial_values(model.rest, call(model.rest, clock=clock), ["voltage_mv"])["voltage_mv"]


def require_known_rest(projection: str, receptor: Equations, site: str, soma_rest_mv: Any, given_at: str) -> None:
    """For a receptor on a branch or a soma that rests at 0, in a projection with no `rest_mv`."""
    if "given.voltage_mv" not in receptor.traced.program.reads("current_pa"):
        return
    if np.ptp(soma_rest_mv) <= _ONE_REST_WITHIN_MV and (np.any(soma_rest_mv) or not _has_usual_reversal(receptor)):
        return
    raise InputError(
        f"The receptor of '{projection}' reads the voltage of a {site} that rests at 0 mV, and no one soma's rest says "
        f"what that stands for. Give the Synapses rest_mv={np.mean(soma_rest_mv) or -65:.3g} if the reversal potential "
        f"is a true voltage, or rest_mv=0 if it counts from rest.{given_at}"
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
