"""The figures of a sweep. Runs are grouped by `task`, and coloured by a second factor, `hue`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..analysis.statistics import mean_intervals
from .canvas import BLUE, GREY, ORANGE, canvas, grid, named_legend, weight_colours

_COLOURS = [BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", GREY]

BARS = "A bar is the mean, a dot one run, and the black line the mean's 95% interval, cut to the possible range."
LINES = "A line is the mean over runs, and its band the 95% interval, cut to the possible range."


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _possible(means: pd.DataFrame, values: pd.Series) -> tuple[pd.Series, pd.Series]:
    """A t interval from few runs may leave the range of a share or a count, and is cut to it."""
    lowest = 0 if values.min() >= 0 else -np.inf
    highest = 1 if values.between(0, 1).all() else np.inf
    return means["ci_low"].clip(lowest, highest), means["ci_high"].clip(lowest, highest)


def bars_figure(runs: pd.DataFrame, task: str, hue: str, measures: Mapping[str, str]) -> Figure:
    """A panel for each measure: the mean with its confidence interval, and a dot for each run."""
    tasks, levels = list(runs[task].unique()), list(runs[hue].unique())
    width_inches = float(np.clip(3 + 0.45 * len(tasks) * len(levels), 6, 13))
    figure, axes = canvas(len(measures), 1, (width_inches, 3.2), sharex=True)
    width, handles = 0.8 / len(levels), {}
    for panel, (measure, title) in zip(axes, measures.items(), strict=True):
        for index, level in enumerate(levels):
            group = runs[runs[hue] == level]
            means, shift = mean_intervals(group, [task], measure), (index + 0.5) * width - 0.4
            places = means[task].map(tasks.index) + shift
            handles[str(level)] = panel.bar(places, means["mean"], width, color=colour(index), alpha=0.3)
            low, high = _possible(means, runs[measure])
            panel.vlines(places + 0.36 * width, low, high, color="black", linewidth=1.2)
            # Runs stand side by side, in their order, to the left of the interval.
            same = group.groupby(task, sort=False)[measure]
            across = 0.62 * width * ((same.cumcount() + 0.5) / same.transform("size")) - 0.42 * width
            dots = group[task].map(tasks.index) + shift + across, group[measure]
            panel.plot(*dots, "o", color=colour(index), markersize=4, markeredgecolor="white", markeredgewidth=0.4)
        lowest = 0 if runs[measure].min() >= 0 else None
        panel.set(ylabel=title, ylim=(lowest, 1.05 if "accuracy" in measure else None))
    slanted = sum(len(str(name)) for name in tasks) > 7 * width_inches
    style: dict[str, Any] = {"rotation": 60, "ha": "right"} if slanted else {}
    axes[-1].set_xticks(range(len(tasks)), map(str, tasks), **style)
    axes[-1].set_xlabel(task)
    named_legend(figure, handles, title=hue, loc="outside right upper")
    return figure


def lines_figure(runs: pd.DataFrame, x: str, hue: str, panels: str, measure: str, title: str) -> Figure:
    """The mean and its confidence band against a number, such as the synapse budget or the trial."""
    groups, levels = runs.groupby(panels, sort=False), list(runs[hue].unique())
    figure, axes = grid(len(groups), 3, (3.8, 2.9) if len(groups) > 1 else (6.4, 3.6), sharey=True)
    handles = {}
    for panel, (name, group) in zip(axes, groups, strict=True):
        for index, level in enumerate(levels):
            means = mean_intervals(group[group[hue] == level], [x], measure).sort_values(x)
            (handles[str(level)],) = panel.plot(means[x], means["mean"], "o-", markersize=3, color=colour(index))
            panel.fill_between(means[x], *_possible(means, runs[measure]), color=colour(index), alpha=0.2, lw=0)
        heading = name if isinstance(name, str) else f"{panels} = {name}"
        panel.set(title=heading, xlabel=x)
        values = np.sort(group[x].unique())
        if len(values) <= 7:
            panel.set_xscale("log" if 0 < 4 * values[0] <= values[-1] else "linear")
            panel.set_xticks(values, [f"{value:g}" for value in values])
            panel.minorticks_off()
    figure.supylabel(title, fontsize="medium")
    named_legend(figure, handles, title=hue, loc="outside right upper")
    return figure


def pair_matrix_figure(matrices: Mapping[str, np.ndarray]) -> Figure:
    """A 10 × 10 matrix of mean accuracy for each title; NaN where a pair was not run."""
    figure, axes = grid(len(matrices), 2, (5.4, 4.8))
    for panel, (title, matrix) in zip(axes, matrices.items(), strict=True):
        image = panel.imshow(matrix, cmap="viridis", vmin=0.5, vmax=1)
        for row, column in np.argwhere(np.isfinite(matrix)):
            value = matrix[row, column]
            ink = "black" if value > 0.8 else "white"
            panel.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize=8, color=ink)
        panel.set(title=title, xticks=range(10), yticks=range(10), xlabel="digit", ylabel="digit")
    figure.colorbar(image, ax=axes, label="test accuracy", shrink=0.8)
    return figure


def map_gallery_figure(maps: Sequence[tuple[str, np.ndarray]]) -> Figure:
    figure, axes = grid(len(maps), 4 if len(maps) <= 12 else 8, (2.0, 2.1) if len(maps) <= 12 else (1.5, 1.8))
    for panel, (title, weights) in zip(axes, maps, strict=True):
        panel.imshow(weights, **weight_colours(weights))
        panel.set_title(title, fontsize=8)
        panel.set_axis_off()
    return figure
