"""For subclasses of the network's modules that have their own equations, from before there were models."""

import sys
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from ...equations import Clock
from ...models.published import CalciumInflux, PublishedBranch, PublishedSoma
from ...support.errors import InputError
from ...support.subclasses import overrides
from .keywords import spare_forward, spare_resting_state
from .wrapping import Method, added_to, around, make_settable


def network(cls: type) -> None:
    spare_forward(cls, "currents_pa", "background")
    make_settable(cls, "input_slices", "cell_slices", "total_inputs", "total_cells")


def _offer_state_type(cls: type, name: str, *fields: str) -> None:
    """The published cell's state, which an override builds, is imported from the class's module."""
    module = sys.modules[cls.__module__]
    setattr(module, name, module.state_type(name, *fields))


def somas(cls: type) -> None:
    spare_forward(cls, "current_pa", "step_ms", "named_inputs")
    spare_resting_state(cls)
    _offer_state_type(cls, "SomaState", *vars(PublishedSoma().rest(Clock(0, 1))), "spikes")


def dendrites(cls: type) -> None:
    spare_forward(cls, "soma_mv", "current_pa", "step_ms", "learning", "named_inputs")
    spare_resting_state(cls)
    _offer_state_type(cls, "DendriteState", *vars(PublishedBranch().rest(Clock(0, 1))))


def population(cls: type) -> None:
    from ...network.somas import Somas

    spare_forward(cls, "currents_pa", "step_ms", "soma_before", "named_inputs")
    spare_resting_state(cls)

    @around(cls)
    def soma_before(core: Method, self: Any, state: Any, *arguments: Any, **keywords: Any) -> Any:
        if not overrides(self.somas, Somas, "forward"):
            return core(self, state, *arguments, **keywords)
        # Such somas reset themselves, so their state counts as they left it.
        voltage_mv = state.somas.voltage_mv
        return voltage_mv, getattr(state.somas, "backprop_mv", torch.zeros_like(voltage_mv))


def synapses(cls: type) -> None:
    @added_to(cls)
    def calcium_influx(self: Any, spikes: Tensor, depolarisation_mv: Tensor) -> Tensor:
        """The calcium that each synapse gains from spikes [trials, sources], given each branch's depolarisation."""
        influx = CalciumInflux(calcium=self.calcium).influx(depolarisation_mv.index_select(1, self.branch))
        return spikes.index_select(1, self.source) * influx


def transmission(cls: type) -> None:
    from ...network.synapses import Synapses

    @around(cls)
    def __init__(core: Method, self: Any, *arguments: Any) -> None:
        core(self, *arguments)
        own_forward = overrides(self.synapses, Synapses, "forward")
        own_influx = overrides(self.synapses, Synapses, "calcium_influx")
        if (own_forward or own_influx) and self._by_source is None:
            raise InputError(
                f"{type(self.synapses).__name__} has its own forward or calcium_influx, which know no delays or "
                "plasticity. Write its equations as a SynapseModel."
            )
        self._calls_forward = self._by_source is not None and overrides(self.synapses, Synapses, "forward", "summed")
        self._calls_influx = own_influx and self.synapses.calcium is not None and self.learning
        if self._calls_forward:
            self._by_source = None

    @around(cls)
    def _arriving(core: Method, self: Any, variables: Any, history: Tensor, branches: int, clock: Clock) -> Any:
        if not self._calls_forward:
            return core(self, variables, history, branches, clock)
        spikes = self._spikes(history)
        return None if spikes is None else self.synapses(spikes, branches)

    @around(cls)
    def react(core: Method, self: Any, variables: Any, history: Tensor, site: Mapping[str, Tensor], *rest: Any) -> None:
        if not self._calls_influx:
            core(self, variables, history, site, *rest)
        elif (spikes := self._spikes(history)) is not None:
            depolarisation_mv = (site["voltage_mv"] + site["backprop_mv"]).flatten(1)
            variables["calcium"] = variables["calcium"] + self.synapses.calcium_influx(spikes, depolarisation_mv)
