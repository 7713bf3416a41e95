"""The files that a swept function reads, so that a change to one of them is noticed."""

import hashlib
import os
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .fingerprint import is_installed

# Libraries open these in C, where Python does not see it. Such a file counts if the function has its path.
_OPENED_IN_C = (".h5", ".hdf5", ".nwb", ".nc", ".mat", ".parquet", ".feather", ".safetensors", ".wav", ".flac", ".ogg")
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/etc/", "/run/user/", "/usr/share/", "/usr/lib/")
# What these read is code, or a cache of their own.
_HOUSEKEEPERS = ("importlib", "linecache", "tempfile", "shutil.rmtree", "matplotlib.font", "spike_turnover.compiler")


def digest_of(path: str) -> str | None:
    """Of a file's content, or of the names in a folder. None if it is neither."""
    try:
        if Path(path).is_dir():
            return hashlib.sha256(ascii(sorted(each.name for each in Path(path).iterdir())).encode()).hexdigest()[:16]
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        pass
    return None


def unwatchable(texts: Iterable[Any]) -> set[str]:
    return {text for text in texts if isinstance(text, str) and text.lower().endswith(_OPENED_IN_C)}


class FileWatch:
    """Notes each file that this process opens and each folder that it lists, from now on."""

    def __init__(self) -> None:
        self._read: set[str] = set()
        # A file that is open for both, as np.memmap has it, is an input unless it changes.
        self._perhaps_read: set[str] = set()
        self._written: set[Path] = set()
        self._reported: set[tuple[str, int, int]] = set()
        sys.addaudithook(self._note)

    def _note(self, event: str, details: tuple[Any, ...]) -> None:
        if event not in ("open", "os.listdir", "os.scandir", "os.rename") or isinstance(details[0], int):
            return
        path = os.fsdecode(details[1] if event == "os.rename" else details[0] or ".")
        flags = details[2] if event == "open" else 0
        if event == "os.rename" or flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._written |= {Path(path).absolute(), Path(path).absolute().parent}
        elif not path.startswith(_SYSTEM_FOLDERS) and not is_installed(Path(path)) and not _is_housekeeping():
            (self._perhaps_read if flags & os.O_RDWR else self._read).add(path)

    def news(self, given: set[str], since_ns: int) -> dict[str, str]:
        """The digest of each input that no result has listed yet. What the function writes is no input."""
        digests = {}
        for path in sorted(self._read | self._perhaps_read | given):
            if Path(path).absolute() in self._written or not os.access(path, os.R_OK):
                continue
            status = Path(path).stat()
            version = path, status.st_size, status.st_mtime_ns
            is_output = path not in self._read and status.st_mtime_ns > since_ns
            if version not in self._reported and not is_output and (digest := digest_of(path)):
                self._reported.add(version)
                digests[path] = digest
        self._read.clear()
        return digests


def _is_housekeeping() -> bool:
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    return any(f"{x.f_globals.get('__name__')}.{x.f_code.co_name}".startswith(_HOUSEKEEPERS) for x in frames)
