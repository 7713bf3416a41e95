"""The input and the weights of one wiring. `change` is [levels, trials, spines], and `levels` names its first axis."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....analysis.statistics import trend
from ....reports.canvas import BLUE, GREY, ORANGE, canvas, grid
from ..figures import draw_thresholds
from ..measures import direction
from .config import CellStudyConfig
from .figures import recorded_times_s

_INKS = np.array([GREY, ORANGE, BLUE])  # by `direction`: 0, 1 and −1
_HISTOGRAM_BIN_S = 0.01


def _inks(config: CellStudyConfig, change: np.ndarray) -> np.ndarray:
    return _INKS[direction(change, config.analysis.changed_above)]


def input_figure(config: CellStudyConfig, run: dict[str, Any]) -> Figure:
    figure, (raster, histogram, soma) = canvas(3, 1, (8, 2), sharex=True, height_ratios=(2, 1, 1.3))
    time_s, trial_s = run["input"]["time_s"], config.trial_ms / 1000
    raster.plot(time_s, run["input"]["train"], "|", color="black", ms=2, mew=0.7)
    raster.set_ylabel("train")
    histogram.hist(time_s, np.arange(0, trial_s + _HISTOGRAM_BIN_S / 2, _HISTOGRAM_BIN_S), color=GREY)
    histogram.set_ylabel("spikes in 10 ms")
    soma.plot(recorded_times_s(config, len(run["soma_mv"])), run["soma_mv"], color=BLUE, lw=0.8)
    soma.set(xlabel="time from the trial's start (s)", ylabel="soma (mV)", xlim=(-0.1 * trial_s, 1.2 * trial_s))
    return figure


def examples_figure(config: CellStudyConfig, examples: dict[str, list[list[float]]]) -> Figure:
    count, trial_s = len(examples["weight"]), config.trial_ms / 1000
    figure, axes = canvas(2, count, (5, 2.2), sharex=True)
    for column, calcium, weight in zip(
        axes.reshape(2, count).T, examples["calcium_um"], examples["weight"], strict=True
    ):
        time_s, has_gained = recorded_times_s(config, len(weight)), weight[-1] > weight[0]
        column[0].plot(time_s, calcium, color="black", lw=0.8)
        draw_thresholds(column[0], config)
        column[0].set(title="potentiated" if has_gained else "depressed", ylabel="calcium (µM)", ylim=(0, None))
        column[1].plot(time_s, weight, color=ORANGE if has_gained else BLUE)
        column[1].set(xlabel="time from the trial's start (s)", ylabel="weight", xlim=(-0.1 * trial_s, 1.4 * trial_s))
    return figure


def first_trial_figure(config: CellStudyConfig, change: np.ndarray) -> Figure:
    figure, (panel,) = canvas(1, 1, (5.6, 3))
    panel.hist(config.rule.initial_weight + change[0, 0], bins=30, color=BLUE, log=True)
    panel.set(xlabel="weight after the base trial", ylabel="synapses")
    return figure


def courses_figure(config: CellStudyConfig, change: np.ndarray, levels: list[str]) -> Figure:
    figure, axes = grid(len(levels), 4, (2.9, 3), sharey=True)
    for panel, level, block in zip(axes, levels, change, strict=True):
        weights = config.rule.initial_weight + np.cumsum(np.pad(block, ((1, 0), (0, 0))), axis=0)
        panel.set_prop_cycle(color=_inks(config, block.sum(axis=0)))
        panel.plot(weights, lw=0.7, alpha=0.7)
        panel.set(title=level, xlabel="trials so far")
        panel.locator_params("x", integer=True)
    axes[0].set_ylabel("weight")
    return figure


def distributions_figure(config: CellStudyConfig, change: np.ndarray, levels: list[str]) -> Figure:
    figure, axes = canvas(1, 2, (5.2, 3.2))
    final = change.sum(axis=1)
    signs = direction(final, config.analysis.changed_above)
    for panel, (title, sign) in zip(axes, (("depressed", -1), ("potentiated", 1)), strict=True):
        weights = [config.rule.initial_weight + block[own == sign] for block, own in zip(final, signs, strict=True)]
        panel.boxplot(weights, positions=range(len(levels)), showfliers=False, medianprops={"color": "black"})
        for place, values in enumerate(weights):
            panel.plot(place + np.linspace(-0.15, 0.15, len(values)), values, ".", color=_INKS[sign], alpha=0.6)
        panel.set_xticks(range(len(levels)), levels, fontsize=8)
        panel.set(title=f"{title}: {np.sum(signs == sign)} in all", ylabel="final weight")
        if sign not in signs:
            panel.set_yticks([])
    return figure


def against_figure(config: CellStudyConfig, change: np.ndarray, levels: list[str], values: Any, title: str) -> Figure:
    """The final weight against `values`, which is [spines] or [levels, spines]."""
    figure, axes = grid(len(levels), 4, (2.9, 3), sharex=True, sharey=True)
    final = change.sum(axis=1)
    for panel, level, x, block in zip(axes, levels, np.broadcast_to(values, final.shape), final, strict=True):
        panel.scatter(x, config.rule.initial_weight + block, c=_inks(config, block), s=12, alpha=0.7, lw=0)
        r, p = trend(x, block)
        panel.set_title(level if np.isnan(r) else f"{level}\nR = {r:.2f}, p = {p:.2g}", fontsize="medium")
    axes[0].set_ylabel("final weight")
    figure.supxlabel(title, fontsize="medium")
    return figure
