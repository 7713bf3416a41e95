"""The vocabulary: the functions, or "words", that equations may use.

Each takes numbers, NumPy arrays, tensors and traced values alike, and acts on each element.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .symbols import Symbol


def _call(name: str, on_tensors: Callable[..., Any], on_numbers: Callable[..., Any], *operands: Any) -> Any:
    """Applies a word in the way that suits its operands. A stand-in decides for itself, and a tensor takes torch."""
    tensor = None
    for operand in operands:
        if isinstance(operand, Symbol):
            return operand.apply(name, *operands)
        if isinstance(operand, Tensor):
            tensor = operand
    return on_numbers(*operands) if tensor is None else on_tensors(*operands)


def exp(x: Any) -> Any:
    """The exponential function.

    Args:
        x: A variable of a model, or a number, array or tensor.

    Returns:
        e to the power of `x`, for each element.
    """
    return _call("exp", torch.exp, np.exp, x)


def _tensor_exprel(x: Tensor) -> Tensor:
    # Near 0 the quotient's gradient is NaN, or has lost its digits. There the first terms of the series are exact.
    is_near_zero = x.abs() < torch.finfo(torch.result_type(x, 1.0)).eps ** (1 / 3)
    safe = torch.where(is_near_zero, 1, x)
    return torch.where(is_near_zero, 1 + x * (1 / 2 + x / 6), torch.expm1(safe) / safe)


def _number_exprel(x: Any) -> Any:
    with np.errstate(all="ignore"):
        return np.where(x == 0, 1, np.expm1(x) / x)[()]


def exprel(x: Any) -> Any:
    """The function (eˣ − 1)/x, without its 0/0 at 0 and its loss of digits near there.

    The rates of ion channels often have the form x/(1 − e^(−x/k)). That is `k / exprel(-x / k)`.

    Args:
        x: A variable of a model, or a number, array or tensor.

    Returns:
        The function's value for each element. It is 1 at 0.

    Example:
        >>> exprel(torch.tensor([0.0, 1.0]))
        tensor([1.0000, 1.7183])
    """
    return _call("exprel", _tensor_exprel, _number_exprel, x)


def log(x: Any) -> Any:
    """The natural logarithm.

    Args:
        x: A variable of a model, or a number, array or tensor.

    Returns:
        The logarithm of each element. It is minus infinity at 0, and NaN below.
    """
    return _call("log", torch.log, np.log, x)


def sqrt(x: Any) -> Any:
    """The square root.

    Args:
        x: A variable of a model, or a number, array or tensor.

    Returns:
        The root of each element. It is NaN below 0.
    """
    return _call("sqrt", torch.sqrt, np.sqrt, x)


def tanh(x: Any) -> Any:
    """The hyperbolic tangent.

    Args:
        x: A variable of a model, or a number, array or tensor.

    Returns:
        A value from −1 to 1 for each element.
    """
    return _call("tanh", torch.tanh, np.tanh, x)


def sin(x: Any) -> Any:
    """The sine.

    Args:
        x: An angle in radians, as a variable of a model, or a number, array or tensor.

    Returns:
        The sine of each element.
    """
    return _call("sin", torch.sin, np.sin, x)


def cos(x: Any) -> Any:
    """The cosine.

    Args:
        x: An angle in radians, as a variable of a model, or a number, array or tensor.

    Returns:
        The cosine of each element.
    """
    return _call("cos", torch.cos, np.cos, x)


def floor(x: Any) -> Any:
    """Rounds down.

    Args:
        x: A variable of a model, or a number, array or tensor.

    Returns:
        For each element, the largest whole number that is not above it. A float stays a float.
    """
    return _call("floor", torch.floor, np.floor, x)


def sigmoid(x: Any) -> Any:
    """The logistic function, a smooth step from 0 to 1 that is ½ at 0.

    Args:
        x: A variable of a model, or a number, array or tensor.

    Returns:
        `1 / (1 + exp(-x))`, for each element.
    """
    return _call("sigmoid", torch.sigmoid, lambda x: np.exp(-np.logaddexp(0, -x)), x)


def _tensor_where(condition: Any, yes: Any, no: Any) -> Any:
    return torch.where(condition, *(float(x) if type(x) is int else x for x in (yes, no)))


def where(condition: Any, yes: Any, no: Any) -> Any:
    """Chooses between two values, for each element. In an equation, it takes the place of `if`.

    Both values are computed, whichever is chosen.

    Args:
        condition: A comparison such as `voltage_mv > -50`. Join several with `&`, `|` and `~`, each in brackets.
        yes: The result where the condition holds.
        no: The result where it does not.

    Returns:
        `yes` or `no`, for each element.

    Example:
        >>> voltage_mv = torch.tensor([-55.0, -45.0])
        >>> where(voltage_mv > -50, -60, voltage_mv)
        tensor([-55., -60.])
    """
    if isinstance(condition, bool | np.bool_):
        return yes if condition else no
    return _call("where", _tensor_where, np.where, condition, yes, no)


def _tensor_maximum(a: Any, b: Any) -> Tensor:
    # Unlike torch.maximum, clamp takes a plain number too.
    return a.clamp(min=b) if isinstance(a, Tensor) else b.clamp(min=a)


def maximum(a: Any, b: Any) -> Any:
    """The larger of two values. In an equation, it takes the place of Python's `max`.

    Args:
        a: A variable of a model, or a number, array or tensor.
        b: Another one.

    Returns:
        The larger one for each element, or NaN where either is NaN.
    """
    return _call("maximum", _tensor_maximum, np.maximum, a, b)


def _tensor_minimum(a: Any, b: Any) -> Tensor:
    return a.clamp(max=b) if isinstance(a, Tensor) else b.clamp(max=a)


def minimum(a: Any, b: Any) -> Any:
    """The smaller of two values. In an equation, it takes the place of Python's `min`.

    Args:
        a: A variable of a model, or a number, array or tensor.
        b: Another one.

    Returns:
        The smaller one for each element, or NaN where either is NaN.
    """
    return _call("minimum", _tensor_minimum, np.minimum, a, b)


def clip(x: Any, low: Any, high: Any) -> Any:
    """Keeps a value within bounds.

    Args:
        x: A variable of a model, or a number, array or tensor.
        low: The lower bound, which may be a variable too.
        high: The upper bound, likewise.

    Returns:
        For each element, `x` if it lies within the bounds, and else the bound that it has passed.

    Example:
        >>> clip(torch.tensor([-0.5, 0.25, 1.5]), 0, 1).tolist()
        [0.0, 0.25, 1.0]
    """
    return minimum(maximum(x, low), high)


def _tensor_power(base: Any, exponent: Any) -> Tensor:
    # In float32, how torch rounds a power depends on the value's place in the batch.
    if isinstance(base, Tensor) and base.is_floating_point() and not base.is_mps:
        return (base.double() ** exponent).to(base.dtype)
    return torch.pow(base, exponent)


def power(base: Any, exponent: Any) -> Any:
    """Raises a value that is not negative to any power.

    With a whole exponent, `x ** 3` takes a negative base too. But it is traced as a product, so each whole exponent is
    compiled anew. `power` compiles to the same code for every exponent.

    Args:
        base: A variable of a model, or a number, array or tensor, from 0 up.
        exponent: Any number, or a variable.

    Returns:
        `base` to the power of `exponent`, for each element.
    """
    return _call("power", _tensor_power, np.power, base, exponent)


def double(x: Any) -> Any:
    """The value in float64. It is no word for models: precision.py uses it."""
    return _call("double", Tensor.double, lambda number: number, x)


def single(x: Any) -> Any:
    """The value, rounded to float32."""
    return _call("single", Tensor.float, lambda number: np.asanyarray(number, np.float32).astype(float)[()], x)


WORDS = (where, exp, exprel, log, sqrt, sigmoid, tanh, sin, cos, floor, minimum, maximum, clip, power)
# What computes each operation of a traced graph.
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
    **{word.__name__: word for word in (*WORDS, double, single)},
}
