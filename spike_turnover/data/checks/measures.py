"""A few numbers for each example, by which one data set is compared with another."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...config.preparation import PreparationConfig, TimedPreparation
from ..encoders.spikes import in_bins, inputs_of_units, spike_counts
from ..events import Events
from ..readers.examples import Examples
from ..readers.labels import MISSING_TEXT
from ..readers.recordings import Recordings
from ..readers.tables.rows import name_key
from .chance import evenly_spaced

MOST_INPUTS = 1000
_REGIONS_A_SIDE = 4
_FEWEST_SPIKES_FOR_LENGTH = 5


class Values(NamedTuple):
    name: str
    """As a message says it. With {}, there is a column for each input, whose name goes there."""
    values: np.ndarray
    """[examples, inputs or 1]. NaN is not known."""
    spread: np.ndarray | float | None
    """The size of a difference that could matter. None takes that between the examples of a class."""
    is_ratio: bool = False
    """Whether it is compared by factors. Then `spread` is the logarithm of one."""


class Measured(NamedTuple):
    inputs: list[str]
    active: np.ndarray
    """[examples, inputs]."""
    measures: list[Values]


def measured(
    preparation: PreparationConfig, examples: Examples, prepared: np.ndarray | Events, rows: np.ndarray
) -> Measured:
    """Of these rows. `prepared` is what the network gets for all examples, and is needed for images alone."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # an example may be empty or constant
        if examples.kind == "images":
            return of_images(np.asarray(prepared)[rows])
        some = examples.subset(rows)
        if (recordings := some.recordings) is None:
            return _of_table(preparation, some)
        if recordings.source == "spikes":
            return _of_spikes(preparation.timed, recordings)
        return _of_sound(recordings) if recordings.source == "sound" else _of_series(recordings)


def _whole(name: str, values: ArrayLike, spread: float, is_ratio: bool = False) -> Values:
    return Values(name, np.asarray(values, float)[:, None], spread, is_ratio)


def _regions(counts: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Sums of [examples, rows, columns] over a coarse grid."""
    rows, columns = (evenly_spaced(side + 1, _REGIONS_A_SIDE + 1) for side in counts.shape[1:])
    sums = np.add.reduceat(np.add.reduceat(counts, rows[:-1], axis=1, dtype=float), columns[:-1], axis=2)
    names = [f"region {row + 1}/{column + 1}" for row, column in np.ndindex(sums.shape[1:])]
    return names, sums.reshape(len(counts), -1)


def of_images(images: np.ndarray) -> Measured:
    """Of [examples, height, width], as the network gets them."""
    names, sums = _regions(images)
    flat = images.reshape(len(images), -1)
    measures = [
        _whole("the mean intensity", flat.mean(axis=1) + 0.01, np.log(3), is_ratio=True),
        _whole("the highest intensity", flat.max(axis=1) + 0.01, np.log(3), is_ratio=True),
    ]
    return Measured(names, sums > 0, measures)


def _of_table(preparation: PreparationConfig, examples: Examples) -> Measured:
    columns = {name_key(name): values for name, values in examples.columns.items()}
    features = [preparation.features[place] for place in evenly_spaced(len(preparation.features), MOST_INPUTS)]
    numbers = np.full((len(examples), len(features)), np.nan)
    active = np.zeros(numbers.shape, bool)
    for place, feature in enumerate(features):
        values = columns[name_key(feature.name)]
        if values.dtype.kind == "U":
            active[:, place] = [x in feature.categories and not MISSING_TEXT.fullmatch(x) for x in values.tolist()]
        else:
            numbers[:, place] = np.where(np.isfinite(values), values, np.nan)
            active[:, place] = np.isfinite(values) & (values != 0)
    return Measured([f"column '{each.name}'" for each in features], active, [Values("{}", numbers, None)])


def _of_series(recordings: Recordings) -> Measured:
    channels = evenly_spaced(len(recordings.items[0]), MOST_INPUTS)
    items = [np.where(np.isfinite(each[channels]), each[channels], np.nan) for each in recordings.items]
    means = np.array([np.nanmean(each, axis=1) for each in items])
    deviations = np.array([np.nanstd(each, axis=1) for each in items])
    moves = np.array([np.nanmean(abs(np.diff(each)), axis=1) for each in items])
    varying = np.where(deviations > 0, deviations, np.nan)
    measures = [
        _whole("the length in samples", [each.shape[1] for each in items], np.log(1.5), is_ratio=True),
        Values("the mean of {}", means, np.nan_to_num(np.nanmedian(deviations, axis=0))),
        Values("the standard deviation of {}", varying, np.log(2.5), is_ratio=True),
        Values("the change from sample to sample of {}, in deviations,", moves / varying, np.log(2.5), is_ratio=True),
    ]
    names = recordings.channel_names or range(1, len(recordings.items[0]) + 1)
    return Measured([f"channel {names[place]}" for place in channels], deviations > 0, measures)


def _of_sound(recordings: Recordings) -> Measured:
    levels = np.array([each.mean(axis=1) for each in recordings.items])
    lengths_ms = [each.shape[1] * (recordings.sample_ms or 1) for each in recordings.items]
    measures = [
        _whole("the length in ms", lengths_ms, np.log(2.5), is_ratio=True),
        Values("the loudness of {}, from 0 to 1,", levels, 0.4),
    ]
    return Measured([f"band {place + 1}" for place in range(levels.shape[1])], levels > 0, measures)


def _of_spikes(timed: TimedPreparation, recordings: Recordings) -> Measured:
    assert timed.window_s
    counts = spike_counts(in_bins(timed, 1), recordings)[..., 0]
    times_s = [each["time_s"].astype(float) for each in recordings.items]
    lengths_s = [np.ptp(each) or np.nan if len(each) >= _FEWEST_SPIKES_FOR_LENGTH else np.nan for each in times_s]
    unknown = [np.mean(inputs_of_units(timed, recordings, each["unit"]) < 0) for each in recordings.items]
    measures = [
        _whole("the seconds from the first spike to the last", lengths_s, np.log(2.5), is_ratio=True),
        _whole("the time of the middle spike in s", [np.median(x) for x in times_s], np.ptp(timed.window_s) / 4),
        _whole("the number of spikes", counts.sum(axis=1) + 0.1, np.log(2.5), is_ratio=True),
        _whole("the share of spikes from units or places that training lacked", unknown, 0.2),
    ]
    if recordings.is_sensor:
        by_polarity = [_regions(each) for each in np.moveaxis(counts.reshape(len(counts), *timed.layout), 3, 0)]
        names = [f"{name} of polarity {kind}" for kind, (some, _) in enumerate(by_polarity) for name in some]
        return Measured(names, np.hstack([sums for _, sums in by_polarity]) > 0, measures)
    units = evenly_spaced(len(timed.units), MOST_INPUTS)
    counts = counts[:, units]
    measures.append(Values("the number of spikes of {}", counts, 4 * np.sqrt(counts.mean(axis=0) + 1)))
    return Measured([f"unit {timed.units[place]}" for place in units], counts > 0, measures)
