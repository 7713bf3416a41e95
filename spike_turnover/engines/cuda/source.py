"""The Python source of a kernel for Numba, with one value for each thread."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numba import cuda, float32

from ...equations.symbols import Symbol

# Numba's simulator runs the same kernel in Python threads, on host memory.
SIMULATED = bool(cuda.config.ENABLE_CUDASIM)
ARGUMENTS = ("sizes", "wholes", "floats", "fired", "scratch", "counts", "raster", "traces", "final", "faults")
# The first two sizes: a launch does the ticks from the one to below the other. See watchdog.py.
SPAN = ("first_tick", "end_tick")
_FORMS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negate": "-{}",
    "above": "{} > {}",
    "at_least": "{} >= {}",
    "equal": "{} == {}",
    "unequal": "{} != {}",
    "and": "{} and {}",
    "or": "{} or {}",
    "not": "not {}",
    "where": "{1} if {0} else {2}",
    "maximum": "{1} if {1} > {0} else {0}",
    "minimum": "{1} if {1} < {0} else {0}",
    "abs": "abs({})",
    "sigmoid": "float32(1) / (float32(1) + exp(-{}))",
    "exprel": "float32(expm1({0})) / {0} if {0} != 0 else float32(1)",
    "power": "float32(power({}, {}))",
    **{name: f"float32({name}({{}}))" for name in ("exp", "log", "sqrt", "tanh", "sin", "cos", "floor")},
}


class Local(Symbol):
    """A variable of the kernel. Each operation on it adds a line."""

    def __init__(self, source: "Source", name: str) -> None:
        self.source, self.name = source, name

    def apply(self, operation: str, *operands: Any) -> "Local":
        return self.source.local(_FORMS[operation].format(*map(text_of, operands)))

    def __str__(self) -> str:
        return self.name


def text_of(x: Any) -> str:
    return str(x) if isinstance(x, Local | bool) else f"float32({x})"


class Source:
    """Sizes, and the places of tables within `wholes` and `floats`, are read from `sizes` by name."""

    def __init__(self) -> None:
        self.sizes = {name: place for place, name in enumerate(SPAN)}
        self.arguments, self.sizes_row = list(ARGUMENTS), ""
        self._lines, self._depth = list[str](), 1

    def line(self, text: str) -> None:
        self._lines.append("    " * self._depth + text)

    def local(self, expression: str) -> Local:
        name = f"x{len(self._lines)}"
        self.line(f"{name} = {expression}")
        return Local(self, name)

    def size(self, name: str) -> str:
        return f"n{self.sizes.setdefault(name, len(self.sizes))}"

    def at(self, pool: str, name: str, index: Any) -> str:
        return f"{pool}[{self.size(f'{pool}:{name}')} + {index}]"

    @contextmanager
    def block(self, header: str) -> Iterator[None]:
        self.line(f"{header}:")
        self._depth += 1
        yield
        if self._lines[-1].endswith(":"):
            self.line("pass")
        self._depth -= 1

    def shared_out(self, index: str, count: str) -> Any:
        """A loop in which the block's threads take turns."""
        return self.block(f"for {index} in range(thread, {count}, threads)")

    def text(self) -> str:
        sizes = (f"    n{place} = sizes[{self.sizes_row}{place}]" for place in range(len(self.sizes)))
        return "\n".join([f"def run_trials({', '.join(self.arguments)}):", *sizes, *self._lines])


@cache
def kernel_of(text: str) -> Any:
    # In the simulator, `math` would raise where a GPU gives NaN or infinity.
    library: Any = np if SIMULATED else math
    names = {name: getattr(library, name) for name in ("exp", "expm1", "log", "sqrt", "tanh", "sin", "cos", "floor")}
    names |= {"power": library.pow, "inf": math.inf, "cuda": cuda, "float32": np.float32 if SIMULATED else float32}
    names |= {"STATE_TYPE": float32, "__name__": __name__}
    exec(compile(text, "<cuda kernel>", "exec"), names)
    return cuda.jit(names["run_trials"])
