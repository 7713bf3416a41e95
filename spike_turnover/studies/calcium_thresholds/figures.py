"""The figures of the calcium-threshold study."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ...reports.canvas import GREY, canvas
from .config import ProtocolConfig


def averages_figure(config: ProtocolConfig, averages: list[dict[str, Any]]) -> Figure:
    """Time courses for each bin of weight change, from blue for depression to red for potentiation."""
    titles = {"rate_hz": "own rate (Hz)", "calcium_um": "calcium (µM)", "neighbour_rate_hz": "neighbours' rate (Hz)"}
    figure, axes = canvas(1, 3, (3.6, 3.1))
    for panel, (name, title) in zip(axes, titles.items(), strict=True):
        for entry in reversed(averages):
            strength = 0.2 + 0.3 * abs(entry["bin"]) / config.analysis.bins_per_sign
            ink = colormaps["RdBu_r"](0.5 + np.sign(entry["bin"]) * strength) if entry["bin"] else GREY
            panel.plot(
                config.sample_times_s, entry[name], color=ink, label=f"{entry['change']:+z.2f} ({entry['events']})"
            )
        panel.set(xlabel="time in the trial (s)", ylabel=title, ylim=(0, None))
    for threshold_micromolar in (config.rule.ltd_threshold_micromolar, config.rule.ltp_threshold_micromolar):
        axes[1].axhline(threshold_micromolar, color=GREY, ls=":", lw=1)
    legend = axes[0].get_legend_handles_labels()
    figure.legend(*legend, title="mean Δw (events)", loc="outside right upper", frameon=False)
    return figure
