"""Series and sound as spikes."""

import math
from collections import Counter

import numpy as np

from ...config.preparation import TimedPreparation
from ...support.errors import InputError
from ..events import Events
from ..readers.recordings import Recordings
from .ramps import added_shares, range_of
from .spikes import FINER_BY, odd_sizes, require_steps, some_of

_USUAL_STEPS = {"series": 64, "sound": 100}
# The longest examples may be cut, so that they do not lengthen every trial.
_WHOLE_SHARE = 0.98
_LEVEL_INPUTS, _LEVELS = 100, (8, 16)


def fit_signals(recordings: Recordings, step_ms: float | None, origin: str) -> list[TimedPreparation]:
    """The usual step first, and then any finer one."""
    sample_ms, lengths = recordings.sample_ms or 1, np.array([each.shape[1] for each in recordings.items])
    lengths = lengths[~odd_sizes(lengths)]
    length, is_sound = math.ceil(np.quantile(lengths, _WHOLE_SHARE)), recordings.source == "sound"
    if step_ms and (step_ms < sample_ms or step_ms % sample_ms):
        raise InputError(f"preparation.timed.step_ms is {step_ms:g}. For {origin}, give a multiple of {sample_ms:g}.")
    usual, found = math.ceil(length / _USUAL_STEPS[recordings.source]), []
    for samples in [round(step_ms / sample_ms)] if step_ms else dict.fromkeys([usual, math.ceil(usual / FINER_BY)]):
        steps = math.ceil((length if is_sound else min(max(lengths), 1.5 * length)) / samples)
        timed = TimedPreparation(
            source=recordings.source,
            step_ms=samples * sample_ms,
            steps=require_steps(steps, samples * sample_ms),
            layout=(len(recordings.items[0]), 1, 1),
            bottom_hz=recordings.bottom_hz,
            top_hz=recordings.top_hz,
            channel_names=recordings.channel_names,
            sample_interval=recordings.sample_interval,
            steps_first=recordings.steps_first,
        )
        found.append(timed if is_sound else _with_levels(timed, recordings, origin))
    return found


def _with_levels(timed: TimedPreparation, recordings: Recordings, origin: str) -> TimedPreparation:
    streams = _known_streams(timed, recordings)
    if not any(len(row) and np.ptp(row) for row in streams):
        raise InputError(f"{origin} has no channel that varies. Give series that describe the examples.")
    count = _LEVELS[len(streams) * _LEVELS[1] <= _LEVEL_INPUTS]
    shares = (np.arange(count) + 0.5) / count
    levels = tuple(tuple(np.quantile(row if len(row) else 0, shares).tolist()) for row in streams)
    ranges = tuple(map(range_of, streams))
    return timed.model_copy(update={"levels": levels, "layout": (1, 1, len(streams) * count), "value_ranges": ranges})


def with_stream_ranges(timed: TimedPreparation, recordings: Recordings) -> TimedPreparation:
    """Notes what the streams held in the first training examples, so that the encoding can grow beyond that."""
    return timed.model_copy(update={"value_ranges": tuple(map(range_of, _known_streams(timed, recordings)))})


def _known_streams(timed: TimedPreparation, recordings: Recordings) -> list[np.ndarray]:
    """Each stream's finite values in some of the examples."""
    samples = samples_per_step(timed, recordings)
    streams = np.concatenate([streams_of(each, samples) for each in some_of(recordings).items], axis=1)
    return [row[np.isfinite(row)] for row in streams]


def samples_per_step(timed: TimedPreparation, recordings: Recordings) -> int:
    return round((timed.step_ms or 1) / (recordings.sample_ms or 1))


def averaged(signal: np.ndarray, samples: int) -> np.ndarray:
    """The mean of each run of so many samples, without those that are missing."""
    known, firsts = np.isfinite(signal), np.arange(0, signal.shape[1], samples)
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.where(known, signal, 0), firsts, axis=1, dtype=float)
        return np.asarray(sums / np.add.reduceat(known, firsts, axis=1, dtype=float))


def streams_of(series: np.ndarray, samples: int) -> np.ndarray:
    """Each channel's mean in a step and its slope. Its roughness keeps the oscillations that a mean would lose."""
    series = np.where(np.isfinite(series), series, np.nan)
    means, moves = averaged(series, samples), abs(np.diff(series, prepend=series[:, :1]))
    streams = [means, np.diff(means, prepend=means[:, :1])]
    if samples > 1:
        streams.append(averaged(moves, samples))
    return np.concatenate(streams)


def channels_of(timed: TimedPreparation) -> int:
    return len(timed.levels) // (2 if timed.step_ms == 1 else 3) or timed.layout[0]


def loudest_part(levels: np.ndarray, steps: int) -> np.ndarray:
    loudness = np.cumsum([0, *levels.sum(axis=0)])
    first = np.argmax(loudness[steps:] - loudness[:-steps]) if levels.shape[1] > steps else 0
    return levels[:, first : first + steps]


def encode_signals(timed: TimedPreparation, recordings: Recordings, counts: Counter[str]) -> Events:
    """A band drives an integrate-and-fire cell. A series fires the thresholds that it has passed, from the median."""
    samples, spikes = samples_per_step(timed, recordings), []
    levels = np.array(timed.levels)[..., None]
    for signal in recordings.items:
        counts["cut"] += signal.shape[1] > timed.steps * samples
        if timed.source == "sound":
            charge = np.cumsum(loudest_part(averaged(signal, samples), timed.steps), axis=1)
            fires = np.diff(np.floor(charge + 0.5), prepend=0) > 0
        else:
            counts["missing"] += int(np.sum(~np.isfinite(signal)))
            streams, half = streams_of(signal[:, : timed.steps * samples], samples)[:, None], levels.shape[1] // 2
            fires = np.concatenate([streams < levels[:, :half], streams > levels[:, half:]], axis=1)
            added = [added_shares(each, streams[int(each.name), 0]) > 0.5 for each in timed.added_inputs]
            fires = np.concatenate([fires.reshape(-1, fires.shape[-1]), *added])
        input, step = np.nonzero(fires)
        spikes.append((input.astype(np.int32), step.astype(np.int16)))
    inputs, steps = zip(*spikes, strict=True)
    starts = np.cumsum([0, *map(len, inputs)])
    return Events(starts, np.concatenate(inputs), np.concatenate(steps), timed.layout, timed.steps)
