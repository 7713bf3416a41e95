"""Holding a folder or a file against other jobs."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from ..support.errors import InputError
from ..support.files import unwritable

_LONGEST_WRITE_S = 120


def exclusive(folder: Path) -> AbstractContextManager[None]:
    """Make the folder and hold it. The system frees the lock of a killed job."""
    return _holding(folder / ".lock", wait_s=0)


def taking_turns(file: Path) -> AbstractContextManager[None]:
    """For a file that must match another: one writer at a time."""
    return _holding(file.with_name(f".{file.name}.lock"), wait_s=_LONGEST_WRITE_S, leaves_no_file=True)


@contextmanager
def _holding(lock_file: Path, wait_s: float, leaves_no_file: bool = False) -> Iterator[None]:
    from filelock import FileLock, SoftFileLock, Timeout

    lock, folder = (SoftFileLock if leaves_no_file else FileLock)(lock_file, timeout=wait_s), lock_file.parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another job is using {folder}. Wait for it to end, or choose another --out. If it was killed on another "
            f"machine, delete {lock_file}."
        ) from None
    except OSError as error:
        raise unwritable(folder, error) from None
    try:
        yield
    finally:
        lock.release()
