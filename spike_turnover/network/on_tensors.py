"""Between the modules' tensors and the models' states."""

from collections import namedtuple
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from ..equations import Clock, State
from ..equations.slopes import with_slopes
from ..equations.state import DrawingClock
from ..support.errors import InputError

M = TypeVar("M")
# While an engine runs models that draw random numbers: gives those, from a module, its part, the step and a key.
DRAWS: ContextVar[Callable[[nn.Module, str, int, str], Tensor] | None] = ContextVar("draws", default=None)


@cache
def state_type(name: str, *fields: str) -> Any:
    return namedtuple(name, fields)


def shaped_like(like: Tensor, values: Mapping[str, Any]) -> dict[str, Tensor]:
    """The values, which may be numbers or conditions, as tensors with the shape and type of `like`."""
    return {name: _tensor_like(like, value) for name, value in values.items()}


def _tensor_like(like: Tensor, value: Any) -> Tensor:
    if isinstance(value, Tensor) and value.shape == like.shape and value.dtype == like.dtype:
        return value
    if isinstance(value, np.ndarray):
        value = np.array(value)  # torch takes no array that is frozen
    return torch.as_tensor(value, dtype=like.dtype, device=like.device).expand_as(like).contiguous()


def clock_like(like: Tensor, step: int, step_ms: float, learning: bool) -> Clock:
    return Clock(like.new_full((), step), step_ms, learning)


def drawing(clock: Clock, step: int, module: nn.Module, part: str) -> Clock:
    """The clock with the random numbers of the module's "soma", "branch", "receptor" or "synapse"."""
    draws = DRAWS.get()
    return clock if draws is None else DrawingClock.of(*clock, partial(draws, module, part, step))


def response(next_of: Callable[[State], State], given: State, like: Tensor) -> tuple[Tensor, Tensor]:
    """A compartment's next voltage, and how much higher that would be for each pA more."""
    current_pa = with_slopes({"current_pa": given.current_pa})["current_pa"]
    voltage_mv = next_of(given.replace(current_pa=current_pa)).voltage_mv
    slope = current_pa.slope_of(voltage_mv, "current_pa")
    return _tensor_like(like, current_pa.value_of(voltage_mv)), _tensor_like(like, slope)


def checked_model(model: M, kind: type, role: str) -> M:
    if not isinstance(model, kind):
        remedy = f"Call it: {model.__name__}()." if isinstance(model, type) else f"Give a {kind.__name__}."
        raise InputError(f"The {role} cannot be {model!r}. {remedy}")
    return model
