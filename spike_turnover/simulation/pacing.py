"""Cutting a run into stretches that are short enough for Ctrl-C, and showing how far it has come."""

from contextlib import ExitStack
from time import monotonic

from ..engines.live.synapses import Time
from ..support.progress import Progress

_STRETCH_S = 0.1
_LONG_STRETCH_S, _TIMES_FIXED_COST = 0.3, 50
_FIRST_STEPS = 16
_PROGRESS_AFTER_S = 2


class Pace:
    """Learns how many steps take 0.1 to 0.3 s. Where a run is cut never changes its result."""

    def __init__(self) -> None:
        self.steps, self._quickest_s = _FIRST_STEPS, float("inf")

    def note(self, steps: int, seconds: float) -> None:
        # Every stretch has a fixed cost. Where that is high, short stretches would spend all their time on it.
        self._quickest_s = min(self._quickest_s, seconds)
        wanted_s = max(_STRETCH_S, 2 * self._quickest_s, min(_TIMES_FIXED_COST * self._quickest_s, _LONG_STRETCH_S))
        fitting = int(steps * wanted_s / max(seconds, 1e-6))
        if steps >= self.steps or seconds > _STRETCH_S:
            self.steps = max(fitting, 1)


class LateProgress(ExitStack):
    """A progress bar that appears only once a run has lasted a while."""

    def __init__(self, time: Time, steps: int, is_wanted: bool) -> None:
        super().__init__()
        self._time, self._first_step, self._steps = time, time.step, steps
        self._started_s, self._is_wanted = monotonic(), is_wanted
        self._progress: Progress | None = None

    def show(self) -> None:
        if not self._is_wanted or monotonic() - self._started_s < _PROGRESS_AFTER_S:
            return
        done_ms = int(self._time.ms(self._time.step - self._first_step))
        if self._progress is None:
            total_ms = int(self._time.ms(self._steps))
            self._progress = self.enter_context(Progress("Simulating", total_ms, done_ms, "ms"))
        self._progress.advance(done_ms)
