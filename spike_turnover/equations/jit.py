"""How kernels are compiled and cached.

None uses fast-math, so a seed gives the same numbers on every processor.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit


@cache
def _digest_of_compiled_source() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    compiled = b"".join(
        source for source in sources if re.search(rb"numba|jit import|def compile_formulas|SPIKING|LANES", source)
    )
    return hashlib.sha256(compiled).hexdigest()[:12]


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point from Python: cached on disk, and free of the GIL."""
    # Numba notices edits to a kernel's own file only, not to the files of what it calls.
    function.__qualname__ += f"_{_digest_of_compiled_source()}"
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no folder is writable, not even the user's cache
        return njit(nogil=True, error_model="numpy")(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It may not allocate, which spares it the counting of references to its arrays."""
    return njit(_nrt=False, forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(
        function
    )
