"""Telling whether a network may have been edited, in a time that does not grow with its synapses."""

from operator import is_
from typing import Any

from torch import nn

from ...network import Network, Synapses


class Edits:
    def __init__(self) -> None:
        self.version = object()
        """A new object whenever the network may have changed. In between, an engine need not look for changes."""
        # Views of the dicts that hold the modules' attributes. While those stay the same, so does this list.
        self._views: list[Any] = []
        self._modules: list[nn.Module] = []
        self._projections: list[Synapses] = []
        self._seen: list[Any] = [None]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has seen nothing yet."""
        return Edits, ()

    def look_at(self, network: Network) -> None:
        seen = self._values()
        if len(seen) == len(self._seen) and all(map(is_, seen, self._seen)):
            return
        self._modules = list(network.modules())
        self._projections = [module for module in self._modules if isinstance(module, Synapses)]
        self._views = [network.inputs, network.inputs.values()]
        for module in self._modules:
            self._views += vars(module).values(), module._modules, module._modules.values()
            if not isinstance(module, Synapses):
                self._views.append(module._buffers.values())
        self.version, self._seen = object(), self._values()

    def _values(self) -> list[Any]:
        values: list[Any] = list(map(type, self._modules))
        for view in self._views:
            values += view
        for synapses in self._projections:
            is_frozen = synapses.gain_mv is None or isinstance(synapses.gain_mv, int | float)  # unlike a tensor
            values.append(synapses._buffers.version() if is_frozen else object())
        return values
