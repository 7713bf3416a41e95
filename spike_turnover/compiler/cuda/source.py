"""One CUDA kernel as it is written: its arguments, arrays, loops and barriers.

A *team* is some blocks of threads that work on one network. Its work is written as *tasks*, each of which the team's
threads share. Tasks are written in the order in which one thread would do them. The source notes which arrays each task
uses, and from that it places the barriers: tasks that cannot disturb each other run between the same two.
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from ..registers import DOUBLE, FLAG, FLOAT, SHORT, WHOLE
from .locals import C_TYPES, Local, text_of
from .tasks import Task, lines_of, phases_of

BLOCK_THREADS = 256
WARP_THREADS = 32
# Each team has a report: so many whole numbers, which begin as zeros and come back to the host.
REPORT_SIZE = 32
# The place in it of the barrier's count, which has a cache line of its own.
ARRIVALS = 16
# The whole numbers of a sum in fixed point: its usual ones, and by dtype its rare ones. prelude.cuh explains them.
_USUAL_SIZE, _RARE_SIZES = 4, {"float32": 8, "float64": 55}
MOST_TERMS = 2**23
_ELEMENTS = {"bool": FLAG, "int32": SHORT, "int64": WHOLE, "float32": FLOAT, "float64": DOUBLE}
# Every supported GPU gives a block 48 kB of shared memory.
_MOST_SHARED_SLOTS = 6000
_KNOWN = "."

_KERNEL = """
extern "C" __global__ void __launch_bounds__({block_threads}, 1)
kernel(const whole* tables, whole* reports, int team_blocks, whole first_tick, whole end_tick) {{
  const int team = blockIdx.x / team_blocks, threads = team_blocks * blockDim.x;
  const int thread = blockIdx.x % team_blocks * blockDim.x + threadIdx.x;
  whole* const report = reports + (whole)team * {report_size};
  whole due = 0;
  {arguments}
{body}
}}
"""
_QUICK_KERNEL = """
struct Slots {{ whole each[{count}]; }};
extern "C" __global__ void __launch_bounds__({block_threads}, 1) kernel(const Slots arguments) {{
  const whole* slots = arguments.each;
  const int threads = gridDim.x * blockDim.x, thread = blockIdx.x * blockDim.x + threadIdx.x;
{body}
}}
"""
MOST_QUICK_SLOTS = 512
_IN_SHARED_MEMORY = """SHARED(slots, {count});
  for (int k = threadIdx.x; k < {count}; k += blockDim.x) slots[k] = tables[(whole)team * {count} + k];
  __syncthreads();"""
_IN_GLOBAL_MEMORY = "const whole* slots = tables + (whole)team * {count};"


def packaged(name: str) -> str:
    """The text of one of the C++ files beside this one."""
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _names(letter: str) -> Iterator[str]:
    return (f"{letter}{number}" for number in itertools.count())


class Slot(NamedTuple):
    """An argument's place in the table of 64-bit numbers that a team gets."""

    place: int
    dtype: str
    is_array: bool


class Array:
    """A flat array on the device. Indexing it writes a load or a store, and bounds are not checked.

    Its uses are noted under `name`. With None they are not, and the caller must know that they are safe.
    """

    def __init__(self, code: "Source", pointer: str, dtype: str, name: str | None) -> None:
        self._code, self._pointer, self._dtype, self.name = code, pointer, dtype, name
        self._element = _ELEMENTS[dtype]

    def part(self, name: str | None, first: Any = 0) -> "Array":
        """The values from `first` on, whose uses are noted under a name of their own."""
        return Array(self._code, f"({self._pointer} + {text_of(first, WHOLE)})", self._dtype, name)

    def address(self, index: Any, use: str) -> str:
        self._code.note(self.name, use)
        return f"{self._pointer} + {text_of(index, WHOLE)}"

    def __getitem__(self, index: Any) -> Local:
        return self._code.define(self._element, f"*({self.address(index, 'read')})")

    def __setitem__(self, index: Any, x: Any) -> None:
        self._code.line(f"*({self.address(index, 'write')}) = {text_of(x, self._element)};")

    def count_up(self, index: Any) -> Local:
        """Adds 1 atomically, and gives the number as it was before."""
        return self._code.define(WHOLE, f"add_atomically({self.address(index, 'atomic')}, 1)")

    def raise_maximum(self, index: Any, x: Any) -> None:
        self._code.line(f"raise_maximum({self.address(index, 'atomic')}, {text_of(x, FLOAT)});")

    def taken_maximum(self, index: Any) -> Local:
        return self._code.define(FLOAT, f"taken_maximum({self.address(index, 'write')})")

    def note_fault(self, tick: Any, code: Any) -> None:
        self._code.line(f"note_fault({self.address(0, 'atomic')}, {text_of(tick, WHOLE)}, {text_of(code, WHOLE)});")


class Sums:
    """Sums to which threads add in any order, with the same result. Their uses are noted as those of `usual`."""

    def __init__(self, code: "Source", usual: Array, rare: Array) -> None:
        self._code, self._usual, self._rare = code, usual, rare

    def part(self, name: str | None, first: Any = 0) -> "Sums":
        """As for an `Array`."""
        first = self._code.number(first, "int64")
        rare = self._rare.part(None, first * _RARE_SIZES[self._code.real])
        return Sums(self._code, self._usual.part(name, first * _USUAL_SIZE), rare)

    def _addresses(self, index: Any, use: str) -> str:
        one = self.part(self._usual.name, index)
        return f"{one._usual.address(0, use)}, {one._rare.address(0, use)}"

    def add(self, index: Any, x: Any) -> None:
        self._code.line(f"add_to_sum({self._addresses(index, 'atomic')}, {self._code.number(x).text});")

    def taken(self, index: Any) -> Local:
        """Reads a sum, and clears it."""
        element = _ELEMENTS[self._code.real]
        return self._code.define(element, f"taken_sum<{C_TYPES[element]}>({self._addresses(index, 'write')})")


class Variable:
    """A value that loops and branches can change. It keeps the type that it starts with."""

    def __init__(self, initial: Local) -> None:
        self._place = initial.define(initial.element, initial.text)

    @property
    def value(self) -> Any:
        return self._place.define(self._place.element, self._place.text)

    @value.setter
    def value(self, x: Any) -> None:
        place = self._place
        place.define(place.element, f"{place.text} = {text_of(x, place.element)}")


class Source:
    """Arguments are declared by their first use. `real` is the dtype of the kernel's floats.

    Numbers and tables that are `known` while it is written are arguments too. So the text does not depend on them, and
    networks that differ only in their numbers share a kernel.
    """

    def __init__(self, real: str) -> None:
        self.real = real
        self.slots: dict[str, Slot] = {}
        self.known_values: dict[str, Any] = {}
        self.work_sizes: dict[str, int | str] = {}
        """For each array that a team works in: its length, or the name of the argument that gives it."""
        self._lines: list[str] = []
        self._tasks: list[Task] = []
        self._uses: set[tuple[str, str]] = set()
        self._names = _names("x")
        self.thread, self.threads = (Local(self.define, SHORT, name) for name in ("thread", "threads"))
        self.first_tick, self.end_tick = (Local(self.define, WHOLE, name) for name in ("first_tick", "end_tick"))
        self.report = Array(self, "report", "int64", "report")

    def line(self, text: str) -> None:
        self._lines.append(text)

    def define(self, element: Any, text: str) -> Local:
        name = next(self._names)
        self.line(f"{C_TYPES[element]} {name} = {text};")
        return Local(self.define, element, name)

    def number(self, x: Any, dtype: str = "") -> Local:
        """A local or a plain number as a local of this dtype, by default a float."""
        element = _ELEMENTS[dtype or self.real]
        return x.to(element) if isinstance(x, Local) else self.define(element, text_of(x, element))

    def variable(self, initial: Any, dtype: str = "") -> Variable:
        return Variable(self.number(initial, dtype))

    def _slot(self, name: str, dtype: str, is_array: bool) -> str:
        slot = self.slots.setdefault(name, Slot(len(self.slots), dtype, is_array))
        if slot[1:] != (dtype, is_array):
            raise TypeError(f"The argument {name} is used with two types.")
        return f"slots[{slot.place}]"

    def argument(self, name: str, dtype: str = "int32") -> Local:
        """An argument that is one number. It is loaded where it is used, so any task can use it."""
        element, slot = _ELEMENTS[dtype], self._slot(name, dtype, is_array=False)
        forms = {FLOAT: "__int_as_float((int){})", DOUBLE: "__longlong_as_double({})", SHORT: "(int){}"}
        return Local(self.define, element, forms.get(element, "{}").format(slot))

    def array(self, name: str, dtype: str = "") -> Array:
        """An argument that is an array. By default it has floats."""
        dtype = dtype or self.real
        pointer = f"array_at<{C_TYPES[_ELEMENTS[dtype]]}>({self._slot(name, dtype, is_array=True)})"
        return Array(self, pointer, dtype, name)

    def known(self, name: str, value: Any, dtype: str = "int32") -> Local:
        """A number that is known. Its name cannot clash with that of an argument."""
        self.known_values[_KNOWN + name] = value
        return self.argument(_KNOWN + name, dtype)

    def table(self, name: str, values: Any, dtype: str = "") -> Array:
        """An array whose values are known, and which is put on the device once."""
        if _KNOWN + name not in self.known_values:
            self.known_values[_KNOWN + name] = np.array(values, dtype or self.real)
        return self.array(_KNOWN + name, dtype)

    def work(self, name: str, size: int | str, dtype: str = "") -> Array:
        """An array of which each team has its own. It is all zeros at first, and is kept from launch to launch."""
        self.work_sizes[name] = size
        return self.array(name, dtype)

    def sums(self, name: str, count: int) -> Sums:
        """So many sums, as `work`."""
        usual = self.work(name, count * _USUAL_SIZE, "int64")
        return Sums(self, usual, self.work(f"{name} rare", count * _RARE_SIZES[self.real], "int64"))

    @contextmanager
    def _block(self, header: str) -> Iterator[None]:
        self.line(f"{header} {{")
        yield
        self.line("}")

    def when(self, condition: Any) -> Any:
        """The kernel's `if`."""
        return self._block(f"if ({text_of(condition, FLAG)})")

    def leave_if(self, condition: Any) -> None:
        """Ends the innermost loop."""
        self.line(f"if ({text_of(condition, FLAG)}) break;")

    @contextmanager
    def loop(self, start: Any, stop: Any, step: Any = 1, dtype: str = "int32") -> Iterator[Any]:
        """The kernel's `for index in range(start, stop, step)`."""
        index = self.define(element := _ELEMENTS[dtype], text_of(start, element))
        self.line("#pragma unroll 1")
        with self._block(f"for (; {index.text} < {text_of(stop, element)}; {index.text} += {text_of(step, element)})"):
            yield index

    @contextmanager
    def shared_out(self, count: Any, dtype: str = "int32") -> Iterator[Any]:
        """Within a task, a loop in which the team's threads take turns.

        It begins at the first warp that the loop before left idle, so that small tasks run side by side.
        """
        first = self.define(SHORT, "thread - first_idle + (thread < first_idle ? threads : 0)")
        count = self.number(count, dtype)
        self.line(f"if ({count.text} < threads) first_idle += ({count.text} + {WARP_THREADS - 1}) & -{WARP_THREADS};")
        self.line("if (first_idle >= threads) first_idle = 0;")
        with self.loop(first, count, self.threads, dtype) as index:
            yield index

    def note(self, array: str | None, use: str) -> None:
        if array is not None:
            self._uses.add((array, use))

    @contextmanager
    def task(self) -> Iterator[None]:
        """Within a stage, work in which no thread writes what another uses, except atomically."""
        outside, task = (self._lines, self._names), Task([], set())
        # Each task names its locals anew, so that like tasks have the same text.
        (self._lines, self._uses), self._names = task, _names("y")
        with self._block(""):
            yield
        (self._lines, self._names), self._uses = outside, set()
        self._tasks.append(task)

    @contextmanager
    def each(self, count: Any) -> Iterator[Any]:
        """A task that is one loop. `count` may be the name of the argument that gives it."""
        with self.task(), self.shared_out(self.argument(count) if isinstance(count, str) else count) as index:
            yield index

    @contextmanager
    def stage(self) -> Iterator[None]:
        """Some tasks, and a barrier after them."""
        self._tasks = []
        yield
        for phase in phases_of(self._tasks):
            self._lines += ["{", "int first_idle = 0;", *lines_of(phase), "}"]
            self.meet()

    def meet(self) -> None:
        """A barrier for the whole team."""
        self.line(f"meet(report + {ARRIVALS}, team_blocks, due);")

    def _written_into(self, template: str, **more: Any) -> str:
        lines, depth = [], 1
        for line in self._lines:
            depth -= line == "}"
            lines.append("  " * depth + line.lstrip())
            depth += line.endswith("{")
        return packaged("prelude.cuh") + template.format(body="\n".join(lines), block_threads=BLOCK_THREADS, **more)

    @cached_property
    def text(self) -> str:
        """The whole kernel, with its prelude. Ask for it only once all is written."""
        count = len(self.slots)
        arguments = (_IN_SHARED_MEMORY if count <= _MOST_SHARED_SLOTS else _IN_GLOBAL_MEMORY).format(count=count)
        return self._written_into(_KERNEL, arguments=arguments, report_size=REPORT_SIZE)

    @cached_property
    def quick_text(self) -> str:
        """The same for a *quick* kernel, which has no teams, ticks or barriers. Its slots travel with the launch."""
        return self._written_into(_QUICK_KERNEL, count=len(self.slots))
