"""Python's operators, for the objects that stand in for numbers while equations are traced or compiled."""

from collections.abc import Callable
from typing import Any


def _operator(name: str, swapped: bool = False) -> Callable[[Any, Any], Any]:
    return lambda self, other: self.apply(name, other, self) if swapped else self.apply(name, self, other)


class Symbol:
    """A stand-in for a number. Operators and the words of the vocabulary call its `apply`, with their name.

    So `a + b` is `a.apply("add", a, b)`, and `exp(a)` is `a.apply("exp", a)`. A subclass decides what that does: it
    builds a graph, or it writes LLVM IR or the source of a CUDA kernel.
    """

    __slots__ = ()
    # NumPy's numbers then leave `number * symbol` to the symbol.
    __array_ufunc__ = None
    rank = 0
    """Where stand-ins of two ranks meet, the higher one applies the operation."""

    def apply(self, operation: str, *operands: Any) -> Any:
        raise NotImplementedError

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __and__, __rand__ = _operator("and"), _operator("and", True)
    __or__, __ror__ = _operator("or"), _operator("or", True)
    __gt__, __lt__ = _operator("above"), _operator("above", True)
    __ge__, __le__ = _operator("at_least"), _operator("at_least", True)
    __eq__, __ne__ = _operator("equal"), _operator("unequal")
    __hash__ = object.__hash__

    def __neg__(self) -> Any:
        return self.apply("negate", self)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return self.apply("abs", self)

    def __invert__(self) -> Any:
        return self.apply("not", self)

    def __pow__(self, exponent: Any) -> Any:
        """A whole power is a product, which is exact and holds for a negative base too."""
        if isinstance(exponent, Symbol) or getattr(exponent, "ndim", 0) > 0 or not float(exponent).is_integer():
            return self.apply("power", self, exponent)
        if exponent < 0:
            return 1 / self**-exponent
        if exponent == 0:
            return 1.0
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __rpow__(self, base: Any) -> Any:
        return self.apply("power", base, self)
