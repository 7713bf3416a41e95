"""The reduced neuron's and the rule's equations in one compiled loop, in float64."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from torch import Tensor

from ...compiler import LANES, Code, compiled
from ...equations import where
from ...equations.program import Program, Traced
from ...models.cable import loops

SPINE_VARIABLES = ("branch_mv", "armed", "spine_trace", "excess_calcium_um")
SOMA_VARIABLES = ("soma_mv", "backpropagation_mv")
_PLACES = dict.fromkeys((*loops.RULE_VARIABLES, *SPINE_VARIABLES)) | dict.fromkeys(SOMA_VARIABLES, 0)


def _write_neuron(code: Code, programs: tuple[tuple[str, Program], ...]) -> None:
    program, synapses, starts = dict(programs), code.whole("synapses"), code.table("spike_start")
    members, branch_mv = code.table("members"), code.array("branch_mv", "float64")

    def advance(name: str, at: Any, wide: bool, **given: Any) -> dict[str, Any]:
        return loops.advance(code, name, program[name], _PLACES, at, wide, **given)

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
    return loops.run(kernel, traced, buffers, _PLACES, steps, spike_count=spikes[step, source].astype(float), **given)
