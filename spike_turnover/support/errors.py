"""The one error that stands for a mistake in the user's input."""

import difflib
import inspect
import linecache
from collections.abc import Iterable
from importlib.util import find_spec

_NOT_THE_USERS = (__name__.partition(".")[0], "pydantic", "torch")


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy. The commands print it with no traceback."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to a mistyped one, or else lists them."""
    names = list(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def quoted_line(file: str, line: int) -> str:
    """A second line for a message, which shows where in a program the mistake is."""
    source = linecache.getline(file, line).strip()
    return f"\n  {file}, line {line}" + (f": {source}" if source else "")


def users_line() -> str:
    """The `quoted_line` of the nearest caller outside this package and the libraries that it calls through."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame = frame.f_back
    return quoted_line(frame.f_code.co_filename, frame.f_lineno) if frame else ""


def require_format(origin: object, found: object, readable: object) -> None:
    if found != readable:
        raise InputError(
            f"{origin} has format version {found}, and this spike-turnover reads {readable}. Upgrade spike-turnover."
        )


def require_extra(extra: str, *modules: str) -> None:
    missing = [module for module in modules if find_spec(module) is None]
    if missing:
        raise InputError(
            f"This needs {', '.join(missing)}, from the '{extra}' extra. "
            f'In the spike-turnover checkout, run: pip install ".[{extra}]"'
            + (
                ". Install a CUDA build of torch first: pip may choose one for the CPU alone."
                if extra == "cuda"
                else ""
            )
        )
