"""Sixteen float32 values as one Numba value, with the usual operators.

Numba vectorises only simple loops of unknown length, and slowly for short ones. With this type a kernel
states its vectors outright, and LLVM maps them to whatever the processor has: AVX-512, AVX2 or NEON.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .jit import inlined

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)


class _Vector(types.Type):
    pass


_floats, _flags = _Vector("float32_lanes"), _Vector("flag_lanes")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _FLOATS if vector == _floats else _FLAGS)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS([0] * LANES))


def _emitter(result: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    """The signature and code of an operation on vectors, to which plain numbers are broadcast."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_widen(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    return lambda *kinds: (result(*kinds), generate)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *vectors: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, vectors)

    return emit


def _unary(result: Any, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: _emitter(result, emit)(a))


def _binary(emit: Callable[..., Any], result: Any = _floats) -> Any:
    return intrinsic(lambda _, a, b: _emitter(result, emit)(a, b))


def _ternary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b, c: _emitter(_floats, emit)(a, b, c))


def _define(operators: list[Any], result: Any, emit: Callable[..., Any]) -> None:
    operation = _binary(emit, result)

    def choose(a: Any, b: Any) -> Any:
        return (lambda a, b: operation(a, b)) if isinstance(a, _Vector) or isinstance(b, _Vector) else None

    # Numba compares the annotations of an overload with those of its implementation.
    choose.__annotations__ = {}
    for each in operators:
        overload(each, inline="always")(choose)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


_define([operator.add, operator.iadd], _floats, ir.IRBuilder.fadd)
_define([operator.sub, operator.isub], _floats, ir.IRBuilder.fsub)
_define([operator.mul, operator.imul], _floats, ir.IRBuilder.fmul)
_define([operator.truediv], _floats, ir.IRBuilder.fdiv)
_define([operator.and_], _flags, ir.IRBuilder.and_)
_COMPARISONS = {operator.gt: ">", operator.ge: ">=", operator.lt: "<", operator.le: "<=", operator.ne: "!="}
for _operator, _symbol in _COMPARISONS.items():
    _define([_operator], _flags, _comparison(_symbol))


def _power_of_two(builder: Any, whole: Any) -> Any:
    biased = builder.add(builder.fptosi(whole, _INTEGERS), _INTEGERS([127] * LANES))
    return builder.bitcast(builder.shl(biased, _INTEGERS([23] * LANES)), _FLOATS)


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


splat = _unary(_floats, lambda _, vector: vector)
absolute = _unary(_floats, _llvm("fabs"))
bits = _unary(types.int64, _bits)
where = _ternary(ir.IRBuilder.select)
fma = _ternary(_llvm("fma"))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_nearest_whole = _unary(_floats, _llvm("rint"))
_two_to_the = _unary(_floats, _power_of_two)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _holds_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 values from `index` on. Bounds are not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4, typ=_FLOATS)

    return (_floats(array, index), generate) if _holds_floats(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        widened = _widen(context, builder, values[2], signature.args[2])
        builder.store(widened, _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, vector), generate) if _holds_floats(array) else None


@intrinsic
def lowest_lane(_: Any, lanes: Any) -> Any:
    """The lowest lane that is set in a result of `bits`."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(1))


@intrinsic
def rarely(_: Any, condition: Any) -> Any:
    """The condition, with a hint to keep its branch out of the way of the usual path."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        flag = ir.IntType(1)
        expect = cgutils.get_or_insert_function(builder.module, ir.FunctionType(flag, [flag, flag]), "llvm.expect.i1")
        return builder.call(expect, [values[0], flag(0)])

    return types.boolean(types.boolean), generate


@inlined
def clip(x: Any, low: Any, high: Any) -> Any:
    return minimum(maximum(x, low), high)


@inlined
def exp(x: Any) -> Any:
    """e^x to float32 precision, as 2^n·e^r with |r| ≤ ln(2)/2. It saturates beyond |x| = 60."""
    x = clip(x, -60.0, 60.0)
    n = _nearest_whole(x * (1 / np.log(2)))
    # ln(2) in two parts, of which the first times n is exact.
    r = fma(n, 0.693359375 - np.log(2), fma(n, -0.693359375, x))
    series = fma(fma(fma(r, 1 / 5040, 1 / 720), r, 1 / 120), r, 1 / 24)
    return fma(fma(fma(fma(series, r, 1 / 6), r, 1 / 2), r, 1.0), r, 1.0) * _two_to_the(n)


@inlined
def sigmoid(x: Any) -> Any:
    return 1.0 / (1.0 + exp(0.0 - x))


def aligned_zeros(count: int) -> np.ndarray:
    """At least `count` float32 zeros, in whole vectors that each fill one cache line."""
    padded = -(-count // LANES) * LANES
    memory = np.zeros(padded + LANES, dtype=np.float32)
    start = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[start : start + padded]
