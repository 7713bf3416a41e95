"""Drawing figures in other processes, which load matplotlib while the job loads torch."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..support.cores import Crew, usable_cores
from ..support.files import write_whole
from .canvas import canvas, png

_PAINTERS = 2
# Each painter is a process with a second thread. This one then has its own and the pool's two.
_THREADS = 2 * _PAINTERS + 3
Drawing = Callable[[], Any]


def _painted(drawing: Drawing) -> bytes:
    return png(drawing())


def _get_ready() -> None:
    """The job decides what a stop signal does. A painter ends with the job, however that ends."""

    def end_with_job() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_job, daemon=True).start()
    os.nice(5)
    png(canvas(panel_inches=(1, 1))[0])  # loads the fonts


class Painters:
    """Without a pool, or if that breaks, it draws in this process."""

    def __init__(self, pool: ProcessPoolExecutor | None) -> None:
        self._pool, self._started = pool, dict[Path, tuple[Drawing, Future[bytes] | None]]()

    def start(self, file: Path, figure: Callable[..., Any], *arguments: Any) -> None:
        drawing, future = partial(figure, *arguments), None
        with suppress(BrokenExecutor):
            future = self._pool.submit(_painted, drawing) if self._pool else None
        self._started[file] = drawing, future

    def finish(self) -> None:
        """Writes the files."""
        for file, (drawing, future) in self._started.items():
            content = None
            with suppress(BrokenExecutor):
                content = future.result() if future else None
            write_whole(file, content or _painted(drawing))
        self._started.clear()


def _can_start_threads() -> bool:
    """A pool that cannot start one of its threads never answers."""
    with Crew() as crew:
        return crew.grow(_THREADS) == _THREADS


@contextmanager
def painters(threads: int | None) -> Iterator[Painters]:
    """Forking is safe only on Linux, and before torch has started its threads."""
    pool = None
    can_fork = sys.platform == "linux" and "torch" not in sys.modules
    if can_fork and min(threads or _PAINTERS, usable_cores()) > 1 and _can_start_threads():
        import pandas  # noqa: F401  all of them need it

        with suppress(OSError):  # a sandbox may have no semaphores
            pool = ProcessPoolExecutor(_PAINTERS, multiprocessing.get_context("fork"), _get_ready)
            pool.submit(int)
    try:
        yield Painters(pool)
    finally:
        if pool:
            pool.shutdown(wait=False, cancel_futures=True)
