"""How many processor cores this process may use, and threads to use them."""

import os
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from .memory import room_under_ulimit

T = TypeVar("T")
# A thread maps some 70 MB for its stack and its heap. Under a tight ulimit the work itself needs that room, and Python
# waits for ever for a thread that finds no memory once it has been made.
_ROOM_FOR_A_THREAD_BYTES = 2**30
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


class Crew:
    """The calling thread, and as many more as `grow` could start.

    Unlike a ThreadPoolExecutor, it starts them before it takes any work. So no task waits for one that never runs.
    """

    def __init__(self) -> None:
        self._tasks: SimpleQueue[Any] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._dismiss = weakref.finalize(self, self._tasks.put, None)

    def grow(self, wanted: int) -> int:
        """Returns how many tasks it can then run at once: `wanted`, or fewer if the system allows no more threads."""
        with suppress(RuntimeError, MemoryError):
            while 1 + len(self._threads) < wanted and room_under_ulimit()[0] > _ROOM_FOR_A_THREAD_BYTES:
                thread = threading.Thread(target=_serve, args=[self._tasks], daemon=True)
                thread.start()
                self._threads.append(thread)
        return min(1 + len(self._threads), wanted)

    def side_by_side(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Runs the tasks at once, the first on this thread. It returns or raises only when all have ended."""
        others: list[Future[T]] = [Future() for _ in tasks[1:]]
        for task, outcome in zip(tasks[1:], others, strict=True):
            self._tasks.put((task, outcome))
        try:
            first = tasks[0]()
        finally:
            wait(others)
        return [first, *(each.result() for each in others)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._dismiss()
        for thread in self._threads:
            thread.join()


def _serve(tasks: "SimpleQueue[Any]") -> None:
    for task, outcome in iter(tasks.get, None):
        try:
            outcome.set_result(task())
        except BaseException as error:
            outcome.set_exception(error)
        del task, outcome  # so that a waiting thread keeps nothing alive
    tasks.put(None)  # for the next thread
