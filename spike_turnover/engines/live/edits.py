"""Telling whether a network may have been edited, in a time that does not grow with its synapses."""

from operator import is_
from typing import Any

from torch import nn

from ...network import Network, Synapses
from ...network.trainers import catch_up


class Edits:
    def __init__(self) -> None:
        self.outline = object()
        """A new object whenever anything but the projections' stores may have changed."""
        self.stores: dict[Synapses, object] = {}
        """The version of each projection's store. It is a new dict whenever one may have changed."""
        # Views of the dicts that hold the modules' attributes. While those stay the same, so does this list.
        self._views: list[Any] = []
        self._modules: list[nn.Module] = []
        self._seen: list[Any] = [None]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has seen nothing yet."""
        return Edits, ()

    def look_at(self, network: Network) -> None:
        catch_up(network)
        seen = self._values()
        if len(seen) != len(self._seen) or not all(map(is_, seen, self._seen)):
            self._take_outline(network)
        stores = {synapses: synapses._buffers.version() for synapses in self.stores}
        if stores != self.stores:
            self.stores = stores

    def _take_outline(self, network: Network) -> None:
        self._modules = list(network.modules())
        self.stores = {module: None for module in self._modules if isinstance(module, Synapses)}
        self._views = [network.inputs, network.inputs.values()]
        for module in self._modules:
            self._views += vars(module).values(), module._modules, module._modules.values()
            if not isinstance(module, Synapses):
                self._views.append(module._buffers.values())
        self.outline = object()
        # A tensor can change unseen.
        are_frozen = all(each.gain_mv is None or isinstance(each.gain_mv, int | float) for each in self.stores)
        self._seen = self._values() if are_frozen else [None]

    def _values(self) -> list[Any]:
        values: list[Any] = list(map(type, self._modules))
        for view in self._views:
            values += view
        return values
