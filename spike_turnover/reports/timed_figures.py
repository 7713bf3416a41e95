"""Figures of examples and of branches in time."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import shorten
from typing import TYPE_CHECKING

import numpy as np

from ..config.preparation import TimedPreparation
from ..data.events import Events
from .canvas import BLUE, GREY, ORANGE, grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_CLASSES = 30
_MARKERS = ("o", "s", "^")


def _axis_names(timed: TimedPreparation) -> tuple[str, str]:
    """The unit of time, and what an input is."""
    what = (
        "unit"
        if timed.units
        else {"spikes": "sensor input", "series": "threshold", "sound": "mel band"}[timed.source or ""]
    )
    return "samples" if timed.source == "series" else "ms", what


def _title(name: object) -> str:
    return shorten(str(name), 24, placeholder="…")


def input_rasters_figure(events: Events, titles: Sequence[str], timed: TimedPreparation, columns: int = 5) -> Figure:
    figure, axes = grid(len(events), columns, (3.2, 2.6) if len(events) < 5 else (2.2, 1.7), sharex=True, sharey=True)
    (unit, what), step_ms, start_ms = _axis_names(timed), timed.step_ms or 1, 1000 * (timed.window_s or (0,))[0]
    for k, (panel, title) in enumerate(zip(axes, titles, strict=True)):
        size = float(np.clip(90 / events.inputs, 0.7, 4))
        panel.plot(start_ms + (events[k].step + 0.5) * step_ms, events[k].input, "|", markersize=size, color=BLUE)
        panel.set(xlim=(start_ms, start_ms + events.steps * step_ms), ylim=(-1, events.inputs))
        panel.set_title(_title(title), fontsize=10)
        panel.locator_params("y", nbins=4, integer=True)
    for panel in axes[-columns:]:
        panel.tick_params(labelbottom=True)
    figure.supxlabel(f"time ({unit})", fontsize=10)
    figure.supylabel(what, fontsize=10)
    figure.suptitle("Examples, as the spikes of the inputs")
    return figure


def branches_figure(
    source: np.ndarray,
    delay_ms: np.ndarray,
    weight: np.ndarray,
    branch: np.ndarray,
    branches: int,
    class_names: Sequence[str],
    timed: TimedPreparation,
) -> Figure:
    """Each class's strongest branches, by the sum of their squared weights."""
    strengths, inputs = np.bincount(branch, weight**2, branches).reshape(len(class_names), -1), np.prod(timed.layout)
    classes, (unit, what) = min(len(class_names), MOST_CLASSES), _axis_names(timed)
    figure, axes = grid(
        classes, 5, (max(2.4, 7 / classes), 3.6) if classes <= 5 else (2.3, 2.2), sharex=True, sharey=True
    )
    has_clock, area = bool((source >= inputs).any()), 70 / (np.abs(weight).max() or 1)
    for label, panel in enumerate(axes):
        for marker, strongest in zip(_MARKERS, np.argsort(-strengths[label]), strict=False):
            own = branch == label * strengths.shape[1] + strongest
            colours = np.where(weight[own] > 0, ORANGE, BLUE)
            panel.scatter(
                delay_ms[own], source[own], area * np.abs(weight[own]), colours, marker=marker, alpha=0.75, linewidths=0
            )
        if has_clock:
            panel.axhline(inputs - 0.5, color=GREY, linestyle=":", linewidth=1)
        panel.set_title(_title(class_names[label]), fontsize=10)
        panel.locator_params("y", nbins=4, integer=True)
    for panel in axes[-5:]:
        panel.tick_params(labelbottom=True)
        panel.set_xlabel(f"delay ({unit})")
    keys = [(GREY, marker, name) for marker, name in zip(_MARKERS, ("strongest", "second", "third"), strict=True)]
    keys += [(ORANGE, "o", "excitatory"), (BLUE, "o", "inhibitory")]
    handles = [axes[0].plot([], [], marker, color=colour, label=name)[0] for colour, marker, name in keys]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(keys), frameon=False, columnspacing=0.8)
    figure.supylabel(f"{what}, and clock inputs above the line" if has_clock else what, fontsize=10)
    figure.suptitle("The synapses of each class's three strongest branches")
    return figure
