"""Printing on any console: whatever its encoding, and with commands quoted as its shell takes them."""

import io
import shlex
import sys
from collections.abc import Sequence


def print_in_any_encoding() -> None:
    """From now on, a character that stdout or stderr cannot encode is written as its escape."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def command_line(words: Sequence[str]) -> str:
    """The words as one line that can be pasted into this system's shell."""
    if sys.platform == "win32":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)
