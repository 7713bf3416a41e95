"""The random spikes of a group of inputs."""

import numpy as np

from ...engines.live.draws import drawn_spikes, keys_of
from ...engines.live.state import NO_SPIKES, Spikes

_MOST_STEPS_AHEAD, _MOST_DRAWS_AHEAD = 1024, 2**20


class PoissonDraws:
    """While the rates stay the same, it draws ever further ahead, so that a short stretch only takes its share."""

    def __init__(self) -> None:
        self._basis: tuple[object, ...] = ()
        self._steps, self._spikes = range(0), NO_SPIKES

    def spikes(self, seed: int, name: str, size: int, step_ms: float, rates_hz: np.ndarray, steps: range) -> Spikes:
        """`rates_hz` is [1 or steps, 1 or size]."""
        basis = (seed, size, step_ms, rates_hz.tobytes()) if len(rates_hz) == 1 else ()
        is_steady = bool(basis) and basis == self._basis
        if not (is_steady and self._steps.start <= steps.start and steps.stop <= self._steps.stop):
            ahead = min(2 * len(self._steps), _MOST_STEPS_AHEAD, _MOST_DRAWS_AHEAD // max(size, 1)) if is_steady else 0
            drawn = range(steps.start, steps.start + max(len(steps), ahead))
            keys = keys_of(seed, f"poisson {name}", drawn.start, len(drawn))
            step, source = drawn_spikes(keys, np.minimum(rates_hz * (step_ms / 1000), 1), size)
            self._basis, self._steps, self._spikes = basis, drawn, Spikes(drawn.start + step, source)
        first, end = self._spikes.step.searchsorted((steps.start, steps.stop))
        return Spikes(self._spikes.step[first:end], self._spikes.source[first:end])
