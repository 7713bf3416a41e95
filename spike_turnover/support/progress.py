"""Showing how far a job has come: a bar on a terminal, and a few plain lines in a log."""

import sys
from time import monotonic
from typing import Self

from tqdm import tqdm

_LINES_AT_FIRST, _LEAST_GAP_S, _USUAL_GAP_S = 10, 2, 60


class Progress:
    """In a log, the first minute gets a line for each tenth of the work, and each later minute one."""

    def __init__(self, what: str, total: int, done: int, unit: str, started_s: float | None = None) -> None:
        self.what, self.total, self.done, self._unit, self._note = what, total, done, unit, ""
        self._bar = tqdm(desc=what, total=total, initial=done, unit=f" {unit}") if sys.stderr.isatty() else None
        self._told_s = monotonic()
        self._started_s = self._told_s if started_s is None else started_s
        self._told = done

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.total = self.total
            self._bar.close()
        elif self.done != self._told:
            self._tell()

    def advance(self, done: int, note: str = "") -> None:
        self.done, self._note, now_s = done, note or self._note, monotonic()
        if self._bar is not None:
            self._bar.set_postfix_str(self._note, refresh=False)
            self._bar.update(done - self._bar.n)
            return
        early = now_s - self._started_s < _USUAL_GAP_S and (done - self._told) * _LINES_AT_FIRST >= self.total
        if now_s - self._told_s >= (_LEAST_GAP_S if early else _USUAL_GAP_S):
            self._tell()

    def write(self, line: str) -> None:
        tqdm.write(line, file=sys.stderr)

    def _tell(self) -> None:
        self._told, self._told_s = self.done, monotonic()
        line = f"{self.what}: {self.done:,} of {self.total:,} {self._unit} after {self._told_s - self._started_s:.0f} s"
        print(f"{line}, {self._note}" if self._note else line, file=sys.stderr, flush=True)
