"""Writes the loop of a whole state, 16 cells or synapses at a time, around the circuit's traced equations.

All is float32 but the two inhibitory receptors. The list of spikes is the delay line too: its first rows are input
spikes that have yet to arrive. The code returns how many rows there are, or DIVERGED.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ....compiler import LANES, Code
from ....compiler.registers import FLOAT, SHORT
from ....equations import clip, where
from ....equations.program import Evaluation, Program

DIVERGED = -1
# Rows of `cells` that are no variable of a module.
WORKING_ROWS = ("excitation", "pulse_left", "spiked", "arrived", "released")
WEIGHT_PLANES = ("early", "early_error", "late", "late_error")
_HALVINGS = 5
_SATURATED = 24


class StatePlan(NamedTuple):
    """In each program, an output "keep.x" is the new value of the row or plane x."""

    cell: Program
    gaba: Program
    inputs: Program
    """Its outputs "pre.x", like the "post.x" of `outputs`, are what the synapses see."""
    outputs: Program
    synapse: Program
    conductance: Program
    rows: tuple[str, ...]


def _rough_sigmoid(x: Any) -> Any:
    """To about 1e-6, with half the work: e^−x is a short series in x/32, squared five times."""
    x, factor, power = clip(x, -_SATURATED, _SATURATED), -1 / 2**_HALVINGS, None
    for order in range(4, -1, -1):
        coefficient = factor**order / math.factorial(order)
        power = coefficient if power is None else power * x + coefficient
    assert power is not None
    return 1.0 / (power ** (2**_HALVINGS) + 1.0)


def write_state(code: Code, plan: StatePlan) -> None:
    inputs, outputs, width = code.whole("inputs"), code.whole("outputs"), code.whole("width")
    inhibitory, spikes, gaba = inputs + outputs, code.array("spikes", "int64"), code.array("gaba", "float64")
    rows = {name: code.array("cells").after(place * width) for place, name in enumerate(plan.rows)}
    count, arrived, onset, sample = code.variable(code.whole("waiting")), *(code.variable(0) for _ in range(3))

    def evaluation(name: str, read: Callable[[str], Any], dtype: str = "float32") -> Evaluation:
        program: Program = getattr(plan, name)

        def sigmoids(place: int) -> Any:
            node = program.nodes[place]
            return _rough_sigmoid(values.at(node.operands[0])) if node.operation == "sigmoid" else None

        values = Evaluation(program, code.table(f"{name}.constants", dtype), read, sigmoids)
        return values

    def of_cells(name: str, at: Any, **given: Any) -> Evaluation:
        return evaluation(name, lambda key: given[key] if key in given else rows[key].vector(at))

    def below(limit: Any, at: Any) -> Any:
        return code.lane_numbers() < (limit - at).to(SHORT)

    def step_cells(step: Any, at: Any) -> None:
        noise_ua = code.table("noise_ua", "float32").vector(code.table("noise_places", "int32")[step] + at)
        opened = {name: gaba[place].to(FLOAT) for place, name in enumerate(("gaba_a", "gaba_b"))}
        values = of_cells("cell", at, noise_ua=noise_ua, excitatory=where(below(inhibitory, at), 1.0, 0.0), **opened)
        kept, spiked = values.group("keep"), values["spiked"]
        with code.when((~values["stable"]).any(), rare=True):
            code.finish(DIVERGED)
        for name, value in kept.items():
            rows[name].set_vector(at, value)
        with code.when(spiked.any(), rare=True), code.each_lane(spiked & below(inhibitory + 1, at)) as lane:
            with code.when(count.value == code.whole("room"), rare=True):
                code.finish(DIVERGED)
            spikes[2 * count.value], spikes[2 * count.value + 1] = step, at + lane
            count.value += 1

    def step_output(step: Any, output: Any) -> None:
        cell = inputs + output
        own = evaluation("outputs", lambda key: rows[key][cell])
        post = {f"post.{name}": value for name, value in own.group("post").items()}
        for name, value in own.group("keep").items():
            rows[name][cell] = value
        planes = {
            name: code.array("weights").after((place * outputs + output) * width)
            for place, name in enumerate(WEIGHT_PLANES)
        }
        opened, late = (code.variable(code.number(0, wide=True)) for _ in range(2))
        with code.loop(0, inputs, LANES) as at:
            given = post | {"is_input": where(below(inputs, at), 1.0, 0.0)}
            values = evaluation("synapse", lambda key: given[key] if key in given else (planes | rows)[key].vector(at))
            opened.value += values["opened"]
            late.value += values["late"]
            for name, value in values.group("keep").items():
                planes[name].set_vector(at, value)
        sums = {"opened": lambda: opened.value.across("add"), "late": lambda: late.value.across("add")}
        total = evaluation("conductance", lambda key: sums[key]() if key in sums else code.number(step + 1))["total"]
        # Storing one lane alone would stall the next step's load of the whole vector.
        at = cell & -LANES
        rows["excitation"].set_vector(
            at, where(code.lane_numbers() == (cell - at).to(SHORT), total, rows["excitation"].vector(at))
        )

    with code.loop(0, code.whole("steps")) as step:
        with code.while_(lambda: code.table("onset_steps", "int64")[onset.value] == step):
            rows["pulse_left"][code.table("onset_cells", "int64")[onset.value]] = code.whole("pulse_steps")
            onset.value += 1
        with code.loop(0, inhibitory + 1, LANES) as at:
            step_cells(step, at)
        given = {"gaba_a": gaba[0], "gaba_b": gaba[1], "released": rows["released"][inhibitory]}
        opened = evaluation("gaba", given.__getitem__, "float64")
        gaba[0], gaba[1] = opened["gaba_a"], opened["gaba_b"]
        with code.while_(
            lambda: (arrived.value < count.value) & (spikes[2 * arrived.value] <= step - code.whole("delay_steps"))
        ):
            rows["arrived"][spikes[2 * arrived.value + 1]] = 1
            arrived.value += 1
        with code.loop(0, inputs, LANES) as at:
            values = of_cells("inputs", at)
            seen = {f"pre.{name}": value for name, value in values.group("pre").items()}
            for name, value in (values.group("keep") | seen | {"arrived": 0}).items():
                rows[name].set_vector(at, value)
        with code.loop(0, outputs) as output:
            step_output(step, output)
        with code.when(step + 1 == (sample.value + 1) * code.whole("every"), rare=True):
            code.array("samples").after(sample.value * (inhibitory + 1)).fill(inhibitory + 1, rows["voltage_mv"])
            sample.value += 1
    code.finish(count.value)
