"""The rates and the potentiated synapses that one memory leaves (Figures S1 and S5)."""

from itertools import combinations, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from ...reports.canvas import GREY, canvas, grid
from ...reports.sweep_figures import colour
from ...support.seeding import generator
from .sensitivity import SIGNIFICANT

Runs = dict[str, list[dict[str, Any]]]
"""The whole results of the seeds, for each kind of protein."""

_SAMPLE_SIZES = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
_DRAWS, _POWER = 100, 0.9


def rates_figure(runs: Runs, coding_above_hz: float) -> Figure:
    figure, axes = grid(len(runs) + 1, 4, (2.8, 2.9), sharey=True)
    panels = [("before learning", next(iter(runs.values())), "before", GREY)]
    panels += [(f"after, protein: {mode}", runs[mode], "after", colour(index)) for index, mode in enumerate(runs)]
    for panel, (title, seeds, moment, ink) in zip(axes, panels, strict=True):
        rates_hz = np.mean([run["rates_hz"][moment] for run in seeds], axis=0)
        panel.stairs(rates_hz, fill=True, color=ink)
        panel.axhline(coding_above_hz, color="black", ls="--", lw=0.8)
        panel.set(title=title, xlabel="cells, by falling rate")
    axes[0].set_ylabel("rate in recall (Hz)")
    return figure


def pooled_counts(runs: Runs, place: str, fewest: int) -> dict[str, np.ndarray]:
    """For each protein, the potentiated synapses on every cell or branch (`place`) that has at least `fewest`."""
    pooled = {}
    for mode, seeds in runs.items():
        histograms = (run["potentiated"][place] for run in seeds)
        places = [sum(bins) for bins in zip_longest(*histograms, fillvalue=0)]
        counts = np.repeat(np.arange(len(places)), places)
        pooled[mode] = counts[counts >= fewest]
    return pooled


def potentiated_figure(counts: dict[str, dict[str, np.ndarray]]) -> Figure:
    """`counts` has the `pooled_counts` of the cells and of the branches."""
    proteins = len(counts["cell"])
    figure, axes = canvas(2, proteins, (3.4, 2.5), sharex="row", sharey="row")
    for row, (place, pooled) in zip(axes.reshape(2, proteins), counts.items(), strict=True):
        for index, (panel, (mode, values)) in enumerate(zip(row, pooled.items(), strict=True)):
            found, places = np.unique(values, return_counts=True)
            panel.bar(found, places / max(len(values), 1), 1 if place == "cell" else 0.8, color=colour(index))
            panel.set(xlabel=f"potentiated synapses on a {place}", title=f"protein: {mode}" if place == "cell" else "")
            panel.locator_params("x", integer=True)
        row[0].set_ylabel("share of cells" if place == "cell" else "share of branches")
    return figure


def samples_needed(first: np.ndarray, second: np.ndarray, rng: np.random.Generator) -> int | None:
    """The least sample size at which a Kruskal-Wallis test tells the two apart in 90% of draws, if one does."""
    for size in _SAMPLE_SIZES:
        # Larger draws would come to find the chance difference between the two pools.
        if size > min(len(first), len(second)):
            return None
        draws = np.array([rng.choice(values, (_DRAWS, size)) for values in (first, second)])
        varied = draws[:, np.ptp(draws, axis=(0, 2)) > 0]
        if varied.size and np.sum(stats.kruskal(*varied, axis=1).pvalue < SIGNIFICANT) >= _POWER * _DRAWS:
            return size
    return None


def samples_table(counts: dict[str, dict[str, np.ndarray]], seed: int) -> pd.DataFrame:
    rng, rows = generator(seed, "samples needed"), []
    for first, second in combinations(counts["cell"], 2):
        needed = (samples_needed(pooled[first], pooled[second], rng) for pooled in counts.values())
        rows.append((f"{first} and {second}", *needed))
    return pd.DataFrame(rows, columns=["proteins", "cells needed", "branches needed"], dtype=object)
