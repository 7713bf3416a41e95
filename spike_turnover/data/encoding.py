"""Still examples, which are grids of intensities, to regular spike trains."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..config.data import InputConfig
from ..network.spikes.schedule import Schedule

MAX_INTENSITY = 255
_TEACHER_TRAIN = MAX_INTENSITY + 1


def regular_train(
    rate_hz: np.float32, config: InputConfig, delays: Callable[[int], np.ndarray] | None = None, step_ms: float = 1
) -> np.ndarray:
    """The steps at which a source fires. `delays(count)` gives each spike's delay, in periods.

    Each operation rounds to float32, as in the authors' simulator.
    """
    count = int(np.floor(config.stimulus_ms * float(rate_hz) / 1000 + 0.5))
    if count == 0:
        return np.empty(0)
    period_ms = np.float32(1000) / rate_hz
    periods = (np.arange(count) + (delays(count) if delays else 0)).astype(np.float32)
    times_ms = np.union1d(np.float32(config.onset_ms) + periods * period_ms, [config.onset_ms + 1] * config.onset_spike)
    # The allowance keeps 0.3 / 0.1 from falling short of 3, and is below the last digit of a float32.
    steps = np.unique(np.floor(times_ms.astype(float) / step_ms * (1 + 1e-12)))
    return steps[steps < round(config.trial_ms / step_ms)]


@lru_cache(8)
def _trains_by_intensity(config: InputConfig, step_ms: float) -> Schedule:
    intensities: np.ndarray = np.arange(MAX_INTENSITY + 1, dtype=np.float32)
    if config.intensity_exponent != 1:
        intensities = np.float32(MAX_INTENSITY) * (intensities / MAX_INTENSITY) ** np.float32(config.intensity_exponent)
    rates_hz = np.float32(config.max_rate_hz) * intensities / np.float32(MAX_INTENSITY)
    trains = [regular_train(rate, config, None, step_ms) for rate in (*rates_hz, np.float32(config.teacher_rate_hz))]
    return replace(Schedule.from_trains(trains, round(config.trial_ms / step_ms)), step_ms=step_ms)


def spikes_by_intensity(config: InputConfig, step_ms: float) -> np.ndarray:
    every_intensity = np.arange(MAX_INTENSITY + 1, dtype=np.uint32)[None]
    counts: np.ndarray = _trains_by_intensity(config, step_ms).playing(every_intensity).spike_counts()[0]
    return counts


class RateEncoder:
    """Schedules for a network whose inputs are the pixels, `copies` times over, then a teacher for each class."""

    def __init__(self, config: InputConfig, classes: int, step_ms: float = 1, copies: int = 1) -> None:
        self.classes, self.copies, self._pool = classes, copies, _trains_by_intensity(config, step_ms)

    def __call__(self, images: np.ndarray, teach: np.ndarray | None = None) -> Schedule:
        """A trial for each uint8 image. `teach` holds the class whose teacher fires in each."""
        pixels = np.tile(images.reshape(len(images), -1), self.copies)
        trains = np.zeros((len(images), pixels.shape[1] + self.classes), dtype=np.uint32)
        trains[:, : pixels.shape[1]] = pixels
        if teach is not None:
            trains[np.arange(len(images)), pixels.shape[1] + teach] = _TEACHER_TRAIN
        return self._pool.playing(trains)
