"""Writing files so that a kill or a full disk never leaves half of one."""

import json
import os
import re
import secrets
import socket
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Windows refuses to replace a file that a program has open, with "access denied" or a "sharing violation".
_WINDOWS_FILE_IS_OPEN = (5, 32)
_WAITS_FOR_AN_OPEN_FILE_S = (0.01, 0.03, 0.1, 0.3, 1, 2)
# A file that is being written is named for its writer: the machine, the process, and a random part for the thread.
_PARTIAL = re.compile(r"\.(?P<machine>[0-9a-f]{8})-(?P<process>[0-9]{1,9})-[0-9a-f]{16}\.partial")
_ABANDONED_AFTER_S = 3600


def write_whole(path: Path, content: str | bytes, *more: bytes | memoryview) -> None:
    """Of several writers to one path, the last to finish wins."""
    partial = path.with_name(f".{_machine()}-{os.getpid()}-{secrets.token_hex(8)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _remove_leftovers(path.parent)
        with partial.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.writelines(more)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _machine() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _remove_leftovers(folder: Path) -> None:
    """Those of writers that were killed. A writer on another machine is taken for dead once it has long been idle."""
    names = []
    with suppress(OSError):
        names = os.listdir(folder)  # noqa: PTH208  a sweep's folder has too many files to make a Path of each
    for writer in filter(None, map(_PARTIAL.fullmatch, names)):
        import psutil  # here, so that --help does not wait for it

        file = folder / writer.string
        has_died = writer["machine"] == _machine() and not psutil.pid_exists(int(writer["process"]))
        with suppress(OSError):
            if has_died or time.time() - file.stat().st_mtime > _ABANDONED_AFTER_S:
                file.unlink()


def move_whole(file: Path, path: Path) -> None:
    try:
        _replace(file, path)
    except OSError as error:
        raise unwritable(path, error) from None


def _replace(partial: Path, path: Path) -> None:
    """A virus scanner or another job's read ends in a moment, so it is waited for."""
    for wait_s in (0, *_WAITS_FOR_AN_OPEN_FILE_S):
        if wait_s:
            time.sleep(wait_s)
        try:
            partial.replace(path)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _WINDOWS_FILE_IS_OPEN:
                raise
    raise InputError(
        f"Cannot replace {path}: another program has it open, or it is read-only. What was saved before is unchanged. "
        "Close it there, and give the command again."
    )


def write_json(path: Path, content: Any, indent: int | None = 2) -> None:
    write_whole(path, json.dumps(content, indent=indent, allow_nan=False) + "\n")


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    guarded = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        guarded[column] = table[column].map(_as_text)
    write_whole(path, guarded.rename(columns=_as_text).to_csv(index=False, lineterminator="\n"))


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a user's name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise InputError(f"{path} is missing or damaged. Restore it, or run again in a new folder.")
    return content


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror}. What was saved before is unchanged. "
        "If the disk is full, free some space. Otherwise choose a folder that you can write to."
    )
