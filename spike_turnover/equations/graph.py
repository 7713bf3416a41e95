"""Traced values: an equation as the graph of its operations.

Every number that an equation meets becomes a `constant`, whose value compiled code reads at run time. Only a
`literal`, which an engine puts in for what it knows to be absent, is folded away.
"""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from torch import Tensor

from .symbols import Symbol
from .vocabulary import WORDS

# What a value has one of. Each lies within those before it; a synapse also has a "source".
LEVELS = ("trial", "class", "cell", "branch", "synapse")
USE_THE_VOCABULARY = (
    f"Use operators, abs, and these from spike_turnover.equations: {', '.join(word.__name__ for word in WORDS)}."
)
_COMPARISONS = ("above", "at_least", "equal", "unequal")
_LOGIC = ("and", "or", "not")


class Untraceable(Exception):
    """An equation did what cannot be compiled. The text is the cause and the remedy."""


class Value(Symbol):
    """`label` is an input's name, or the number of a constant or a literal."""

    __slots__ = ("is_flag", "label", "level", "operands", "operation")

    def __init__(
        self,
        operation: str,
        operands: tuple["Value", ...] = (),
        label: Any = None,
        is_flag: bool = False,
        level: str = "trial",
    ) -> None:
        self.operation, self.operands, self.label, self.is_flag, self.level = operation, operands, label, is_flag, level

    def apply(self, operation: str, *operands: Any) -> "Value":
        values = [as_value(each) for each in operands]
        if operation == "divide" and values[1].operation == "constant":
            operation, values[1] = "multiply", as_value(1 / values[1].label)
        values, is_flag = _with_matching_types(operation, values)
        if operation in ("minimum", "maximum"):
            # Processors pass on a NaN from one operand only.
            a, b = sorted(values, key=lambda value: value.operation in ("constant", "literal"))
            extreme = built(operation, (a, b))
            return extreme if b.operation in ("constant", "literal") else built("where", (b != b, b, extreme))
        return built(operation, tuple(values), is_flag)

    def __bool__(self) -> NoReturn:
        raise Untraceable(
            "it decides on a variable, which differs from cell to cell and from step to step. Write "
            "where(condition, a, b) for `if`; & | ~ for `and`, `or`, `not`; minimum and maximum for min and max."
        )

    def __float__(self) -> NoReturn:
        raise Untraceable(f"it gives a variable to a function that cannot be compiled. {USE_THE_VOCABULARY}")

    __int__ = __index__ = __round__ = __float__

    def __array_function__(self, *_: Any, **__: Any) -> NoReturn:
        self.__float__()

    @classmethod
    def __torch_function__(cls, *_: Any, **__: Any) -> NoReturn:
        ZERO.__float__()

    def __repr__(self) -> str:
        return f"<traced {self.label if self.operation == 'input' else self.operation}>"


ZERO, TRUE, FALSE = Value("literal", label=0.0), Value("literal", (), True, True), Value("literal", (), False, True)
_ONE = Value("literal", label=1.0)


def variable(name: str, level: str = "trial") -> Value:
    return Value("input", label=name, level=level)


def as_value(x: Any) -> Value:
    if isinstance(x, Value):
        return x
    if isinstance(x, np.ndarray | Tensor) and x.ndim == 0:
        x = x.item()
    if isinstance(x, bool | np.bool_):
        return TRUE if x else FALSE
    if isinstance(x, float | int | Real):
        return Value("constant", label=float(x))
    raise Untraceable(
        f"it computes with a {type(x).__name__}, and not with one number. "
        "What differs from cell to cell belongs in a state variable."
    )


def as_number(x: Any) -> Value:
    """A condition counts as 1 or 0."""
    value = as_value(x)
    return built("where", (value, _ONE, ZERO)) if value.is_flag else value


def _with_matching_types(operation: str, values: list[Value]) -> tuple[list[Value], bool]:
    """Refuses what would mean something else on tensors. Also says whether the result is a condition."""
    conditions = values if operation in _LOGIC else values[:1] if operation == "where" else []
    if not all(value.is_flag for value in conditions):
        raise Untraceable(
            "it uses a number as a condition. Compare it, in brackets: (x > 0) & (y > 0). A plain bool takes `not`."
        )
    rest = values[len(conditions) :]
    flags = sum(value.is_flag for value in rest)
    if flags == len(rest) and operation in (*_LOGIC, "where"):
        return values, True
    if flags and (flags > 1 or operation not in ("add", "multiply", "where")):
        raise Untraceable("it uses a condition as a number. Write where(condition, 1, 0).")
    return [*conditions, *map(as_number, rest)], operation in _COMPARISONS


def built(operation: str, operands: tuple[Value, ...], is_flag: bool = False) -> Value:
    """The operation at the finest level of its operands, or what is left of it where one is a literal."""
    a, b = operands[0], operands[-1]
    if a.operation == "literal" or b.operation == "literal":
        for known, other in ((a, b), (b, a)):
            if (operation, id(known)) in _NEUTRAL and (operation != "subtract" or known is b):
                return other
            if (operation, id(known)) in _ABSORBING and (operation != "divide" or known is a):
                return known
        if operation == "where" and a.operation == "literal":
            return operands[1] if a is TRUE else b
        if operation == "not":
            return FALSE if a is TRUE else TRUE
    levels = {operand.level for operand in operands} - {"trial"}
    if len(levels) < 2:
        return Value(operation, operands, None, is_flag, levels.pop() if levels else "trial")
    level = "synapse" if "source" in levels else max(levels, key=LEVELS.index)
    return Value(operation, tuple(spread(each, level) for each in operands), None, is_flag, level)


_NEUTRAL = {("add", id(ZERO)), ("subtract", id(ZERO)), ("and", id(TRUE)), ("or", id(FALSE))}
_ABSORBING = {
    **dict.fromkeys((name, id(ZERO)) for name in ("multiply", "divide", "negate", "abs")),
    **dict.fromkeys([("and", id(FALSE)), ("or", id(TRUE))]),
}


def spread(value: Value, level: str) -> Value:
    """The value, repeated for each member of a finer level."""
    return value if value.level in (level, "trial") else Value("spread", (value,), None, value.is_flag, level)


def walk(roots: Iterable[Value]) -> list[Value]:
    """All that the roots depend on, operands first."""
    seen: dict[Value, None] = {}
    waiting = [(root, False) for root in reversed(list(roots))]
    while waiting:
        value, ready = waiting.pop()
        if ready:
            seen[value] = None
        elif value not in seen:
            waiting.append((value, True))
            waiting += [(operand, False) for operand in reversed(value.operands)]
    return list(seen)


def inputs_of(*roots: Value) -> set[str]:
    return {value.label for value in walk(roots) if value.operation == "input"}


def substituted(roots: Mapping[str, Value], replacements: Mapping[Value, Value]) -> dict[str, Value]:
    """The roots with some values replaced. What that does not touch stays shared with them."""
    new = dict(replacements)
    for value in walk(roots.values()):
        if value not in new and any(operand in new for operand in value.operands):
            operands = tuple(new.get(operand, operand) for operand in value.operands)
            if value.operation == "spread":
                new[value] = spread(operands[0], value.level)
            elif value.label is None:
                new[value] = built(value.operation, operands, value.is_flag)
            else:
                new[value] = Value(value.operation, operands, value.label, value.is_flag, value.level)
    return {name: new.get(root, root) for name, root in roots.items()}


def conjuncts(condition: Value) -> Iterator[Value]:
    """The conditions that must all hold for this one to."""
    if condition.operation in ("and", "spread"):
        for operand in condition.operands:
            yield from conjuncts(operand)
    else:
        yield condition


def terms(value: Value, whole: Value | None = None, factor: float = 1) -> Iterator[tuple[float, Value]]:
    """The value as a sum of multiples of other values. `whole` is not taken apart."""
    operation, operands = "" if value is whole else value.operation, value.operands
    if operation in ("add", "subtract", "negate"):
        signs = {"add": (1, 1), "subtract": (1, -1), "negate": (-1,)}[operation]
        for sign, operand in zip(signs, operands, strict=True):
            yield from terms(operand, whole, factor * sign)
    elif operation == "multiply" and "constant" in (operands[0].operation, operands[1].operation):
        constant, other = operands if operands[0].operation == "constant" else operands[::-1]
        yield from terms(other, whole, factor * constant.label)
    else:
        yield factor, value
