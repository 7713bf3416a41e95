"""Fitting the settings that are arrays to the cells, branches or synapses that a model stands for."""

import math
from typing import Any, TypeVar

import numpy as np

from ..support.errors import InputError
from .model import Model
from .varying import Varying

M = TypeVar("M", bound=Model)


def fitted(model: M, shape: tuple[int, ...], members: str) -> M:
    """The model, with arrays that broadcast to `shape`. That is (cells, branches), or else the number of `members`."""

    def fit(owner: Model, setting: str, values: Varying) -> Any:
        if values.shape == shape or (len(shape) == 2 and values.shape in (shape[1:], (1, shape[1]), (shape[0], 1))):
            return values
        if values.shape == (math.prod(shape),):
            return values.reshape(shape)
        if len(shape) == 1:
            remedy = f"There are {shape[0]} {members}, so give one number or {shape[0]}."
        else:
            cells, branches = shape
            remedy = (
                f"There are {cells} cells with {branches} branches each. Give one number, or the shape [{branches}] "
                f"by branch, [{cells}, 1] by cell, or [{cells}, {branches}]."
            )
        found = f"{len(values)} values" if values.ndim == 1 else f"the shape {list(values.shape)}"
        raise InputError(f"{type(owner).__name__} has {found} for {setting}. {remedy}{values.given_at}")

    return model._with_arrays(fit)


def filled(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A number, or an array from a fitted model, as a flat array with a value for each member."""
    return np.broadcast_to(np.asarray(values, float), shape).flatten()
