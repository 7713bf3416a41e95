"""One run of each experiment on a reconstructed neuron, as plain numbers."""

from itertools import islice
from typing import Any

import numpy as np

from ....analysis.statistics import trend
from ....data.spike_trains import SpikeTrains
from ....models.cable.wiring import Wiring
from ....morphology.tree import Morphology
from ....support.seeding import generator
from ..measures import change_bins, class_means, correlation, direction, mean
from .config import CellStudyConfig, Variation
from .forest import held_out_r2
from .protocol import Events, example_spines, joined, record, trials

# The time courses of more wirings than this would take much memory, and change no figure.
_MOST_JOINED_WIRINGS = 100
# The report draws one of this many wirings, so each keeps all that its figures need.
_DRAWABLE_WIRINGS = 20
_CORRELATION_BINS = 10
_NEAR_BOUND_SHARE = 0.05  # of the weights' range


def repeated_trials(
    config: CellStudyConfig, morphology: Morphology, base: SpikeTrains, kind: Variation, seed: int
) -> dict[str, Any]:
    """One even wiring, with a block for each level of jitter, or for each share of moved spikes."""
    wiring = Wiring.drawn(morphology, base.trains, seed, False, config.wiring, config.cell.spines)
    blocks = [trials(config, base, seed, kind, level) for level in config.levels(kind)]
    events, counts = record(config, morphology, wiring, blocks, seed), base.counts[wiring.train]
    metrics = plain(findings(config, events, counts, seed, kind))
    result = {"metrics": metrics, "spikes": counts.tolist(), "final_change": events.final_change[0].tolist()}
    if seed - config.seed >= _DRAWABLE_WIRINGS:
        return result
    result |= {
        "averages": triggered_averages(events, event_bins(config, events, kind)),
        "change": events.change.round(6).tolist(),
        "total_spikes": events.spikes.sum(axis=1).tolist(),
        "sites": [wiring.compartment.tolist(), wiring.path_um.tolist()],
    }
    if kind == "moved":
        return result
    first = events.change[0, 0]
    signs = direction(first, config.analysis.changed_above)
    extremes = [int(np.argmax(sign * first)) for sign in (1, -1) if sign in signs]
    return result | {
        "soma_mv": events.first_soma_mv.round(2).tolist(),
        "morphology": morphology.as_lists(),
        "input": base.as_lists(),
        "examples": example_spines(config, morphology, wiring, trials(config, base, seed), extremes),
    }


def event_bins(config: CellStudyConfig, events: Events, kind: Variation = "jitter") -> np.ndarray:
    """Each event's bin of weight change, or NaN for one that says nothing new about its input.

    A weight near its bound can hardly move that way, so strong input would pass for no change, or for depression.
    And every block begins with the same base trial, in which no spike is moved.
    """
    before = config.rule.initial_weight + events.change.cumsum(axis=1) - events.change
    is_kept = np.abs(before / config.rule.weight_max - 0.5) < 0.5 - _NEAR_BOUND_SHARE
    is_kept[:, 0] = False
    is_kept[0, 0] = kind == "jitter"
    bins = np.full(is_kept.shape, np.nan)
    bins[is_kept] = change_bins(events.change[is_kept], config.analysis.changed_above, config.analysis.bins_per_sign)
    return bins


def findings(
    config: CellStudyConfig, events: Events, counts: np.ndarray, seed: int, kind: Variation = "jitter"
) -> dict[str, float]:
    final, bins, strongest = events.final_change, event_bins(config, events, kind), config.analysis.bins_per_sign
    by_count = class_means(final[0], counts, config.analysis.class_starts)
    metrics = {f"change_{name}_spikes": change for name, change in by_count.items()}
    signs = direction(final, config.analysis.changed_above)
    metrics |= {"depressed": float(np.sum(signs < 0)), "potentiated": float(np.sum(signs > 0))}
    metrics |= {"spines": len(counts), "somatic_spikes": events.somatic_spikes.mean()}
    are_varied = len(final) > 1 and config.trials > 1
    metrics["same_sign_share"] = same_sign_share(config, final[[0, -1]]) if are_varied else np.nan
    metrics |= level_trends(config, events, kind) | timing(config, events, bins)
    for name, change in (("least_varied", final[0]), ("most_varied", final[-1])):
        metrics[f"{name}_distance_r"], metrics[f"{name}_distance_p"] = trend(events.position_um, change)
    changed = np.abs(bins) > 0
    for name, pooled_hz in (("neighbour", events.around_hz), ("distant", events.distant_hz)):
        metrics[f"{name}_r"] = trend(pooled_hz.mean(axis=-1)[changed], events.change[changed])[0]
        chosen = bins == -strongest
        metrics[f"strong_ltd_{name}_r"] = mean(correlation(events.rate_hz[chosen], pooled_hz[chosen]))
    return metrics | forest_scores(config, events, seed) if seed - config.seed < config.forest.seeds else metrics


def forest_scores(config: CellStudyConfig, events: Events, seed: int) -> dict[str, float]:
    return {
        f"{name}, {label}": score
        for label, variant in config.forest.variants().items()
        for name, score in held_out_r2(config.forest, events, variant, seed).items()
    }


def single_trials(
    config: CellStudyConfig, morphology: Morphology, base: SpikeTrains, clustered: bool, seed: int
) -> dict[str, Any]:
    """The changed synapses of many wirings, pooled as they are, and with each wiring's own means removed.

    The first set of even wirings also gives triggered averages and a forest.
    """
    pooled, kept = [], list[Events]()
    for own_seed in generator(seed, "single trials", clustered).integers(2**62, size=config.wirings_in_a_set).tolist():
        wiring = Wiring.drawn(morphology, base.trains, own_seed, clustered, config.wiring, config.cell.spines)
        events = record(config, morphology, wiring, [islice(trials(config, base, own_seed), 1)], own_seed)
        changed = direction(events.change, config.analysis.changed_above) != 0
        values = (events.change, events.around_hz.mean(axis=-1), events.distant_hz.mean(axis=-1))
        pooled.append(np.array([each[changed] for each in values]))
        if seed == config.seed and not clustered and len(kept) < _MOST_JOINED_WIRINGS:
            kept.append(events)
    centred = [each - each.mean(axis=1, keepdims=True) if each.size else each for each in pooled]
    metrics: dict[str, float] = {}
    for suffix, (change, near_hz, distant_hz) in (("", np.hstack(pooled)), ("_within", np.hstack(centred))):
        metrics |= {
            f"neighbour_r{suffix}": trend(near_hz, change)[0],
            f"distant_r{suffix}": trend(distant_hz, change)[0],
        }
    if not kept:
        return {"metrics": plain(metrics)}
    events = joined(kept)
    averages = triggered_averages(events, event_bins(config, events))
    return {"metrics": plain(metrics | forest_scores(config, events, seed)), "averages": averages, "wirings": len(kept)}


def plain(metrics: dict[str, float]) -> dict[str, float | None]:
    return {name: None if np.isnan(value) else float(value) for name, value in metrics.items()}


def level_trends(config: CellStudyConfig, events: Events, kind: Variation) -> dict[str, float]:
    final = events.final_change
    metrics: dict[str, float] = {}
    for name, sign in (("ltd", -1), ("ltp", 1)):
        block, synapse = np.nonzero(direction(final, config.analysis.changed_above) == sign)
        r, p = trend(np.array(config.levels(kind))[block], final[block, synapse])
        metrics |= {f"{name}_{kind}_r": r, f"{name}_{kind}_p": p}
    return metrics


def timing(config: CellStudyConfig, events: Events, bins: np.ndarray) -> dict[str, float]:
    """For the strongest bin of each sign, calcium in each half of the trial, and the peak of the rate."""
    metrics: dict[str, float] = {}
    for name, sign in (("ltd", -1), ("ltp", 1)):
        chosen = bins == sign * config.analysis.bins_per_sign
        early_micromolar, late_micromolar = map(mean, np.array_split(events.calcium_micromolar[chosen], 2, axis=1))
        peak_hz = peak_s = np.nan
        if chosen.any():
            rate_hz = events.rate_hz[chosen].mean(axis=0)
            peak_hz, peak_s = rate_hz.max(), config.sample_times_s[rate_hz.argmax()]
        metrics |= {f"{name}_early_calcium_um": early_micromolar, f"{name}_late_calcium_um": late_micromolar}
        metrics |= {f"strong_{name}_peak_hz": peak_hz, f"strong_{name}_peak_s": peak_s}
    return metrics


def triggered_averages(events: Events, bins: np.ndarray) -> list[dict[str, Any]]:
    """An entry for each bin that has events."""
    courses = {
        "rate_hz": events.rate_hz,
        "calcium_um": events.calcium_micromolar,
        "neighbour_rate_hz": events.around_hz,
    }
    values = {"change": events.change, "neighbour_r": correlation(events.rate_hz, events.around_hz)}
    return [
        {"bin": int(index), "events": int(np.sum(bins == index))}
        | plain({name: mean(value[bins == index]) for name, value in values.items()})
        | {name: course[bins == index].mean(axis=0).tolist() for name, course in courses.items()}
        | {"neighbour_r_counts": _histogram(values["neighbour_r"][bins == index])}
        for index in np.unique(bins[~np.isnan(bins)])
    ]


def _histogram(correlations: np.ndarray) -> list[int]:
    counts, _ = np.histogram(correlations, _CORRELATION_BINS, (-1, 1))
    return list(map(int, counts))


def same_sign_share(config: CellStudyConfig, final: np.ndarray) -> float:
    """Among the synapses that changed in both of two blocks."""
    agreement = direction(final, config.analysis.changed_above).prod(axis=0)
    return mean(agreement[agreement != 0] > 0)
