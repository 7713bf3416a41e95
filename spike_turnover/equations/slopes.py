"""How steeply a model's results depend on some of its arguments.

The model is called with a `Sloped` in place of each such argument. That carries its derivatives along through every
operation, which is known as forward-mode differentiation. It works on numbers, tensors and traced values alike.
"""

import itertools
from collections.abc import Mapping
from typing import Any, NoReturn

from .graph import ZERO, Value, as_number, walk
from .symbols import Symbol
from .vocabulary import OPERATIONS, cos, exp, log, power, sin, where

# One derivative may be taken within another. The inner one has the higher rank, and takes the outer for a constant.
_RANKS = itertools.count(1)
_NO_SLOPE = ("above", "at_least", "equal", "unequal", "and", "or", "not", "floor")
# Nearer to 0 than this, the slope of exprel is taken from its series.
_NEAR_ZERO = 0.01


class Sloped(Symbol):
    """A value, with its derivative with respect to each named argument on which it depends."""

    __slots__ = ("rank", "slopes", "value")
    _WITHOUT_SLOPE: tuple[str, ...] = _NO_SLOPE

    def __init__(self, value: Any, slopes: Mapping[str, Any], rank: int) -> None:
        self.value, self.slopes, self.rank = value, slopes, rank

    def apply(self, operation: str, *operands: Any) -> Any:
        for each in operands:
            if isinstance(each, Symbol) and each.rank > self.rank:
                return each.apply(operation, *operands)
        values = [self.value_of(each) for each in operands]
        result = OPERATIONS[operation](*values)
        if operation in self._WITHOUT_SLOPE:
            return result
        slopes: list[Mapping[str, Any]] = [each.slopes if self._is_ours(each) else {} for each in operands]
        names = dict.fromkeys(name for each in slopes for name in each)
        if (is_first := takes_first(operation, values)) is not None:
            first, second = slopes[-2:]
            chosen = {name: where(is_first, first.get(name, 0.0), second.get(name, 0.0)) for name in names}
            return type(self)(result, chosen, self.rank)
        summed: dict[str, Any] = {}
        for place, of_operand in enumerate(slopes):
            factor = partial_slope(operation, place, values, result) if of_operand else None
            for name, slope in of_operand.items():
                term = _product(slope, factor)
                summed[name] = summed[name] + term if name in summed else term
        return type(self)(result, summed, self.rank)

    def _is_ours(self, x: Any) -> bool:
        return isinstance(x, Sloped) and x.rank == self.rank

    def value_of(self, x: Any) -> Any:
        """Any result of the function that this was given to, without its slopes."""
        return x.value if self._is_ours(x) else x

    def slope_of(self, x: Any, name: str) -> Any:
        """That result's derivative with respect to the named argument."""
        return x.slopes.get(name, 0.0) if self._is_ours(x) else 0.0

    def __bool__(self) -> NoReturn:
        ZERO.__bool__()

    def __float__(self) -> NoReturn:
        ZERO.__float__()


class Chord(Sloped):
    """Takes no slope through functions such as exp. A current g·B(V)·(E − V) then falls by g·B(V) for each mV.

    That is its chord conductance. Unlike its true slope, it says how quickly the current pulls V toward E.
    """

    __slots__ = ()
    _WITHOUT_SLOPE = (*_NO_SLOPE, "exp", "exprel", "log", "sqrt", "sigmoid", "tanh", "sin", "cos", "power")


def with_slopes(values: Mapping[str, Any], kind: type[Sloped] = Sloped) -> dict[str, Sloped]:
    """The arguments with respect to which derivatives are wanted, by name."""
    rank = next(_RANKS)
    return {name: kind(value, {name: 1.0}, rank) for name, value in values.items()}


def chord_of(current: Value, voltage: str) -> Value | None:
    """How much a traced value falls for each mV of the input of this name, as for a `Chord`. None if it does not."""
    first = with_slopes({voltage: ZERO}, Chord)[voltage]
    sloped: dict[Value, Sloped] = {}
    for node in walk([current]):
        if node.operation == "input" and node.label == voltage:
            sloped[node] = Chord(node, first.slopes, first.rank)
        elif any(each in sloped for each in node.operands):
            result = first.apply(node.operation, *(sloped.get(each, each) for each in node.operands))
            if isinstance(result, Sloped):
                sloped[node] = Chord(node, result.slopes, first.rank)
    return as_number(-sloped[current].slopes[voltage]) if current in sloped else None


def _product(a: Any, b: Any) -> Any:
    for sign, other in ((a, b), (b, a)):
        if type(sign) is float and abs(sign) == 1:
            return other if sign > 0 else -other
    return a * b


def takes_first(operation: str, values: list[Any]) -> Any:
    """For an operation that chooses between its last two operands, where it takes the first. Otherwise None."""
    if operation == "where":
        return values[0]
    if operation == "minimum":
        return values[0] <= values[1]
    return values[0] >= values[1] if operation == "maximum" else None


def partial_slope(operation: str, place: int, values: list[Any], result: Any) -> Any:
    """The derivative of the result with respect to the operand at `place`."""
    x, other = values[0], values[-1]
    match operation, place:
        case ("add" | "double" | "single", _) | ("subtract", 0):
            return 1.0
        case ("subtract", 1) | ("negate", 0):
            return -1.0
        case "multiply", _:
            return values[1 - place]
        case "divide", 0:
            return 1 / other
        case "divide", 1 if type(x) in (int, float) and x:  # which spares a division
            return result * result * (-1 / x)
        case "divide", 1:
            return -result / other
        case "power", 0:
            return other * power(x, other - 1)
        case "power", 1:
            return result * log(x)
        case "abs", _:
            return where(x < 0, -1.0, 1.0)
        case "exp", _:
            return result
        case "exprel", _:
            return where(abs(x) < _NEAR_ZERO, 1 / 2 + x * (1 / 3 + x / 8), (exp(x) - result) / x)
        case "log", _:
            return 1 / x
        case "sqrt", _:
            return 0.5 / result
        case "sigmoid", _:
            return result * (1 - result)
        case "tanh", _:
            return 1 - result * result
        case "sin", _:
            return cos(x)
        case "cos", _:
            return -sin(x)
    raise NotImplementedError(operation)
