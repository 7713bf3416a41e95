"""What pruning and growth need besides a projection's own buffers: its network, and which checks still hold."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from torch import nn

from ..support.errors import InputError
from ..support.values import numbers_of

# Delays are kept as a row of all sources for each step.
LONGEST_WAIT_STEPS = 10**6
# This is kept outside the modules, so that a copy of a projection is tied to no network.
_NETWORKS: weakref.WeakKeyDictionary[nn.Module, weakref.ref[Any]] = weakref.WeakKeyDictionary()


def note_network(synapses: nn.Module, network: nn.Module) -> None:
    _NETWORKS[synapses] = weakref.ref(network)


def network_of(synapses: nn.Module) -> Any:
    """The network that last checked the projection, or None."""
    return _NETWORKS[synapses]() if synapses in _NETWORKS else None


def once_for(synapses: Any, purpose: str, basis: Any, work: Callable[[], None]) -> None:
    """Does the work, unless it has been done for an equal `basis`."""
    done = synapses._buffers.notes
    if done.get(purpose) != basis:
        done.pop(purpose, None)
        work()
        done[purpose] = basis


def places_of(chosen: Any, size: int) -> np.ndarray:
    """The positions that a mask or a list of positions picks out of `size` synapses."""
    array = np.atleast_1d(numbers_of(chosen, "The synapses to prune"))
    if array.dtype == bool:
        if array.shape != (size,):
            raise InputError(
                f"The mask has the shape {list(array.shape)}, and there are {size} synapses. "
                "Make it from the projection as it is now, such as synapses.weight < 0.1."
            )
        return np.flatnonzero(array)
    if array.ndim > 1 or (array.size and (array.dtype.kind == "f" or not -size <= array.min() <= array.max() < size)):
        raise InputError(f"Choose synapses by a mask of True and False, or by whole numbers below {size}.")
    places = array.astype(np.int64) % max(size, 1)
    in_order = np.sort(places)
    if len(repeated := in_order[1:][in_order[1:] == in_order[:-1]]):
        raise InputError(
            f"Whole numbers choose synapses by position, and the position {repeated[0]} comes more than once. For a "
            "mask of 0 and 1, give `mask > 0`. For positions, give each once, as np.unique does."
        )
    return places
