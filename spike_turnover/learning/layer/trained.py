"""A layer's parameters, and keeping them and the network alike."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...engines.describing.describer import Describer
from ...engines.description import Description
from ...network import Network
from ...network.guards.weights import allowed_weights
from ...network.trainers import note_trainer
from ...support.errors import InputError, suggest
from .optimizers import Optimizers, for_new_ids
from .settings import Setting, put_within_limits, settings_of

WEIGHT = ".synapse.weight"


class Trained(nn.Module):
    """Holds the parameters under their keys, so `trained["cells.soma.tau_ms"]` is also `trained.cells.soma.tau_ms`.

    A weight's parameter shares its memory with the projection. A setting is copied into a new model when it changes.
    Where both sides have been given a new value, the network's counts.
    """

    _network: Network

    def __init__(self, network: Network, keys: Iterable[str]) -> None:
        super().__init__()
        vars(self)["_network"] = network  # which is the layer's submodule, and not this one's
        self._keys, self._is_undisturbed = list(keys), False
        known = [*(name + WEIGHT for name in network.projections), *settings_of(network)]
        # By key, the network's value and the parameter's when the two were last made alike.
        self._alike: dict[str, tuple[Any, Tensor]] = {}
        # For each parameter that has a value for each synapse, the ids of those then.
        self._ids: dict[str, np.ndarray] = {}
        self._own: dict[str, Tensor] = {}
        for key in self._keys:
            if key not in known:
                raise InputError(f"There is no weight or numeric setting '{key}' to train. {suggest(str(key), known)}")
            holder, name = self._holder(key)
            empty = torch.zeros(0, dtype=network._dtype, device=network.device)
            self._own[key] = holder._parameters[name] = nn.Parameter(empty)
        self._start()

    def _start(self) -> None:
        self._describer, self._mode = Describer(), (tuple[str, ...](), False)
        self.optimizers = Optimizers(self)
        if settings := self.settings():
            for module in (self._network, *(each.owner for each in settings.values())):
                note_trainer(module, self)
        self.take_from_network()

    def __getstate__(self) -> dict[str, Any]:
        self.make_alike()
        return {name: x for name, x in super().__getstate__().items() if name not in ("_describer", "optimizers")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._start()

    def __getitem__(self, key: str) -> Tensor:
        if key not in self._keys:
            raise InputError(f"The layer does not train '{key}'. {suggest(str(key), self._keys)}")
        self.make_alike()
        return self._parameter(key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def items(self) -> list[tuple[str, Tensor]]:
        self.make_alike()
        return [(key, self._parameter(key)) for key in self._keys]

    def named_modules(self, *arguments: Any, **keywords: Any) -> Any:
        """Torch finds all parameters through this, so they are current for whoever asks."""
        self.make_alike()
        return super().named_modules(*arguments, **keywords)

    def _holder(self, key: str) -> tuple[nn.Module, str]:
        *path, name = key.split(".")
        holder: Any = self
        for step in path:  # `add_module` would refuse a population that is called "train", say
            holder = holder._modules.get(step) or holder._modules.setdefault(step, nn.Module())
        return holder, name

    def _parameter(self, key: str) -> Tensor:
        holder, name = self._holder(key)
        if (parameter := holder._parameters.get(name)) is None:
            raise InputError(
                f"'{key}' has a parametrization or a mask of torch's, which the network would not get. Remove it. "
                "To bound a value, clamp its parameter after each step, and to prune, use the layer's `rewire`."
            )
        return parameter

    def weights(self) -> dict[str, Tensor]:
        """By the name of the projection."""
        return {key.removesuffix(WEIGHT): self._parameter(key) for key in self._keys if key.endswith(WEIGHT)}

    def settings(self) -> dict[str, Setting]:
        """Those that the network still has."""
        keys = [key for key in self._keys if not key.endswith(WEIGHT)]
        with self.undisturbed():
            known = settings_of(self._network) if keys else {}
        return {key: known[key] for key in keys if key in known}

    def require_usable(self) -> None:
        known = [*(name + WEIGHT for name in self._network.projections), *self.settings()]
        for key in self._keys:
            if key not in known:
                raise InputError(f"The layer trains '{key}', which its network no longer has. Make a new layer.")
            if not self._parameter(key).isfinite().all():
                raise InputError(
                    f"Training has made '{key}' NaN or infinite. Start again with a lower learning rate, a steeper "
                    "surrogate, or torch.nn.utils.clip_grad_norm_."
                )

    def described(self, currents: tuple[str, ...], is_long: bool) -> Description:
        self._mode = currents, is_long
        return self._describer(self._network, False, currents, is_long=is_long)

    def take_from_network(self) -> None:
        """Gives every parameter the network's value."""
        self._alike.clear()
        self.make_alike()

    def give_to_network(self) -> None:
        """Gives the network every parameter's value, after torch has loaded those."""
        with self.undisturbed():
            held = {key: setting.value for key, setting in self.settings().items()}
        held |= {name + WEIGHT: self._network.projections[name].weight for name in self.weights()}
        self._own, self._ids = {key: self._parameter(key) for key in self._keys}, {}
        self._alike = {key: (value, self._own[key].new_zeros(0, 0, 0)) for key, value in held.items()}  # none equals it
        self.make_alike()

    @contextmanager
    def with_settings_of(self, outline: Mapping[str, Any]) -> Iterator[None]:
        """Gives the trained settings their values in a stored network. After an error, they have their old ones."""
        self.make_alike()
        stored = {key: each.value_in(outline) for key, each in self.settings().items() if not each.is_of_each_synapse}
        fitting = {key: x for key, x in stored.items() if x is not None and np.shape(x) == self._parameter(key).shape}
        before = {key: self._parameter(key).data.clone() for key in fitting}

        def put(values: Mapping[str, Any]) -> None:
            for key, value in values.items():
                self._parameter(key).data.copy_(torch.as_tensor(value, dtype=torch.float64))
            self.make_alike()

        try:
            put(fitting)
            with self.undisturbed():
                yield
        except BaseException:
            put(before)
            raise
        self.take_from_network()

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Reading a model calls `make_alike`. Within this, that does nothing."""
        was_undisturbed, self._is_undisturbed = self._is_undisturbed, True
        try:
            yield
        finally:
            self._is_undisturbed = was_undisturbed

    def make_alike(self) -> None:
        if self._is_undisturbed:
            return
        with self.undisturbed(), torch.inference_mode(False), torch.no_grad():
            gradients, settings = {key: parameter.grad for key, parameter in self._own.items()}, self.settings()
            self._match_settings(settings)
            weights = [name + WEIGHT for name in self.weights() if name in self._network.projections]
            for key in weights:
                self._match_weight(key)
            for key in (*weights, *(key for key, x in settings.items() if x.is_of_each_synapse)):
                self._follow_synapses(key, gradients[key])

    def _match_settings(self, settings: Mapping[str, Setting]) -> None:
        network, learned, to_take = self._network, {}, []
        for key, setting in settings.items():
            (held, last), parameter = self._alike.get(key, (None, None)), self._parameter(key)
            is_as_it_was = last is not None and _is_same_number(setting.value, held)
            if is_as_it_was and last is not None and not parameter.equal(last):
                learned[key] = setting, parameter.data
            if not is_as_it_was or (parameter.dtype, parameter.device) != (network._dtype, network.device):
                to_take.append(key)
        try:
            put_within_limits(learned, lambda: self.described(*self._mode))
        finally:
            for key in to_take:
                values = torch.tensor(settings[key].value, dtype=network._dtype, device=network.device)
                _set_data(self._parameter(key), values)
            self._alike |= {
                key: (settings[key].value, self._parameter(key).data.clone()) for key in (*learned, *to_take)
            }

    def _match_weight(self, key: str) -> None:
        held, last = self._alike.get(key, (None, None))
        parameter, synapses = self._own[key], self._network.projections[key.removesuffix(WEIGHT)]
        if held is None or last is None or not _share_memory(synapses.weight, held):
            _set_data(parameter, synapses.weight)
        elif not _share_memory(parameter, last):
            synapses.weight = parameter.detach()
        if (limits := allowed_weights(self._network, synapses)) is not None:
            parameter.data.clamp_(*map(parameter.new_tensor, limits))
        self._alike[key] = synapses.weight, parameter.detach()

    def _follow_synapses(self, key: str, gradient: Tensor | None) -> None:
        """After pruning or growth, a survivor keeps its gradient and its optimizer's state."""
        ids, parameter = self._network.projections[key.partition(".")[0]]._buffers.ids(), self._own[key]
        old_ids, self._ids[key] = self._ids.get(key, ids), ids
        if not np.array_equal(ids, old_ids):
            parameter.grad = None if gradient is None else for_new_ids(gradient, old_ids, ids).to(parameter)
            self.optimizers.follow_ids(parameter, old_ids, ids)

    def _load_from_state_dict(self, state: Mapping[str, Any], prefix: str, *arguments: Any) -> None:
        of_synapses = [key for key, each in self.settings().items() if each.is_of_each_synapse]
        for key in (*(name + WEIGHT for name in self.weights()), *of_synapses):
            if (stored := state.get(prefix + key)) is not None:  # the stored network may have been pruned
                _set_data(self._parameter(key), self._parameter(key).new_empty(stored.shape))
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
