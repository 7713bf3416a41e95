"""A layer's parameters, and keeping them and the network alike."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from ...network import Network, Synapses
from ...network.guards.weights import allowed_weights
from ...support.errors import InputError, suggest
from .settings import Setting, settings_of

WEIGHT = ".synapse.weight"


class Trained(nn.Module):
    """Holds the parameters under their keys, so `trained["cells.soma.tau_ms"]` is also `trained.cells.soma.tau_ms`.

    A weight's parameter shares its memory with the projection. A setting is copied into a new model when it changes.
    Where both sides have been given a new value, the network's counts.
    """

    def __init__(self, network: Network, keys: Iterable[str]) -> None:
        super().__init__()
        self._keys, self._is_undisturbed = list(keys), False
        known = [*(name + WEIGHT for name in network.projections), *settings_of(network)]
        # By key, the network's value and the parameter's when the two were last made alike.
        self._alike: dict[str, tuple[Any, Tensor]] = {}
        self._own: dict[str, Tensor] = {}
        for key in self._keys:
            if key not in known:
                raise InputError(f"There is no weight or numeric setting '{key}' to train. {suggest(str(key), known)}")
            holder, name = self._holder(key)
            empty = torch.zeros(0, dtype=network._dtype, device=network.device)
            self._own[key] = holder._parameters[name] = nn.Parameter(empty)
        self.take_from(network)

    def _holder(self, key: str) -> tuple[nn.Module, str]:
        *path, name = key.split(".")
        holder: nn.Module = self
        for step in path:
            # `add_module` would refuse a population that is called "train", say.
            holder = holder._modules.get(step) or holder._modules.setdefault(step, nn.Module())  # type: ignore[assignment]
        return holder, name

    def __getitem__(self, key: str) -> Tensor:
        if key not in self._keys:
            raise InputError(f"The layer does not train '{key}'. {suggest(str(key), self._keys)}")
        holder, name = self._holder(key)
        if (parameter := holder._parameters.get(name)) is None:
            raise InputError(
                f"'{key}' has a parametrization or a mask of torch's, which the network would not get. Remove it. "
                "To bound a value, clamp its parameter after each step, and to prune, use the layer's `rewire`."
            )
        return parameter

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def weights(self) -> dict[str, Tensor]:
        """By the name of the projection."""
        return {key.removesuffix(WEIGHT): self[key] for key in self._keys if key.endswith(WEIGHT)}

    def settings(self, network: Network) -> dict[str, Setting]:
        """Those that the network still has."""
        keys = [key for key in self._keys if not key.endswith(WEIGHT)]
        known = settings_of(network) if keys else {}
        return {key: known[key] for key in keys if key in known}

    def require_in(self, network: Network) -> None:
        known = [*(name + WEIGHT for name in network.projections), *self.settings(network)]
        for key in (key for key in self._keys if key not in known):
            raise InputError(f"The layer trains '{key}', which its network no longer has. Make a new layer.")

    def require_finite(self) -> None:
        for key in self._keys:
            if not self[key].isfinite().all():
                raise InputError(
                    f"Training has made '{key}' NaN or infinite. Start again with a lower learning rate, a steeper "
                    "surrogate, or torch.nn.utils.clip_grad_norm_."
                )

    def take_from(self, network: Network) -> None:
        """Gives every parameter the network's value."""
        self._alike.clear()
        self.make_alike(network)

    def give_to(self, network: Network) -> None:
        """Gives the network every parameter's value, after torch has loaded those."""
        with self.undisturbed():
            held = {key: setting.value for key, setting in self.settings(network).items()}
        held |= {name + WEIGHT: network.projections[name].weight for name in self.weights()}
        self._own = {key: self[key] for key in self._keys}
        self._alike = {key: (value, self[key].new_zeros(0, 0, 0)) for key, value in held.items()}  # which none equals
        self.make_alike(network)

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Reading a model calls `make_alike`. Within this, that does nothing."""
        was_undisturbed, self._is_undisturbed = self._is_undisturbed, True
        try:
            yield
        finally:
            self._is_undisturbed = was_undisturbed

    def make_alike(self, network: Network) -> None:
        if self._is_undisturbed:
            return
        with self.undisturbed(), torch.inference_mode(False), torch.no_grad():
            for key, setting in self.settings(network).items():
                self._match_setting(key, setting, network)
            for name in self.weights().keys() & network.projections.keys():
                self._match_weight(name + WEIGHT, network.projections[name], network)

    def _match_setting(self, key: str, setting: Setting, network: Network) -> None:
        held, last = self._alike.get(key, (None, None))
        parameter = self[key]
        is_as_it_was = last is not None and _is_same_number(setting.value, held)
        has_changed = last is not None and not parameter.equal(last)
        is_on_network = (parameter.dtype, parameter.device) == (network._dtype, network.device)
        if is_as_it_was and has_changed:
            self._put(key, setting, last)
        elif is_as_it_was and is_on_network:
            return
        if not (is_as_it_was and is_on_network):
            _set_data(parameter, torch.tensor(setting.value, dtype=network._dtype, device=network.device))
        self._alike[key] = setting.value, parameter.detach().clone()

    def _put(self, key: str, setting: Setting, last: Any) -> None:
        parameter = self[key]
        try:
            if parameter.isfinite().all():
                parameter.data.copy_(setting.within_limits(parameter))
            setting.put(parameter.detach().cpu().numpy() if parameter.ndim else parameter.item())
        except InputError as error:
            parameter.data.copy_(last)
            raise InputError(
                f"Training has taken '{key}' to a value that its model refuses, so it keeps its last one. {error} "
                "Lower the learning rate, or clip the gradients."
            ) from None

    def _match_weight(self, key: str, synapses: Synapses, network: Network) -> None:
        held, last = self._alike.get(key, (None, None))
        parameter, weight = self._own[key], synapses.weight
        if held is None or last is None or not _share_memory(weight, held):
            _set_data(parameter, weight)
        elif not _share_memory(parameter, last):
            synapses.weight = parameter.detach()
        if (limits := allowed_weights(network, synapses)) is not None:
            parameter.data.clamp_(*map(parameter.new_tensor, limits))
        self._alike[key] = synapses.weight, parameter.detach()

    def _load_from_state_dict(self, state: Mapping[str, Any], prefix: str, *arguments: Any) -> None:
        for key in self._keys:
            if (stored := state.get(prefix + key)) is not None and key.endswith(WEIGHT):
                _set_data(self[key], self[key].new_empty(stored.shape))  # the stored network may have been pruned
        super()._load_from_state_dict(state, prefix, *arguments)


def _is_same_number(a: Any, b: Any) -> bool:
    return a is b or (isinstance(a, int | float) and isinstance(b, int | float) and a == b)


def _share_memory(a: Tensor, b: Tensor) -> bool:
    return a.data_ptr() == b.data_ptr() and a.shape == b.shape


def _set_data(parameter: Tensor, values: Tensor) -> None:
    """It stays the same object, which optimizers hold."""
    if parameter.shape != values.shape:
        # An old graph would keep it to its old shape. Autograd forgets that only when the type changes.
        parameter.grad, parameter.data = None, values.new_zeros(0, dtype=torch.float16)
    parameter.data = values.detach()
