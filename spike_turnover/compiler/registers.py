"""A value in compiled code: a whole number, a float or a condition, alone or 16 to a vector.

LLVM maps the vectors to whatever the processor has: AVX-512, AVX2 or NEON.
"""

from typing import Any

from llvmlite import ir

from ..equations.symbols import Symbol
from . import functions

LANES = 16
FLAG, SHORT, WHOLE, FLOAT, DOUBLE = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.FloatType(), ir.DoubleType()
_ARITHMETIC = {"add": "add", "subtract": "sub", "multiply": "mul"}
_COMPARISONS = {"above": ">", "at_least": ">=", "equal": "==", "unequal": "!="}
_BITWISE = {"and": "and_", "or": "or_", "left": "shl", "right": "lshr", "quotient": "sdiv", "remainder": "srem"}
_INTRINSICS = {"abs": "fabs", "power": "pow"}
_RANKS = [FLAG, SHORT, WHOLE, FLOAT, DOUBLE]


def lanes_of(element: Any, wide: bool) -> Any:
    return ir.VectorType(element, LANES) if wide else element


def intrinsic(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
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
    value, kind = x.value, lanes_of(element, x.wide)
    if x.element != element:
        rising = _RANKS.index(element) > _RANKS.index(x.element)
        if element in (FLOAT, DOUBLE):
            cast = ("fpext" if rising else "fptrunc") if x.is_float else "uitofp" if x.element == FLAG else "sitofp"
        else:
            cast = "fptosi" if x.is_float else "trunc" if not rising else "zext" if x.element == FLAG else "sext"
        value = getattr(builder, cast)(value, kind)
    if wide and not x.wide:
        first = builder.insert_element(ir.VectorType(element, LANES)(ir.Undefined), value, SHORT(0))
        return builder.shuffle_vector(first, first, ir.VectorType(SHORT, LANES)([0] * LANES))
    return value


class Register(Symbol):
    """Operands take the wider of their types, and a lone value is repeated to meet a vector.

    A product that is added to becomes one fused operation.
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

    @property
    def is_float(self) -> bool:
        return self.element in (FLOAT, DOUBLE)

    def to(self, element: Any, wide: bool = False) -> "Register":
        return Register(self.builder, converted(self.builder, self, element, wide or self.wide))

    def apply(self, operation: str, *operands: Any) -> Any:
        builder, numbers = self.builder, operands[operation == "where" :]
        wide = any(isinstance(x, Register) and x.wide for x in operands)
        element = _common_element(numbers, operation)
        values = [converted(builder, x, element, wide) for x in numbers]
        if operation == "where":
            return Register(builder, builder.select(converted(builder, operands[0], FLAG, wide), *values))
        floating = element in (FLOAT, DOUBLE)
        if operation in _COMPARISONS:
            compare = builder.fcmp_unordered if operation == "unequal" else builder.fcmp_ordered
            return Register(builder, (compare if floating else builder.icmp_signed)(_COMPARISONS[operation], *values))
        if operation in ("minimum", "maximum"):
            a, b = (Register(builder, value) for value in values)
            return a.apply("where", b > a if operation == "maximum" else b < a, b, a)
        if not floating:
            name = (_ARITHMETIC | _BITWISE | {"not": "not_", "negate": "neg"})[operation]
            return Register(builder, getattr(builder, name)(*values))
        return self._on_floats(operation, numbers, values, element, wide)

    def _on_floats(self, operation: str, operands: Any, values: list[Any], element: Any, wide: bool) -> Any:
        builder, kind = self.builder, values[0].type
        if operation in ("add", "subtract"):
            for place in (1, 0):
                product = operands[place]
                if isinstance(product, Register) and product.factors and product.value.type == kind:
                    (a, b), other = product.factors, values[1 - place]
                    if operation == "subtract":
                        a, other = (builder.fneg(a), other) if place else (a, builder.fneg(other))
                    return Register(builder, intrinsic(builder, f"llvm.fma.{suffix(kind)}", kind, a, b, other))
        if operation in _ARITHMETIC or operation in ("divide", "negate"):
            name = "f" + (_ARITHMETIC | {"divide": "div", "negate": "neg"})[operation]
            factors = (values[0], values[1]) if operation == "multiply" else None
            return Register(builder, getattr(builder, name)(*values), factors)
        own = (functions.IN_FLOAT32 if element == FLOAT else functions.IN_FLOAT64) | functions.COMPOSED
        if operation in own:
            return own[operation](*(Register(builder, value) for value in values))
        name = f"llvm.{_INTRINSICS.get(operation, operation)}.{suffix(kind)}"
        return Register(builder, intrinsic(builder, name, kind, *values))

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
        raise TypeError("A register has no value while code is written. Use code.when.")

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
        return Register(self.builder, intrinsic(self.builder, "llvm.cttz.i64", WHOLE, self.value, FLAG(1)))

    def lane(self, index: Any) -> "Register":
        place = converted(self.builder, index, WHOLE, False)
        return Register(self.builder, self.builder.extract_element(self.value, place))

    def across(self, operation: str) -> "Register":
        """The lanes combined by "add", "or" or "maximum", in a fixed order."""
        builder, vector, half = self.builder, self, LANES // 2
        while half:
            order = ir.VectorType(SHORT, LANES)([lane ^ half for lane in range(LANES)])
            swapped = Register(builder, builder.shuffle_vector(vector.value, vector.value, order))
            vector, half = self.apply(operation, Register(builder, vector.value), swapped), half // 2
        return vector.lane(0)


def _common_element(operands: Any, operation: str) -> Any:
    ranks = [_RANKS.index(x.element) for x in operands if isinstance(x, Register)]
    plain = [x for x in operands if not isinstance(x, Register)]
    whole_only = operation in (*_ARITHMETIC, *_BITWISE, *_COMPARISONS, "where", "minimum", "maximum", "not", "negate")
    if not whole_only or any(not isinstance(x, int) for x in plain):
        ranks.append(_RANKS.index(FLOAT))
    elif max(ranks, default=0) == 0 and (operation in _ARITHMETIC or any(type(x) is int for x in plain)):
        ranks.append(_RANKS.index(WHOLE))
    return _RANKS[max(ranks, default=0)]
