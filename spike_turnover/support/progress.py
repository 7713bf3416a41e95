"""Showing how far a job has come: a bar on a terminal, and plain lines in a log."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TextIO

from tqdm import tqdm

_IN_A_LOG = {
    "mininterval": 20,
    "maxinterval": 60,
    "bar_format": "{desc}: {n:,} of {total:,}{unit} after {elapsed}{postfix}",
}


class Progress(tqdm):
    monitor_interval = 0  # a job may not be able to start that thread

    def __init__(self, what: str, total: int, done: int, unit: str) -> None:
        options: dict[str, Any] = {} if sys.stderr.isatty() else _IN_A_LOG
        super().__init__(desc=what, total=total, initial=done, unit=f" {unit}", miniters=1, **options)

    @staticmethod
    def status_printer(file: TextIO) -> Callable[[str], None]:
        return tqdm.status_printer(file) if file.isatty() else partial(print, file=file, flush=True)

    def advance(self, done: int, note: str = "") -> None:
        if note:
            self.set_postfix_str(note, refresh=False)
        self.update(done - self.n)
