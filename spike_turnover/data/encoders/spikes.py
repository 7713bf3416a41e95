"""Recorded spikes as a network's inputs: in steps, or counted in a few bins."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ...config.preparation import MOST_STEPS, TimedPreparation
from ...support.errors import InputError
from ..events import Events
from ..readers.recordings import MAX_POLARITIES, Recordings, sensor_place

USUAL_STEPS, FINER_BY = 80, 4
_ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_CAMERA_SIDE, _COCHLEA_ROWS = 20, 64
_EVENTS_IN_A_STEP = 2
_SPIKES_AT_ONCE = 2_000_000
_EXAMPLES_TO_FIT = 500
# A few stray times must not stretch the window.
_STRAY_SHARE, _STRAY_REACH = 0.001, 0.25
# A time on the edge of a step may have been rounded down, as a float32.
_SLACK = 2e-7
_PARTS_OF_WINDOW = 10
# An example is odd if it is this many times as long or as wide as nine in ten are at most.
_ODD_FACTOR, _ODD_FACTOR_FOR_SENSORS, _FEWEST_SPIKES_OF_A_CLIP = 4, 2, 10


def some_of(recordings: Recordings) -> Recordings:
    return recordings.subset(np.unique(np.linspace(0, len(recordings) - 1, _EXAMPLES_TO_FIT).astype(int)))


def odd_sizes(sizes: np.ndarray, factor: float = _ODD_FACTOR) -> np.ndarray:
    """Marks the few examples that are far larger than the rest. They must not set the limits for all."""
    usual = np.quantile(sizes, 0.9, method="lower")
    return np.asarray((sizes > factor * usual) & (usual > 0))


def odd_clips(recordings: Recordings) -> np.ndarray:
    """Marks the examples whose spikes lie far beyond the others' in time, or on the sensor."""
    items = recordings.items
    if np.median([len(each) for each in items]) < _FEWEST_SPIKES_OF_A_CLIP:
        return np.zeros(len(items), bool)
    start_s = np.median([each["time_s"].min() for each in items if len(each)])
    are_odd = odd_sizes(np.array([abs(each["time_s"] - start_s).max(initial=0) for each in items]))
    if recordings.is_sensor:
        sides = [max(place.max(initial=0) for place in sensor_place(each["unit"])) + 1 for each in items]
        are_odd |= odd_sizes(np.array(sides), _ODD_FACTOR_FOR_SENSORS)
    return are_odd


def require_steps(steps: int, step_ms: float) -> int:
    if steps > MOST_STEPS:
        raise InputError(
            f"Steps of {step_ms:g} ms give an example {steps:,} of them, and the limit is {MOST_STEPS:,}. "
            "Raise preparation.timed.step_ms, or take a shorter --window."
        )
    return steps


def fit_spikes(
    recordings: Recordings, window_s: tuple[float, float] | None, step_ms: float | None, origin: str
) -> list[TimedPreparation]:
    """The usual step first, and then a finer one."""
    usual = recordings.subset(np.flatnonzero(~odd_clips(recordings)))
    times_s = np.concatenate([each["time_s"] for each in some_of(usual).items])
    window_s = window_s or recordings.window_s or _window_s(times_s, usual)
    if not np.any((times_s >= window_s[0]) & (times_s < window_s[1])):
        raise InputError(
            f"{origin} has no spike from {window_s[0]:g} to {window_s[1]:g} s. Check --window and --align."
        )
    span_ms, grid_ms = (window_s[1] - window_s[0]) * 1000, recordings.sample_ms
    usual_ms = (span_ms / steps for steps in (USUAL_STEPS, USUAL_STEPS * FINER_BY))
    steps_ms = [math.ceil(each / grid_ms) * grid_ms if grid_ms else _round_up(each) for each in usual_ms]
    base = TimedPreparation(
        source="spikes",
        window_s=window_s,
        align=recordings.align,
        steps_first=recordings.steps_first,
        from_first_spike=recordings.from_first_spike or None,
        unit_columns=recordings.unit_columns,
    ).model_copy(update=_inputs_of(usual if recordings.is_sensor else recordings))
    found = []
    for each_ms in [step_ms] if step_ms else dict.fromkeys(steps_ms):
        steps = require_steps(max(math.ceil(span_ms / each_ms * (1 - _SLACK)), 1), each_ms)
        timed = base.model_copy(update={"step_ms": float(each_ms), "steps": steps})
        if timed.pool > 1:  # so many pixels would keep their input firing in every step
            keys = np.concatenate([each for each, _ in placed(timed, some_of(recordings))])
            crowding = len(keys) / max(len(np.unique(keys)), 1)
            timed = timed.model_copy(update={"keep_every": max(round(crowding / _EVENTS_IN_A_STEP), 1)})
        found.append(timed)
    return found


def _round_up(number: float) -> float:
    power = 10.0 ** math.floor(math.log10(number))
    return float(f"{next(each for each in _ROUND_NUMBERS if each * power >= number * (1 - 1e-9)) * power:.2g}")


def _window_s(times_s: np.ndarray, recordings: Recordings) -> tuple[float, float]:
    if not len(times_s):
        return 0, 1
    low, high = np.quantile(times_s.astype(float), [_STRAY_SHARE, 1 - _STRAY_SHARE])
    reach = _STRAY_REACH * (high - low)
    ends = np.array([(each["time_s"].min(), each["time_s"].max()) for each in recordings.items if len(each)], float)
    low, high = max(_lifted(ends).min(), low - reach), min(_lifted(ends).max(), high + reach)
    grain = 10 ** math.floor(math.log10((high - low or abs(high) or 1) / USUAL_STEPS))
    low = 0 if 0 < low < reach else math.floor(low / grain) * grain
    return float(f"{low:.9g}"), float(f"{(math.floor(high / grain) + 1) * grain:.9g}")


def _lifted(time_s: np.ndarray) -> np.ndarray:
    return time_s + (abs(time_s) * _SLACK + 1e-12)


def _inputs_of(recordings: Recordings) -> dict[str, object]:
    used = np.unique(np.concatenate([np.unique(each["unit"]) for each in recordings.items]))
    if not recordings.is_sensor:
        # Rows of a tensor stay as they are. Of named units, those that never fire in training are unknown.
        names = list(recordings.units) if recordings.sample_ms else [recordings.units[place] for place in used]
        names.sort(key=lambda name: (0, int(name), name) if name.isdecimal() else (1, 0, name))
        return {"units": tuple(names), "layout": (1, 1, len(names))}
    rows, columns, polarities = (int(each.max()) + 1 for each in sensor_place(used))
    pool = math.ceil(rows / _COCHLEA_ROWS if columns == 1 else max(rows, columns) / _CAMERA_SIDE)
    return {"pool": pool, "layout": (-(-rows // pool), -(-columns // pool), min(polarities, MAX_POLARITIES))}


def inputs_of_units(timed: TimedPreparation, recordings: Recordings, unit: np.ndarray) -> np.ndarray:
    """-1 for a unit that training did not have."""
    if recordings.is_sensor:
        row, column, polarity = sensor_place(unit)
        row, column, (rows, columns, kinds) = row // timed.pool, column // timed.pool, timed.layout
        known = (row < rows) & (column < columns) & (polarity < kinds)
        return np.where(known, (row * columns + column) * kinds + polarity, -1)
    inputs = {name: place for place, name in enumerate(timed.units)}
    found: np.ndarray = np.array([inputs.get(name, -1) for name in recordings.units])[unit]
    return found


def placed(
    timed: TimedPreparation, recordings: Recordings, counts: Counter[str] | None = None
) -> Iterator[tuple[np.ndarray, range]]:
    """Some examples at a time: (example·inputs + input)·steps + step for each spike that has a place, in order."""
    assert timed.window_s and timed.step_ms
    from_s, to_s = timed.counted_s or timed.window_s
    lengths, counts = np.array([len(each) for each in recordings.items]), Counter() if counts is None else counts
    cuts = [0, *np.flatnonzero(np.diff(np.cumsum(lengths) // _SPIKES_AT_ONCE)) + 1, len(lengths)]
    for examples in map(range, cuts, cuts[1:]):
        unit, time_s = (np.concatenate([recordings.items[k][name] for k in examples]) for name in ("unit", "time_s"))
        example, input = np.repeat(examples, lengths[examples]), inputs_of_units(timed, recordings, unit)
        step = (_lifted(time_s.astype(float)) - from_s) * (1000 / timed.step_ms)
        inside = (step >= 0) & (step < min((to_s - from_s) * 1000 / timed.step_ms, timed.steps))
        counts["unsorted"] += _unsorted(example, unit, time_s)
        counts["unknown"] += int(np.sum(input < 0))
        counts["outside"] += int(np.sum(~inside & (input >= 0)))
        kept = inside & (input >= 0)
        trains = example[kept] * math.prod(timed.layout) + input[kept]
        yield np.sort(trains * timed.steps + step[kept].astype(np.int64)), examples


def _unsorted(example: np.ndarray, unit: np.ndarray, time_s: np.ndarray) -> int:
    """In how many examples some unit's spikes run back in time."""
    if not np.any((np.diff(time_s) < 0) & (np.diff(example) == 0)):
        return 0
    order = np.argsort(trains := example << 32 | unit, kind="stable")
    back = (np.diff(time_s[order]) < 0) & (np.diff(trains[order]) == 0)
    return len(np.unique(example[order][1:][back]))


def encode_spikes(timed: TimedPreparation, recordings: Recordings, counts: Counter[str]) -> Events:
    parts, inputs = [], math.prod(timed.layout)
    for keys, examples in placed(timed, recordings, counts):
        if timed.keep_every > 1:
            rank = np.arange(len(keys)) - keys.searchsorted(keys - keys % timed.steps)
            keys = keys[rank % timed.keep_every == timed.keep_every // 2]
        trains, step = np.divmod(keys, timed.steps)
        starts = trains.searchsorted(np.arange(examples.start, examples.stop + 1) * inputs)
        events = Events(starts, (trains % inputs).astype(np.int32), step.astype(np.int16), timed.layout, timed.steps)
        parts.append(events.without_repeats())
        counts["merged"] += len(keys) - len(parts[-1].step)
    return Events.joined(parts)


def in_bins(timed: TimedPreparation, bins: int, counted_s: tuple[float, float] | None = None) -> TimedPreparation:
    assert timed.window_s
    from_s, to_s = counted_s or timed.window_s
    return timed.model_copy(update={"steps": bins, "step_ms": (to_s - from_s) * 1000 / bins, "counted_s": counted_s})


def at_usual_step(timed: TimedPreparation) -> TimedPreparation:
    """For drawing, and for baselines, where the network takes spike counts in a few bins."""
    return in_bins(timed, USUAL_STEPS) if timed.counted_s else timed


def telling_window_s(timed: TimedPreparation, recordings: Recordings, labels: np.ndarray) -> tuple[float, float]:
    """The part of the window in which the units' counts differ most between classes, by their summed F ratios."""
    assert timed.window_s
    sums = np.cumsum(
        np.pad(spike_counts(in_bins(timed, _PARTS_OF_WINDOW), recordings), ((0, 0), (0, 0), (1, 0))), axis=2
    )
    _, classes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    averaging = (classes == np.arange(len(sizes))[:, None]) / sizes[:, None]

    def difference(ends: tuple[int, int]) -> float:
        roots = np.sqrt(sums[..., ends[1]] - sums[..., ends[0]])
        means = averaging @ roots
        between, within = sizes @ (means - roots.mean(axis=0)) ** 2, ((roots - means[classes]) ** 2).sum(axis=0)
        return float(np.sum(between / (within + 1)))

    ends = max(combinations(range(_PARTS_OF_WINDOW + 1), 2), key=difference)
    from_s, to_s = (float(f"{each:.9g}") for each in np.linspace(*timed.window_s, _PARTS_OF_WINDOW + 1)[list(ends)])
    return from_s, to_s


def spike_counts(timed: TimedPreparation, recordings: Recordings, counts: Counter[str] | None = None) -> np.ndarray:
    """[examples, inputs, steps]. It is dense, and so for a few bins or a few examples."""
    size, found = math.prod(timed.layout) * timed.steps, []
    for keys, examples in placed(timed, recordings, counts):
        found.append(np.bincount(keys - examples.start * size, minlength=len(examples) * size).astype(np.float32))
    return np.concatenate(found).reshape(len(recordings), -1, timed.steps)
