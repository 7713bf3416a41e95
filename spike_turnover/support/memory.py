"""Refusing, before any of it is allocated, what cannot fit in this machine's memory."""

import errno
from contextlib import suppress
from functools import cache
from pathlib import Path

from .errors import InputError

# Peak use while a classifier is wired and trained.
_BYTES_PER_SYNAPSE = 150
# A fixed synapse's entry in the cpu engine's table. A wiring needs that, the projection's tensors and its own arrays.
TABLE_BYTES, _WIRING_BYTES = 8, 48
# Asking the system takes time, and less than this is no danger.
_LEAST_ASKED_BYTES = 2**24
_BYTES_PER_BRANCH = 100
# How torch's allocator and C++ say it on Linux and macOS, and then on Windows.
_HOST_IS_FULL = ("can't allocate memory", "std::bad_alloc", "not enough memory", "bad allocation")
_WINDOWS_PAGING_FILE_IS_FULL = 1455


@cache
def _installed_bytes() -> int:
    import psutil  # here, so that --help does not wait for it

    return int(psutil.virtual_memory().total)


def memory_bytes() -> float:
    """The machine's memory, or its container's limit if that is lower. Infinite where neither is known."""
    limits = [float("inf")]
    with suppress(OSError):
        limits.append(_installed_bytes())
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text(encoding="ascii")))
    return min(limits)


def require_memory(needed_bytes: float, what: str, remedy: str) -> None:
    if needed_bytes > memory_bytes():
        raise InputError(
            f"{what} would need about {needed_bytes / 1e9:,.0f} GB of memory, and this machine has "
            f"{memory_bytes() / 1e9:,.0f} GB. {remedy}"
        )


def require_network_memory(synapses: int, branches: int) -> None:
    require_memory(
        synapses * _BYTES_PER_SYNAPSE + branches * _BYTES_PER_BRANCH,
        f"A network of {synapses:,} synapses and {branches:,} branches",
        "Lower the numbers of synapses, cells or branches.",
    )


def require_wiring_memory(synapses: int) -> None:
    require_more_memory(synapses * _WIRING_BYTES, f"{synapses:,} more synapses")


def require_more_memory(more_bytes: int, what: str) -> None:
    """For a part of a network, beside all that this process already holds."""
    if more_bytes >= _LEAST_ASKED_BYTES:
        require_memory(_held_bytes() + more_bytes, f"With {what}, this program", "Use fewer cells or synapses.")


def _held_bytes() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


def out_of_memory(error: BaseException) -> str | None:
    """A message, if this is Python's, the system's, torch's or CUDA's way of saying so."""
    host_is_full = "The job ran out of memory. Use a smaller network or fewer examples."
    if isinstance(error, OSError):  # its text may be translated, and holds a file's name
        is_full = error.errno == errno.ENOMEM or getattr(error, "winerror", 0) == _WINDOWS_PAGING_FILE_IS_FULL
        return host_is_full if is_full else None
    if isinstance(error, MemoryError) or any(words in str(error) for words in _HOST_IS_FULL):
        return host_is_full
    if type(error).__name__ == "OutOfMemoryError" or "out of memory" in str(error).lower().replace("_", " "):
        return "The GPU ran out of memory. End other jobs on it, use a smaller network, or use --device cpu."
    return None
