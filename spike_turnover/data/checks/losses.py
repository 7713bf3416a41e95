"""Encodings that lose the signal, because their window or their length does not suit the examples."""

import numpy as np

from ...config.preparation import TimedPreparation
from ..encoders.spikes import odd_clips, odd_sizes, some_of
from ..readers.examples import Examples, listed

# An example should fill at least this share of the steps.
_LEAST_FILLED = 1 / 8
_FEWEST_SPIKES_FOR_LENGTH = 10
_AUDIBLE_LEVEL = 0.5  # 25 dB below a sound's loudest


def loss_warnings(timed: TimedPreparation, train: Examples) -> list[str]:
    if not (recordings := train.recordings):
        return []
    if recordings.source == "spikes":
        return [*_odd_ones(train, odd_clips(recordings), "times or places"), *_of_spikes(timed, train)]
    lengths = np.array([each.shape[1] for each in recordings.items])
    said = _odd_ones(train, odd_sizes(lengths), "lengths")
    filled = [_filled_samples(each, recordings.source == "sound") for each in some_of(recordings).items]
    usual_steps = np.median(filled) * (recordings.sample_ms or 1) / (timed.step_ms or 1)
    if usual_steps < _LEAST_FILLED * timed.steps and (timed.step_ms or 1) > (recordings.sample_ms or 1):
        said.append(
            f"The usual example of {train.origin} fills only {usual_steps:.0f} of the {timed.steps} steps: the rest "
            "is padding or silence. That blurs it. Trim the examples, or lower preparation.timed.step_ms."
        )
    return said


def _filled_samples(signal: np.ndarray, is_sound: bool) -> int:
    """From where it begins to sound or to change, to where it ends."""
    is_active = signal.max(axis=0) > _AUDIBLE_LEVEL if is_sound else (abs(np.diff(signal)) > 0).any(axis=0)
    return int(np.ptp(np.flatnonzero(is_active))) + 1 if is_active.any() else signal.shape[1]


def _odd_ones(train: Examples, are_odd: np.ndarray, what: str) -> list[str]:
    names = listed(train.names[are_odd].astype(str).tolist(), 3)
    text = (
        f"{are_odd.sum():,} examples of {train.origin} have {what} far beyond all others: {names}. The encoding "
        "follows the others, and so cuts these. Check them."
    )
    return [text] if are_odd.any() else []


def _of_spikes(timed: TimedPreparation, train: Examples) -> list[str]:
    assert timed.window_s and train.recordings
    from_s, to_s = timed.window_s
    times_s = (each["time_s"] for each in some_of(train.recordings).items)
    inside_s = [each[(each >= from_s) & (each < to_s)] for each in times_s]
    empty_share = np.mean([not len(each) for each in inside_s])
    if empty_share > 0.5 and len(set(train.required_labels().tolist())) * (1 - empty_share) < 0.9:
        return [
            f"{empty_share:.0%} of the examples of {train.origin} have no spike from {from_s:g} to {to_s:g} s. "
            "Check that their times count from each trial's start and are in the right unit, and check --window."
        ]
    lengths_s = [np.ptp(each) for each in inside_s if len(each) >= _FEWEST_SPIKES_FOR_LENGTH]
    if len(lengths_s) > len(inside_s) / 2 and 0 < (usual_s := np.median(lengths_s)) < _LEAST_FILLED * (to_s - from_s):
        return [
            f"The window lasts {to_s - from_s:g} s, and the spikes of a usual example of {train.origin} only "
            f"{usual_s:.3g} s. That blurs their timing. Take a shorter --window or, if the examples begin at any "
            "time, add --set preparation.timed.from_first_spike=true."
        ]
    return []
