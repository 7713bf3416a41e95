"""How many processor cores this process may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IS_ONE_OF_MANY = ContextVar("is_one_of_many", default=False)


def usable_cores() -> int:
    if _IS_ONE_OF_MANY.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def keep_to_one_core() -> Iterator[None]:
    """For a job that runs beside others like it. Within the block, an engine takes one thread by default."""
    token = _IS_ONE_OF_MANY.set(True)
    try:
        yield
    finally:
        _IS_ONE_OF_MANY.reset(token)
