"""Finding, in a model's equations, the work that can be skipped. No model declares it, so none can be wrong."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..equations.graph import (
    FALSE,
    ZERO,
    Value,
    as_number,
    built,
    conjuncts,
    inputs_of,
    substituted,
    terms,
    variable,
    walk,
)
from ..equations.program import Equations, Evaluation, Program, Traced
from ..equations.slopes import chord_of
from ..models.kinds import OPEN_NS
from ..models.tracing import own_voltage
from .description import Projection

VOLTAGE = "state.voltage_mv"
# The two sides of a synapse, and the group of outputs that a spike of each brings about.
SIDES = {"source": "arrival", "cell": "cell_spike"}
_SAME_FOR_A_CELL = {"given.backprop_mv", "given.soma_mv", "step"}
# A scale that shrank faster would leave the range of float32 between two rescalings.
_LEAST_KEPT = 0.5


class SharedLeak(NamedTuple):
    kept_per_step: float
    """The share of its voltage that a branch keeps from one step to the next."""
    traced: Traced
    """What is left of the branch's equations. The input "leaked" is the voltage after leak and input. The outputs are:

    - "intake": what a step's input adds to the voltage. Absent if the input is added as it is.
    - "crossed": whether "leaked" is over the threshold. Absent, like all below, if the branch never spikes.
    - "spiked" and "next.x": whether the branch spikes, and its next state.
    - "ready": the first step in which it may spike again. Absent if it need not recover.
    """


def shared_leak(branch: Equations) -> SharedLeak | None:
    """For a branch that only leaks until input arrives or it crosses a threshold.

    Such branches are not leaked one by one. Their stored values stay put while one scale for the whole network
    shrinks, and a voltage is the product of the two. So each cell's branch sum and highest branch stay valid until
    input arrives or a branch recovers, and a step with neither touches only the somas.
    """
    voltage = branch.outputs["next.voltage_mv"]
    if voltage.operation == "where":
        spiked, _, leaked = voltage.operands
    else:
        spiked, leaked = FALSE, voltage

    # Without a spike, only the voltage may change.
    for name, value in substituted(branch.outputs, {spiked: FALSE}).items():
        if name != "next.voltage_mv" and value.label != name.replace("next.", "state.", 1):
            return None

    # It must then be a share of the old voltage, plus terms that depend on nothing but the input.
    kept = sum(factor for factor, term in terms(leaked) if term.label == VOLTAGE)
    others = [(factor, term) for factor, term in terms(leaked) if term.label != VOLTAGE]
    if not _LEAST_KEPT <= kept <= 1 or inputs_of(*(term for _, term in others)) - {"given.input_mv"}:
        return None

    outputs = {}
    adds_input_as_it_is = [(factor, term.label) for factor, term in others] == [(1, "given.input_mv")]
    if others and not adds_input_as_it_is:
        no_voltage = {each: ZERO for each in walk([leaked]) if each.label == VOLTAGE}
        outputs = substituted({"intake": leaked}, no_voltage)
        with np.errstate(all="ignore"):
            without_input = Evaluation(*Traced.of(outputs), lambda _: np.float64(0))["intake"]
        if without_input != 0:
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
    """Splits the condition for a spike into "crossed" and "ready", or gives None if it has another form.

    It must be one comparison that a higher voltage can only help to pass, and at most one test `state.x <= step`.
    """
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
    """The soma's outputs, with "quiet.x" added: the next value of x if the cell does not spike.

    In nearly every step, no cell of a vector spikes, and the quiet outputs are all that must be computed. A soma whose
    step may be damped also gets each output as it is otherwise, such as "undamped_next.x". Its "alert" holds at least
    where it spikes or is damped.
    """
    undamped, more = soma.outputs, {}
    if "damped" in soma.outputs:
        undamped = _with_constants_joined(substituted(soma.outputs, {soma.outputs["damped"]: FALSE}))
        more = {f"undamped_{name}": x for name, x in undamped.items()}
        more["alert"] = _alert(undamped["spiked"], soma.outputs["damped"])
    after = {name.replace("next.", "quiet.", 1): x for name, x in undamped.items() if name.startswith("next.")}
    return Traced.of(soma.outputs | more | substituted(after, {undamped["spiked"]: FALSE}))


def _with_constants_joined(outputs: dict[str, Value]) -> dict[str, Value]:
    """(x·a)·b as x·(a·b). For a current, that makes up for the time that the test for damping takes."""

    def is_scaled(value: Value) -> bool:
        return value.operation == "multiply" and value.operands[1].operation == "constant"

    joined = {}
    for value in (each for each in walk(outputs.values()) if is_scaled(each) and is_scaled(each.operands[0])):
        (x, a), b = value.operands[0].operands, value.operands[1]
        joined[value] = x * (a.label * b.label)
    return substituted(outputs, joined)


def _alert(*conditions: Value) -> Value:
    """Holds wherever one of two conditions does, and seldom elsewhere. If it can, it takes only one comparison."""
    pairs = []
    for condition in conditions:
        comparisons = [part for part in conjuncts(condition) if part.operation in ("above", "at_least")]
        of_inputs = [part for part in comparisons if any(name.startswith("given.") for name in inputs_of(part))]
        if len(of_inputs) != 1:
            return built("or", conditions, is_flag=True)
        pairs.append(of_inputs[0].operands)
    (first, limit), (second, its_limit) = pairs
    shifted = second + (limit - its_limit)
    return built("at_least", (built("maximum", (first, shifted)), limit), is_flag=True)


def is_fixed(projection: Projection) -> bool:
    """Whether its synapses only pass on their weight."""
    synapse = projection.synapse
    has_variables = bool(synapse.initial) or len(projection.lasting) > 1
    passes_weight = list(synapse.outputs) == ["transmit"] and synapse.outputs["transmit"].label == "state.weight"
    return passes_weight and not has_variables and not projection.lags


def any_of_synapses(keys: Iterable[str], projection: Projection) -> bool:
    """Whether any of these variables belongs to the projection's synapses."""
    return any(key.startswith(f"{projection.name}.synapse.") for key in keys)


def synapse_outputs(projection: Projection, asked: bool, watched: bool) -> dict[str, Value]:
    """The outputs of a projection's synapses that must be computed.

    `asked` says that their variables are needed at all, and `watched` that they are needed during the trial. Variables
    that nobody asks for and that do not affect transmission are dropped. If each variable only adds up what arriving
    spikes find at the site, the amounts to add are given as the outputs "gain.x", so that they can be added later.
    """
    outputs = projection.synapse.outputs
    transmit = outputs["transmit"]
    changes = {name: value for name, value in outputs.items() if name != "transmit"}
    passed_on = inputs_of(transmit).union(projection.coupling.inputs if projection.coupling else ())
    affects_transmission = bool(passed_on & set(map(_variable_set_by, changes)))
    if not asked and not affects_transmission:
        return {"transmit": transmit}
    gains = {}
    for name, value in changes.items():
        group, _, variable = name.partition(".")
        if group == "arrival" and value.operation == "add" and value.operands[0].label == f"state.{variable}":
            read = inputs_of(value.operands[1])
            if read and all(each.startswith("site.") for each in read):
                gains[f"gain.{variable}"] = value.operands[1]
    if len(gains) == len(changes) and not watched and not affects_transmission:
        return {"transmit": transmit} | gains
    return outputs


def only_listens(projection: Projection) -> bool:
    """Whether the synapses change in every step, and yet what they transmit stays the same through a trial.

    They can then be stepped after the trial, and checked only at its end. So a NaN or an infinity in one of their
    variables must last until then, or be a copy of one that does.
    """
    outputs, program = projection.synapse.outputs, projection.synapse.traced.program
    changes = [name for name in outputs if name != "transmit"]
    groups = {name.partition(".")[0] for name in changes}
    if "step" not in groups or not groups <= {"decay", "arrival", "step"}:
        return False
    if inputs_of(outputs["transmit"]) & {"step", *map(_variable_set_by, changes)}:
        return False
    return all(program.cannot_hide(name, _variable_set_by(name)) or _is_copy(outputs[name]) for name in changes)


def _variable_set_by(output: str) -> str:
    """The input "state.x" for an output "group.x"."""
    return f"state.{output.partition('.')[2]}"


def _is_copy(value: Value) -> bool:
    """Whether the value is an input or a number, or a choice among such."""
    if value.operation == "where":
        _, yes, no = value.operands
        return _is_copy(yes) and _is_copy(no)
    return not value.operands


def direct_input(receptor: Equations) -> tuple[str, float, Traced] | None:
    """Finds whether a receptor uses what arrives only as `state.x + factor * given.arriving`.

    A spike can then be added straight to x. Returns x, the factor, and the equations that follow the addition.
    """
    for added in walk(receptor.outputs.values()):
        if added.operation != "add":
            continue
        summands = list(terms(added))
        factors = {str(term.label): factor for factor, term in summands}
        name = next((key for key in factors if key.startswith("state.")), "")
        if len(summands) != 2 or factors.keys() != {name, "given.arriving"} or factors[name] != 1:
            continue
        rest = substituted(receptor.outputs, {added: variable("added")})
        used_elsewhere = inputs_of(*rest.values()) & factors.keys()
        if not used_elsewhere:
            after = substituted(receptor.outputs, {added: variable(name)})
            return name.removeprefix("state."), factors["given.arriving"], Traced.of(after)
    return None


def can_idle(receptor: Equations) -> bool:
    """Whether a receptor is costly, and gives nothing but 0 while its variables are 0 and nothing arrives.

    It is then passed over on the branches that its projection does not reach.
    """
    nodes, zero = walk(receptor.outputs.values()), set[Value]()
    for value in nodes:
        are_zero, operation = [each in zero for each in value.operands], value.operation
        if operation in ("input", "constant", "literal"):
            is_zero = value.label in (0, "given.arriving") or str(value.label).startswith("state.")
        elif operation in ("multiply", "divide"):
            is_zero = are_zero[0] or (operation == "multiply" and are_zero[1])
        elif operation == "where":
            is_zero = all(are_zero[1:])
        else:
            is_zero = operation in ("add", "subtract", "negate", "abs") and all(are_zero)
        if is_zero:
            zero.add(value)
    is_costly = any(value.operation in ("exp", "exprel", "sigmoid", "tanh", "power", "divide") for value in nodes)
    return is_costly and bool(receptor.initial) and zero >= set(receptor.outputs.values())


def is_linear_in_current(branch: Equations) -> bool:
    """For a branch in a tree: whether more current would only raise its next voltage, and that in proportion.

    Its voltage is then the one that the tree's solution gives, and it need not be stepped a second time.
    """
    others = [value for name, value in branch.outputs.items() if name != "next.voltage_mv"]
    jumps = [value for value in walk(branch.outputs.values()) if value.is_flag or value.operation == "floor"]
    return "given.current_pa" not in inputs_of(*others, *jumps)


class Product(NamedTuple):
    """A coupling's output as a product of three factors, each of which is the output "factor" of its program.

    If the product is a conductance's current, `of_target` also has the output `OPEN_NS`, which gives the conductance.
    """

    end: str
    inlet: str
    of_source: Traced
    of_synapse: Traced
    of_target: Traced


def products(projection: Projection) -> list[Product] | None:
    """For a coupling in which every synapse passes on: a value of its source × a fixed number × a value of its target.

    The first and the last are then worked out once for each cell, and what is left for the synapses is a weighted sum.
    """
    if not projection.coupling or projection.plastic or "source" not in [end for end, _, _ in projection.ends]:
        return None
    fixed = {*(f"state.{name}" for name in projection.lasting), *projection.coupling.each}
    found = []
    for (end, inlet), value in zip(projection.coupled_inputs(), projection.coupling.outputs.values(), strict=True):
        if inlet == OPEN_NS:
            continue
        of_target = ("site.cell.", "site.branch.") if end == "branch" else f"site.{end}."
        sides: tuple[list[Value], ...] = [], [], []
        for factor in _factors(value):
            read = inputs_of(factor)
            if read <= fixed:
                sides[1].append(factor)
            elif all(name.startswith("site.source.") or name == "step" for name in read):
                sides[0].append(factor)
            elif all(name.startswith(of_target) or name == "step" for name in read):
                sides[2].append(factor)
            else:
                return None
        outputs = [{"factor": as_number(math.prod(each))} for each in sides]
        if inlet == "current_pa" and end != "third" and f"site.{OPEN_NS}" in projection.coupling.outputs:
            open_ns = chord_of(outputs[2]["factor"], own_voltage(projection.site))
            outputs[2][OPEN_NS] = ZERO if open_ns is None else open_ns
        found.append(Product(end, inlet, *map(Traced.of, outputs)))
    return found


def _factors(value: Value) -> Iterator[Value]:
    if value.operation == "multiply":
        for operand in value.operands:
            yield from _factors(operand)
    elif value.operation in ("divide", "negate"):
        yield from _factors(value.operands[0])
        yield 1 / value.operands[1] if value.operation == "divide" else as_number(-1)
    else:
        yield value


def can_defer_decay(synapse: Program, anew: Iterable[str]) -> bool:
    """In a simulation, a user may read or write a weight at any time. So only variables that start `anew` may lag."""
    reads = {key.removeprefix("state.") for key in synapse.reads("decay") if key.startswith("state.")}
    return reads | set(synapse.named("decay")) <= set(anew)


def changes_only_at_spikes(synapse: Program, anew: Iterable[str]) -> bool:
    """Whether a simulation can leave the synapses alone in all other steps."""
    return not synapse.named("step") and can_defer_decay(synapse, anew)


def can_have_gaps(projection: Projection) -> bool:
    """Whether its synapses are only ever reached through lists, and so may lie among the gaps that pruning leaves."""
    synapse = projection.synapse
    if projection.coupling or synapse.varies or synapse.draws or projection.end_variables() or projection.has_late:
        return False
    has_lags = any(lag for _, lag in projection.lags)
    return not has_lags and changes_only_at_spikes(synapse.traced.program, synapse.initial)


def shared_variables(projection: Projection) -> dict[str, tuple[str, ...]]:
    """By side, the variables that follow from that side's spikes alone, as the traces of STDP do.

    Those of the "source" change only by decay and when a spike arrives, and those of the "cell" when that fires. So
    synapses that get the same spikes can share one copy. A side that has none is left out.
    """
    synapse = projection.synapse
    if not synapse.initial or projection.coupling or projection.has_late or any(lag for _, lag in projection.lags):
        return {}
    return dict(_shared_variables(synapse.traced.program, tuple(synapse.initial)))


@lru_cache(256)
def _shared_variables(program: Program, anew: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    if not changes_only_at_spikes(program, anew):
        return {}
    found = {}
    for side, event in SIDES.items():
        other_events = [name for other in SIDES.values() if other != event for name in program.named(other)]
        names = [name for name in anew if name in program.named(event) and name not in other_events]
        while (alone := [name for name in names if _stands_alone(program, name, names, event)]) != names:
            names = alone
        found[side] = tuple(names)
    return {side: names for side, names in found.items() if names}


def _stands_alone(program: Program, name: str, among: list[str], event: str) -> bool:
    """Whether a variable reads nothing but those `among` which it is, and no other variable's decay reads it."""
    allowed = {"elapsed_ms", "step", *(f"state.{each}" for each in among)}
    others = [f"decay.{each}" for each in program.named("decay") if each not in among]
    is_read_by_others = bool(others) and f"state.{name}" in program.reads(*others)
    return not is_read_by_others and allowed.issuperset(program.reads(f"decay.{name}", f"{event}.{name}"))


def names_by_side(projection: Projection) -> dict[str, tuple[str, ...]]:
    """The `shared_variables`, and under "own" any others that start anew."""
    shared = shared_variables(projection)
    own = tuple(name for name in projection.synapse.initial if not any(name in names for names in shared.values()))
    return shared | ({"own": own} if own else {})


def outputs_by_side(projection: Projection) -> dict[str, dict[str, Value]]:
    """The outputs that set each side's shared variables, and under "own" all the others."""
    side_of = {name: side for side, names in shared_variables(projection).items() for name in names}
    outputs: dict[str, dict[str, Value]] = {}
    for key, value in projection.synapse.outputs.items():
        outputs.setdefault(side_of.get(key.partition(".")[2], "own"), {})[key] = value
    return outputs


def sides_read(projection: Projection, spiking_side: str) -> list[str]:
    """The sides whose shared variables each single synapse must read at a spike of its source, or of its cell."""
    groups = ("transmit", "arrival") if spiking_side == "source" else ("cell_spike",)
    own = outputs_by_side(projection)["own"]
    read = inputs_of(*(value for key, value in own.items() if key.partition(".")[0] in groups))
    return [side for side, names in shared_variables(projection).items() if read & {f"state.{x}" for x in names}]
