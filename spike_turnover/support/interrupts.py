"""Holding Ctrl-C back while some work must not be cut short."""

import math
import signal
import threading
from typing import Any, ClassVar


class _Block:
    """Ctrl-C ends it only at the press with this number. Otherwise it takes effect once the block is over.

    Entering it gives the list of presses so far. A block within another costs next to nothing.
    """

    _open: ClassVar[list[float]] = []
    _presses: ClassVar[list[Any]] = []
    _users_handler: ClassVar[list[Any]] = []

    def __init__(self, ending_press: float) -> None:
        self._ending_press, self._holds = ending_press, threading.current_thread() is threading.main_thread()

    def __enter__(self) -> list[Any]:
        if self._holds and not self._open:
            self._users_handler[:], self._presses[:] = [signal.getsignal(signal.SIGINT)], []
            self._holds = callable(self._users_handler[0])
        if not self._holds:
            return []
        self._open.append(self._ending_press)
        if len(self._open) == 1:
            signal.signal(signal.SIGINT, self._on_press)
        return self._presses

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if not self._holds:
            return
        self._open.pop()
        if not self._open:
            signal.signal(signal.SIGINT, self._users_handler[0])
        if self._presses and kind is None:
            self._pass_on_if_due()

    def _on_press(self, *press: Any) -> None:
        self._presses.append(press)
        self._pass_on_if_due()

    def _pass_on_if_due(self) -> None:
        if len(self._presses) >= max(self._open, default=1):
            press, self._presses[:] = self._presses[0], []
            self._users_handler[0](*press)


def uninterrupted(until_pressed_again: bool = False) -> _Block:
    return _Block(2 if until_pressed_again else math.inf)


def interruptible() -> _Block:
    """Holds nothing back. It only makes the `uninterrupted` blocks within it cheap."""
    return _Block(1)
