"""Refusing, before any of it is allocated, what cannot fit in this machine's memory."""

import os
from contextlib import suppress
from pathlib import Path

from .errors import InputError

# Peak use while a network is wired and its tables are sorted.
_BYTES_PER_SYNAPSE = 150
_BYTES_PER_BRANCH = 100


def memory_bytes() -> float:
    """The machine's memory, or its container's limit if that is lower. Infinite where neither is known."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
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


def out_of_memory(error: BaseException) -> str | None:
    """A message, if this is torch's or CUDA's way of saying so."""
    if "can't allocate memory" in str(error):
        return "The job ran out of memory. Use a smaller network or fewer examples."
    if type(error).__name__ == "OutOfMemoryError" or "out of memory" in str(error).lower().replace("_", " "):
        return "The GPU ran out of memory. End other jobs on it, use a smaller network, or use --device cpu."
    return None
