"""Finding, in a model's equations, the work that can be skipped. No model declares it, so none can be wrong."""

from typing import NamedTuple

import numpy as np

from ..equations.graph import FALSE, ZERO, Value, conjuncts, inputs_of, substituted, terms, variable, walk
from ..equations.program import Equations, Evaluation, Traced
from .description import Projection

VOLTAGE = "state.voltage_mv"
_SAME_FOR_A_CELL = {"given.backprop_mv", "given.soma_mv", "step"}
# A scale that shrank faster would leave the range of float32 between two rescalings.
_LEAST_KEPT = 0.5


class SharedLeak(NamedTuple):
    kept_per_step: float
    traced: Traced
    """Outputs: "intake", unless input is simply added. If it spikes, also "crossed", "spiked" and "next.x", in terms of
    "leaked", the voltage after leak and input. "ready" is then the step before which it cannot, if there is one."""


def shared_leak(branch: Equations) -> SharedLeak | None:
    """For a branch that only leaks until input arrives or it crosses a threshold.

    Such branches are not leaked one by one. Their stored values stay put while one scale for the whole network
    shrinks, and a voltage is the product of the two. So each cell's branch sum and highest branch stay valid until
    input arrives or a branch recovers, and a step with neither touches only the somas.
    """
    voltage = branch.outputs["next.voltage_mv"]
    spiked, leaked = (voltage.operands[0], voltage.operands[2]) if voltage.operation == "where" else (FALSE, voltage)
    for name, value in substituted(branch.outputs, {spiked: FALSE}).items():
        if name != "next.voltage_mv" and value.label != name.replace("next.", "state.", 1):
            return None
    kept = sum(factor for factor, term in terms(leaked) if term.label == VOLTAGE)
    others = [(factor, term) for factor, term in terms(leaked) if term.label != VOLTAGE]
    if not _LEAST_KEPT <= kept <= 1 or inputs_of(*(term for _, term in others)) - {"given.input_mv"}:
        return None
    outputs = {}
    if others and [(factor, term.label) for factor, term in others] != [(1, "given.input_mv")]:
        outputs = substituted({"intake": leaked}, {each: ZERO for each in walk([leaked]) if each.label == VOLTAGE})
        with np.errstate(all="ignore"):
            if Evaluation(*Traced.of(outputs), lambda _: np.float64(0))["intake"] != 0:
                return None
    if spiked is not FALSE:
        if (tests := _threshold_and_readiness(spiked, leaked)) is None:
            return None
        spiking = substituted(branch.outputs | tests | {"spiked": spiked}, {leaked: variable("leaked")})
        if inputs_of(*spiking.values()) & {VOLTAGE, "given.input_mv", "given.current_pa"}:
            return None
        outputs |= spiking
    return SharedLeak(kept, Traced.of(outputs))


def _threshold_and_readiness(spiked: Value, leaked: Value) -> dict[str, Value] | None:
    """The condition must be one comparison that a higher voltage only helps, and at most one `x <= step`."""
    found: dict[str, Value] = {}
    for test in conjuncts(spiked):
        if test.operation not in ("above", "at_least"):
            return None
        high, low = test.operands
        if test.operation == "at_least" and high.label == "step" and str(low.label).startswith("state."):
            kind, value = "ready", low
        else:
            parts = [*terms(high, leaked), *terms(low, leaked, -1)]
            slopes = [factor for factor, term in parts if term is leaked]
            rest = inputs_of(*(term for _, term in parts if term is not leaked))
            if len(slopes) != 1 or slopes[0] <= 0 or rest - _SAME_FOR_A_CELL:
                return None
            kind, value = "crossed", test
        if found.setdefault(kind, value) is not value:
            return None
    return found if "crossed" in found else None


def soma_outputs(soma: Equations) -> Traced:
    """Adds "quiet.x": the next state of cells of which none spikes, which is nearly always all that is needed."""
    after = {name.replace("next.", "quiet.", 1): x for name, x in soma.outputs.items() if name.startswith("next.")}
    return Traced.of(soma.outputs | substituted(after, {soma.outputs["spiked"]: FALSE}))


def synapse_outputs(projection: Projection, asked: bool, watched: bool) -> dict[str, Value]:
    """Drops what has no effect. Variables that only add up what arrivals find at the site become "gain.x"."""
    outputs = projection.synapse.outputs
    transmit, changes = outputs["transmit"], {name: x for name, x in outputs.items() if name != "transmit"}
    changed = {f"state.{name.partition('.')[2]}" for name in changes}
    if not asked and not inputs_of(transmit) & changed:
        return {"transmit": transmit}
    gains = {}
    for name, value in changes.items():
        group, _, variable = name.partition(".")
        if group == "arrival" and value.operation == "add" and value.operands[0].label == f"state.{variable}":
            read = inputs_of(value.operands[1])
            if read and all(each.startswith("site.") for each in read):
                gains[f"gain.{variable}"] = value.operands[1]
    if len(gains) == len(changes) and not watched and not inputs_of(transmit) & changed:
        return {"transmit": transmit} | gains
    return outputs


def only_listens(projection: Projection) -> bool:
    """Whether its synapses step, and yet what they transmit stays the same through a trial.

    A value that is not finite must last until the trial's end, or be a copy of one that does.
    """
    outputs, program = projection.synapse.outputs, projection.synapse.traced.program
    changes = {name: name.partition(".") for name in outputs if name != "transmit"}
    groups, changed = {group for group, _, _ in changes.values()}, {f"state.{x}" for _, _, x in changes.values()}
    return (
        "step" in groups
        and groups <= {"decay", "arrival", "step"}
        and not inputs_of(outputs["transmit"]) & {*changed, "step"}
        and all(
            program.cannot_hide(name, f"state.{x}") or _is_copy(outputs[name]) for name, (_, _, x) in changes.items()
        )
    )


def _is_copy(value: Value) -> bool:
    return all(map(_is_copy, value.operands[1:])) if value.operation == "where" else not value.operands


def direct_input(receptor: Equations) -> tuple[str, float, Traced] | None:
    """If what arrives is only added to one variable: that variable, the factor, and the equations after the add."""
    values = walk(receptor.outputs.values())
    for added in (each for each in values if each.operation == "add"):
        factors = {str(term.label): factor for factor, term in terms(added)}
        name = next((key for key in factors if key.startswith("state.")), "")
        if len(list(terms(added))) == 2 and factors.keys() == {name, "given.arriving"} and factors[name] == 1:
            rest = substituted(receptor.outputs, {added: variable("added")})
            if not inputs_of(*rest.values()) & factors.keys():
                after = substituted(receptor.outputs, {added: variable(name)})
                return name.removeprefix("state."), factors["given.arriving"], Traced.of(after)
    return None
