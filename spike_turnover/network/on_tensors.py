"""Between the modules' tensors and the models' states."""

import inspect
from collections import namedtuple
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

import torch
from torch import Tensor, nn

from ..equations import Clock
from ..support.errors import InputError

M = TypeVar("M")


@cache
def state_type(name: str, *fields: str) -> Any:
    return namedtuple(name, fields)


def shaped_like(like: Tensor, values: Mapping[str, Any]) -> dict[str, Tensor]:
    """Numbers and conditions as tensors of floats."""
    return {
        name: x
        if isinstance(x, Tensor) and x.shape == like.shape and x.dtype == like.dtype
        else torch.as_tensor(x, dtype=like.dtype, device=like.device).expand_as(like).contiguous()
        for name, x in values.items()
    }


def clock_like(like: Tensor, step: int, step_ms: float, learning: bool) -> Clock:
    return Clock(like.new_full((), step), step_ms, learning)


def checked_model(model: M, kind: type, role: str) -> M:
    if not isinstance(model, kind):
        remedy = f"Call it: {model.__name__}()." if isinstance(model, type) else f"Give a {kind.__name__}."
        raise InputError(f"The {role} cannot be {model!r}. {remedy}")
    return model


@cache
def _keywords(function: Any) -> frozenset[str] | None:
    parameters = inspect.signature(function).parameters
    return None if any(each.kind == each.VAR_KEYWORD for each in parameters.values()) else frozenset(parameters)


def offered(module: nn.Module, method: str, **keywords: Any) -> dict[str, Any]:
    """The keywords that the method takes. An override may go without those that are at their defaults."""
    taken = _keywords(getattr(type(module), method))
    if taken is None:
        return keywords
    for name, value in keywords.items():
        needed = value != 1 if name == "step_ms" else name.startswith("current") and value is not None
        if needed and name not in taken:
            raise InputError(
                f"{type(module).__name__}.{method} takes no {name}, which this run needs. "
                "Give it **keywords and pass them on, or write its equations as a model."
            )
    return {name: value for name, value in keywords.items() if name in taken}
