"""The exponential and its kin in float32, from operations that every vector unit has."""

import math
from typing import Any

from ..vocabulary import clip, exp, log, where

_MANTISSA_BITS = 23
# Adding this rounds to a whole number n, and leaves the exponent bits of 2^n at the low end.
_ROUNDER = 1.5 * 2**_MANTISSA_BITS + 127
# ln(2) in two parts, of which the first times a small whole number is exact.
_LN2_HIGH = 0.693359375
_LN2_LOW = math.log(2) - _LN2_HIGH
_BITS_OF_ROOT_HALF = 0x3F3504F3


def _polynomial(x: Any, coefficients: list[float]) -> Any:
    """From the highest power down."""
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


def _exp(x: Any) -> Any:
    """2^n·e^r with |r| ≤ ln(2)/2. At the ends of the clip, 2^n is 0 and infinite."""
    x = clip(x, -88.0, 89.0)
    rounded = x * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    two_to_the_n = (rounded.reinterpreted() << _MANTISSA_BITS).reinterpreted()
    return _polynomial(r, [1 / math.factorial(k) for k in range(7, -1, -1)]) * two_to_the_n


def _log(x: Any) -> Any:
    """n·ln(2) + 2·artanh((m − 1)/(m + 1)), for x = 2^n·m with m near 1."""
    shifted = x.reinterpreted() + ((127 << _MANTISSA_BITS) - _BITS_OF_ROOT_HALF)
    n = ((shifted >> _MANTISSA_BITS) - 127) * 1.0
    m = ((shifted & (2**_MANTISSA_BITS - 1)) + _BITS_OF_ROOT_HALF).reinterpreted()
    s = (m - 1.0) / (m + 1.0)
    inside = s * _polynomial(s * s, [2 / k for k in (9, 7, 5, 3, 1)]) + n * _LN2_LOW + n * _LN2_HIGH
    return where(x > 0.0, where(x < math.inf, inside, x), where(x == 0.0, -math.inf, math.nan))


def _power(base: Any, exponent: Any) -> Any:
    return where(exponent == 0.0, 1.0, exp(exponent * log(base)))


def _sigmoid(x: Any) -> Any:
    return 1.0 / (1.0 + exp(-x))


def _tanh(x: Any) -> Any:
    # Near 0 the difference would lose its digits.
    return where(abs(x) < 0.02, x * _polynomial(x * x, [-17 / 315, 2 / 15, -1 / 3, 1.0]), 2.0 * _sigmoid(x + x) - 1.0)


IN_FLOAT32: dict[str, Any] = {"exp": _exp, "log": _log, "power": _power}
COMPOSED: dict[str, Any] = {"sigmoid": _sigmoid, "tanh": _tanh}
