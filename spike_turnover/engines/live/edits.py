"""Telling whether a network may have been edited, in a time that does not grow with its synapses."""

from operator import is_
from typing import Any

from ...network import Network, Synapses


class Edits:
    def __init__(self) -> None:
        self.version = object()
        """A new object whenever the network may have changed. In between, an engine need not look for changes."""
        self._seen: list[Any] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has seen nothing yet."""
        return Edits, ()

    def look_at(self, network: Network) -> None:
        seen = [*network.inputs, *network.inputs.values()]
        for module in network.modules():
            seen += type(module), *vars(module).values(), *module._modules, *module._modules.values()
            if isinstance(module, Synapses):
                is_frozen = module.gain_mv is None or isinstance(module.gain_mv, int | float)  # unlike a tensor
                seen.append(module._buffers.stamp() if is_frozen else object())
            else:
                seen += module._buffers.values()
        if len(seen) != len(self._seen) or not all(map(is_, seen, self._seen)):
            self.version, self._seen = object(), seen
