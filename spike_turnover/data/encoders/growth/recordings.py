"""More inputs for series and for the spikes of new units, and refusing recordings that the encoding would cut."""

import math
from collections import Counter

import numpy as np

from ....config.data import DataConfig
from ....config.preparation import Feature, PreparationConfig, TimedPreparation
from ....support.errors import InputError
from ...readers.examples import Examples
from ...readers.recordings import Recordings
from ..recordings import as_table, counted_units, require_same_inputs
from ..signals import samples_per_step, streams_of
from ..spikes import inputs_of_units
from .columns import grown_table
from .numbers import Scale

# The first training cuts its few longest examples too. A class is refused if this share of it loses more than this.
# Of a sound, it is the quiet ends that are lost.
_MANY_EXAMPLES, _MOST_LOST, _MOST_LOST_OF_SOUND = 0.25, 0.1, 1 / 3


def grown_for_recordings(
    preparation: PreparationConfig, examples: Examples, classes: np.ndarray, data: DataConfig
) -> PreparationConfig:
    """`classes` has each example's class number."""
    timed, recordings = preparation.timed, examples.recordings
    assert recordings
    require_same_inputs(timed, recordings, examples.origin)
    _refuse_cutting(timed, recordings, classes, examples.origin, is_window_named=bool(data.window_s))
    if timed.levels:
        timed = _with_more_levels(timed, recordings, classes)
    elif timed.units and not recordings.sample_ms:
        timed = _with_new_units(timed, recordings)
    grown = preparation.model_copy(update={"timed": timed})
    if not preparation.features:
        return grown
    # Spikes that are counted in bins are a table, in which a new unit's counts have so far been 0.
    known = counted_units(preparation.timed)
    silent = [Feature(name=name, thresholds=(0, 0)) for name in counted_units(timed) if name not in known]
    grown = grown.model_copy(update={"idle_columns": (*preparation.idle_columns, *silent)})
    return grown_table(grown, as_table(timed, examples, Counter()), classes)


def _with_new_units(timed: TimedPreparation, recordings: Recordings) -> TimedPreparation:
    firing = np.unique(np.concatenate([np.unique(each["unit"]) for each in recordings.items]))
    units = tuple(dict.fromkeys((*timed.units, *(recordings.units[place] for place in firing))))
    return timed.model_copy(update={"units": units, "layout": (1, 1, len(units))})


def _with_more_levels(timed: TimedPreparation, recordings: Recordings, classes: np.ndarray) -> TimedPreparation:
    samples = samples_per_step(timed, recordings)
    of_examples = [streams_of(each[:, : timed.steps * samples], samples) for each in recordings.items]
    classes = np.repeat(classes, [each.shape[1] for each in of_examples])
    width, looks, more = len(timed.levels[0]), len(timed.levels) * (int(classes.max()) + 1), []
    for stream, values in enumerate(np.concatenate(of_examples, axis=1)):
        levels, span = timed.levels[stream], np.ptp(timed.levels[stream])
        low, high = timed.value_ranges[stream] if timed.value_ranges else (levels[0] - span, levels[-1] + span)
        added = [each for each in timed.added_inputs if each.name == str(stream)]
        # Every earlier example may pass through the values beyond the outer thresholds, so those are no gap.
        scale = Scale(str(stream), "a channel of the series", (low, *levels, high), (), width, added)
        more += scale.grow(values, classes, looks, per_example=timed.steps)
    layout = (1, 1, math.prod(timed.layout) + width * len(more))
    return timed.model_copy(update={"added_inputs": (*timed.added_inputs, *more), "layout": layout})


def _refuse_cutting(
    timed: TimedPreparation, recordings: Recordings, classes: np.ndarray, origin: str, is_window_named: bool
) -> None:
    def is_much(lost_shares: list[float], most: float = _MOST_LOST) -> bool:
        cut = np.bincount(classes, np.greater(lost_shares, most))
        return bool(np.any(cut >= _MANY_EXAMPLES * np.bincount(classes).clip(min=1)))

    def share(marks: np.ndarray) -> float:
        return float(marks.sum() / max(len(marks), 1))

    anew = "train a new network on all the data"
    if not timed.window_s:
        taken = timed.steps * samples_per_step(timed, recordings)
        lengths = [each.shape[1] for each in recordings.items]
        most = _MOST_LOST_OF_SOUND if timed.source == "sound" else _MOST_LOST
        if is_much([1 - taken / length for length in lengths], most):
            raise InputError(
                f"The examples of {origin} are up to {max(lengths) / taken:.2g} times as long as the network takes, "
                f"and their ends would be lost. Cut them to the part that matters, or {anew}."
            )
        return
    from_s, to_s = timed.window_s
    outside = [share((each["time_s"] < from_s) | (each["time_s"] >= to_s)) for each in recordings.items]
    if not is_window_named and is_much(outside):
        raise InputError(
            f"{origin} has many spikes outside the network's window, {from_s:g} to {to_s:g} s, which cannot grow. To "
            f"leave them out, name that window with --window or data.window_s. Otherwise {anew}."
        )
    if recordings.is_sensor and is_much(
        [share(inputs_of_units(timed, recordings, each["unit"]) < 0) for each in recordings.items]
    ):
        raise InputError(
            f"{origin} has many events at places or of a polarity that the network has no inputs for. Crop them to "
            f"the first data's sensor, or {anew}."
        )
