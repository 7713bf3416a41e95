"""Series whose samples each have a time, put on one even grid."""

from typing import NamedTuple

import numpy as np

from ....support.errors import InputError
from ..examples import WARNING, Reading
from ..recordings import MAX_SAMPLES, Recordings, require_at_most
from .confounds import tells_class

# Times are often rounded. A sample within this share of a step of its place on the grid lies on it.
_SLACK = 0.25
# A step that is this many times as long as the grid's and as those beside it is a gap, which stays missing.
_LONGEST_BRIDGE = 5.5
# New data whose steps are this many times shorter than the grid's counts time in another unit.
_OTHER_UNIT_RATIO = 300
_FEWEST_SAMPLES, _PARTS = 8, 8


class Stamped(NamedTuple):
    times: np.ndarray
    """They rise."""
    values: np.ndarray
    """[channels, samples], with NaN for what is missing."""


def on_one_grid(
    series: list[Stamped], labels: np.ndarray | None, origin: object, reading: Reading, or_else: str = ""
) -> tuple[Recordings, list[str]]:
    """The series at the training data's step or else at their own usual one, and notes.

    An interpolated value is smoother than a measured one. If that would tell the class, the grid takes the step of the
    slowest stretches; if it still would, the series are refused. `or_else` is a further remedy to offer then.
    """
    firsts = _first_times(series)
    series = [_without_empty_samples(each) for each in series]
    own_times = [each.times for each in series if len(each.times) > 1] or [np.array([0, reading.sample_interval or 1])]
    usual = float(np.quantile(list(map(_usual_step, own_times)), 0.5, method="higher"))
    if reading.sample_interval:
        _require_like_step(usual, reading.sample_interval, origin, or_else)
    choices = [reading.sample_interval or usual]
    slowest = max(float(np.quantile(np.diff(times), 0.9, method="higher")) for times in own_times)
    is_long_enough = np.median([np.ptp(times) for times in own_times]) >= (_FEWEST_SAMPLES - 1) * slowest
    if is_long_enough and not (reading.sample_interval or reading.as_trained):
        choices.append(slowest)
    for step in (float(f"{each:.12g}") for each in choices):
        ends = np.array([each.times[-1] + _SLACK * min(step, _usual_step(each.times)) for each in series])
        sizes = np.floor((ends - firsts) / step) + 1
        require_at_most(sizes.sum() * len(series[0].values), MAX_SAMPLES, f"values in steps of {step:g}", origin)
        grids = [first + step * np.arange(size) for first, size in zip(firsts, sizes, strict=True)]
        traces = np.array([_trace(each.times, grid, step) for each, grid in zip(series, grids, strict=True)])
        if not (is_confounded := tells_class(traces, labels)):
            break
    cause = f"The classes of {origin} differ in their sample rates, their gaps or their unusable samples"
    if is_confounded and reading.is_for_training:
        raise InputError(
            f"{cause}. That alone would tell them apart, also after interpolation. Give samples at the same times in "
            f"all classes.{or_else}"
        )
    items = [_resampled(each, grid, step) for each, grid in zip(series, grids, strict=True)]
    notes = [f"{WARNING}{cause}, which may sway the score."] if is_confounded else []
    if changed := sum(item is not each.values for item, each in zip(items, series, strict=True)):
        notes.append(f"Resampled {changed:,} series of {origin} in even steps of {step:g}. Long gaps stay missing.")
    return Recordings("series", items, sample_ms=1, sample_interval=step), notes


def _first_times(series: list[Stamped]) -> np.ndarray:
    """Where each grid begins. If most series begin together, one that begins later has lost its first samples."""
    firsts, lasts = np.array([(each.times[0], each.times[-1]) for each in series]).T
    share_a_start = np.mean(firsts == firsts.min()) >= 0.5
    return np.where(share_a_start & (firsts < np.quantile(lasts, 0.25, method="lower")), firsts.min(), firsts)


def _without_empty_samples(series: Stamped) -> Stamped:
    known = np.isfinite(series.values).any(axis=0)
    return series if known.all() or not known.any() else Stamped(series.times[known], series.values[:, known])


def _usual_step(times: np.ndarray) -> float:
    """A mean, since times may be rounded, but without the gaps. It is infinite for a single sample."""
    if not len(steps := np.diff(times)):
        return np.inf
    middle = np.quantile(steps, 0.5, method="higher")
    return float(steps[abs(steps - middle) <= middle / 2].mean())


def _require_like_step(usual: float, step: float, origin: object, or_else: str) -> None:
    if not step / _OTHER_UNIT_RATIO < usual < step * _LONGEST_BRIDGE:
        raise InputError(
            f"The samples of {origin} lie {usual:g} apart, and the network's grid has steps of {step:g}. Give times in "
            f"the unit of the training data, and samples at about its rate or faster.{or_else}"
        )


def _trace(times: np.ndarray, grid: np.ndarray, step: float) -> list[float]:
    """How many steps the grid lies from the nearest samples, up to 1: on the whole, and in each of its parts."""
    after = times.searchsorted(grid).clip(max=len(times) - 1)
    distance = np.minimum(abs(times[after] - grid), abs(times[(after - 1).clip(min=0)] - grid))
    shares = np.minimum(distance / step, 1)
    return [shares.mean(), *(part.mean() if len(part) else 0 for part in np.array_split(shares, _PARTS))]


def _resampled(series: Stamped, grid: np.ndarray, step: float) -> np.ndarray:
    if len(series.times) == len(grid) and (abs(series.times - grid) <= _SLACK * step).all():
        return series.values
    resampled = np.full((len(series.values), len(grid)), np.nan)
    for row, values in zip(resampled, series.values, strict=True):
        if not (known := np.isfinite(values)).any():
            continue
        times, slack = series.times[known], _SLACK * step
        steps = np.diff(times)
        padded = np.pad(steps, 1)
        is_gap = steps > _LONGEST_BRIDGE * np.maximum(np.maximum(padded[:-2], padded[2:]), step)
        before, after = times.searchsorted(grid + slack, "right") - 1, times.searchsorted(grid - slack)
        # Before the first sample and after the last, nothing is known either.
        is_missing = (before < after) & np.pad(is_gap, 1, constant_values=True)[after]
        row[:] = np.where(is_missing, np.nan, np.interp(grid, times, values[known]))
    return resampled
