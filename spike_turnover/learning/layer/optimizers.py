"""Keeping an optimizer's state in line with synapses that come and go."""

from functools import cache
from typing import Any, Protocol
from weakref import WeakSet

import numpy as np
import torch
from torch import Tensor
from torch.optim import LBFGS, Optimizer
from torch.optim.optimizer import register_optimizer_step_post_hook, register_optimizer_step_pre_hook

# What torch's optimizers divide a gradient by.
_SIZES_OF_GRADIENTS = ("exp_avg_sq", "max_exp_avg_sq", "exp_inf", "square_avg", "sum")


def group_of(optimizer: Optimizer, parameter: Tensor) -> dict[str, Any] | None:
    return next((group for group in optimizer.param_groups if any(x is parameter for x in group["params"])), None)


def places_of_survivors(old_ids: np.ndarray, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where they are now, and where they were."""
    return np.intersect1d(ids, old_ids, assume_unique=True, return_indices=True)[1:]


def for_new_ids(values: Tensor, old_ids: np.ndarray, ids: np.ndarray, fresh: float = 0) -> Tensor:
    """From a value for each synapse that there was, one for each that there is."""
    if len(ids) == len(old_ids) and ((ids == old_ids) | (ids > old_ids.max(initial=-1))).all():
        return values.masked_fill(torch.as_tensor(ids != old_ids, device=values.device), fresh)  # none has moved
    places, old_places = places_of_survivors(old_ids, ids)
    moved = values.new_full(ids.shape, fresh)
    moved[places] = values[old_places]
    return moved


class Trainer(Protocol):
    optimizers: "Optimizers"
    _own: dict[str, Tensor]

    def make_alike(self) -> None: ...


_TRAINERS: WeakSet[Trainer] = WeakSet()


class Optimizers:
    """Those that have stepped a layer's parameters."""

    def __init__(self, trainer: Trainer) -> None:
        self._known: WeakSet[Optimizer] = WeakSet()
        _TRAINERS.add(trainer)
        _watch_all_steps()

    def add(self, optimizer: Optimizer) -> None:
        if optimizer not in self._known:
            self._known.add(optimizer)
            optimizer.register_state_dict_pre_hook(_catch_up_with)

    def follow_ids(self, parameter: Tensor, old_ids: np.ndarray, ids: np.ndarray) -> None:
        """A survivor keeps its momentum and the like."""
        for optimizer in self._known:
            if (group := group_of(optimizer, parameter)) is None:
                continue
            if isinstance(optimizer, LBFGS):  # whose state is of all parameters together
                optimizer.state.clear()
                optimizer._numel_cache = None
            state = optimizer.state.get(parameter, {})
            for name, values in state.items():
                if isinstance(values, Tensor) and values.shape == old_ids.shape:
                    state[name] = for_new_ids(values, old_ids, ids, _at_birth(name, values, group))


def _at_birth(name: str, values: Tensor, group: dict[str, Any]) -> float:
    """A new synapse has no momentum, and a usual size of gradient. With none, its first steps would be too long."""
    if name in _SIZES_OF_GRADIENTS and len(values):
        return float(values.mean())
    return float(group["lr"]) if name == "step_size" else 0


def _catch_up_with(optimizer: Optimizer, *_: Any) -> None:
    for trainer in list(_TRAINERS):
        if any(group_of(optimizer, parameter) for parameter in trainer._own.values()):
            trainer.optimizers.add(optimizer)
            trainer.make_alike()


@cache
def _watch_all_steps() -> None:
    """Before a step, an optimizer's state follows any pruning. After it, the network gets the new settings."""
    register_optimizer_step_pre_hook(_catch_up_with)
    register_optimizer_step_post_hook(_catch_up_with)
