"""One run of each experiment, from a base trial to plain numbers."""

from typing import Any

import numpy as np

from .conditions import Variant, variants
from .config import CalciumThresholdsConfig
from .measures import change_bins, class_means, correlation, coverage, direction, mean, neighbour_rate, trend
from .model.trains import SpikeTrains
from .protocol import Events, final_change, record


def run_experiment(
    config: CalciumThresholdsConfig, base: SpikeTrains, experiment: str, label: str, seed: int
) -> dict[str, Any]:
    variant = variants(config)[experiment][label]
    if experiment == "variability":
        return _variability(config, base, variant, seed)
    events = record(config, base, variant, seed)
    if experiment == "forest":
        from .forest import held_out_r2

        return {"metrics": _plain(held_out_r2(config.forest, events, variant, seed))}
    bins = change_bins(events.change, config.analysis.changed_above, config.analysis.bins_per_sign)
    around_hz = neighbour_rate(events.rate_hz, events.branch, events.position_um)
    metrics = _outcome(config, base, events.final_change) | _jitter_trends(config, events)
    metrics |= _timing(config, events, bins) | _neighbours(config, events, bins, around_hz)
    averages = _triggered_averages(events, bins, around_hz) if experiment == "analyses" else []
    return {"metrics": _plain(metrics), "averages": averages}


def _plain(metrics: dict[str, float]) -> dict[str, float | None]:
    return {name: None if np.isnan(value) else float(value) for name, value in metrics.items()}


def _variability(config: CalciumThresholdsConfig, base: SpikeTrains, variant: Variant, seed: int) -> dict[str, Any]:
    reference = Variant(config.jitters_ms[0], neuron=variant.neuron)
    blocks = [variant] if variant == reference else [variant, reference]
    final = np.array([final_change(config, base, block, seed) for block in blocks])
    metrics = _outcome(config, base, final[:1])
    if len(final) > 1:
        agreement = direction(final, config.analysis.changed_above).prod(axis=0)
        metrics["same_sign_share"] = mean(agreement[agreement != 0] > 0)
    return {"metrics": _plain(metrics), "spikes": base.counts.tolist(), "final_change": final[0].tolist()}


def _outcome(config: CalciumThresholdsConfig, base: SpikeTrains, final: np.ndarray) -> dict[str, float]:
    """Mean changes by spike count, and counts of changed synapses summed over the blocks."""
    means = class_means(final.mean(axis=0), base.counts, config.analysis.class_starts)
    signs = direction(final, config.analysis.changed_above)
    counts = {"depressed": float(np.sum(signs < 0)), "potentiated": float(np.sum(signs > 0))}
    return {f"change_{name}_spikes": value for name, value in means.items()} | counts


def _jitter_trends(config: CalciumThresholdsConfig, events: Events) -> dict[str, float]:
    final = events.final_change
    metrics: dict[str, float] = {}
    for name, sign in (("ltd", -1), ("ltp", 1)):
        block, synapse = np.nonzero(direction(final, config.analysis.changed_above) == sign)
        r, p = trend(np.array(config.jitters_ms)[block], final[block, synapse])
        metrics |= {f"{name}_jitter_r": r, f"{name}_jitter_p": p}
    return metrics


def _timing(config: CalciumThresholdsConfig, events: Events, bins: np.ndarray) -> dict[str, float]:
    """For each sign, calcium in each half of the trial, and the rate peak of the strongest bin."""
    metrics: dict[str, float] = {}
    for name, sign in (("ltd", -1), ("ltp", 1)):
        early_um, late_um = map(mean, np.array_split(events.calcium_um[np.sign(bins) == sign], 2, axis=1))
        peak_hz = peak_s = np.nan
        if (chosen := bins == sign * config.analysis.bins_per_sign).any():
            rate_hz = events.rate_hz[chosen].mean(axis=0)
            peak_hz, peak_s = rate_hz.max(), config.sample_times_s[rate_hz.argmax()]
        metrics |= {f"{name}_early_calcium_um": early_um, f"{name}_late_calcium_um": late_um}
        metrics |= {f"strong_{name}_peak_hz": peak_hz, f"strong_{name}_peak_s": peak_s}
    return metrics


def _neighbours(
    config: CalciumThresholdsConfig, events: Events, bins: np.ndarray, around_hz: np.ndarray
) -> dict[str, float]:
    nearest_hz = neighbour_rate(events.rate_hz, events.branch, events.position_um, config.analysis.nearest_synapses)
    # The trains of the next branch are a control: they share the trial's time course, but no voltage.
    branches, branch = np.unique(events.branch, return_inverse=True)
    pooled = [events.rate_hz[..., branch == index, :].sum(axis=-2) for index in range(len(branches))]
    elsewhere_hz = np.stack(pooled, axis=-2)[..., (branch + 1) % len(branches), :] * (len(branches) > 1)
    # Padding with zeros lowers every rate at both ends of the trial, which alone correlates any two of them.
    inside = coverage(config.sample_times_s, config.analysis.rate_sd_ms / 1000, config.trial_ms / 1000)
    metrics: dict[str, float] = {}
    for pool, pooled_hz in (("neighbour", around_hz), ("nearest", nearest_hz), ("other_branch", elsewhere_hz)):
        metrics[f"{pool}_rate_r"] = trend(pooled_hz.mean(axis=-1).ravel(), events.change.ravel())[0]
        for name, sign in (("ltd", -1), ("ltp", 1)):
            chosen = bins == sign * config.analysis.bins_per_sign
            own_hz, other_hz = events.rate_hz[chosen], pooled_hz[chosen]
            metrics[f"strong_{name}_{pool}_r"] = mean(correlation(own_hz, other_hz))
            metrics[f"strong_{name}_{pool}_r_unpadded"] = mean(correlation(own_hz / inside, other_hz / inside))
    return metrics


def _triggered_averages(events: Events, bins: np.ndarray, around_hz: np.ndarray) -> list[dict[str, Any]]:
    """An entry for each bin that has events."""
    courses = {"rate_hz": events.rate_hz, "calcium_um": events.calcium_um, "neighbour_rate_hz": around_hz}
    values = {"change": events.change, "neighbour_r": correlation(events.rate_hz, around_hz)}
    return [
        {"bin": int(index), "events": int(np.sum(bins == index))}
        | _plain({name: mean(value[bins == index]) for name, value in values.items()})
        | {name: course[bins == index].mean(axis=0).tolist() for name, course in courses.items()}
        for index in np.unique(bins)
    ]
