"""Holding a folder against other jobs."""

import errno
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..support.errors import InputError
from ..support.files import unwritable

# The last two are one number on Linux, and two on macOS.
_NO_LOCKS = ("ENOSYS", "ENOLCK", "EINVAL", "EOPNOTSUPP", "ENOTSUP")
_HEARTBEAT_S, _ABANDONED_AFTER_S = 5, 60


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Make the folder and hold it. The system frees the lock of a killed job."""
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock", timeout=0) if _has_locks(folder) else _Marker(folder / ".held")
        lock.acquire()
    except Timeout:
        raise InputError(f"Another job is using {folder}. Wait for it to end, or choose another --out.") from None
    except OSError as error:
        raise unwritable(folder, error) from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Some Lustre, NFS and SMB mounts have none."""
    if os.name != "posix":
        return True
    import fcntl

    probe = folder / f".probe-{socket.gethostname()}-{os.getpid()}"
    try:
        with probe.open("wb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if any(error.errno == getattr(errno, name) for name in _NO_LOCKS):
            return False
        raise
    finally:
        with suppress(OSError):
            probe.unlink()
    return True


class _Marker:
    """A file that names its job, which touches it while it lives. So a job on any node can tell that it has died."""

    def __init__(self, file: Path) -> None:
        self.file, self._released = file, threading.Event()

    def acquire(self) -> None:
        with suppress(FileNotFoundError):
            host, _, process = self.file.read_text(encoding="utf-8").rpartition(" ")
            silent_s = time.time() - self.file.stat().st_mtime
            if silent_s > _ABANDONED_AFTER_S or (host == socket.gethostname() and not _is_running(process)):
                self.file.unlink()
        try:
            with self.file.open("x", encoding="utf-8") as file:
                file.write(f"{socket.gethostname()} {os.getpid()}")
        except FileExistsError:
            raise InputError(
                f"Another job is using {self.file.parent}, or was killed just now. If it has ended, try again in "
                f"{_ABANDONED_AFTER_S} s, or delete {self.file}."
            ) from None
        try:
            threading.Thread(target=self._beat, daemon=True).start()
        except RuntimeError:  # with no heartbeat, another job would take the folder
            self.release()
            raise InputError(
                f"Cannot hold {self.file.parent}: no thread can be started. Raise `ulimit -u` or `ulimit -v`."
            ) from None

    def _beat(self) -> None:
        while not self._released.wait(_HEARTBEAT_S):
            with suppress(OSError):
                os.utime(self.file)

    def release(self) -> None:
        self._released.set()
        self.file.unlink(missing_ok=True)


def _is_running(process: str) -> bool:
    try:
        os.kill(int(process), 0)
    except ProcessLookupError:
        return False
    except (PermissionError, ValueError):
        pass
    return True
