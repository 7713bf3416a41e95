"""Traced values: an equation as the graph of its operations.

To trace a function is to call it on `Value` objects in place of numbers. Each operation then gives a new `Value`, which
remembers its operands. The graph has four kinds of leaf:

- An "input" is a variable, known by its name.
- A "constant" is any number that the equation meets. Compiled code reads it at run time.
- A "varying" is an array of such numbers, with one for each cell, branch or synapse. `Equations.of` makes it an input.
- A "literal" is known for good, such as the zero that an engine puts in for an input that nothing feeds. Only literals
  are simplified away.

In a learning rule, a value also has a level, which says what there is one number for. A value of the level "cell" has
one for each cell. The operation "spread" repeats a value for a finer level, and "total" combines it for a coarser one.
"""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from torch import Tensor

from .symbols import Symbol
from .varying import Varying
from .vocabulary import WORDS

# From coarse to fine. One more level, "source", is coarser than "synapse" and unrelated to the rest.
LEVELS = ("trial", "class", "cell", "branch", "synapse")
USE_THE_VOCABULARY = (
    f"Use operators, abs, and these from spike_turnover.equations: {', '.join(word.__name__ for word in WORDS)}."
)
_COMPARISONS = ("above", "at_least", "equal", "unequal")
_LOGIC = ("and", "or", "not")
_FIXED = ("constant", "varying", "literal")
_SIGNS = {"add": (1, 1), "subtract": (1, -1), "negate": (-1,)}


class Untraceable(Exception):
    """An equation did what cannot be compiled. The text is the cause and the remedy."""


class Value(Symbol):
    """One node of the graph. `is_flag` says that it is a condition, and not a number.

    `label` is the name of an input, the value of any other leaf, or "sum" or "max" for a total.
    """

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

    def apply(self, operation: str, *operands: Any) -> Any:
        for each in operands:
            if isinstance(each, Symbol) and each.rank:
                return each.apply(operation, *operands)
        values = [as_value(each) for each in operands]
        if operation == "divide" and values[1].operation in ("constant", "varying"):  # a product is quicker
            if values[1].operation == "varying" and not values[1].label.all():
                raise ZeroDivisionError
            operation, values[1] = "multiply", as_value(1 / values[1].label)
        values, is_flag = _with_matching_types(operation, values)
        if operation in ("minimum", "maximum"):
            return _extreme(operation, *values)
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


ZERO = Value("literal", label=0.0)
_ONE = Value("literal", label=1.0)
TRUE = Value("literal", label=True, is_flag=True)
FALSE = Value("literal", label=False, is_flag=True)

# For an operation, the literal that leaves the other operand as it is, and the one that is itself the result.
_NEUTRAL = {"add": ZERO, "subtract": ZERO, "and": TRUE, "or": FALSE}
_ABSORBING = dict.fromkeys(("multiply", "divide", "negate", "abs", "double"), ZERO) | {"and": FALSE, "or": TRUE}


def variable(name: str, level: str = "trial") -> Value:
    return Value("input", label=name, level=level)


def as_value(x: Any) -> Value:
    if isinstance(x, Value):
        return x
    if type(x) in (float, int):  # the usual case, for which the tests below are slow
        return Value("constant", label=float(x))
    if isinstance(x, np.ndarray | Tensor) and x.ndim == 0:
        x = x.item()
    if isinstance(x, bool | np.bool_):
        return TRUE if x else FALSE
    if isinstance(x, float | int | Real):
        return Value("constant", label=float(x))
    if isinstance(x, Varying):
        numbers = Value("varying", label=x.astype(float))
        return built("above", (numbers, ZERO), is_flag=True) if x.dtype == bool else numbers
    raise Untraceable(
        f"it computes with a {type(x).__name__}, and not with one number. "
        "For values that differ between cells, declare a setting like `tau_ms: float`, and give it an array."
    )


def as_number(x: Any) -> Value:
    """The value as a number, where a condition counts as 1 or 0."""
    value = as_value(x)
    return built("where", (value, _ONE, ZERO)) if value.is_flag else value


def _with_matching_types(operation: str, values: list[Value]) -> tuple[list[Value], bool]:
    """The operands, with conditions turned into numbers where these are due, and whether the result is a condition.

    It refuses any mix of numbers and conditions that would mean something else on tensors.
    """
    if operation in _LOGIC:
        conditions, rest = values, []
    elif operation == "where":
        conditions, rest = values[:1], values[1:]
    else:
        conditions, rest = [], values
    if not all(value.is_flag for value in conditions):
        raise Untraceable(
            "it uses a number as a condition. Compare it, in brackets: (x > 0) & (y > 0). A plain bool takes `not`."
        )
    flags = sum(value.is_flag for value in rest)
    if conditions and flags == len(rest):  # logic, or a choice between two conditions
        return values, True
    flags_allowed = 1 if operation in ("add", "multiply", "where") else 0
    if flags > flags_allowed:
        raise Untraceable("it uses a condition as a number. Write where(condition, 1, 0).")
    return [*conditions, *map(as_number, rest)], operation in _COMPARISONS


def _extreme(operation: str, a: Value, b: Value) -> Value:
    """A minimum or maximum that is NaN if either operand is. The processor's own passes on only the first one's NaN."""
    if b.operation in _FIXED:
        return built(operation, (a, b))
    if a.operation in _FIXED:
        return built(operation, (b, a))
    b_is_nan = b != b
    return built("where", (b_is_nan, b, built(operation, (a, b))))


def built(operation: str, operands: tuple[Value, ...], is_flag: bool = False) -> Value:
    """A new node at the finest level of its operands, unless a literal among them already settles the result."""
    if (simpler := _simplified(operation, operands)) is not None:
        return simpler
    levels = {operand.level for operand in operands} - {"trial"}
    if len(levels) < 2:
        return Value(operation, operands, is_flag=is_flag, level=levels.pop() if levels else "trial")
    level = "synapse" if "source" in levels else max(levels, key=LEVELS.index)
    return Value(operation, tuple(spread(each, level) for each in operands), is_flag=is_flag, level=level)


def _simplified(operation: str, operands: tuple[Value, ...]) -> Value | None:
    """The result if it is known without computing, as `x + ZERO` is x. Otherwise None."""
    first, last = operands[0], operands[-1]
    if operation == "where" and first.operation == "literal":
        return operands[1] if first is TRUE else operands[2]
    if operation == "not" and first.operation == "literal":
        return FALSE if first is TRUE else TRUE
    if operation == first.operation == "negate":
        return first.operands[0]
    neutral, absorbing = _NEUTRAL.get(operation), _ABSORBING.get(operation)
    if last is neutral or first is absorbing:
        return first
    if first is neutral and operation != "subtract":
        return last
    if last is absorbing and operation != "divide":
        return last
    return None


def spread(value: Value, level: str) -> Value:
    """The value, repeated for each member of a finer level. Each synapse gets the value of its own cell, say."""
    if value.level in (level, "trial"):
        return value
    return Value("spread", (value,), is_flag=value.is_flag, level=level)


def walk(roots: Iterable[Value]) -> list[Value]:
    """The roots and every value that they depend on, each once, and each after its operands."""
    seen: dict[Value, None] = {}
    waiting = [(root, False) for root in reversed(list(roots))]
    while waiting:
        value, operands_done = waiting.pop()
        if operands_done:
            seen[value] = None
        elif value not in seen:
            waiting.append((value, True))
            waiting += [(operand, False) for operand in reversed(value.operands)]
    return list(seen)


def inputs_of(*roots: Value) -> set[str]:
    """The names of the inputs that the roots depend on."""
    return {value.label for value in walk(roots) if value.operation == "input"}


def substituted(roots: Mapping[str, Value], replacements: Mapping[Value, Value]) -> dict[str, Value]:
    """The roots of a graph in which some values are replaced. Nodes that depend on none of them are not copied."""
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
    """The parts of a condition `a & b & c`, all of which must hold."""
    if condition.operation in ("and", "spread"):
        for operand in condition.operands:
            yield from conjuncts(operand)
    else:
        yield condition


def terms(value: Value, whole: Value | None = None, factor: float = 1) -> Iterator[tuple[float, Value]]:
    """Takes a sum apart into pairs of a factor and a term: `2 * (a - b)` gives (2, a) and (-2, b).

    The value `whole` is kept as one term, even if it is a sum. All factors are multiplied by `factor`.
    """
    operation, operands = value.operation, value.operands
    if value is whole:
        yield factor, value
    elif operation in _SIGNS:
        for sign, operand in zip(_SIGNS[operation], operands, strict=True):
            yield from terms(operand, whole, factor * sign)
    elif operation == "multiply" and operands[0].operation == "constant":
        yield from terms(operands[1], whole, factor * operands[0].label)
    elif operation == "multiply" and operands[1].operation == "constant":
        yield from terms(operands[0], whole, factor * operands[1].label)
    else:
        yield factor, value
