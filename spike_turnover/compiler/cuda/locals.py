"""A value in a CUDA kernel. It has the types of a `Register`, and rounds as one does."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..registers import DOUBLE, FLAG, FLOAT, SHORT, WHOLE, Typed, common_element, formula_for

C_TYPES = {FLAG: "bool", SHORT: "int", WHOLE: "whole", FLOAT: "float", DOUBLE: "double"}
_COMPARISONS = {"above": ">", "at_least": ">=", "equal": "==", "unequal": "!="}
_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "quotient": "/", "remainder": "%"}
_OPERATORS |= {"and": "&", "or": "|", "xor": "^", "left": "<<", "right": ">>"}
# Hashes need these to wrap around, and a shift to bring in zeros. C++ promises that only without a sign.
_WITHOUT_SIGN = ("add", "subtract", "multiply", "left", "right")
_UNSIGNED = {SHORT: "unsigned", WHOLE: "unsigned long long"}
_FUNCTIONS = {"abs": "fabs", "power": "pow"}
_REINTERPRETED = {
    FLOAT: (SHORT, "__float_as_int"),
    SHORT: (FLOAT, "__int_as_float"),
    DOUBLE: (WHOLE, "__double_as_longlong"),
    WHOLE: (DOUBLE, "__longlong_as_double"),
}


def text_of(x: Any, element: Any) -> str:
    """A local or a plain number as C++ of this type."""
    kind = C_TYPES[element]
    if isinstance(x, Local):
        return x.text if x.element == element else f"({kind}){x.text}"
    if element not in (FLOAT, DOUBLE):
        return f"({kind}){int(x)}LL"
    if math.isfinite(x):
        return f"({kind}){float(x)!r}"
    return f"({kind})__longlong_as_double({np.float64(x).view(np.int64)}LL)"


class Local(Typed):
    """Stands for a value that a thread will compute. `define(element, text)` writes a line, and gives its result."""

    __slots__ = ("define", "element", "factors", "text")

    def __init__(self, define: Callable[[Any, str], "Local"], element: Any, text: str) -> None:
        self.define, self.element, self.text = define, element, text
        self.factors: tuple[str, str] | None = None

    def to(self, element: Any) -> "Local":
        return self if element == self.element else self.define(element, text_of(self, element))

    def reinterpreted(self) -> "Local":
        """The bits of a float as a whole number, or the reverse."""
        other, function = _REINTERPRETED[self.element]
        return self.define(other, f"{function}({self.text})")

    def apply(self, operation: str, *operands: Any) -> Any:
        if operation in ("double", "single"):
            return self.to(DOUBLE if operation == "double" else FLOAT)
        numbers = operands[1:] if operation == "where" else operands
        element = common_element(numbers, operation)
        texts = [text_of(x, element) for x in numbers]
        if operation == "where":
            return self.define(element, f"{text_of(operands[0], FLAG)} ? {texts[0]} : {texts[1]}")
        if operation in _COMPARISONS:
            return self.define(FLAG, f" {_COMPARISONS[operation]} ".join(texts))
        if operation in ("minimum", "maximum"):
            a, b = texts
            return self.define(element, f"{b} {'>' if operation == 'maximum' else '<'} {a} ? {b} : {a}")
        if operation in ("negate", "not"):
            sign = "-" if operation == "negate" else "!" if element == FLAG else "~"
            return self.define(element, sign + texts[0])
        if element in (FLOAT, DOUBLE):
            return self._on_floats(operation, numbers, texts, element)
        if operation in _WITHOUT_SIGN:
            texts = [f"({_UNSIGNED[element]}){text}" for text in texts]
        return self.define(element, f" {_OPERATORS[operation]} ".join(texts))

    def _on_floats(self, operation: str, operands: Any, texts: list[str], element: Any) -> Any:
        """Products are fused here and not by the compiler, whose choice could differ from one kernel to the next."""
        suffix = "f" if element == FLOAT else ""
        if operation in ("add", "subtract"):
            left, right = (x.factors if isinstance(x, Local) and x.element == element else None for x in operands)
            sign = "-" if operation == "subtract" else ""
            if right:
                return self.define(element, f"fma{suffix}({sign}{right[0]}, {right[1]}, {texts[0]})")
            if left:
                return self.define(element, f"fma{suffix}({left[0]}, {left[1]}, {sign}{texts[1]})")
        if operation in _OPERATORS:
            result = self.define(element, f" {_OPERATORS[operation]} ".join(texts))
            result.factors = (texts[0], texts[1]) if operation == "multiply" else None
            return result
        if formula := formula_for(operation, element):
            return formula(*(self.define(element, text) for text in texts))
        return self.define(element, f"{_FUNCTIONS.get(operation, operation)}{suffix}({', '.join(texts)})")
