"""exp, log and the functions that build on them, as formulas of operations that every vector unit has.

The C library would compute them one number at a time, and round differently from one system to the next.
"""

import math
from functools import partial
from typing import Any, NamedTuple

from numpy.polynomial import Chebyshev, Polynomial

from ..equations.vocabulary import clip, exp, log, where


class _Format(NamedTuple):
    """How a type of float is laid out in bits, and how many terms its series need."""

    mantissa_bits: int
    exponent_bias: int
    bits_of_root_half: int
    """The bits of √½, read as a whole number."""
    last_power_of_log: int
    last_power_of_exp: int
    range_of_exp: tuple[float, float]

    @property
    def rounder(self) -> float:
        """Adding this rounds to a whole number n, and leaves the exponent bits of 2^n at the low end."""
        return float(1.5 * 2**self.mantissa_bits + self.exponent_bias)

    def power_of_two(self, rounded: Any) -> Any:
        return (rounded.reinterpreted() << self.mantissa_bits).reinterpreted()


_FLOAT32 = _Format(
    mantissa_bits=23,
    exponent_bias=127,
    bits_of_root_half=0x3F3504F3,
    last_power_of_log=9,
    last_power_of_exp=7,
    range_of_exp=(-88.0, 89.0),
)
_FLOAT64 = _Format(
    mantissa_bits=52,
    exponent_bias=1023,
    bits_of_root_half=0x3FE6A09E667F3BCD,
    last_power_of_log=19,
    last_power_of_exp=13,
    range_of_exp=(-709.0, 710.0),
)
# ln(2) in two parts, of which the first times a small whole number is exact.
_LN2_HIGH = 0.693359375
_LN2_LOW = -2.1219444005469058e-4
_POWER_OF_TWO = (
    Chebyshev.interpolate(lambda f: 2**f, 5, domain=(-0.5, 0.5)).convert(kind=Polynomial).coef[::-1].tolist()
)


def _polynomial(x: Any, coefficients: list[float]) -> Any:
    """The polynomial's value at x. The coefficient of the highest power comes first."""
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


def _exp(x: Any, float_format: _Format) -> Any:
    """e^x = 2^n·e^r, where n is whole and |r| ≤ ln(2)/2, so that a short Taylor series gives e^r.

    At the two ends of the clip, 2^n comes out as 0 and as infinity.
    """
    x = clip(x, *float_format.range_of_exp)
    rounded = x * (1 / math.log(2)) + float_format.rounder
    n = rounded - float_format.rounder
    r = x - n * _LN2_HIGH - n * _LN2_LOW
    two_to_the_n = float_format.power_of_two(rounded)
    return _polynomial(r, [1 / math.factorial(k) for k in range(float_format.last_power_of_exp, -1, -1)]) * two_to_the_n


def _exprel(x: Any, float_format: _Format) -> Any:
    """Near 0, subtracting 1 would lose digits, so the Taylor series takes over there."""
    series = _polynomial(x, [1 / math.factorial(k + 1) for k in range(float_format.last_power_of_exp - 1, -1, -1)])
    return where(abs(x) < math.log(2) / 2, series, (exp(x) - 1.0) / x)


def _log(x: Any, float_format: _Format) -> Any:
    """ln(x) = n·ln(2) + ln(m), where x = 2^n·m and √½ ≤ m < √2. Then ln(m) = 2·artanh(s), for s = (m − 1)/(m + 1)."""
    mantissa_bits, bias, bits_of_root_half, last_power, *_ = float_format
    # After this shift, the exponent's bits step up at √½ and not at 1.
    shifted = x.reinterpreted() + ((bias << mantissa_bits) - bits_of_root_half)
    n = (((shifted >> mantissa_bits) - bias) * 1.0).to(x.element)
    m = ((shifted & (2**mantissa_bits - 1)) + bits_of_root_half).reinterpreted()
    s = (m - 1.0) / (m + 1.0)
    log_m = s * _polynomial(s * s, [2 / k for k in range(last_power, 0, -2)])
    log_x = log_m + n * _LN2_LOW + n * _LN2_HIGH
    return where(x > 0.0, where(x < math.inf, log_x, x), where(x == 0.0, -math.inf, math.nan))


def _power(base: Any, exponent: Any) -> Any:
    return where(exponent == 0.0, 1.0, exp(exponent * log(base)))


def _sigmoid(x: Any) -> Any:
    return 1.0 / (1.0 + exp(-x))


def quick_sigmoid(x: Any) -> Any:
    """In float32, with two thirds of the work and an error of up to 3e-7. A cell with ion channels has a dozen of them.

    It takes e^−x as 2^n·2^f, with |f| ≤ ½, and 2^f from the polynomial that meets it at six Chebyshev points.
    """
    x, per_power_of_two = clip(x, -87.0, 87.0), -1 / math.log(2)
    rounded = x * per_power_of_two + _FLOAT32.rounder
    f = x * per_power_of_two - (rounded - _FLOAT32.rounder)
    return 1.0 / (_polynomial(f, _POWER_OF_TWO) * _FLOAT32.power_of_two(rounded) + 1.0)


def _tanh(x: Any) -> Any:
    # Near 0, subtracting 1 would lose most digits, so the Taylor series takes over there.
    is_near_zero = abs(x) < 0.02
    series = x * _polynomial(x * x, [-17 / 315, 2 / 15, -1 / 3, 1.0])
    return where(is_near_zero, series, 2.0 * _sigmoid(x + x) - 1.0)


def _in_format(float_format: _Format) -> dict[str, Any]:
    formulas = {"exp": _exp, "exprel": _exprel, "log": _log}
    return {name: partial(formula, float_format=float_format) for name, formula in formulas.items()}


IN_FLOAT32: dict[str, Any] = _in_format(_FLOAT32) | {"power": _power}
IN_FLOAT64: dict[str, Any] = _in_format(_FLOAT64)
# These are made of other words, and so serve both types.
COMPOSED: dict[str, Any] = {"sigmoid": _sigmoid, "tanh": _tanh}
