"""What a circuit is given in one state, and what is recorded from it."""

from dataclasses import dataclass

import numpy as np


def pulse_train(rate_hz: float, duration_ms: float, jitter_periods: float, chance: np.random.Generator) -> np.ndarray:
    """Onsets in ms: regular, with a random phase and jitter. There are none if the period exceeds the duration."""
    if rate_hz * duration_ms < 1000:
        return np.empty(0)
    period_ms = 1000 / rate_hz
    regular_ms = np.arange(chance.uniform(0, period_ms), duration_ms, period_ms)
    return within(chance.normal(regular_ms, jitter_periods * period_ms), duration_ms)


def within(times_ms: np.ndarray, duration_ms: float) -> np.ndarray:
    return times_ms[(times_ms >= 0) & (times_ms < duration_ms)]


@dataclass(frozen=True)
class Recording:
    """One state. Cells are numbered inputs first, then outputs, then the inhibitory cell."""

    duration_ms: float
    spike_times_ms: np.ndarray
    spike_cells: np.ndarray
    voltage_mv: np.ndarray
    """[samples, cells], with no samples unless they were asked for."""
    synapses: dict[str, np.ndarray]
    """Each variable of the synapses that was asked for, [samples, outputs, inputs]."""

    @property
    def rates_hz(self) -> np.ndarray:
        return np.bincount(self.spike_cells, minlength=self.voltage_mv.shape[1]) * 1000 / self.duration_ms

    def spikes_ms(self, cell: int) -> np.ndarray:
        return self.spike_times_ms[self.spike_cells == cell]
