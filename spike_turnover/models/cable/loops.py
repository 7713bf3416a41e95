"""The rule's and the neuron's own equations in compiled loops, in float64."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...compiler import LANES, Call, Code, aligned_zeros, compiled, padded
from ...equations import State, where
from ...equations.program import Evaluation, Program, Traced

RULE_VARIABLES = ("weight", "ltp_steps", "ltd_steps")
SPINE_VARIABLES = ("branch_mv", "armed", "spine_trace", "excess_calcium_um")
SOMA_VARIABLES = ("soma_mv", "backpropagation_mv")


def fits(module: nn.Module) -> bool:
    return all(
        each.is_cpu and (each.dtype == torch.float64 or not each.is_floating_point()) for each in module.buffers()
    )


def _evaluation(code: Code, name: str, program: Program, at: Any, wide: bool, **given: Any) -> Evaluation:
    def read(key: str) -> Any:
        if key in given:
            return given[key]
        array = code.array(key, "float64")
        return array[0] if key in SOMA_VARIABLES else array.vector(at) if wide else array[at]

    return Evaluation(program, code.table(f"{name}.constants", "float64"), read)


def _advance(code: Code, name: str, program: Program, at: Any, wide: bool, **given: Any) -> dict[str, Any]:
    """Stores the outputs that are variables, and returns all."""
    values = _evaluation(code, name, program, at, wide, **given)
    results = {key: values[key] for key, _ in program.outputs}
    for key, value in results.items():
        if key in (*RULE_VARIABLES, *SPINE_VARIABLES, *SOMA_VARIABLES):
            array = code.array(key, "float64")
            array.set_vector(at, value) if wide else array.__setitem__(at, value)
    return results


def _write_rule(code: Code, rule: Program) -> None:
    """Each row's last vector reaches into the next row, which is written after it."""
    synapses = code.whole("synapses")
    with code.loop(0, code.whole("steps")) as step, code.loop(0, synapses, LANES) as at:
        calcium_um = code.array("traces", "float64").vector(step * synapses + at)
        weight = _advance(code, "rule", rule, at, True, calcium_um=calcium_um)["weight"]
        code.array("result", "float64").set_vector(step * synapses + at, weight)


def _write_neuron(code: Code, programs: tuple[tuple[str, Program], ...]) -> None:
    program, synapses, starts = dict(programs), code.whole("synapses"), code.table("spike_start")
    members, branch_mv = code.table("members"), code.array("branch_mv", "float64")

    def advance(name: str, at: Any, wide: bool, **given: Any) -> dict[str, Any]:
        return _advance(code, name, program[name], at, wide, **given)

    def on_branch_of(source: Any, act: Callable[[Any, Any], None]) -> None:
        first, position_um = code.table("first_member")[source], code.array("position_um", "float64")
        with code.loop(first, first + code.table("member_count")[source]) as place:
            act(members[place], advance("falloff", members[place], False, source_um=position_um[source])["share"])

    with code.loop(0, code.whole("steps")) as step:
        advance("fade_soma", 0, False)
        with code.loop(0, synapses, LANES) as at:
            advance("fade", at, True)
        with code.loop(starts[step], starts[step + 1]) as spike:
            source, count = code.table("spike_source")[spike], code.table("spike_count", "float64")[spike]
            total = code.variable(code.number(0, double=True))
            if "total_share" in program["input"].reads():
                on_branch_of(source, lambda _, share: setattr(total, "value", total.value + share))
            input_mv = advance("input", source, False, spikes=count, total_share=total.value)["input_mv"]
            on_branch_of(
                source, lambda member, share: branch_mv.__setitem__(member, branch_mv[member] + input_mv * share)
            )
        summed_mv = code.variable(code.number(0, wide=True, double=True))
        with code.loop(0, synapses, LANES) as at:
            part_mv = advance("branch", at, True)["part_mv"]
            summed_mv.value += where(code.lane_numbers() < synapses - at, part_mv, 0.0)
        advance("soma", 0, False, summed_mv=summed_mv.value.across("add"))
        with (
            code.loop(starts[step], starts[step + 1]) as spike,
            code.loop(0, code.table("spike_count", "float64")[spike]),
        ):
            advance("arrival", code.table("spike_source")[spike], False)
        with code.loop(0, synapses, LANES) as at:
            calcium_um = advance("level", at, True)["calcium_um"]
            code.array("result", "float64").set_vector(step * synapses + at, calcium_um)
            advance("rule", at, True, calcium_um=calcium_um)


def _run(kernel: Any, traced: Mapping[str, Traced], buffers: Mapping[str, Tensor], steps: int, **given: Any) -> Tensor:
    synapses = len(buffers["weight"])
    arrays = {name: aligned_zeros(padded(synapses) or 1, np.float64) for name in buffers}
    for name, buffer in buffers.items():
        arrays[name][: buffer.numel()] = buffer.numpy()
    constants = {f"{name}.constants": np.array(each.constants, np.float64) for name, each in traced.items()}
    result = np.empty(steps * synapses + LANES)
    Call(kernel, arrays, constants, given, {"synapses": synapses, "steps": steps, "result": result})()
    for name in buffers.keys() & {*RULE_VARIABLES, *SPINE_VARIABLES, *SOMA_VARIABLES}:
        buffers[name].view(-1).numpy()[:] = arrays[name][: buffers[name].numel()]
    return torch.from_numpy(result[: steps * synapses].reshape(steps, synapses))


def run_rule(rule: Traced, buffers: Mapping[str, Tensor], calcium_um: Tensor) -> Tensor:
    traces = np.append(calcium_um.numpy(), np.zeros(LANES))
    return _run(compiled(_write_rule, rule.program), {"rule": rule}, buffers, len(calcium_um), traces=traces)


def run_neuron(traced: Mapping[str, Traced], buffers: Mapping[str, Tensor], spikes: np.ndarray, steps: int) -> Tensor:
    branch, (step, source) = buffers["branch"].numpy(), np.nonzero(spikes)
    members = np.argsort(branch, kind="stable")
    wholes = {
        "spike_start": np.searchsorted(step, np.arange(steps + 1)),
        "spike_source": source,
        "members": members,
        "first_member": np.searchsorted(branch[members], branch),
        "member_count": buffers["branch_synapses"].numpy(),
    }
    kernel = compiled(_write_neuron, tuple((name, each.program) for name, each in traced.items()))
    given = {name: each.astype(np.uint32) for name, each in wholes.items()}
    return _run(kernel, traced, buffers, steps, spike_count=spikes[step, source].astype(float), **given)


def changed(before: State, after: State) -> dict[str, Any]:
    return {name: value for name, value in vars(after).items() if value is not vars(before).get(name)}
