"""Read a user's file, in whichever encoding their editor saved it."""

import codecs
import re
import stat
from pathlib import Path

from .errors import InputError

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
# Western text has neither a UTF-8 accented letter nor a long run of high bytes.
_NOT_WESTERN = re.compile(rb"[\xc2\xc3][\x80-\xbf]|[\x80-\xff]{4}")


def read_text(path: Path, *, max_bytes: int) -> str:
    """The text of a file, with every line ending as a line feed."""
    return decode(read_bytes(path, max_bytes=max_bytes), path)


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    """The content of a regular file of at most `max_bytes`."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= max_bytes:
            return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read ({cause}). Check the path and its permissions.") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
        raise InputError(f"{path} is {kind}. Give the path of a file.")
    raise InputError(
        f"{path} is too large: {status.st_size:,} bytes, and the limit is {max_bytes:,}. Use a smaller file."
    )


def decode(data: bytes, path: Path, if_binary: str = "") -> str:
    """Decode the content of `path` and normalise its line endings. `if_binary` ends the message for what is no text."""
    from bs4.dammit import UnicodeDammit

    if not data.removeprefix(codecs.BOM_UTF8):
        return ""
    found = UnicodeDammit(data, user_encodings=["utf-8", "cp1252", "mac-roman"])
    text = (found.unicode_markup or "").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if _CONTROL.search(text) or found.contains_replacement_characters:
        raise InputError(f"{path} is binary or damaged. If it is text, save it as UTF-8. {if_binary}".strip())
    if not str(found.original_encoding).startswith("utf") and (odd := _NOT_WESTERN.search(data)):
        line = len(data[: odd.end()].splitlines())
        raise InputError(f"{path}, line {line}: the encoding is mixed or unknown. Save it as UTF-8.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
