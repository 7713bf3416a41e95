"""The exponential and its kin, from operations that every vector unit has."""

import math
from typing import Any

from ..equations.vocabulary import clip, exp, log, where

_MANTISSA_BITS = 23
# Adding this rounds to a whole number n, and leaves the exponent bits of 2^n at the low end.
_ROUNDER = 1.5 * 2**_MANTISSA_BITS + 127
# ln(2) in two parts, of which the first times a small whole number is exact.
_LN2_HIGH = 0.693359375
_LN2_LOW = math.log(2) - _LN2_HIGH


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


def _log(x: Any, mantissa_bits: int, bias: int, bits_of_root_half: int, last_power: int) -> Any:
    """n·ln(2) + 2·artanh((m − 1)/(m + 1)), for x = 2^n·m with m near 1."""
    shifted = x.reinterpreted() + ((bias << mantissa_bits) - bits_of_root_half)
    n = (((shifted >> mantissa_bits) - bias) * 1.0).to(x.element)
    m = ((shifted & (2**mantissa_bits - 1)) + bits_of_root_half).reinterpreted()
    s = (m - 1.0) / (m + 1.0)
    inside = s * _polynomial(s * s, [2 / k for k in range(last_power, 0, -2)]) + n * _LN2_LOW + n * _LN2_HIGH
    return where(x > 0.0, where(x < math.inf, inside, x), where(x == 0.0, -math.inf, math.nan))


def _power(base: Any, exponent: Any) -> Any:
    return where(exponent == 0.0, 1.0, exp(exponent * log(base)))


def _sigmoid(x: Any) -> Any:
    return 1.0 / (1.0 + exp(-x))


def _tanh(x: Any) -> Any:
    # Near 0 the difference would lose its digits.
    return where(abs(x) < 0.02, x * _polynomial(x * x, [-17 / 315, 2 / 15, -1 / 3, 1.0]), 2.0 * _sigmoid(x + x) - 1.0)


IN_FLOAT32: dict[str, Any] = {
    "exp": _exp,
    "log": lambda x: _log(x, _MANTISSA_BITS, 127, 0x3F3504F3, 9),
    "power": _power,
}
IN_FLOAT64: dict[str, Any] = {"log": lambda x: _log(x, 52, 1023, 0x3FE6A09E667F3BCD, 19)}
COMPOSED: dict[str, Any] = {"sigmoid": _sigmoid, "tanh": _tanh}
