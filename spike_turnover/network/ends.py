"""What a synapse can read of the cells that it joins, on tensors."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from torch import Tensor

from ..equations.state import UnknownVariable
from .population import PopulationState
from .synapses import Synapses


class _End:
    """The variables of one end, each as [trials, synapses]. Only those that are read are gathered."""

    def __init__(self, variables: Mapping[str, Tensor], members: Callable[[], Tensor]) -> None:
        self._variables, self._members = variables, members

    def __getattr__(self, name: str) -> Tensor:
        if name not in self._variables:
            raise UnknownVariable(name)
        return self._variables[name].flatten(1).index_select(1, self._members())


def ends_of(synapses: Synapses, before: Mapping[str, PopulationState]) -> dict[str, Any]:
    """The members "source", "cell", "branch" and "third" of `site`, where the synapses have those.

    `before` has the state of each population as the step begins.
    """
    post = before[synapses.post]
    branches = post.branch["voltage_mv"].shape[-1] if post.branch else 1
    ends = {"cell": _End(post.soma, cache(lambda: synapses.branch // branches))}
    if post.branch:
        ends["branch"] = _End(post.branch, lambda: synapses.branch)
    if synapses.pre in before:
        ends["source"] = _End(before[synapses.pre].soma, lambda: synapses.source)
    if synapses.third is not None:
        ends["third"] = _End(before[synapses.third].soma, lambda: synapses.third_cell)
    return ends
