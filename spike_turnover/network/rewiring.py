"""What pruning and growth need besides a projection's own buffers: checks, and who is to be told."""

import weakref
from typing import Any, Protocol

import numpy as np
from torch import Tensor, nn

from ..support.errors import InputError

_LARGEST = float(np.finfo(np.float32).max)


class Watcher(Protocol):
    """Keeps values of its own for each synapse of a projection. `places` are positions in the projection's buffers."""

    def changing(self) -> None:
        """Synapses are about to be added."""

    def pruning(self, places: np.ndarray) -> None:
        """These synapses are about to go, and can still be read."""

    def kept(self, places: np.ndarray) -> None:
        """Only these are left, and they have moved up."""

    def grown(self, places: np.ndarray) -> None:
        """These are new. They have taken the places of pruned ones, or been added at the end."""


# These are kept outside the modules, so that a copy of a projection is tied to no network and no simulation.
_WATCHERS: weakref.WeakKeyDictionary[nn.Module, weakref.WeakSet[Watcher]] = weakref.WeakKeyDictionary()
_NETWORKS: weakref.WeakKeyDictionary[nn.Module, weakref.ref[Any]] = weakref.WeakKeyDictionary()


def watch(synapses: nn.Module, watcher: Watcher) -> None:
    _WATCHERS.setdefault(synapses, weakref.WeakSet()).add(watcher)


def watchers_of(synapses: nn.Module) -> list[Watcher]:
    return list(_WATCHERS.get(synapses, ()))


def note_network(synapses: nn.Module, network: nn.Module) -> None:
    _NETWORKS[synapses] = weakref.ref(network)


def network_of(synapses: nn.Module) -> Any:
    """The network that last checked the projection, or None."""
    return _NETWORKS[synapses]() if synapses in _NETWORKS else None


def on_host(values: Any, name: str) -> np.ndarray:
    """Numbers or conditions, from a tensor on any device or from anything that NumPy reads."""
    try:
        array = values.detach().cpu().numpy() if isinstance(values, Tensor) else np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be numbers. Give one number, or a list, an array or a tensor of them.")
    return array


def places_of(chosen: Any, size: int) -> np.ndarray:
    """The positions that a mask or a list of positions picks out of `size` synapses."""
    array = np.atleast_1d(on_host(chosen, "The synapses to prune"))
    if array.dtype == bool:
        if array.shape != (size,):
            raise InputError(
                f"The mask has the shape {list(array.shape)}, and there are {size} synapses. "
                "Make it from the projection as it is now, such as synapses.weight < 0.1."
            )
        return np.flatnonzero(array)
    if array.ndim > 1 or (array.size and (array.dtype.kind == "f" or not -size <= array.min() <= array.max() < size)):
        raise InputError(f"Choose synapses by a mask of True and False, or by whole numbers below {size}.")
    return array.astype(np.int64) % max(size, 1)


def new_columns(given: dict[str, Any], count: int | None, limits: dict[str, float]) -> dict[str, np.ndarray]:
    """The checked values of new synapses, each with one entry for each. `count` is by default what the lists say.

    A source, a branch or a delay must lie from 0 to its limit.
    """
    arrays = {name: on_host(values, name) for name, values in given.items()}
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if count is None:
        count = next((length for length in lengths.values() if length != 1), 1)
    for name, array in arrays.items():
        if array.shape not in ((), (1,), (count,)):
            raise InputError(
                f"{name} has the shape {list(array.shape)}, for {count} new synapses. Give one value, or one for each."
            )
        lowest, highest = (float(array.min()), float(array.max())) if array.size else (0, 0)
        if not -_LARGEST <= lowest <= highest <= _LARGEST:
            raise InputError(f"A new synapse's {name} is NaN or infinite. Give finite numbers.")
        must_be_whole = name in ("source", "branch", "third_cell") and array.dtype.kind not in "iu"
        if must_be_whole and (array.dtype == bool or (array != np.round(array)).any()):
            raise InputError(f"A new synapse's {name} is not a whole number. Give the {name}'s place, counted from 0.")
        if name in limits and not 0 <= lowest <= highest <= limits[name]:
            outside = array[(array < 0) | (array > limits[name])]
            allowed = "0 or more" if limits[name] == np.inf else f"0 to {limits[name]:,.0f}"
            raise InputError(f"A new synapse cannot have the {name} {outside[0]}. Use {allowed}.")
    return {name: np.full(count, array) for name, array in arrays.items()}
