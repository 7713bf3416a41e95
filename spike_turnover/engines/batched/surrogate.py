"""Which conditions are spikes, and the slope that stands in for theirs."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...equations.gradients import ORDERINGS
from ...equations.graph import Value, inputs_of, variable, walk
from .elementwise import Elementwise
from .formula import SpikeFunction

Surrogate = float | SpikeFunction | None
"""The steepness of the usual slope, or a function with a slope of its own. With None, spikes pass no gradient."""
SETTING = "setting."
"""Begins the name of an input that is a trained setting."""


def _usual_slope(margin: Any, width: Any, steepness: Any) -> Any:
    """That of SuperSpike (Zenke & Ganguli 2018), with the margin counted in widths."""
    spread = width + steepness * abs(margin)
    return width / (spread * spread)


_USUAL_SLOPE = Elementwise({"slope": _usual_slope(*map(variable, ("margin", "width", "steepness")))})


def usual_slope(margin: Tensor, width: Tensor, steepness: Tensor) -> Tensor:
    return _USUAL_SLOPE([margin, steepness, width], 0, margin)[0]


def slope_of_function(function: SpikeFunction, margin: Tensor) -> Tensor:
    with torch.enable_grad():
        spikes = function(margin.requires_grad_())
        slope = torch.autograd.grad(spikes, margin, torch.ones_like(spikes))[0]
    return slope.nan_to_num(0)  # snnTorch's sigmoid overflows a few mV below the threshold


def comparisons_in(condition: Value) -> list[Value]:
    """The orderings from which a condition is put together by logic."""
    found, waiting = dict[Value, None](), [condition]
    while waiting:
        if (node := waiting.pop()) not in found:
            found[node] = None
            waiting += [each for each in node.operands if each.is_flag]
    return [node for node in found if node.operation in ORDERINGS]


def thresholds_in(roots: Collection[Value], each: Mapping[str, np.ndarray], threshold_mv: Any) -> list[Value]:
    """The comparisons of a variable with a branch's threshold, if it has one, or with a trained setting."""

    def is_threshold(value: Value) -> bool:
        if value.operation == "input" and value.label.startswith(SETTING):
            return True
        number = each.get(value.label) if value.operation == "input" else value.label
        return number is not None and np.array_equal(number, threshold_mv)

    def reads_a_variable(node: Value) -> bool:
        return any(not name.startswith((SETTING, "each.")) for name in inputs_of(node))

    orderings = [node for node in walk(roots) if node.operation in ORDERINGS]
    return [node for node in orderings if any(map(is_threshold, node.operands)) and reads_a_variable(node)]
