"""The threshold rule on given calcium traces, as a compiled loop in float64."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...compiler import LANES, Call, Code, aligned_zeros, compiled, padded
from ...equations import State
from ...equations.program import Evaluation, Program, Traced

RULE_VARIABLES = ("weight", "ltp_steps", "ltd_steps")


def fits(module: nn.Module) -> bool:
    return all(
        each.is_cpu and (each.dtype == torch.float64 or not each.is_floating_point()) for each in module.buffers()
    )


def advance(
    code: Code, name: str, program: Program, places: Mapping[str, Any], at: Any, wide: bool, **given: Any
) -> dict[str, Any]:
    """Stores the outputs that are variables, and returns all. `places` has each with None, or with its only index."""

    def read(key: str) -> Any:
        if key in given:
            return given[key]
        array = code.array(key, "float64")
        return array[places[key]] if places.get(key) is not None else array.vector(at) if wide else array[at]

    values = Evaluation(program, code.table(f"{name}.constants", "float64"), read)
    results = {key: values[key] for key, _ in program.outputs}
    for key, value in results.items():
        if key in places:
            array = code.array(key, "float64")
            array.set_vector(at, value) if wide else array.__setitem__(at, value)
    return results


def _write_rule(code: Code, rule: Program) -> None:
    """Each row's last vector reaches into the next row, which is written after it."""
    synapses = code.whole("synapses")
    with code.loop(0, code.whole("steps")) as step, code.loop(0, synapses, LANES) as at:
        calcium_um = code.array("traces", "float64").vector(step * synapses + at)
        weight = advance(code, "rule", rule, dict.fromkeys(RULE_VARIABLES), at, True, calcium_um=calcium_um)["weight"]
        code.array("result", "float64").set_vector(step * synapses + at, weight)


def run(
    kernel: Any,
    traced: Mapping[str, Traced],
    buffers: Mapping[str, Tensor],
    changing: Collection[str],
    steps: int,
    **given: Any,
) -> Tensor:
    synapses = len(buffers["weight"])
    arrays = {name: aligned_zeros(padded(synapses) or 1, np.float64) for name in buffers}
    for name, buffer in buffers.items():
        arrays[name][: buffer.numel()] = buffer.numpy()
    constants = {f"{name}.constants": np.array(each.constants, np.float64) for name, each in traced.items()}
    result = np.empty(steps * synapses + LANES)
    Call(kernel, arrays, constants, given, {"synapses": synapses, "steps": steps, "result": result})()
    for name in changing:
        buffers[name].view(-1).numpy()[:] = arrays[name][: buffers[name].numel()]
    return torch.from_numpy(result[: steps * synapses].reshape(steps, synapses))


def run_rule(rule: Traced, buffers: Mapping[str, Tensor], calcium_um: Tensor) -> Tensor:
    traces = np.append(calcium_um.numpy(), np.zeros(LANES))
    return run(
        compiled(_write_rule, rule.program), {"rule": rule}, buffers, RULE_VARIABLES, len(calcium_um), traces=traces
    )


def changed(before: State, after: State) -> dict[str, Any]:
    return {name: value for name, value in vars(after).items() if value is not vars(before).get(name)}
