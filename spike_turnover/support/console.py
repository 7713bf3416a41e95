"""Printing on any console: whatever its encoding, and with commands quoted as its shell takes them."""

import codecs
import io
import shlex
import sys
from collections.abc import Sequence
from typing import Any

_IN_ASCII = str.maketrans("µ²×−–Δ", "u2x--d") | str.maketrans({"±": "+-", "…": "...", "→": "->", "≤": "<=", "≥": ">="})


def print_in_any_encoding() -> None:
    """From now on, a character that stdout or stderr cannot encode is spelled in ASCII."""
    codecs.register_error(__name__, _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=__name__)


def _spelled_out(error: Any) -> tuple[str, int]:
    """Other characters become escapes, so that two of a user's names stay distinct."""
    spelled = error.object[error.start : error.end].translate(_IN_ASCII)
    return spelled.encode("ascii", "backslashreplace").decode(), error.end


def command_line(words: Sequence[str]) -> str:
    """The words as one line that can be pasted into this system's shell."""
    if sys.platform == "win32":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)
