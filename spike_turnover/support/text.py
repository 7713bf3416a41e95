"""Read a user's file, in whichever encoding their editor saved it."""

import codecs
import re
import stat
from pathlib import Path

from .errors import InputError
from .formats import refusal_of

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = ("cp1252", "mac-roman")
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


def decode(data: bytes, path: Path) -> str:
    """Decode the content of `path` and normalise its line endings."""
    if refusal := refusal_of(path, data):
        raise refusal
    for encoding in _encodings(data):
        try:
            # DOS programs end a file with Ctrl-Z.
            text = data.decode(encoding).rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        if not _CONTROL.search(text):
            if encoding in _WESTERN and (odd := _NOT_WESTERN.search(data)):
                line = len(data[: odd.end()].splitlines())
                raise InputError(f"{path}, line {line}: the encoding is mixed or unknown. Save it as UTF-8.")
            return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is binary or damaged, and in no known format. If it is text, save it as UTF-8.")


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:4096]
    if b"\0" not in head:
        return ["utf-8", *_WESTERN]
    # Without a mark, wide text shows by the zero high bytes of its digits and separators.
    order = "le" if head[1::2].count(0) > head[::2].count(0) else "be"
    return [f"utf-32-{order}", f"utf-16-{order}"] if 4 * head.count(0) >= len(head) else []
