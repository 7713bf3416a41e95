"""Machine code for this processor, written from Python and compiled by LLVM. docs/compiler.md is the guide.

A kernel is one compiled function. It is written by a generator: an ordinary Python function that takes a `Code`. The
generator's own `for` and `if` run once, while the code is written. `code.loop` and `code.when` write the loops and
branches that run in the kernel.

LLVM's fast-math options are not used, so it never reorders arithmetic to suit a processor.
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
