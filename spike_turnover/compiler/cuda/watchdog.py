"""Keeping launches short on a GPU that drives a display, where the system ends a kernel after about 2 s."""

from collections.abc import Iterator
from time import perf_counter

_LAUNCH_S = 0.1


def short_spans(ticks: int) -> Iterator[range]:
    """The caller runs each span before it asks for the next. Spans double from one tick, until one takes long."""
    done, length, longest = 0, 1, ticks
    while done < ticks:
        span, started = range(done, min(done + length, ticks)), perf_counter()
        yield span
        took_s = perf_counter() - started
        # The first launch also compiles. The limit never rises again, as ticks that cost more may come back.
        if done and took_s > _LAUNCH_S / 2:
            longest = min(longest, max(int(length * _LAUNCH_S / took_s), 1))
        done, length = span.stop, min(2 * length, longest)
