"""Between the modules' tensors and the models' states."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

import numpy as np
from torch import Tensor, nn

from ..equations import Clock
from ..equations.state import DrawingClock
from ..equations.varying import as_tensor
from ..support.errors import InputError

M = TypeVar("M")
# While an engine runs models that draw random numbers: gives those, from a module, its part, the step and a key.
DRAWS: ContextVar[Callable[[nn.Module, str, int, str], Tensor] | None] = ContextVar("draws", default=None)


def shaped_like(like: Tensor, values: Mapping[str, Any]) -> dict[str, Tensor]:
    """The values, which may be numbers or conditions, as tensors with the shape and type of `like`."""
    return {name: _tensor_like(like, value) for name, value in values.items()}


def _tensor_like(like: Tensor, value: Any) -> Tensor:
    if isinstance(value, Tensor) and value.shape == like.shape and value.dtype == like.dtype:
        return value
    if isinstance(value, np.ndarray):
        value = as_tensor(value, like.dtype, like.device)
    elif not isinstance(value, Tensor):
        return like.new_full(like.shape, float(value))
    return value.to(like).expand_as(like).contiguous()


def clock_like(like: Tensor, step: int, step_ms: float, learning: bool) -> Clock:
    return Clock(like.new_full((), step), step_ms, learning)


def drawing(clock: Clock, step: int, module: nn.Module, part: str) -> Clock:
    """The clock with the random numbers of the module's "soma", "branch", "receptor" or "synapse"."""
    draws = DRAWS.get()
    return clock if draws is None else DrawingClock.of(*clock, partial(draws, module, part, step))


def checked_model(model: M, kind: type, role: str) -> M:
    if not isinstance(model, kind):
        remedy = f"Call it: {model.__name__}()." if isinstance(model, type) else f"Give a {kind.__name__}."
        raise InputError(f"The {role} cannot be {model!r}. {remedy}")
    return model
