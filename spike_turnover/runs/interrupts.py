"""Stopping a job at a point from which it can go on."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# Windows has no signal that asks a job to end, other than Ctrl-C and Ctrl-Break.
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK")


class Interrupted(Exception):
    """A job was told to stop and has saved its work. The message says how to go on."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.exit_code = 128 + signal_number


@contextmanager
def deferred_stop() -> Iterator[list[int]]:
    """Collects Ctrl-C and stop signals in a list for the job to check. A second one stops it at once."""
    received: list[int] = []

    def note(number: int, _frame: Any) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    with _handling(note):
        yield received


@contextmanager
def stop_at_once(advice: str) -> Iterator[None]:
    """For a job that saves as it goes: Ctrl-C or a stop signal unwinds it, and ends with the advice."""
    received = [int(signal.SIGINT)]

    def stop(number: int, _frame: Any) -> None:
        received[0] = number
        raise KeyboardInterrupt

    try:
        with _handling(stop):
            yield
    except KeyboardInterrupt:
        raise Interrupted(advice, received[0]) from None


@contextmanager
def _handling(handler: Callable[[int, Any], None]) -> Iterator[None]:
    known = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    handled = known if threading.current_thread() is threading.main_thread() else []
    before = {number: signal.signal(number, handler) for number in handled}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
