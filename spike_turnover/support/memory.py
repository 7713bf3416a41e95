"""Refusing, before any of it is allocated, what cannot fit in the memory that this process may use."""

import errno
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from .errors import InputError

# Peak use while a classifier is wired and trained.
_BYTES_PER_SYNAPSE = 150
# A fixed synapse's entry in the cpu engine's table. A wiring needs that, the projection's tensors and its own arrays.
TABLE_BYTES, _WIRING_BYTES = 8, 48
# Asking the system takes time, and less than this is no danger.
_LEAST_ASKED_BYTES = 2**24
_BYTES_PER_BRANCH = 100
# How torch, C++, Rust and the loader of libraries say it on Linux and macOS, and then on Windows.
_HOST_IS_FULL = (
    *("can't allocate memory", "std::bad_alloc", "Cannot allocate memory", "failed to map segment"),
    *("not enough memory", "bad allocation"),
)
_WINDOWS_PAGING_FILE_IS_FULL = 1455
# A control group is Linux's way to limit a container or a cluster's job. By the controller that /proc names, these
# are the folder and the file of its limit, in version 2 and in version 1.
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_LIMIT_FILES = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}


@cache
def _installed_bytes() -> int:
    import psutil  # here, so that --help does not wait for it

    return int(psutil.virtual_memory().total)


@cache
def _container_bytes() -> float:
    """The lowest limit of this process's control group and of those above it."""
    limits = [math.inf]
    for file in _limit_files():
        with suppress(OSError, ValueError):  # a group with no limit has no such file, or the word "max"
            limits.append(int(file.read_text(encoding="ascii")))
    return min(limits)


def _limit_files() -> Iterator[Path]:
    group_of: dict[str, str] = {}
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text(encoding="utf-8", errors="replace").splitlines():
            _, controllers, group = line.split(":", 2)
            group_of |= dict.fromkeys(controllers.split(","), group)
    for controller, (folder, file) in _LIMIT_FILES.items():
        top, names = _GROUPS / folder, Path(group_of.get(controller, "/")).parts[1:]
        with suppress(OSError):
            while names and not top.joinpath(*names).is_dir():  # a container does not see the groups above its own
                names = names[1:]
        yield from (top.joinpath(*names[:depth], file) for depth in range(len(names) + 1))


def memory_bytes() -> float:
    """The machine's memory, or its container's limit if that is lower. Infinite where neither is known."""
    limits = [_container_bytes()]
    with suppress(OSError):
        limits.append(_installed_bytes())
    return min(limits)


def room_under_ulimit() -> tuple[float, str]:
    """How many more bytes this process may map, and the command that limits it. Only Linux enforces these."""
    rooms = [(math.inf, "")]
    if sys.platform == "linux":
        import resource

        import psutil

        for kind, counted, command in (resource.RLIMIT_AS, "vms", "-v"), (resource.RLIMIT_DATA, "data", "-d"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                mapped_bytes = getattr(psutil.Process().memory_info(), counted)
                rooms.append((max(limit - mapped_bytes, 0), f"ulimit {command}"))
    return min(rooms)


def in_words(size_bytes: float, digits: int = 2) -> str:
    """Such as "640 MB" or "1.5 GB"."""
    size, unit = (size_bytes / 1e9, "GB") if size_bytes >= 1e9 else (size_bytes / 1e6, "MB")
    return f"{size:,.0f} {unit}" if size >= 10 ** (digits - 1) else f"{size:.{digits}g} {unit}"


def require_memory(needed_bytes: float, what: str, remedy: str, held_bytes: float = 0) -> None:
    """`held_bytes` is the part of `needed_bytes` that this process has already."""
    if needed_bytes > (limit_bytes := memory_bytes()):
        needed, limit = _told_apart(needed_bytes, limit_bytes)
        owner = "its container or job allows" if limit_bytes == _container_bytes() else "this machine has"
        raise InputError(f"{what} would need about {needed} of memory, and {owner} {limit}. {remedy}")
    room_bytes, command = room_under_ulimit()
    if needed_bytes - held_bytes > room_bytes:
        needed, room = _told_apart(needed_bytes - held_bytes, room_bytes)
        raise InputError(f"{what} would need another {needed} of memory, and `{command}` leaves {room}. {remedy}")


def _told_apart(more_bytes: float, fewer_bytes: float) -> tuple[str, str]:
    digits = 2 if in_words(more_bytes) != in_words(fewer_bytes) else 4
    return in_words(more_bytes, digits), in_words(fewer_bytes, digits)


def require_network_memory(synapses: int, branches: int) -> None:
    require_memory(
        synapses * _BYTES_PER_SYNAPSE + branches * _BYTES_PER_BRANCH,
        f"A network of {synapses:,} synapses and {branches:,} branches",
        "Lower the numbers of synapses, cells or branches.",
    )


def require_wiring_memory(synapses: int) -> None:
    require_more_memory(synapses * _WIRING_BYTES, f"{synapses:,} more synapses")


def require_more_memory(more_bytes: float, what: str, remedy: str = "Use fewer cells or synapses.") -> None:
    """For a part of a network or a recording, beside all that this process already holds."""
    if more_bytes >= _LEAST_ASKED_BYTES:
        held_bytes = _held_bytes()
        require_memory(held_bytes + more_bytes, f"With {what}, this program", remedy, held_bytes)


def require_device_memory(device: Any, more_bytes: float, what: str) -> None:
    """The same for memory on one of torch's devices."""
    if device.type == "cpu":
        require_more_memory(more_bytes, what)
    elif device.type == "cuda" and more_bytes >= _LEAST_ASKED_BYTES:
        import torch

        kept_by_torch = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        if more_bytes > (free_bytes := torch.cuda.mem_get_info(device)[0] + kept_by_torch):
            needed, free = _told_apart(more_bytes, free_bytes)
            raise InputError(
                f"The GPU {device} has {free} of free memory, and would need {needed} for {what}. "
                "End other jobs on it, use fewer cells or synapses, or run on the CPU."
            )


def _held_bytes() -> int:
    """Without the pages of files, such as libraries, which the system takes back when it must."""
    import psutil

    used = psutil.Process().memory_info()
    return int(used.rss - getattr(used, "shared", 0))


def out_of_memory(error: BaseException) -> str | None:
    """A message, if this is Python's, the system's, torch's or CUDA's way of saying so."""
    host_is_full = "The job ran out of memory. Use a smaller network or fewer examples."
    if isinstance(error, InputError):
        return None
    if isinstance(error, OSError) and error.errno:  # its text may be translated, and holds a file's name
        is_full = error.errno == errno.ENOMEM or getattr(error, "winerror", 0) == _WINDOWS_PAGING_FILE_IS_FULL
        return host_is_full if is_full else None
    if isinstance(error, MemoryError) or any(words in str(error) for words in _HOST_IS_FULL):
        return host_is_full
    if type(error).__name__ == "OutOfMemoryError" or "out of memory" in str(error).lower().replace("_", " "):
        return "The GPU ran out of memory. End other jobs on it, use a smaller network, or use --device cpu."
    return None


@contextmanager
def refusing_lack_of_memory(what: str, remedy: str) -> Iterator[None]:
    """Turns an allocation that fails within the block into an InputError."""
    try:
        yield
    except Exception as error:
        if out_of_memory(error):
            raise InputError(f"{what} ran out of memory. {remedy}") from None
        raise
