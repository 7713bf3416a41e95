"""The paper's findings, measured on the events of a run."""

from typing import Any

import numpy as np

from .config import ProtocolConfig
from .measures import class_means, correlation, direction, mean, trend
from .protocol import Events


def plain(metrics: dict[str, float]) -> dict[str, float | None]:
    return {name: None if np.isnan(value) else float(value) for name, value in metrics.items()}


def outcome(config: ProtocolConfig, counts: np.ndarray, final: np.ndarray) -> dict[str, float]:
    """Mean changes by spike count, and counts of changed synapses summed over the blocks."""
    means = class_means(final.mean(axis=0), counts, config.analysis.class_starts)
    signs = direction(final, config.analysis.changed_above)
    changed = {"depressed": float(np.sum(signs < 0)), "potentiated": float(np.sum(signs > 0))}
    return {f"change_{name}_spikes": value for name, value in means.items()} | changed


def jitter_trends(config: ProtocolConfig, events: Events) -> dict[str, float]:
    final = events.final_change
    metrics: dict[str, float] = {}
    for name, sign in (("ltd", -1), ("ltp", 1)):
        block, synapse = np.nonzero(direction(final, config.analysis.changed_above) == sign)
        r, p = trend(np.array(config.jitters_ms)[block], final[block, synapse])
        metrics |= {f"{name}_jitter_r": r, f"{name}_jitter_p": p}
    return metrics


def timing(config: ProtocolConfig, events: Events, bins: np.ndarray) -> dict[str, float]:
    """For each sign, calcium in each half of the trial, and the rate peak of the strongest bin."""
    metrics: dict[str, float] = {}
    for name, sign in (("ltd", -1), ("ltp", 1)):
        early_micromolar, late_micromolar = map(
            mean, np.array_split(events.calcium_micromolar[np.sign(bins) == sign], 2, axis=1)
        )
        peak_hz = peak_s = np.nan
        if (chosen := bins == sign * config.analysis.bins_per_sign).any():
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
        for index in np.unique(bins)
    ]


def same_sign_share(config: ProtocolConfig, final: np.ndarray) -> float:
    """Among the synapses that changed in both of two blocks."""
    agreement = direction(final, config.analysis.changed_above).prod(axis=0)
    return mean(agreement[agreement != 0] > 0)
