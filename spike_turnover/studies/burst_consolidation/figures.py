"""The figures of the burst-consolidation study. A `run` is one result of `STUDY.run`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...reports.canvas import GREY, canvas, grid
from ...reports.sweep_figures import colour

Run = dict[str, Any]
_MOST_COLUMNS = 12
_COLOURS = 8  # after these they repeat
_COURSES = {
    "output_hz": "output rate (Hz)",
    "tonic_w_on": "w after the tonic state, ON",
    "tonic_w_off": "w after the tonic state, OFF",
    "final_w": "mean w after the cycle",
    "late_own": "l, the class's own pixels",
    "late_other": "l, the other class's pixels",
    "late_shared": "l, shared pixels",
    "late_unused": "l, unused pixels",
    "field_correlation": "correlation with the mean digit",
}


def switch_figure(run: Run) -> Figure:
    first_ms, last_ms = run["span_ms"]
    figure, axes = canvas(len(run["voltage_mv"]), 1, (9, 1.4), sharex=True, sharey=True)
    for index, (panel, (name, voltage_mv)) in enumerate(zip(axes, run["voltage_mv"].items(), strict=True)):
        panel.plot(np.linspace(first_ms, last_ms, len(voltage_mv)), voltage_mv, color=colour(index), lw=0.7)
        panel.axvline(0, color=GREY, ls="--", lw=1)
        panel.set(ylabel=f"{name}\n(mV)", xlim=run["span_ms"])
    axes[-1].set_xlabel("time from the switch, tonic to burst (ms)")
    return figure


def reset_figure(runs: Mapping[str, Run], burst_ms: float) -> Figure:
    figure, axes = grid(len(runs), 3, (3.2, 2.6), sharey=True)
    for panel, (variant, run) in zip(axes, runs.items(), strict=True):
        panel.plot(np.linspace(0, burst_ms / 1000, len(run["early"])), run["early"], color=colour(0), lw=1)
        panel.set(title=variant, xlabel="time in the burst state (s)")
    axes[0].set_ylabel("early weight w")
    return figure


def fields_figure(run: Run, names: Sequence[str], title: str) -> Figure:
    """The pattern and each output's w·l after each cycle, or after an even choice of cycles that has the last."""
    fields = np.array(run["fields"])
    stride = -(-len(fields) // _MOST_COLUMNS)
    # A stride that shares a factor with the class count would skip some class every time.
    while np.gcd(stride, len(names)) > 1:
        stride += 1
    cycles = range(len(fields))[::-stride][::-1]
    figure, axes = canvas(len(names) + 1, len(cycles))
    figure.set_size_inches(1.8 + 0.75 * max(len(cycles), 3), 0.6 + 0.75 * (len(names) + 1))
    panels = axes.reshape(-1, len(cycles))
    for column, cycle in zip(panels.T, cycles, strict=True):
        column[0].imshow(run["shown"][cycle]["on"], cmap="Greys", vmin=0, vmax=1)
        column[0].set_title(str(cycle + 1), fontsize=9)
        for panel, field in zip(column[1:], fields[cycle], strict=True):
            image = panel.imshow(field, cmap="magma", vmin=0, vmax=fields.max() or 1)
    for panel in axes:
        panel.set(xticks=[], yticks=[])
        panel.spines[:].set(visible=True, color=GREY)
    for panel, name in zip(panels[:, 0], ("shown", *names), strict=True):
        panel.set_ylabel(name, fontsize=9)
    figure.colorbar(image, ax=axes, label="w·l", aspect=12)
    figure.suptitle(f"{title}, by cycle", fontsize="medium")
    return figure


def courses_figure(runs: Mapping[str, Sequence[Run]]) -> Figure:
    """Each measure over the cycles: the mean of each variant, and the range of its seeds."""
    tables = {
        variant: pd.concat(pd.DataFrame(run["cycles"], range(1, len(run["cycles"]) + 1)) for run in seeds)
        for variant, seeds in runs.items()
    }
    measures = [name for name in _COURSES if any(name in table for table in tables.values())]
    figure, axes = grid(len(measures), 3, (3.3, 2.6))
    for panel, measure in zip(axes, measures, strict=True):
        for index, (variant, table) in enumerate(tables.items()):
            if measure in table:
                values = table[measure].groupby(level=0)
                line = "o-" if index < _COLOURS else "s--"
                panel.plot(values.mean(), line, markersize=3, color=colour(index), label=variant)
                panel.fill_between(values.min().index, values.min(), values.max(), color=colour(index), alpha=0.2, lw=0)
        panel.set_title(_COURSES[measure], fontsize="medium")
        panel.set(xlabel="cycle", ylim=(0, 1.08 * panel.get_ylim()[1]))
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def recognition_figure(runs: Mapping[str, Sequence[Run]], above_hz: float) -> Figure:
    figure, axes = canvas(1, 2, (4.4, 3), sharey=True)
    labels = {"by_pixels": "pixels of the bars shown", "by_rate": "rate of one bar (Hz)"}
    for panel, (curve, label) in zip(axes, labels.items(), strict=True):
        for index, (variant, seeds) in enumerate(runs.items()):
            panel.plot(*np.mean([run[curve] for run in seeds], axis=0).T, "o-", color=colour(index), label=variant)
        panel.axhline(above_hz, color=GREY, ls="--", lw=1)
        panel.set_xlabel(label)
    axes[0].set_ylabel("output rate (Hz)")
    axes[0].legend(frameon=False)
    return figure
