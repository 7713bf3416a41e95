"""The functions that equations may use. Each takes numbers, arrays, tensors and traced values alike."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .symbols import Symbol


def _call(name: str, on_tensors: Callable[..., Any], on_numbers: Callable[..., Any], *operands: Any) -> Any:
    tensor = None
    for operand in operands:
        if isinstance(operand, Symbol):
            return operand.apply(name, *operands)
        if isinstance(operand, Tensor):
            tensor = operand
    return on_numbers(*operands) if tensor is None else on_tensors(*operands)


def _plain(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        return _call(name, getattr(torch, name), getattr(np, name), x)

    function.__name__ = function.__qualname__ = name
    return function


exp, log, sqrt, tanh, sin, cos, floor = map(_plain, ("exp", "log", "sqrt", "tanh", "sin", "cos", "floor"))


def sigmoid(x: Any) -> Any:
    """1/(1 + e^−x)."""
    return _call("sigmoid", torch.sigmoid, lambda x: np.exp(-np.logaddexp(0, -x)), x)


def _tensor_where(condition: Any, yes: Any, no: Any) -> Any:
    return torch.where(condition, *(float(x) if type(x) is int else x for x in (yes, no)))


def where(condition: Any, yes: Any, no: Any) -> Any:
    """`yes` where the condition holds, and else `no`. It takes the place of `if`."""
    if isinstance(condition, bool | np.bool_):
        return yes if condition else no
    return _call("where", _tensor_where, np.where, condition, yes, no)


def maximum(a: Any, b: Any) -> Any:
    return _call("maximum", lambda a, b: a.clamp(min=b) if isinstance(a, Tensor) else b.clamp(min=a), np.maximum, a, b)


def minimum(a: Any, b: Any) -> Any:
    return _call("minimum", lambda a, b: a.clamp(max=b) if isinstance(a, Tensor) else b.clamp(max=a), np.minimum, a, b)


def clip(x: Any, low: Any, high: Any) -> Any:
    return minimum(maximum(x, low), high)


def _tensor_power(base: Any, exponent: Any) -> Tensor:
    # In float32, torch's power rounds by a value's place in the batch.
    if isinstance(base, Tensor) and base.is_floating_point() and not base.is_mps:
        return (base.double() ** exponent).to(base.dtype)
    return torch.pow(base, exponent)


def power(base: Any, exponent: Any) -> Any:
    """For a base from 0 up. Unlike `**`, it compiles to the same code for every exponent."""
    return _call("power", _tensor_power, np.power, base, exponent)


WORDS = (where, exp, log, sqrt, sigmoid, tanh, sin, cos, floor, minimum, maximum, clip, power)
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negate": operator.neg,
    "abs": abs,
    "above": operator.gt,
    "at_least": operator.ge,
    "equal": operator.eq,
    "unequal": operator.ne,
    "and": operator.and_,
    "or": operator.or_,
    "not": lambda flag: not flag if isinstance(flag, bool) else ~flag,
    **{word.__name__: word for word in WORDS},
}
