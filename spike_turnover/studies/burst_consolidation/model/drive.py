"""What a circuit is given in one state, and what is recorded from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ....equations import where
from ....support.errors import InputError
from ..config import CircuitConfig, DriveConfig

# No reversal potential is near this, so a voltage beyond it has diverged.
DIVERGED_MV = 200
_NOISE_LEVELS = 4096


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


@dataclass(frozen=True)
class Drive:
    """The applied currents of one state, in a form that both engines read.

    Drawing noise for each cell and step would cost as much as the cells. So each step draws one place in a
    shuffled table of uniform values, and cell k reads the value k places further on.
    """

    inhibitory_ua: float
    noise_ua: np.ndarray
    noise_places: np.ndarray
    onset_steps: np.ndarray
    onset_cells: np.ndarray
    pulse_steps: int

    @classmethod
    def draw(
        cls,
        config: CircuitConfig,
        bursting: bool,
        duration_ms: float,
        pulses_ms: Sequence[ArrayLike],
        chance: np.random.Generator,
    ) -> Self:
        trains = [np.asarray(train, dtype=float).ravel() for train in pulses_ms]
        onsets_ms = np.concatenate(trains)
        if len(within(onsets_ms, duration_ms)) < len(onsets_ms):
            raise InputError(f"A pulse lies outside the state. Give times from 0 to below {duration_ms:g} ms.")
        order = onsets_ms.argsort()
        drive, levels = config.drive, max(_NOISE_LEVELS, len(trains))
        uniform = (chance.permutation(levels) + 0.5) / levels
        noise_ua = uniform * (drive.burst_noise_ua if bursting else drive.tonic_noise_ua)
        return cls(
            drive.burst_inhibitory_ua if bursting else drive.tonic_inhibitory_ua,
            # Repeated, so that no cell or padding reads beyond the end.
            np.tile(noise_ua, 3).astype(np.float32),
            chance.integers(levels, size=round(duration_ms / config.step_ms), dtype=np.int32),
            (onsets_ms[order] / config.step_ms).astype(np.int64),
            np.repeat(np.arange(len(trains)), [len(train) for train in trains])[order],
            round(drive.pulse_ms / config.step_ms),
        )

    @property
    def steps(self) -> int:
        return len(self.noise_places)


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
