"""The cell with its spines, and the spread of findings over wirings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ....morphology.tree import Morphology
from ....reports.canvas import BLUE, GREY, ORANGE, canvas
from .config import CellStudyConfig, Variation

_FLAT_BELOW = 0.05  # a cell's width over its length


def layout(morphology: Morphology) -> tuple[np.ndarray, bool]:
    """[compartments, 2 ends, 2], and whether that is a schematic: some files keep lengths but no directions."""
    points_um = np.stack([morphology.start_um, morphology.end_um], axis=1)
    flat_um = points_um.reshape(-1, 3)
    _, extents, axes = np.linalg.svd(flat_um - flat_um.mean(axis=0), full_matrices=False)
    if extents[1] > _FLAT_BELOW * extents[0]:
        return points_um @ axes[:2].T, False
    tips = np.ones(len(morphology))
    tips[morphology.parent[1:]] = 0
    for child in range(len(morphology) - 1, 0, -1):
        tips[morphology.parent[child]] += tips[child]
    first, taken, points_um = np.zeros_like(tips), np.zeros_like(tips), np.zeros((len(tips), 2, 2))
    for child, parent in enumerate(morphology.parent[1:], 1):
        first[child] = first[parent] + taken[parent]
        taken[parent] += tips[child]
        angle = 2 * np.pi * (first[child] + tips[child] / 2) / tips[0]
        points_um[child] = points_um[parent, 1]
        points_um[child, 1] += morphology.length_um[child] * np.array([np.cos(angle), np.sin(angle)])
    return points_um, True


def recorded_times_s(config: CellStudyConfig, samples: int) -> np.ndarray:
    """From the trial's start."""
    return (np.arange(samples) * config.record_ms - config.onset_ms) / 1000


def cell_figure(config: CellStudyConfig, run: dict[str, Any]) -> Figure:
    morphology, (compartment, path_um) = Morphology.from_lists(run["morphology"]), run["sites"]
    (points_um, schematic), change = layout(morphology), np.array(run["final_change"])
    figure, (cell, soma) = canvas(1, 2, (5.4, 4.6))
    diameter_um = morphology.area_um2 / morphology.length_um / np.pi
    cell.add_collection(LineCollection(list(points_um[1:]), colors=GREY, linewidths=diameter_um[1:].clip(0.5, 3)))
    cell.plot(*points_um[0, 1], "o", color="black", ms=9)
    from_end = (morphology.path_um[compartment] - path_um) / morphology.length_um[compartment]
    start_um, end_um = points_um[compartment].swapaxes(0, 1)
    order, largest = np.argsort(abs(change)), max(abs(change).max(), config.analysis.changed_above)
    spines_um = (end_um + from_end[:, None] * (start_um - end_um))[order]
    dots = cell.scatter(
        *spines_um.T, c=change[order], cmap="RdBu_r", vmin=-largest, vmax=largest, s=32, ec="black", lw=0.3, zorder=3
    )
    figure.colorbar(dots, ax=cell, label="final weight change", shrink=0.8)
    cell.set(aspect="equal", xlabel="µm", title="true lengths, schematic angles" if schematic else "the cell")
    time_s = recorded_times_s(config, len(run["soma_mv"]))
    soma.plot(time_s, run["soma_mv"], color=BLUE, lw=0.8)
    soma.axvspan(0, config.trial_ms / 1000, color=GREY, alpha=0.12, lw=0)
    soma.set(xlabel="time from the trial's start (s)", ylabel="soma (mV)", title="the base trial")
    return figure


def spread_figure(runs: pd.DataFrame, details: list[dict[str, Any]], kind: Variation) -> Figure:
    figure, (by_count, by_firing, by_level, by_pool) = canvas(2, 2, (5.2, 3.3))
    spikes, change = (np.concatenate([details[row][name] for row in runs.index]) for name in ("spikes", "final_change"))
    by_count.plot(spikes, change, ".", color=GREY, alpha=0.25, ms=4)
    by_count.plot(pd.Series(change).groupby(spikes).mean(), color=BLUE)
    by_count.set(xlabel="spikes in the base trial", ylabel="final weight change")
    for name, ink in (("depressed", BLUE), ("potentiated", ORANGE)):
        by_firing.plot(runs["somatic_spikes"], runs[name], "o", color=ink, ms=4, label=name)
    by_firing.set(xlabel="somatic spikes in a trial", ylabel="synapses, summed over levels")
    by_firing.legend(frameon=False)
    for panel, labels, title in (
        (by_level, {f"ltd_{kind}_r": "depressed", f"ltp_{kind}_r": "potentiated"}, "R of weight with the level"),
        (by_pool, {"neighbour_r": "neighbours", "distant_r": "distant spines"}, "r of Δw with pooled rate"),
    ):
        panel.plot([0, 1], runs[list(labels)].astype(float).T, "o-", color=BLUE, ms=4, lw=0.3, alpha=0.7)
        panel.set(xticks=[0, 1], xticklabels=list(labels.values()), xlim=(-0.4, 1.4), ylabel=title)
    for panel in (by_count, by_level, by_pool):
        panel.axhline(0, color=GREY, lw=0.5, zorder=0)
    return figure


def forest_figure(config: CellStudyConfig, runs: pd.DataFrame) -> Figure:
    labels = list(config.forest.variants())
    figure, (panel,) = canvas(1, 1, (8, 1.4 + 0.4 * len(labels)))
    splits = {"r2_random_split": "events held out at random", "r2_split_by_train": "whole trains held out"}
    for (split, title), ink, shift in zip(splits.items(), (BLUE, ORANGE), (-0.2, 0.2), strict=True):
        scores = runs[[f"{split}, {label}" for label in labels]].astype(float)
        rows, errors = np.arange(len(labels)) + shift, scores.sem().fillna(0)
        panel.barh(rows, scores.mean().fillna(0), 0.4, xerr=errors, color=ink, label=title)
    panel.axvline(0, color=GREY, lw=0.5)
    panel.set_yticks(range(len(labels)), labels)
    panel.set_xlabel("R² of the predicted weight change")
    panel.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
