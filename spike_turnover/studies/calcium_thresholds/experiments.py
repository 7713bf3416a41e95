"""One run of each experiment, from a base trial to plain numbers."""

from typing import Any

import numpy as np

from ...data.spike_trains import SpikeTrains
from .conditions import Variant, variants
from .config import CalciumThresholdsConfig
from .findings import jitter_trends, outcome, plain, same_sign_share, timing, triggered_averages
from .measures import change_bins, correlation, coverage, mean, neighbour_rate, trend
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

        return {"metrics": plain(held_out_r2(config.forest, events, variant, seed))}
    bins = change_bins(events.change, config.analysis.changed_above, config.analysis.bins_per_sign)
    metrics = outcome(config, base.counts, events.final_change) | jitter_trends(config, events)
    metrics |= timing(config, events, bins) | _neighbours(config, events, bins)
    averages = triggered_averages(events, bins) if experiment == "analyses" else []
    return {"metrics": plain(metrics), "averages": averages}


def _variability(config: CalciumThresholdsConfig, base: SpikeTrains, variant: Variant, seed: int) -> dict[str, Any]:
    reference = Variant(config.jitters_ms[0], neuron=variant.neuron)
    blocks = [variant] if variant == reference else [variant, reference]
    final = np.array([final_change(config, base, block, seed) for block in blocks])
    metrics = outcome(config, base.counts, final[:1])
    if len(final) > 1:
        metrics["same_sign_share"] = same_sign_share(config, final)
    return {"metrics": plain(metrics), "spikes": base.counts.tolist(), "final_change": final[0].tolist()}


def _neighbours(config: CalciumThresholdsConfig, events: Events, bins: np.ndarray) -> dict[str, float]:
    nearest_hz = neighbour_rate(events.rate_hz, events.branch, events.position_um, config.analysis.nearest_synapses)
    # The trains of the next branch are a control: they share the trial's time course, but no voltage.
    branches, branch = np.unique(events.branch, return_inverse=True)
    pooled = [events.rate_hz[..., branch == index, :].sum(axis=-2) for index in range(len(branches))]
    elsewhere_hz = np.stack(pooled, axis=-2)[..., (branch + 1) % len(branches), :]
    if len(branches) == 1:
        elsewhere_hz = np.zeros_like(elsewhere_hz)
    # Padding with zeros lowers every rate at both ends of the trial, which alone correlates any two of them.
    inside = coverage(config.sample_times_s, config.analysis.rate_sd_ms / 1000, config.trial_ms / 1000)
    metrics: dict[str, float] = {}
    for pool, pooled_hz in (("neighbour", events.around_hz), ("nearest", nearest_hz), ("other_branch", elsewhere_hz)):
        metrics[f"{pool}_rate_r"] = trend(pooled_hz.mean(axis=-1).ravel(), events.change.ravel())[0]
        for name, sign in (("ltd", -1), ("ltp", 1)):
            chosen = bins == sign * config.analysis.bins_per_sign
            own_hz, other_hz = events.rate_hz[chosen], pooled_hz[chosen]
            metrics[f"strong_{name}_{pool}_r"] = mean(correlation(own_hz, other_hz))
            metrics[f"strong_{name}_{pool}_r_unpadded"] = mean(correlation(own_hz / inside, other_hz / inside))
    return metrics
