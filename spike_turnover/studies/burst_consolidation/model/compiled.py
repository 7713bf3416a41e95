"""Traces a circuit's equations, and moves its buffers into the compiled loop's arrays and back."""

from typing import Any

import numpy as np
import torch

from ....compiler import Call, aligned_zeros, compiled, padded
from ....equations import State, where
from ....equations.program import Traced
from ....equations.tracing import BadModel, trace_function
from ....models.calcium_rules import add_exactly
from ....models.conductance import opened_next, synaptic_ua, transmitter_at
from ....support.errors import InputError
from .drive import DIVERGED_MV, Drive, applied_ua, diverged
from .kernel import DIVERGED, WEIGHT_PLANES, WORKING_ROWS, StatePlan, write_state

# Room for spikes. No cell reaches this rate unless it oscillates numerically.
_MOST_SPIKES_PER_MS = 2


def _grouped(group: str, values: Any) -> dict[str, Any]:
    return {f"{group}.{name}": value for name, value in (vars(values) if isinstance(values, State) else values).items()}


def _equations(circuit: Any, drive: Drive, bursting: bool, plastic: str) -> dict[str, Traced]:
    config, rule, late = circuit.config, circuit.rule, circuit.synapses.model
    receptors, step_ms, learned_ms = config.receptors, config.step_ms, float(circuit.synapses.learning_ms)

    def cell(x: State) -> dict[str, Any]:
        current_ua = applied_ua(config.drive, x.pulse_left > 0, x.noise_ua)
        current_ua += synaptic_ua(receptors, x.voltage_mv, x.gaba_a, x.gaba_b, x.excitation)
        current_ua = where(x.excitatory > 0, current_ua, drive.inhibitory_ua)
        after, spiked = circuit.cells.model.advanced(x, current_ua, circuit.cells.step_ms)
        transmitter = transmitter_at(receptors, x.voltage_mv)
        more = {"released": transmitter, "ampa": opened_next(receptors, "ampa", x.ampa, transmitter, step_ms)}
        more |= {"pulse_left": x.pulse_left - 1, "spiked": where(spiked, 1, 0)}
        return _grouped("keep", vars(after) | more) | {"spiked": spiked, "stable": abs(after.voltage_mv) < DIVERGED_MV}

    def gaba(x: State) -> dict[str, Any]:
        return {
            kind: opened_next(receptors, kind, getattr(x, kind), x.released, step_ms) for kind in ("gaba_a", "gaba_b")
        }

    def traces(advance: Any, names: tuple[str, ...], spikes: str, side: str) -> Traced:
        def step(x: State) -> dict[str, Any]:
            seen, kept = advance(State(**{name: getattr(x, name) for name in names}), getattr(x, spikes))
            return _grouped(side, seen) | _grouped("keep", kept)

        return trace_function(step, *names, spikes)

    sides = {
        "pre": traces(rule.input_traces, rule.inputs_keep, "arrived", "pre"),
        "post": traces(rule.output_traces, rule.outputs_keep, "spiked", "post"),
    }
    seen = {side: each.program.named(side) for side, each in sides.items()}

    def synapse(x: State) -> dict[str, Any]:
        kept = {}
        if plastic != "none":
            pre, post = (State(**{name: getattr(x, f"{side}.{name}") for name in seen[side]}) for side in seen)
            change = where(x.is_input > 0, rule.change(x.early, pre, post, bursting), 0)
            kept["early"], kept["early_error"] = add_exactly(x.early, x.early_error, change)
            if bursting and plastic == "both":
                kept["late"], kept["late_error"] = late.consolidated(x.late, x.late_error, change)
        now = x.replace(**kept)
        return _grouped("keep", kept) | {"opened": late.strength(now.early, now.late) * x.ampa, "late": now.late}

    def conductance(x: State) -> dict[str, Any]:
        learning_ms = learned_ms + x.steps * (step_ms * (plastic != "none"))
        return {"total": x.opened / late.divisor(x.late / circuit.inputs, learning_ms)}

    others = ("ampa", "gaba_a", "gaba_b", "noise_ua", "excitatory", *WORKING_ROWS)
    at_synapses = [f"{side}.{name}" for side, names in seen.items() for name in names]
    return {
        "cell": trace_function(cell, *circuit.cells.variables, *others),
        "gaba": trace_function(gaba, "gaba_a", "gaba_b", "released"),
        "inputs": sides["pre"],
        "outputs": sides["post"],
        "synapse": trace_function(synapse, *WEIGHT_PLANES, *at_synapses, "is_input", "ampa"),
        "conductance": trace_function(conductance, "opened", "late", "steps"),
    }


def run_compiled(
    circuit: Any, drive: Drive, bursting: bool, plastic: str, samples: np.ndarray, every: int
) -> np.ndarray:
    """Fills `samples` with voltages, and returns (step, cell) rows. A run that diverges changes no buffer."""
    if circuit.ampa.device.type != "cpu":
        raise InputError(f"The cpu engine cannot run a circuit on {circuit.ampa.device}. Use engine='torch'.")
    inputs, outputs, rule, synapses = circuit.inputs, circuit.outputs, circuit.rule, circuit.synapses
    try:
        traced = _equations(circuit, drive, bursting, plastic)
    except BadModel as error:
        raise BadModel(f"{error}\nOr use engine='torch'.") from None
    count, ins, outs = inputs + outputs + 1, slice(inputs), slice(inputs, inputs + outputs)
    buffers = {name: (buffer, slice(count)) for name, buffer in circuit.cells.variables.items()} | {
        "ampa": (circuit.ampa, ins)
    }
    for names, cells in ((rule.inputs_keep, ins), (rule.outputs_keep, outs)):
        buffers |= {name: (rule.get_buffer(name), cells) for name in names}
    names, width = (
        (*buffers, *WORKING_ROWS, *(f"pre.{x}" for x in traced["inputs"].program.named("pre"))),
        padded(count),
    )
    memory = aligned_zeros(len(names) * width).reshape(-1, width)
    rows = dict(zip(names, memory, strict=True))
    for name, (buffer, cells) in buffers.items():
        rows[name][cells] = buffer.numpy()
    # Spare lanes are copies of the inhibitory cell, so they diverge only if it does.
    memory[:, count:] = memory[:, count - 1 : count]
    rows["excitation"][outs] = synapses(circuit.ampa).numpy()
    weights = aligned_zeros(len(WEIGHT_PLANES) * outputs * width).reshape(-1, outputs, width)
    planes = dict(zip(WEIGHT_PLANES, weights[:, :, ins], strict=True))
    planes["early"][:], planes["late"][:] = synapses.early.numpy(), synapses.late.numpy()
    gaba = np.array([float(circuit.gaba_a), float(circuit.gaba_b)])

    duration_ms, delay_steps = drive.steps * circuit.config.step_ms, len(getattr(rule, "in_transit", ()))
    waiting = rule.in_transit.roll(-int(rule.next_row), 0).nonzero().numpy() - [delay_steps, 0] if delay_steps else []
    room = len(waiting) + width * int(_MOST_SPIKES_PER_MS * duration_ms + 1)
    spikes = np.empty((room + 1, 2), dtype=np.int64)
    spikes[: len(waiting)] = np.reshape(waiting, (-1, 2))
    arguments = {
        f"{name}.constants": np.array(x.constants, float if name == "gaba" else np.float32)
        for name, x in traced.items()
    }
    sizes = {"inputs": inputs, "outputs": outputs, "width": width, "waiting": len(waiting), "room": room}
    sizes |= {"steps": drive.steps, "delay_steps": delay_steps, "every": every}
    arrays = {"cells": memory, "weights": weights, "gaba": gaba, "spikes": spikes, "samples": samples}
    kernel = compiled(write_state, StatePlan(**{name: x.program for name, x in traced.items()}, rows=names))
    total = Call(kernel, arguments, sizes, arrays, vars(drive) | {"onset_steps": np.append(drive.onset_steps, -1)})()
    if total == DIVERGED:
        raise diverged(circuit.config.step_ms)

    for name, (buffer, cells) in buffers.items():
        buffer.copy_(torch.from_numpy(rows[name][cells]))
    circuit.gaba_a.fill_(gaba[0])
    circuit.gaba_b.fill_(gaba[1])
    exact = {name: torch.from_numpy(planes[name].astype(float) - planes[f"{name}_error"]) for name in ("early", "late")}
    if plastic != "none":
        synapses.early.copy_(exact["early"])
        synapses.learning_ms.add_(duration_ms)
    if bursting and plastic == "both":
        synapses.late.copy_(exact["late"]).clamp_(0, synapses.config.cap)
    if delay_steps:
        steps, senders = spikes[:total].T
        late = (steps >= drive.steps - delay_steps) & (senders < inputs)
        rule.in_transit.zero_().numpy()[(steps[late] + int(rule.next_row)) % delay_steps, senders[late]] = True
        rule.next_row.add_(drive.steps).remainder_(delay_steps)
    return spikes[len(waiting) : total].copy()
