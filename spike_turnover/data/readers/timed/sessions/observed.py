"""Leaving out what was not observed. A unit that was lost must not pass for one that fell silent."""

from dataclasses import dataclass, field

import numpy as np

from .....support.errors import InputError
from ...examples import WARNING, Reading, listed
from ..confounds import tells_class

# A unit is observed in a trial if it is for this share of the time that the best-observed unit is.
_NEARLY_ALL = 0.95
_LEAST_SHARE_OF_WINDOW = 0.5
# Leaving out trials must keep this share of each class.
_LEAST_SHARE_OF_CLASS = 0.25


@dataclass(frozen=True, eq=False)
class Observation:
    intervals_s: dict[int, np.ndarray] = field(default_factory=dict)
    """For the units that say so, by their place: the rows of start and stop in which they were observed."""
    good_trials: dict[int, np.ndarray] = field(default_factory=dict)
    """For the units that say so: whether they can be used in each trial."""
    invalid_s: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    """Rows of start and stop in which nothing can be used."""


def observed_part(
    observation: Observation,
    units: tuple[str, ...],
    windows_s: np.ndarray,
    kept: np.ndarray,
    labels: np.ndarray | None,
    reading: Reading,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Marks the trials, of those `kept` so far, and the units, such that each unit is observed in each trial."""
    all_units = np.ones(len(units), bool)
    if not reading.checks_recordings:
        return kept, all_units
    invalid = kept & (_covered_share(observation.invalid_s, windows_s) > 0)
    shares = np.ones((len(units), len(windows_s)), np.float32)
    for unit, intervals_s in observation.intervals_s.items():
        shares[unit] = _covered_share(intervals_s, windows_s)
    for unit, good in observation.good_trials.items():
        shares[unit] *= good
    observed = (shares >= _NEARLY_ALL * shares.max(axis=0)) & (shares >= _LEAST_SHARE_OF_WINDOW)
    if reading.keeps_all:
        if doubtful := np.count_nonzero(kept & (invalid | ~observed.all(axis=0))):
            notes.append(f"{WARNING}{doubtful} trials are invalid or lack an observed unit. Their results mean little.")
        return kept, all_units

    if invalid.any():
        notes.append(f"Left out {invalid.sum()} trials that reach into the file's invalid_times.")
    valid = kept & ~invalid
    kept_units, kept = largest_block(observed, valid, labels)
    if not kept.any():
        raise InputError(
            f"No unit was observed during most of a valid trial's window of {np.nanmax(np.diff(windows_s)):g} s. "
            "Check the file's obs_intervals and invalid_times"
            + ("." if reading.as_trained else ", or take a shorter --window.")
        )
    if not kept_units.all():
        names = [units[place] for place in np.flatnonzero(~kept_units)]
        notes.append(f"Left out {len(names)} units that were not observed in all trials: {listed(names)}.")
    if lost := np.count_nonzero(valid & ~kept):
        notes.append(f"Left out {lost} trials in which some unit was not observed.")
    best_shares = shares[kept_units][:, kept].max(axis=0)
    if partly := np.count_nonzero(best_shares < _NEARLY_ALL):
        text = f"In {partly} trials, part of the window was not observed and passes for silence"
        if labels is None or not tells_class(best_shares[:, None], labels[kept]):
            notes.append(f"{WARNING}{text}.{'' if reading.as_trained else ' A shorter --window avoids that.'}")
        elif not reading.is_for_training:
            notes.append(f"{WARNING}{text}. Its length depends on the class, and so gives the label away.")
        else:
            raise InputError(
                f"{text}. Its length depends on the class, and would give the label away. Take a --window that was "
                f"observed in all trials: some have only {best_shares.min() * np.nanmax(np.diff(windows_s)):.3g} s."
            )
    return kept, kept_units


def _covered_share(intervals_s: np.ndarray, windows_s: np.ndarray) -> np.ndarray:
    """How much of each window lies within the intervals, which may overlap."""
    intervals_s = intervals_s[intervals_s[:, 0] < intervals_s[:, 1]]
    if not len(intervals_s):
        return np.zeros(len(windows_s))
    intervals_s = intervals_s.clip(np.nanmin(windows_s), np.nanmax(windows_s))
    starts_s, stops_s = intervals_s[np.argsort(intervals_s[:, 0])].T
    stops_s = np.maximum.accumulate(stops_s)
    starts_s = np.maximum(starts_s, np.append(-np.inf, stops_s[:-1]))
    covered_s = np.cumsum(stops_s - starts_s)
    edges_s = np.column_stack([starts_s, stops_s]).ravel()
    covered_until_edge_s = np.column_stack([covered_s - (stops_s - starts_s), covered_s]).ravel()
    within_s = np.diff(np.interp(windows_s, edges_s, covered_until_edge_s))[:, 0]
    return np.asarray(np.nan_to_num(within_s / np.diff(windows_s)[:, 0]).round(6))


def largest_block(observed: np.ndarray, valid: np.ndarray, labels: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The units and trials that keep the most recordings. It takes units in turn, the best-observed first."""
    classes = np.zeros(len(valid), int) if labels is None else np.unique(labels, return_inverse=True)[1]
    usable = valid & observed.any(axis=0)
    fewest = _LEAST_SHARE_OF_CLASS * np.bincount(classes, usable)
    units, trials = np.zeros(len(observed), bool), usable
    best, best_merit = (units, valid & False), (False, 0)
    for unit in np.argsort(-np.sum(observed & valid, axis=1), kind="stable"):
        units, trials = units.copy(), trials & observed[unit]
        units[unit] = True
        keeps_classes = bool((np.bincount(classes, trials) >= fewest).all())
        if (merit := (keeps_classes, int(units.sum() * trials.sum()))) >= best_merit:
            best, best_merit = (units, trials), merit
    return best
