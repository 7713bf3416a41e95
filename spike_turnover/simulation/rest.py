"""Telling when a network has come to rest, so that a `skip` may jump over the time that is left."""

from typing import Any

import torch
from torch import Tensor

from ..engines.description import Description, Part
from ..engines.live.state import LiveState
from ..equations.graph import walk
from ..equations.precision import REMAINDER

# At its present pace, no variable would move by more than this share of its size in all of the simulation's time.
_MOST_DRIFT = 1e-4


def stepped_values(live: LiveState, description: Description) -> dict[str, Tensor]:
    """Copies of all that changes in a step with no spike, or that such a step reads."""
    values = dict(live.variables)
    values |= {f"{name}.soma.excitability": x.somas.excitability for name, x in live.network.populations.items()}
    for each in description.projections:
        if each.coupling or each.synapse.traced.program.named("step"):
            state = live.synapses[each.name]
            own = state.now() | {x: state.synapses._buffers.peek(x) for x in (*each.lasting, "source", "branch")}
            values |= {f"{each.name}.synapse.{name}": x for name, x in own.items()}
    exact = {key: x.to(torch.float64, copy=True) for key, x in values.items()}
    return {key: x + exact.get(key + REMAINDER, 0) for key, x in exact.items() if not key.endswith(REMAINDER)}


def are_equal(before: dict[str, Tensor], after: dict[str, Tensor]) -> bool:
    return before.keys() == after.keys() and all(x.equal(after[key]) for key, x in before.items())


class Drift:
    """Follows a network's variables as it settles. The largest value of each so far is the measure of its changes."""

    def __init__(self) -> None:
        self._sizes: dict[str, float] = {}

    def is_negligible(self, before: dict[str, Tensor], after: dict[str, Tensor], times: float) -> bool:
        """Whether the change would still be so if it came so many `times` again."""
        if {key: x.shape for key, x in before.items()} != {key: x.shape for key, x in after.items()}:
            return False
        filled = {key: values for key, values in after.items() if len(values)}
        for key, values in filled.items():
            self._sizes[key] = max(self._sizes.get(key, 0), float(values.abs().max()), float(before[key].abs().max()))
        changes = {key: float((values - before[key]).abs().max()) for key, values in filled.items()}
        return all(change * max(times, 1) <= _MOST_DRIFT * self._sizes[key] for key, change in changes.items())


def can_rest(description: Description) -> bool:
    """False if noise, or a formula of the time, may stir it at any moment."""
    for part in description.all_parts():
        is_coupling = any(part.equations is each.coupling for each in description.projections)
        in_each_step = () if is_coupling or not part.key.endswith(".synapse") else ("step",)
        read = part.equations.traced.program.reads(*in_each_step)
        if any(name.startswith("draw.") for name in read) or ("step" in read and _deadlines_of(part) is None):
            return False
    return True


def deadlines(description: Description) -> list[str] | None:
    """The variables that hold the step from which on something is allowed, if models read the clock only for those."""
    found = [_deadlines_of(part) for part in description.all_parts() if "step" in part.equations.inputs]
    return None if None in found else [key for keys in found for key in keys or ()]


def _deadlines_of(part: Part) -> list[str] | None:
    """A deadline x is set as `step + steps`, and tested as `x <= step`. None if the clock is read in any other way."""
    nodes = walk(part.equations.outputs.values())

    def is_time(value: Any) -> bool:
        is_later = value.operation == "add" and value.operands[0].label == "step" and not value.operands[1].operands
        return bool(is_later or (value.operation == "input" and value.label == "step"))

    keys = []
    for node in (node for node in nodes if any(map(is_time, node.operands)) and not is_time(node)):
        if node.operation == "at_least" and str(node.operands[1].label).startswith("state."):
            keys.append(f"{part.key}.{node.operands[1].label.removeprefix('state.')}")
        elif node.operation != "where":
            return None
    return keys or None
