"""Between the modules' tensors and the models' states."""

from collections import namedtuple
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

import torch
from torch import Tensor

from ..equations import Clock
from ..support.errors import InputError

M = TypeVar("M")


@cache
def state_type(name: str, *fields: str) -> Any:
    return namedtuple(name, fields)


def shaped_like(like: Tensor, values: Mapping[str, Any]) -> dict[str, Tensor]:
    """The values, which may be numbers or conditions, as tensors with the shape and type of `like`."""
    return {name: _tensor_like(like, value) for name, value in values.items()}


def _tensor_like(like: Tensor, value: Any) -> Tensor:
    if isinstance(value, Tensor) and value.shape == like.shape and value.dtype == like.dtype:
        return value
    return torch.as_tensor(value, dtype=like.dtype, device=like.device).expand_as(like).contiguous()


def clock_like(like: Tensor, step: int, step_ms: float, learning: bool) -> Clock:
    return Clock(like.new_full((), step), step_ms, learning)


def checked_model(model: M, kind: type, role: str) -> M:
    if not isinstance(model, kind):
        remedy = f"Call it: {model.__name__}()." if isinstance(model, type) else f"Give a {kind.__name__}."
        raise InputError(f"The {role} cannot be {model!r}. {remedy}")
    return model
