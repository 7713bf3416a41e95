"""Pure functions of weight changes and time courses. NaN marks what is undefined."""

import numpy as np
from scipy import stats

from ...models.cable.trains import TrialSpikes


def mean(values: np.ndarray) -> float:
    """Over the values that are defined."""
    defined = values[~np.isnan(values)]
    return float(defined.mean()) if defined.size else np.nan


def smoothed_rate(trains: TrialSpikes, times_s: list[float], sd_s: float) -> np.ndarray:
    """Spikes convolved with a unit-area Gaussian, in Hz, [trains, times]. No spike lies beyond the trial."""
    bells = (np.exp(-0.5 * ((time_s - trains.time_s) / sd_s) ** 2) for time_s in times_s)
    sums = np.column_stack([np.bincount(trains.train, bell, trains.trains) for bell in bells])
    return sums / (sd_s * np.sqrt(2 * np.pi))


def direction(change: np.ndarray, changed_above: float) -> np.ndarray:
    """−1 for depression, 1 for potentiation and 0 for neither."""
    return np.where(np.abs(change) > changed_above, np.sign(change), 0).astype(int)


def class_means(change: np.ndarray, counts: np.ndarray, starts: tuple[int, ...]) -> dict[str, float]:
    """The mean change of each class of spike counts, under names such as '4_to_7' and '20_up'."""
    lows = sorted(set(starts))
    return {
        f"{low}_up" if end == np.inf else f"{low}_to_{end - 1}": mean(change[(counts >= low) & (counts < end)])
        for low, end in zip(lows, [*lows[1:], np.inf], strict=True)
    }


def change_bins(change: np.ndarray, changed_above: float, per_sign: int) -> np.ndarray:
    """Each event's bin, from −per_sign (the strongest depression) through 0 (no change) to per_sign."""
    bins = direction(change, changed_above)
    for sign in (-1, 1):
        if len(beyond := np.abs(change[bins == sign]) - changed_above):
            bins[bins == sign] = sign * np.ceil(per_sign * (beyond / beyond.max()))
    return bins


def correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Pearson's r along the last axis."""
    varies = (np.ptp(first, axis=-1) > 0) & (np.ptp(second, axis=-1) > 0)
    result = np.full(varies.shape, np.nan)
    if varies.any():
        result[varies] = stats.pearsonr(first[varies], second[varies], axis=-1).statistic
    return result
