"""The figure of a result: a panel for each thing recorded, on one axis of time."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# More would only hide one another.
_MOST_SPIKES, _MOST_LINES, _MOST_NAMED_LINES = 20_000, 50, 6
_UNITS_MS = {"h": 3_600_000, "min": 60_000, "s": 1000, "ms": 1}
_PLAIN = {"parse_math": False, "usetex": False}


def figure_of(result: Any, rates_hz: Mapping[str, "pd.Series[float]"]) -> Figure:
    duration_ms = result.end_ms - result.start_ms
    unit, unit_ms = next((x for x in _UNITS_MS.items() if duration_ms >= 5 * x[1]), ("ms", 1))
    weights = {name: values for name, values in result._weights.items() if len(values)}
    heights = [1.8] * len(result.spikes) + [1.3] * (bool(rates_hz) + len(result.traces) + len(result.changes))
    figure = plt.figure(figsize=(8, sum(heights) + 0.6 + 1.7 * bool(weights)), layout="constrained")
    grid = figure.add_gridspec(len(heights) + bool(weights), height_ratios=heights + [1.3] * bool(weights))
    timed = [figure.add_subplot(grid[0])]
    timed += [figure.add_subplot(grid[row], sharex=timed[0]) for row in range(1, len(heights))]

    panels = iter(timed)
    for number, (name, spikes) in enumerate(result.spikes.items()):
        _raster(next(panels), name, spikes, result._cells[name], unit_ms, f"C{number}")
    if rates_hz:
        _rates(next(panels), rates_hz, unit_ms)
    for key, trace in result.traces.items():
        _trace(next(panels), key, trace, unit_ms)
    for name, changes in result.changes.items():
        _synapse_count(next(panels), name, changes, result, unit_ms)
    for panel in timed[:-1]:
        panel.tick_params(labelbottom=False)
    timed[-1].set(xlabel=f"time ({unit})", xlim=(result.start_ms / unit_ms, result.end_ms / unit_ms))
    if weights:
        _weights(figure.add_subplot(grid[-1]), weights, result._synapses)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    figure.align_ylabels()
    return figure


def _title(panel: Any, text: str) -> None:
    panel.set_title(text, loc="left", fontsize="medium", **_PLAIN)


def _legend(panel: Any, handles: Mapping[str, Any] | None = None) -> None:
    """Names stay as they are. Matplotlib would read `$` as a formula, and leave out a name that begins with `_`."""
    handles = handles or {line.get_label(): line for line in panel.get_legend_handles_labels()[0]}
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    legend = panel.legend(handles.values(), ["name"] * len(handles), frameon=False, fontsize="small", **place)
    for text, name in zip(legend.get_texts(), handles, strict=True):
        text.set(text=name, **_PLAIN)


def _raster(panel: Any, name: str, spikes: pd.DataFrame, cells: np.ndarray, unit_ms: int, colour: str) -> None:
    fitting = len(cells) * _MOST_SPIKES // max(len(spikes), 1)
    shown = cells[: max(fitting, 1)]
    last = shown.max(initial=0)
    spikes = spikes[spikes["cell"] <= last]
    height, width = np.clip(80 / max(len(shown), 1), 1, 5), 0.8 if len(spikes) < 2000 else 0.3
    marker = {"marker": "|", "markersize": height, "markeredgewidth": width}
    panel.plot(spikes["time_ms"] / unit_ms, spikes["cell"], linestyle="", color=colour, rasterized=True, **marker)
    panel.set(ylabel="cell", ylim=(shown.min(initial=last) - 0.5, last + 0.5))
    panel.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    _title(panel, f"spikes of {name}" + (f": the first {len(shown)} of {len(cells):,}" * (len(shown) < len(cells))))


def _rates(panel: Any, rates_hz: Mapping[str, "pd.Series[float]"], unit_ms: int) -> None:
    lines = {name: panel.plot(rate_hz.index / unit_ms, rate_hz)[0] for name, rate_hz in rates_hz.items()}
    panel.set(ylabel="rate (Hz)", ylim=(0, None))
    _title(panel, "mean rate")
    _legend(panel, lines)


def _trace(panel: Any, key: str, trace: pd.DataFrame, unit_ms: int) -> None:
    times, columns = trace.index / unit_ms, trace.shape[1]
    if columns <= _MOST_NAMED_LINES:
        for number, values in trace.items():
            panel.plot(times, values, linewidth=1, label=f"{trace.columns.name} {number}")
    else:
        shown = np.unique(np.linspace(0, columns - 1, _MOST_LINES).astype(int))
        lines = panel.plot(times, trace.iloc[:, shown].to_numpy(), color="0.6", linewidth=0.5, alpha=0.6)
        lines[0].set_label(f"{len(shown)} of {columns:,}")
        panel.plot(times, trace.mean(axis=1), color="C3", label="mean of all")
    panel.set_ylabel(key.rpartition(".")[2], **_PLAIN)
    _title(panel, key)
    if columns:
        _legend(panel)


def _synapse_count(panel: Any, name: str, changes: pd.DataFrame, result: Any, unit_ms: int) -> None:
    gained = changes["event"].map({"grown": 1, "pruned": -1}).groupby(changes["time_ms"]).sum()
    at_end = result._synapses.get(name, 0)
    counts = at_end - gained.sum() + np.cumsum([0, *gained, 0])
    panel.step(np.array([result.start_ms, *gained.index, result.end_ms]) / unit_ms, counts, where="post", label="alive")
    pruned = (changes["event"] == "pruned").groupby(changes["time_ms"]).sum()
    times = np.array([result.start_ms, *pruned.index, result.end_ms]) / unit_ms
    panel.step(times, np.cumsum([0, *pruned, 0]), where="post", label="pruned so far")
    panel.set(ylabel="synapses", ylim=(0, None))
    _title(panel, f"synapses of {name}")
    _legend(panel)


def _weights(panel: Any, weights: Mapping[str, np.ndarray], counts: Mapping[str, int]) -> None:
    """The weights may be a sample of that many."""
    edges = np.histogram_bin_edges(np.concatenate(list(weights.values())).astype(float), 40)
    stands_for = {name: np.full(len(values), counts[name] / len(values)) for name, values in weights.items()}
    bars = {name: panel.hist(values, edges, weights=stands_for[name], alpha=0.7)[2] for name, values in weights.items()}
    panel.set(xlabel="weight", ylabel="synapses")
    _title(panel, "plastic weights at the end")
    _legend(panel, bars)
