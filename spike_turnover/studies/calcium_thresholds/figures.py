"""The figures of the calcium-threshold study."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...reports.canvas import GREY, canvas
from .config import ProtocolConfig


def _ink(config: ProtocolConfig, entry: dict[str, Any]) -> Any:
    strength = 0.2 + 0.3 * abs(entry["bin"]) / config.analysis.bins_per_sign
    return colormaps["RdBu_r"](0.5 + np.sign(entry["bin"]) * strength) if entry["bin"] else GREY


def draw_thresholds(panel: Axes, config: ProtocolConfig) -> None:
    for threshold_micromolar in (config.rule.ltd_threshold_micromolar, config.rule.ltp_threshold_micromolar):
        panel.axhline(threshold_micromolar, color=GREY, ls=":", lw=1)


def averages_figure(config: ProtocolConfig, averages: list[dict[str, Any]]) -> Figure:
    """Time courses for each bin of weight change, from blue for depression to red for potentiation."""
    titles = {"rate_hz": "own rate (Hz)", "calcium_um": "calcium (µM)", "neighbour_rate_hz": "neighbours' rate (Hz)"}
    has_histograms = all("neighbour_r_counts" in entry for entry in averages)  # an earlier release stored none
    figure, axes = canvas(2, 2, (4.6, 2.9)) if has_histograms else canvas(1, 3, (3.6, 3.1))
    for entry in reversed(averages):
        ink, label = _ink(config, entry), f"{entry['change']:+z.2f} ({entry['events']})"
        for panel, (name, title) in zip(axes, titles.items(), strict=False):
            panel.plot(config.sample_times_s, entry[name], color=ink, label=label)
            panel.set(xlabel="time in the trial (s)", ylabel=title)
        if has_histograms:
            counts = np.array(entry["neighbour_r_counts"])
            centres = (2 * np.arange(len(counts)) + 1) / len(counts) - 1
            axes[3].plot(centres, counts / max(counts.sum(), 1), "o-", color=ink, markersize=3)
            axes[3].set(xlabel="r of own and neighbours' rate, over time", ylabel="share of events")
    draw_thresholds(axes[1], config)
    for panel in axes:
        panel.set_ylim(0, None)
    legend = axes[0].get_legend_handles_labels()
    figure.legend(*legend, title="mean Δw (events)", loc="outside right upper", frameon=False)
    return figure
