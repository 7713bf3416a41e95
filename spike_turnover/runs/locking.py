"""Holding a folder against other jobs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..support.errors import InputError
from ..support.files import unwritable


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Make the folder and hold it. The system frees the lock of a killed job."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another job is using {folder}. Wait for it to end, or choose another --out. If it was killed on another "
            f"machine, delete {lock.lock_file}."
        ) from None
    except OSError as error:
        raise unwritable(folder, error) from None
    try:
        yield
    finally:
        lock.release()
