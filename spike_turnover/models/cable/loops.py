"""The threshold rule on given calcium traces, as a compiled loop in float64."""

from collections.abc import Mapping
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


def _write_rule(code: Code, rule: Program) -> None:
    """Each row's last vector reaches into the next row, which is written after it."""
    synapses = code.whole("synapses")
    with code.loop(0, code.whole("steps")) as step, code.loop(0, synapses, LANES) as at:
        row = step * synapses + at

        def read(key: str) -> Any:
            return code.array(key, "float64").vector(row if key == "calcium_um" else at)

        values = Evaluation(rule, code.table("constants", "float64"), read)
        results = {name: values[name] for name, _ in rule.outputs}
        for name, value in results.items():
            code.array(name, "float64").set_vector(at, value)
        code.array("result", "float64").set_vector(row, results["weight"])


def run_rule(rule: Traced, buffers: Mapping[str, Tensor], calcium_um: Tensor) -> Tensor:
    steps, synapses = calcium_um.shape
    arrays = {name: aligned_zeros(padded(synapses) or 1, np.float64) for name in RULE_VARIABLES}
    for name, array in arrays.items():
        array[:synapses] = buffers[name].numpy()
    result = np.empty(steps * synapses + LANES)
    given = {"calcium_um": np.append(calcium_um.numpy(), np.zeros(LANES)), "constants": np.array(rule.constants, float)}
    Call(compiled(_write_rule, rule.program), arrays, given, {"synapses": synapses, "steps": steps, "result": result})()
    for name, array in arrays.items():
        buffers[name].numpy()[:] = array[:synapses]
    return torch.from_numpy(result[: steps * synapses].reshape(steps, synapses))


def changed(before: State, after: State) -> dict[str, Any]:
    return {name: value for name, value in vars(after).items() if value is not vars(before).get(name)}
