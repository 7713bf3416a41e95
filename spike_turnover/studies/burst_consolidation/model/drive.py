"""What a circuit is given in one state, and what is recorded from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ....equations import where
from ....support.errors import InputError
from ..config import DriveConfig

# No reversal potential is near this, so a voltage beyond it has diverged.
DIVERGED_MV = 200


def diverged(step_ms: float) -> InputError:
    return InputError(
        f"The voltage diverged: a time step of {step_ms:g} ms is unstable with these conductances, weights and "
        "currents. Lower circuit.step_ms, or undo the changes to them."
    )


def applied_ua(config: DriveConfig, pulsing: Any, noise_ua: Any) -> Any:
    """Into an excitatory cell."""
    return where(pulsing, noise_ua + config.pulse_ua, noise_ua)


def pulse_train(rate_hz: float, duration_ms: float, jitter_periods: float, chance: np.random.Generator) -> np.ndarray:
    """Onsets in ms: regular, with a random phase and jitter. There are none if the period exceeds the duration."""
    if rate_hz * duration_ms < 1000:
        return np.empty(0)
    period_ms = 1000 / rate_hz
    regular_ms = np.arange(chance.uniform(0, period_ms), duration_ms, period_ms)
    return within(chance.normal(regular_ms, jitter_periods * period_ms), duration_ms)


def within(times_ms: np.ndarray, duration_ms: float) -> np.ndarray:
    return times_ms[(times_ms >= 0) & (times_ms < duration_ms)]


class Pulses(NamedTuple):
    """The step in which each pulse of current begins, and its cell."""

    steps: np.ndarray
    cells: np.ndarray

    @classmethod
    def of(cls, pulses_ms: Sequence[ArrayLike], duration_ms: float, step_ms: float) -> Self:
        trains = [np.asarray(train, dtype=float).ravel() for train in pulses_ms]
        onsets_ms = np.concatenate(trains)
        if len(within(onsets_ms, duration_ms)) < len(onsets_ms):
            raise InputError(f"A pulse lies outside the state. Give times from 0 to below {duration_ms:g} ms.")
        return cls((onsets_ms / step_ms).astype(np.int64), np.repeat(np.arange(len(trains)), list(map(len, trains))))


@dataclass(frozen=True)
class Recording:
    """One state. Cells are numbered inputs first, then outputs, then the inhibitory cell."""

    duration_ms: float
    spike_times_ms: np.ndarray
    spike_cells: np.ndarray
    voltage_mv: np.ndarray
    """[samples, cells], with no samples unless they were asked for."""

    @property
    def rates_hz(self) -> np.ndarray:
        return np.bincount(self.spike_cells, minlength=self.voltage_mv.shape[1]) * 1000 / self.duration_ms

    def spikes_ms(self, cell: int) -> np.ndarray:
        return self.spike_times_ms[self.spike_cells == cell]
