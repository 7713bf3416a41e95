"""A value in compiled code: a whole number, a float or a condition.

A value stands alone, or it is "wide": a vector with one element in each of 16 lanes. LLVM maps such vectors to whatever
the processor has, be it AVX-512, AVX2 or NEON.
"""

from typing import Any

from llvmlite import ir

from ..equations.symbols import Symbol
from . import functions

LANES = 16

# The types of an element.
FLAG = ir.IntType(1)
SHORT = ir.IntType(32)
WHOLE = ir.IntType(64)
FLOAT = ir.FloatType()
DOUBLE = ir.DoubleType()
# Where two types meet, the later one here wins.
_RANKS = [FLAG, SHORT, WHOLE, FLOAT, DOUBLE]

# What llvmlite's builder calls each operation.
_COMPARISONS = {"above": ">", "at_least": ">=", "equal": "==", "unequal": "!="}
_ON_FLOATS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv", "negate": "fneg"}
_ON_WHOLE_NUMBERS = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "negate": "neg",
    "quotient": "sdiv",
    "remainder": "srem",
    "and": "and_",
    "or": "or_",
    "xor": "xor",
    "not": "not_",
    "left": "shl",
    "right": "lshr",
}
# LLVM's names for its built-in functions, where they differ from ours.
_INTRINSICS = {"abs": "fabs", "power": "pow"}
_NEED_NO_FLOATS = {*_ON_WHOLE_NUMBERS, *_COMPARISONS, "where", "minimum", "maximum"}


def lanes_of(element: Any, wide: bool) -> Any:
    """The LLVM type of a vector of this element if `wide`, and else of one element."""
    return ir.VectorType(element, LANES) if wide else element


def intrinsic(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Writes a call of one of LLVM's built-in functions. `result` is the type that it returns."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, arguments)


def suffix(kind: Any) -> str:
    """A type as LLVM names it in an intrinsic."""
    return f"v{LANES}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else str(kind.intrinsic_name)


def converted(builder: Any, x: Any, element: Any, wide: bool) -> Any:
    """A register or a plain number as an LLVM value of this type."""
    if not isinstance(x, Register):
        number = float(x) if element in (FLOAT, DOUBLE) else int(x)
        return ir.Constant(lanes_of(element, wide), [number] * LANES if wide else number)
    value = x.value
    if x.element != element:
        cast = getattr(builder, _cast_between(x.element, element))
        value = cast(value, lanes_of(element, x.wide))
    if wide and not x.wide:
        # Puts the value in lane 0, and copies that lane to all.
        first = builder.insert_element(ir.VectorType(element, LANES)(ir.Undefined), value, SHORT(0))
        return builder.shuffle_vector(first, first, ir.VectorType(SHORT, LANES)([0] * LANES))
    return value


def _cast_between(old: Any, new: Any) -> str:
    """The name of LLVM's instruction that converts one type of element to another."""
    from_float, to_float = old in (FLOAT, DOUBLE), new in (FLOAT, DOUBLE)
    widens = _RANKS.index(new) > _RANKS.index(old)
    if from_float and to_float:
        return "fpext" if widens else "fptrunc"
    if from_float:
        return "fptosi"
    if old == FLAG:  # unsigned, so that true becomes 1 and not -1
        return "uitofp" if to_float else "zext"
    if to_float:
        return "sitofp"
    return "sext" if widens else "trunc"


class Typed(Symbol):
    """A stand-in whose `element` is one of the types above. It also has the operators of whole numbers."""

    __slots__ = ()
    element: Any

    def __xor__(self, other: Any) -> Any:
        return self.apply("xor", self, other)

    def __lshift__(self, places: Any) -> Any:
        return self.apply("left", self, places)

    def __rlshift__(self, number: Any) -> Any:
        return self.apply("left", number, self)

    def __rshift__(self, places: Any) -> Any:
        return self.apply("right", self, places)

    def __floordiv__(self, divisor: Any) -> Any:
        return self.apply("quotient", self, divisor)

    def __mod__(self, divisor: Any) -> Any:
        return self.apply("remainder", self, divisor)

    def __bool__(self) -> bool:
        raise TypeError("A stand-in has no value while code is written. Use code.when.")


class Register(Typed):
    """Stands for a value that the kernel will compute. Each operation on it writes an instruction.

    Operands of different types are converted to the higher one, and a lone value is repeated to meet a vector.
    A product remembers its `factors`, so that `a * b + c` becomes one fused multiply-add, which rounds only once.
    """

    __slots__ = ("builder", "factors", "value")

    def __init__(self, builder: Any, value: Any, factors: tuple[Any, Any] | None = None) -> None:
        self.builder, self.value, self.factors = builder, value, factors

    @property
    def wide(self) -> bool:
        return isinstance(self.value.type, ir.VectorType)

    @property
    def element(self) -> Any:
        return self.value.type.element if self.wide else self.value.type

    def to(self, element: Any, wide: bool = False) -> "Register":
        return Register(self.builder, converted(self.builder, self, element, wide or self.wide))

    def apply(self, operation: str, *operands: Any) -> Any:
        builder = self.builder
        if operation in ("double", "single"):
            return self.to(DOUBLE if operation == "double" else FLOAT)
        numbers = operands[1:] if operation == "where" else operands
        wide = any(isinstance(x, Register) and x.wide for x in operands)
        element = common_element(numbers, operation)
        values = [converted(builder, x, element, wide) for x in numbers]

        if operation == "where":
            condition = converted(builder, operands[0], FLAG, wide)
            return Register(builder, builder.select(condition, *values))
        if operation in _COMPARISONS:
            return self._compared(operation, values, element)
        if operation in ("minimum", "maximum"):
            a, b = (Register(builder, value) for value in values)
            b_wins = b > a if operation == "maximum" else b < a
            return a.apply("where", b_wins, b, a)
        if element not in (FLOAT, DOUBLE):
            return Register(builder, getattr(builder, _ON_WHOLE_NUMBERS[operation])(*values))
        if operation in ("add", "subtract") and (fused := self._fused(operation, numbers, values)) is not None:
            return fused
        return self._on_floats(operation, values, element)

    def _compared(self, operation: str, values: list[Any], element: Any) -> "Register":
        builder = self.builder
        if element not in (FLOAT, DOUBLE):
            compare = builder.icmp_signed
        elif operation == "unequal":  # the only comparison that holds for NaN
            compare = builder.fcmp_unordered
        else:
            compare = builder.fcmp_ordered
        return Register(builder, compare(_COMPARISONS[operation], *values))

    def _fused(self, operation: str, operands: Any, values: list[Any]) -> "Register | None":
        """A sum or a difference as one multiply-add, or None if neither operand is a product."""
        builder, kind = self.builder, values[0].type
        left, right = operands
        if _is_product(right, kind):
            (a, b), addend = right.factors, values[0]
            if operation == "subtract":
                a = builder.fneg(a)
        elif _is_product(left, kind):
            (a, b), addend = left.factors, values[1]
            if operation == "subtract":
                addend = builder.fneg(addend)
        else:
            return None
        return Register(builder, intrinsic(builder, f"llvm.fma.{suffix(kind)}", kind, a, b, addend))

    def _on_floats(self, operation: str, values: list[Any], element: Any) -> Any:
        """By one instruction, or else by a formula of functions.py, or else by LLVM's function of that name."""
        builder, kind = self.builder, values[0].type
        if operation in _ON_FLOATS:
            factors = (values[0], values[1]) if operation == "multiply" else None
            return Register(builder, getattr(builder, _ON_FLOATS[operation])(*values), factors)
        if formula := formula_for(operation, element):
            return formula(*(Register(builder, value) for value in values))
        name = f"llvm.{_INTRINSICS.get(operation, operation)}.{suffix(kind)}"
        return Register(builder, intrinsic(builder, name, kind, *values))

    def reinterpreted(self) -> "Register":
        """The bits of a float as a whole number, or the reverse."""
        other = lanes_of({FLOAT: SHORT, SHORT: FLOAT, DOUBLE: WHOLE, WHOLE: DOUBLE}[self.element], self.wide)
        return Register(self.builder, self.builder.bitcast(self.value, other))

    def bits(self) -> "Register":
        """A vector of conditions as one whole number, with a bit for each lane."""
        packed = self.builder.bitcast(self.value, ir.IntType(LANES)) if self.wide else self.value
        return Register(self.builder, self.builder.zext(packed, WHOLE))

    def any(self) -> Any:
        return self.bits() != 0

    def lowest_bit(self) -> "Register":
        """The place of the lowest bit that is set. The number must not be 0."""
        return Register(self.builder, intrinsic(self.builder, "llvm.cttz.i64", WHOLE, self.value, FLAG(1)))

    def lane(self, index: Any) -> "Register":
        place = converted(self.builder, index, WHOLE, False)
        return Register(self.builder, self.builder.extract_element(self.value, place))

    def across(self, operation: str) -> "Register":
        """The lanes combined into one value by "add", "or" or "maximum", always in the same order.

        Each lane is combined with the one that is 8 lanes away, then 4, 2 and 1.
        """
        builder, vector, distance = self.builder, self.value, LANES // 2
        while distance:
            partners = ir.VectorType(SHORT, LANES)([lane ^ distance for lane in range(LANES)])
            swapped = builder.shuffle_vector(vector, vector, partners)
            vector = self.apply(operation, Register(builder, vector), Register(builder, swapped)).value
            distance //= 2
        return Register(builder, vector).lane(0)


def _is_product(x: Any, kind: Any) -> bool:
    return isinstance(x, Register) and x.factors is not None and x.value.type == kind


def formula_for(operation: str, element: Any) -> Any:
    """The function of functions.py that computes an operation on this type of float, or None."""
    return ((functions.IN_FLOAT32 if element == FLOAT else functions.IN_FLOAT64) | functions.COMPOSED).get(operation)


def common_element(operands: Any, operation: str) -> Any:
    """The type to which the operands are converted. They are stand-ins, or Python's own numbers."""
    elements = [x.element for x in operands if isinstance(x, Typed)]
    plain_numbers = [x for x in operands if not isinstance(x, Typed)]
    highest = max(elements, key=_RANKS.index, default=FLAG)
    if operation not in _NEED_NO_FLOATS or not all(isinstance(x, int) for x in plain_numbers):
        return DOUBLE if highest == DOUBLE else FLOAT
    # In arithmetic, or next to an int that is not a bool, a condition counts as 1 or 0.
    counts = operation in ("add", "subtract", "multiply") or any(type(x) is int for x in plain_numbers)
    return WHOLE if highest == FLAG and counts else highest
