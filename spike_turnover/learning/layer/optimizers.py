"""Keeping an optimizer's state in line with synapses that come and go."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.optim import LBFGS, Optimizer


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


def follow_ids(optimizer: Optimizer, parameter: Tensor, old_ids: np.ndarray, ids: np.ndarray) -> None:
    """A survivor keeps its momentum and the like, and a new synapse starts with none."""
    group, state = group_of(optimizer, parameter), optimizer.state.get(parameter, {})
    if group is None or np.array_equal(ids, old_ids):
        return
    if isinstance(optimizer, LBFGS):  # whose state is of all parameters together
        optimizer.state.clear()
        return
    for name, values in state.items():
        if isinstance(values, Tensor) and values.shape == old_ids.shape:
            state[name] = for_new_ids(values, old_ids, ids, group["lr"] if name == "step_size" else 0)
