"""What a synapse can read of the cells that it joins, on tensors."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

from torch import Tensor

from ..equations import Clock
from ..equations.state import UnknownVariable
from .population import Population, PopulationState
from .synapses import Synapses


class _End:
    """The variables of one end, each as [trials, synapses]. Only those that are read are gathered."""

    def __init__(self, variables: Callable[[], Mapping[str, Tensor]], members: Callable[[], Tensor]) -> None:
        self._variables, self._members = variables, members

    def __getattr__(self, name: str) -> Tensor:
        if name not in self._variables():
            raise UnknownVariable(name)
        return self._variables()[name].flatten(1).index_select(1, self._members())


class Ends:
    """The variables of all populations as a step begins."""

    def __init__(
        self, populations: Mapping[str, Population], before: Mapping[str, PopulationState], step: int, clock: Clock
    ) -> None:
        self._populations, self._before, self._step, self._clock = populations, before, step, clock
        self._somas: dict[str, Mapping[str, Tensor]] = {}

    def _of_somas(self, name: str) -> Mapping[str, Tensor]:
        if name not in self._somas:
            somas, clock = self._populations[name].somas, self._clock
            self._somas[name] = somas.settled(self._before[name].somas, self._step, clock.step_ms, clock.learning)
        return self._somas[name]

    def of(self, synapses: Synapses) -> dict[str, Any]:
        """The members "source", "cell", "branch" and "third" of `site`, where the synapses have those."""
        post, dendrites = self._populations[synapses.post], self._before[synapses.post].dendrites
        ends = {"cell": _End(partial(self._of_somas, synapses.post), cache(lambda: synapses.branch // post.branches))}
        if dendrites:
            ends["branch"] = _End(dendrites._asdict, lambda: synapses.branch)
        if synapses.pre in self._populations:
            ends["source"] = _End(partial(self._of_somas, synapses.pre), lambda: synapses.source)
        if synapses.third is not None:
            ends["third"] = _End(partial(self._of_somas, synapses.third), lambda: synapses.third_cell)
        return ends
