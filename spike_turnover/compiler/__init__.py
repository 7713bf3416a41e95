"""Machine code for this processor, written from Python and compiled by LLVM.

A generator is an ordinary function that takes a `Code`. Its Python loops and conditions run once, while the code is
written; `code.loop` and `code.when` are those of the compiled function. No fast-math is used, so a seed gives the same
numbers on every processor.
"""

from .code import Array, Code, Variable, aligned_zeros, padded
from .kernel import Call, Kernel, compiled, in_turn
from .registers import LANES, Register

__all__ = [
    "LANES",
    "Array",
    "Call",
    "Code",
    "Kernel",
    "Register",
    "Variable",
    "aligned_zeros",
    "compiled",
    "in_turn",
    "padded",
]
