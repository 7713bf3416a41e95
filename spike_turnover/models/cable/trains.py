"""The spikes of one trial: from a file or synthetic, and their perturbed repeats."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...support.errors import InputError
from ...support.seeding import generator
from ..settings.thresholds import SyntheticConfig


def in_steps(time_ms: float | np.ndarray, step_ms: float) -> np.ndarray:
    """Times as numbers of steps, rounded so that 3.3 / 0.1 is not just under 33."""
    return np.round(np.divide(time_ms, step_ms), 6)


@dataclass(frozen=True, eq=False)
class TrialSpikes:
    """The spikes of several trains in one trial, as a list with an entry for each spike.

    Example:
        >>> spikes = TrialSpikes(train=np.array([0, 0, 2]), time_s=np.array([0.1, 0.5, 0.3]), trains=3, trial_ms=1000)
        >>> spikes.jittered(sd_ms=10, rng=np.random.default_rng(0)).time_s.round(1)
        array([0.1, 0.5, 0.3])
    """

    train: np.ndarray
    """The train to which each spike belongs, from 0 to `trains` − 1, [spikes]."""
    time_s: np.ndarray
    """The time of each spike from the trial's start, [spikes]."""
    trains: int
    """The number of trains, silent ones included."""
    trial_ms: float
    """The trial's length. Every spike comes before its end."""

    def __post_init__(self) -> None:
        if self.train.ndim != 1 or self.train.shape != self.time_s.shape:
            raise InputError("train and time_s differ in shape. Give two flat arrays with an entry for each spike.")
        if self.train.dtype.kind != "i" or ((self.train < 0) | (self.train >= self.trains)).any():
            raise InputError(
                f"A spike has no valid train. Number the trains with integers from 0 to {self.trains - 1}."
            )
        if len(outside := outside_trial(self.time_s, self.trial_ms)):
            raise InputError(outside_message(self.time_s[outside[0]], self.trial_ms))

    @classmethod
    def synthetic(cls, trial_ms: float, config: SyntheticConfig | None = None) -> Self:
        """Makes up trains like those of motor cortex before a movement.

        Args:
            trial_ms: The trial's length.
            config: The number of trains, their statistics and the seed.

        Returns:
            Many sparse trains and a few dense ones, with rates that ramp up or down.
        """
        config = config or SyntheticConfig()
        rng = generator(config.seed, "synthetic trains")
        below = np.cumsum(np.arange(1.0, config.most_spikes + 1) ** -config.count_exponent)
        # Even quantiles, since a random sample would leave the few dense trains to luck.
        counts = 1 + np.searchsorted(below / below[-1], (np.arange(config.trains) + 0.5) / config.trains)
        phases = []
        for count in counts:
            steady = rng.dirichlet(np.full(count + 1, config.interval_cv**-2)).cumsum()[:-1].clip(max=1)
            ramp = rng.normal(config.ramp_mean, config.ramp_sd)
            phases.append(_ramped(steady, ramp))
        time_s = _inside(np.concatenate(phases) * trial_ms / 1000, trial_ms)
        return cls(np.repeat(np.arange(config.trains), counts), time_s, config.trains, trial_ms)

    def as_lists(self) -> dict[str, list[Any]]:
        return {"train": self.train.tolist(), "time_s": self.time_s.tolist()}

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.train, minlength=self.trains)

    def jittered(self, sd_ms: float, rng: np.random.Generator) -> Self:
        """Shifts each spike in time, by a normal draw that is truncated to the trial.

        Args:
            sd_ms: The standard deviation of the shifts, before truncation.
            rng: The source of random numbers.

        Returns:
            The shifted spikes, each in its own train.
        """
        from scipy.stats import truncnorm

        if not sd_ms:
            return self
        sd_s = sd_ms / 1000
        low, high = -self.time_s / sd_s, (self.trial_ms / 1000 - self.time_s) / sd_s
        time_s = truncnorm.rvs(low, high, self.time_s, sd_s, len(low), random_state=rng)
        return replace(self, time_s=_inside(time_s, self.trial_ms))

    def moved(self, share: float, rng: np.random.Generator) -> Self:
        """Moves spikes to other trains, which are drawn in proportion to their spike counts.

        Args:
            share: The probability that a spike's train is drawn anew.
            rng: The source of random numbers.

        Returns:
            The moved spikes, each at its own time.
        """
        drawn = rng.choice(self.train, len(self.train))
        return replace(self, train=np.where(rng.random(len(drawn)) < share, drawn, self.train))


def _ramped(steady: np.ndarray, ramp: float) -> np.ndarray:
    """Moves times from 0 to 1, which have a steady rate, so that their rate grows by the factor e^ramp."""
    if not ramp:
        return steady
    return np.logaddexp(np.log1p(-steady), np.log(steady) + ramp) / ramp


def _inside(time_s: np.ndarray, trial_ms: float) -> np.ndarray:
    """Rounding can put a drawn time on the trial's edge."""
    return time_s.clip(0, np.nextafter(trial_ms / 1000, 0))


def outside_trial(time_s: np.ndarray, trial_ms: float) -> np.ndarray:
    return np.flatnonzero(~((time_s >= 0) & (time_s < trial_ms / 1000)))


def outside_message(time_s: float, trial_ms: float) -> str:
    return (
        f"a spike at {time_s:g} s is outside the trial, which runs from 0 to just before {trial_ms / 1000:g} s. "
        "Give times in seconds from the trial's start, or raise trial_ms."
    )
