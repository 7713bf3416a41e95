"""The ways to prepare examples that unfold in time, and an account of what each leaves out."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...config import Config
from ...config.data import DataConfig
from ...config.preparation import PreparationConfig, TimedPreparation
from ...support.errors import InputError
from ..events import Events
from ..readers.examples import Examples
from ..readers.recordings import Recordings
from .signals import channels_of, encode_signals, fit_signals
from .spikes import at_usual_step, encode_spikes, fit_spikes, in_bins, some_of, spike_counts, telling_window_s
from .tables import encode_columns, table_preparations

_ENCODINGS = {"spikes": "spikes", "series": "thresholds", "sound": "cochlea"}
_TAUS_STEPS = 2.0 ** np.arange(8)
_BINS, _MOST_COUNTS = (1, 2, 4, 8), 2000
# With fewer spikes from a unit in a trial, rates can tell little that times do not.
_SPIKES_FOR_RATES = 2
_NOTES = {
    "empty": "{count:,} examples of {origin} have no spike.",
    "unsorted": "{count:,} examples of {origin} had their spikes out of order, and were sorted.",
    "unknown": "{count:,} spikes of {origin} come from units that the training data lacks, and are left out.",
    "outside": "{count:,} spikes of {origin} lie outside the window, and are left out.",
    "merged": "{count:,} spikes of {origin} share a step with another of their input, and count as that one.",
    "cut": "{count:,} examples of {origin} are longer than {steps} steps. Their {part} part is used.",
    "missing": "{count:,} values of {origin} are missing, and their inputs stay silent.",
}


def timed_preparations(examples: Examples, base: PreparationConfig, config: Config) -> list[PreparationConfig]:
    recordings, step_ms, origin = examples.recordings, config.preparation.timed.step_ms, examples.origin
    assert recordings
    window_s = config.data.window_s or config.preparation.timed.window_s
    if not config.is_graded or config.error_gated.fixed_signs:
        raise InputError(
            f"{origin} holds {recordings.source}, which only the error-gated rule can learn from, in its graded recipe "
            "and with free signs. Leave the rule, error_gated.recipe and error_gated.fixed_signs unset."
        )
    if config.network.cell_model == "nir":
        raise InputError(
            f"{origin} holds {recordings.source}, which need cells that NIR lacks. Leave --config nir out."
        )
    if recordings.source == "spikes":
        ways = fit_spikes(recordings, window_s, step_ms, origin)
    else:
        ways = fit_signals(recordings, step_ms, origin)
    found, some = [], some_of(recordings)
    for timed in ways:
        timed = timed.model_copy(update={"usual_peaks": _usual_peaks(_events(timed, some, Counter()), origin)})
        found.append(base.model_copy(update={"encoding": _ENCODINGS[recordings.source], "timed": timed}))
    units, wanted = len(ways[0].units), config.preparation.encoding == "ramps"
    if (
        0 < units <= _MOST_COUNTS
        and not step_ms
        and (wanted or np.mean(list(map(len, some.items))) >= _SPIKES_FOR_RATES * units)
    ):
        whole_s = ways[0].window_s
        telling_s = window_s or telling_window_s(ways[0], recordings, examples.required_labels())
        for bins, counted_s in zip(_BINS, (telling_s, telling_s, whole_s, whole_s), strict=True):
            if bins * units > _MOST_COUNTS:
                break
            timed = in_bins(ways[0], bins, counted_s)
            counts = as_table(timed, examples, Counter())
            if any(np.ptp(each) for each in counts.columns.values()):
                table = table_preparations(counts, base, DataConfig(), ramps=True)[0]
                found.append(table.model_copy(update={"timed": timed}))
    return found


def _events(timed: TimedPreparation, recordings: Recordings, counts: Counter[str]) -> Events:
    return (encode_spikes if recordings.source == "spikes" else encode_signals)(timed, recordings, counts)


def as_events(timed: TimedPreparation, recordings: Recordings) -> tuple[Events, TimedPreparation]:
    """To be drawn, with the preparation that made them."""
    return _events(at_usual_step(timed), recordings, Counter()), at_usual_step(timed)


def _usual_peaks(events: Events, origin: str) -> tuple[float, ...]:
    if not len(events.step):
        raise InputError(f"The examples of {origin} are silent. Give some that hold a signal.")
    trains = np.unique(events.trains(), return_inverse=True)[1]
    by_step = np.argsort(events.step, kind="stable")
    traces, peaks = np.zeros((2, trains[-1] + 1, len(_TAUS_STEPS)), np.float32)
    last = np.zeros(len(traces), np.int64)
    for step, firing in enumerate(np.split(trains[by_step], events.step[by_step].searchsorted(range(1, events.steps)))):
        traces[firing] = traces[firing] * (1 - 1 / _TAUS_STEPS) ** np.maximum(step - last[firing], 1)[:, None] + 1
        peaks[firing], last[firing] = np.maximum(peaks[firing], traces[firing]), step
    return tuple(round(float(each), 3) for each in peaks.mean(axis=0, dtype=float))


def usual_peak(timed: TimedPreparation, tau_steps: float) -> float:
    return float(np.interp(np.log2(tau_steps), range(len(timed.usual_peaks)), timed.usual_peaks))


def as_table(timed: TimedPreparation, examples: Examples, counts: Counter[str]) -> Examples:
    assert examples.recordings
    found = spike_counts(timed, examples.recordings, counts)
    counts["empty"] = int(np.sum(~found.any(axis=(1, 2))))
    columns = dict(zip(counted_units(timed), found.reshape(len(found), -1).T, strict=True))
    return replace(examples, recordings=None, columns=columns)


def counted_units(timed: TimedPreparation) -> dict[str, str]:
    """Where spikes are counted in bins: the name of each feature, and the unit behind it."""
    return {
        f"unit {place} in bin {step}": unit for place, unit in enumerate(timed.units) for step in range(timed.steps)
    }


def encode_timed(preparation: PreparationConfig, examples: Examples) -> tuple[Events | np.ndarray, list[str]]:
    timed, recordings, counts, origin = preparation.timed, examples.recordings, Counter[str](), examples.origin
    assert recordings
    require_same_inputs(timed, recordings, origin)
    encoded: Events | np.ndarray
    if preparation.features:
        encoded = encode_columns(preparation, as_table(timed, examples, counts))[0]
    else:
        encoded = _events(timed, recordings, counts)
        counts["empty"] = int(np.sum(np.diff(encoded.starts) == 0))
    if 0 < counts["unknown"] + counts["outside"] == sum(map(len, recordings.items)) and len(recordings) > 1:
        raise InputError(
            f"No spike of {origin} is from a known unit and within the window. "
            "Name the units, and count time, as in the training data."
        )
    words = {"origin": origin, "steps": timed.steps, "part": "loudest" if timed.source == "sound" else "first"}
    return encoded, [note.format(count=counts[what], **words) for what, note in _NOTES.items() if counts[what]]


def require_same_inputs(timed: TimedPreparation, recordings: Recordings, origin: str) -> None:
    if recordings.source != "spikes":
        given, taken = f"{len(recordings.items[0])} channels", f"{channels_of(timed)} channels"
    else:
        given, taken = (
            "a sensor's events" if not units else f"{len(units)} inputs" if recordings.sample_ms else "spikes of units"
            for units in (recordings.units, timed.units)
        )
    if given != taken:
        raise InputError(f"{origin} has {given}, and the network takes {taken}. Give data like the training data.")
