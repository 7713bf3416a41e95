"""One compiled function as it is written: its arguments, arrays, variables, loops and branches."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from .registers import DOUBLE, FLAG, FLOAT, LANES, SHORT, WHOLE, Register, converted, intrinsic, lanes_of, suffix

ENTRY = "kernel"
_BYTE, _TWO_BYTES = ir.IntType(8), ir.IntType(16)
_ELEMENTS = {"float32": FLOAT, "float64": DOUBLE, "int64": WHOLE, "int32": SHORT, "uint32": SHORT, "bool": _BYTE}
_ELEMENTS["uint16"] = _TWO_BYTES  # which can be used only one value at a time
# A decaying value ends up denormal, which x86 processors handle a hundred times slower unless they flush it.
_FLUSH_DENORMALS = 0x8040
_CACHE_LINE_BYTES = 64


def padded(count: Any) -> Any:
    """The count, rounded up to whole vectors."""
    return (count + (LANES - 1)) // LANES * LANES


def aligned_zeros(count: int, dtype: type = np.float32) -> np.ndarray:
    """At least `count` zeros, in whole vectors that each begin on a cache line."""
    memory: np.ndarray = np.zeros(padded(count) + LANES, dtype=dtype)
    start = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[start : start + padded(count)]


class Array:
    """A flat array in the kernel's memory. Indexing it writes a load or a store, and bounds are not checked.

    A whole number that is read alone is widened to 64 bits. `fixed` promises LLVM that nothing writes to the array.
    """

    def __init__(self, builder: Any, pointer: Any, dtype: str, fixed: bool) -> None:
        self._builder, self._pointer, self._dtype, self._fixed = builder, pointer, dtype, fixed
        self._element, self._bytes = _ELEMENTS[dtype], np.dtype(dtype).itemsize

    def _address(self, index: Any, wide: bool) -> Any:
        address = self._builder.gep(self._pointer, [converted(self._builder, index, WHOLE, False)], inbounds=True)
        return self._builder.bitcast(address, lanes_of(self._element, wide).as_pointer())

    def _load(self, index: Any, wide: bool) -> Any:
        value = self._builder.load(self._address(index, wide), align=self._bytes)
        if self._fixed:
            value.set_metadata("invariant.load", self._builder.module.add_metadata([]))
        return value

    def __getitem__(self, index: Any) -> Register:
        """The value at an index. A vector of indices, or a list of 16, gives a vector of values."""
        builder = self._builder
        if isinstance(index, list) or (isinstance(index, Register) and index.wide):
            vector = lanes_of(self._element, True)(ir.Undefined)
            for lane in range(LANES):
                place = index[lane] if isinstance(index, list) else index.lane(lane)
                vector = builder.insert_element(vector, self._load(place, False), SHORT(lane))
            return Register(builder, vector)
        value = self._load(index, False)
        if self._element in (SHORT, _TWO_BYTES, _BYTE):
            value = (builder.sext if self._dtype == "int32" else builder.zext)(value, WHOLE)
        return Register(builder, value)

    def __setitem__(self, index: Any, x: Any) -> None:
        self._store(index, x, False)

    def vector(self, index: Any, lanes: Register | None = None) -> Register:
        """The 16 values from `index` on. With the condition `lanes`, the other lanes are not read, and are 0."""
        if lanes is None:
            return Register(self._builder, self._load(index, True))
        kind = lanes_of(self._element, True)
        arguments = self._address(index, True), SHORT(self._bytes), lanes.value, kind(None)
        return Register(
            self._builder, intrinsic(self._builder, f"llvm.masked.load.{suffix(kind)}.p0", kind, *arguments)
        )

    def set_vector(self, index: Any, x: Any, lanes: Register | None = None) -> None:
        if lanes is None:
            self._store(index, x, True)
            return
        value = converted(self._builder, x, self._element, True)
        arguments = value, self._address(index, True), SHORT(self._bytes), lanes.value
        intrinsic(self._builder, f"llvm.masked.store.{suffix(value.type)}.p0", ir.VoidType(), *arguments)

    def _store(self, index: Any, x: Any, wide: bool) -> None:
        builder = self._builder
        if self._element == _BYTE:
            value = builder.zext(converted(builder, x, FLAG, wide), lanes_of(_BYTE, wide))
        elif self._element == _TWO_BYTES:
            value = builder.trunc(converted(builder, x, WHOLE, False), _TWO_BYTES)
        else:
            value = converted(builder, x, self._element, wide)
        builder.store(value, self._address(index, wide), align=self._bytes)

    def prefetch(self, index: Any) -> None:
        """Starts to load the value's cache line, and goes on without waiting for it."""
        address = self._builder.bitcast(self._address(index, False), _BYTE.as_pointer())
        for_reading, into_nearest_cache, as_data = SHORT(0), SHORT(3), SHORT(1)
        intrinsic(self._builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, into_nearest_cache, as_data)

    def prefetch_first(self, count: int) -> None:
        for index in range(0, count, _CACHE_LINE_BYTES // self._bytes):
            self.prefetch(index)

    def acquire(self, index: Any) -> Register:
        """Reads a value that another thread stored by `release`. All that it wrote before that is then visible too."""
        return Register(self._builder, self._builder.load_atomic(self._address(index, False), "acquire", self._bytes))

    def release(self, index: Any, x: Register) -> None:
        self._builder.store_atomic(x.value, self._address(index, False), "release", self._bytes)

    def after(self, count: Any) -> "Array":
        """The part that follows the first `count` values."""
        return Array(self._builder, self._address(count, False), self._dtype, self._fixed)

    def as_floats(self) -> "Array":
        """The same memory, read as float32."""
        return Array(self._builder, self._builder.bitcast(self._pointer, FLOAT.as_pointer()), "float32", self._fixed)

    def fill(self, count: Any, source: "Array | None" = None, overlaps: bool = False) -> None:
        """Set the first `count` values to those of `source`, or to zero. Say if the source `overlaps` them."""
        builder, byte_pointer = self._builder, _BYTE.as_pointer()
        size = converted(builder, count * self._bytes, WHOLE, False)
        target = builder.bitcast(self._pointer, byte_pointer)
        if source is None:
            name, content = "llvm.memset.p0.i64", _BYTE(0)
        else:
            name = "llvm.memmove.p0.p0.i64" if overlaps else "llvm.memcpy.p0.p0.i64"
            content = builder.bitcast(source._pointer, byte_pointer)
        intrinsic(builder, name, ir.VoidType(), target, content, size, FLAG(0))


class Variable:
    """A value that loops and branches can change. It keeps the type that it starts with."""

    def __init__(self, builder: Any, place: Any) -> None:
        self._builder, self._place = builder, place

    @property
    def value(self) -> Any:
        return Register(self._builder, self._builder.load(self._place))

    @value.setter
    def value(self, x: Any) -> None:
        like = self.value
        self._builder.store(converted(self._builder, x, like.element, like.wide), self._place)


class Code:
    """One kernel while it is written.

    A kernel takes named arguments, each declared by its first use in `whole`, `array` or `table`. It also takes one
    whole number, `index`, which is usually the trial. It returns a whole number: 0, unless `finish` is given another.

    In machine code, the named arguments are one array of 64-bit slots, each of which holds a number or an address.
    """

    def __init__(self) -> None:
        self.module = ir.Module()
        function = ir.Function(self.module, ir.FunctionType(WHOLE, [WHOLE.as_pointer(), WHOLE]), ENTRY)
        # The prologue runs first. Arguments are loaded there, so that they are known in every branch of the body.
        self._prologue = ir.IRBuilder(function.append_basic_block())
        self._body, self._exit = function.append_basic_block(), function.append_basic_block()
        self._builder = ir.IRBuilder(self._body)
        self._slots, self.index = function.args[0], Register(self._builder, function.args[1])
        self.arguments: dict[str, str] = {}
        """The dtype of each array, or "" for a whole number."""
        self.real = "float32"
        """The dtype of the kernel's floats, unless another is asked for."""
        self._loaded: dict[str, Any] = {}
        self._slot_of: dict[str, int] = {}
        self._owners: tuple[list[str], Register] | None = None
        self._constant_tables: dict[tuple[int, ...], Any] = {}
        self._result = self.variable(0)

    def _slot(self, name: str, dtype: str) -> int:
        if self.arguments.setdefault(name, dtype) != dtype:
            raise TypeError(f"The argument {name} is used with two types.")
        return self._slot_of.setdefault(name, len(self._slot_of))

    def _argument(self, name: str, dtype: str) -> Any:
        slot = self.by_owner(name, lambda each: self._slot(each, dtype))
        if isinstance(slot, int) and name in self._loaded:
            return self._loaded[name]
        builder = self._prologue if isinstance(slot, int) else self._builder
        value = builder.load(builder.gep(self._slots, [converted(builder, slot, WHOLE, False)]))
        if not isinstance(slot, int):
            value.set_metadata("invariant.load", self.module.add_metadata([]))
        value = builder.inttoptr(value, _ELEMENTS[dtype].as_pointer()) if dtype else value
        return self._loaded.setdefault(name, value) if isinstance(slot, int) else value

    @contextmanager
    def each_owner(self, owners: list[str]) -> Iterator[None]:
        """A loop whose body is written once, for the first owner. An argument "owner.x" is each owner's in turn."""
        with self.loop(0, len(owners)) as turn:
            self._owners = owners, turn
            yield
        self._owners = None

    def by_owner(self, name: str, number_for: Callable[[str], int]) -> Any:
        """`number_for(name)`. Within `each_owner`, that of the name that the present owner has in its place."""
        owner, _, rest = name.partition(".")
        if not self._owners or owner != self._owners[0][0]:
            return number_for(name)
        owners, turn = self._owners
        numbers = tuple(number_for(f"{each}.{rest}") for each in owners)
        if numbers not in self._constant_tables:
            kind = ir.ArrayType(WHOLE, len(numbers))
            table = ir.GlobalVariable(self.module, kind, f"table{len(self._constant_tables)}")
            table.initializer, table.global_constant, table.linkage = kind(numbers), True, "private"
            self._constant_tables[numbers] = table.bitcast(WHOLE.as_pointer())
        return Array(self._builder, self._constant_tables[numbers], "int64", fixed=True)[turn]

    def whole(self, name: str) -> Any:
        """An argument that is a whole number."""
        return Register(self._builder, self._argument(name, ""))

    def array(self, name: str, dtype: str = "") -> Array:
        """An argument that is an array, which the kernel may read and write. By default it has floats."""
        dtype = dtype or self.real
        return Array(self._builder, self._argument(name, dtype), dtype, fixed=False)

    def table(self, name: str, dtype: str = "uint32") -> Array:
        """An argument that is an array, and that nothing writes to during the call."""
        return Array(self._builder, self._argument(name, dtype), dtype, fixed=True)

    def reals(self, name: str) -> Array:
        """A table of floats."""
        return self.table(name, self.real)

    def number(self, x: Any, wide: bool = False, double: bool = False) -> Register:
        """A float as a register."""
        return Register(self._builder, converted(self._builder, x, DOUBLE if double else _ELEMENTS[self.real], wide))

    def hidden_zero(self) -> Register:
        """A 0 that LLVM cannot see through, so that it moves nothing that depends on it out of a loop."""
        signature = ir.FunctionType(WHOLE, [WHOLE])
        return Register(self._builder, self._builder.asm(signature, "", "=r,0", [WHOLE(0)], side_effect=True))

    def condition(self, x: Any, wide: bool = False) -> Register:
        return Register(self._builder, converted(self._builder, x, FLAG, wide))

    def lane_numbers(self) -> Register:
        """The vector 0, 1, ..., 15."""
        return Register(self._builder, lanes_of(SHORT, True)(list(range(LANES))))

    def variable(self, initial: Any) -> Variable:
        if not isinstance(initial, Register):
            initial = Register(self._builder, (WHOLE if isinstance(initial, int) else FLOAT)(initial))
        place = self._prologue.alloca(initial.value.type)
        self._builder.store(initial.value, place)
        return Variable(self._builder, place)

    @contextmanager
    def when(self, condition: Any, rare: bool = False) -> Iterator[None]:
        """The kernel's `if`. With `rare`, LLVM lays out the code for the case that the condition does not hold."""
        with self._builder.if_then(self.condition(condition).value, likely=False if rare else None):
            yield

    @contextmanager
    def either(self, condition: Any, rare: bool = False) -> Iterator[tuple[Any, Any]]:
        """Gives two context managers: for where the condition holds, and for where it does not."""
        with self._builder.if_else(self.condition(condition).value, likely=False if rare else None) as arms:
            yield arms

    @contextmanager
    def while_(self, condition: Callable[[], Any]) -> Iterator[None]:
        """The kernel's `while`. `condition` is called once, to write the test."""
        builder = self._builder
        test, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        builder.cbranch(self.condition(condition()).value, body, after)
        builder.position_at_end(body)
        yield
        builder.branch(test)
        builder.position_at_end(after)

    @contextmanager
    def loop(self, start: Any, stop: Any, step: Any = 1) -> Iterator[Any]:
        """The kernel's `for index in range(start, stop, step)`."""
        counter = self.variable(start)
        with self.while_(lambda: counter.value < stop):
            index = counter.value
            yield index
            counter.value = index + step

    @contextmanager
    def each_lane(self, conditions: Register) -> Iterator[Register]:
        """A loop over the lanes in which the condition holds."""
        remaining = self.variable(conditions.bits())
        with self.while_(lambda: remaining.value != 0):
            yield remaining.value.lowest_bit()
            remaining.value &= remaining.value - 1  # clears the lowest bit

    def call(self, function: Register, arguments: Register, index: Register) -> Register:
        """Run another kernel, given its address and that of its arguments."""
        builder = self._builder
        callee = builder.inttoptr(function.value, builder.function.ftype.as_pointer())
        table = builder.inttoptr(arguments.value, WHOLE.as_pointer())
        return Register(builder, builder.call(callee, [table, index.value]))

    def finish(self, result: Any = 0) -> None:
        """Return from the function."""
        self._result.value = result
        self._builder.branch(self._exit)
        self._builder.position_at_end(self._builder.append_basic_block())

    def text(self) -> str:
        """Ends the function, and gives it as LLVM IR, which is LLVM's assembly language. Call it only once."""
        builder = self._builder
        builder.branch(self._exit)
        builder.position_at_end(self._exit)
        if llvm.get_process_triple().startswith("x86_64"):  # of this Python, which may be emulated on another machine
            self._flush_denormals()
        builder.ret(self._result.value.value)
        self._prologue.branch(self._body)
        return str(self.module)

    def _flush_denormals(self) -> None:
        """Sets the mode in x86's control register as the kernel begins, and restores the caller's as it ends."""
        prologue = self._prologue
        callers_mode, our_mode = prologue.alloca(SHORT), prologue.alloca(SHORT)
        intrinsic(prologue, "llvm.x86.sse.stmxcsr", ir.VoidType(), callers_mode)
        prologue.store(prologue.or_(prologue.load(callers_mode), SHORT(_FLUSH_DENORMALS)), our_mode)
        intrinsic(prologue, "llvm.x86.sse.ldmxcsr", ir.VoidType(), our_mode)
        intrinsic(self._builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), callers_mode)
