"""Printing on any console: whatever its encoding, and with commands quoted as its shell takes them."""

import codecs
import io
import shlex
import sys
from collections.abc import Sequence

_SPELL_OUT = "spike_turnover.spell_out"
_ASCII_SPELLINGS = {
    "µ": "u",
    "²": "2",
    "±": "+-",
    "×": "x",
    "−": "-",
    "–": "-",
    "…": "...",
    "→": "->",
    "≤": "<=",
    "≥": ">=",
    "Δ": "d",
}


def print_in_any_encoding() -> None:
    """From now on, a character that stdout or stderr cannot encode is spelled in ASCII."""
    codecs.register_error(_SPELL_OUT, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL_OUT)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Other characters become escapes, so that two of a user's names stay distinct."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    spelled = "".join(_ASCII_SPELLINGS.get(character, character) for character in lacking)
    return spelled.encode("ascii", "backslashreplace").decode("ascii"), error.end


def command_line(words: Sequence[str]) -> str:
    """The words as one line that can be pasted into this system's shell."""
    if sys.platform == "win32":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)
