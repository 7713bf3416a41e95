"""The tables and figures of the memory-linking study."""

from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...reports.canvas import BLUE, GREY, ORANGE, canvas
from ...reports.page import Page
from ...reports.sweep_figures import BARS, LINES, bars_figure, colour, lines_figure
from .conditions import INTACT, LABELS, PAIR

_MEASURES = "^(coding_share|sparseness|overlap|chance_overlap|clustering|potentiated)"


def means(runs: pd.DataFrame, pattern: str) -> pd.DataFrame:
    """Means over seeds of the measures that match, under the labels that differ."""
    labels = [name for name in LABELS if runs[name].nunique() > 1] or ["protein"]
    measures = runs.filter(regex=pattern).astype(float).dropna(axis=1, how="all")
    return measures.groupby([runs[name] for name in labels], sort=False).mean().reset_index()


def add_sections(page: Page, results: pd.DataFrame, details: list[dict[str, Any]]) -> None:
    results = results.astype(dict.fromkeys(results.filter(regex=_MEASURES), float))

    def rows_of(*experiments: str) -> pd.DataFrame:
        return results[results["experiment"].isin(experiments)]

    if len(runs := rows_of("protocol")):
        page.section("Your protocol")
        for name in ("coding_share", "overlap"):
            if len(columns := runs.filter(regex=f"^{name}").columns[:20]):
                long = runs.melt("protein", columns, "measure")
                page.figure(name, bars_figure(long, "measure", "protein", {"value": name.replace("_", " ")}), BARS)
        page.table(means(runs, _MEASURES).set_index("protein").T.reset_index(names="measure"))
    if len(runs := rows_of("single")):
        page.section("One memory", "The share of cells that code for it, and where its potentiated synapses lie.")
        measures = {"coding_share_first": "coding share", "sparseness_first": "sparseness"}
        page.figure("single", bars_figure(runs, "protocol", "protein", measures), BARS)
        if len(strong := runs[runs["protocol"] == "strong"]):
            page.figure(
                "potentiated",
                _potentiated_figure(strong, details),
                "The share of cells and of branches with each number of potentiated synapses.",
            )
        page.table(means(runs, _MEASURES))
    if len(runs := rows_of("pairs")):
        page.section(
            "Two memories", "Close in time they share cells and branches, and a strong one rescues a weak one."
        )
        for measure in ("overlap", "coding_share_second", "clustering"):
            page.figure(
                measure,
                lines_figure(runs, "interval_min", "protein", "protocol", measure, measure.replace("_", " ")),
                LINES,
            )
        page.table(means(runs, "^(coding_share|overlap|chance_overlap|clustering)"))
    if len(runs := rows_of("ablations", "homeostasis", "turnover")):
        page.section("Ablations, homeostasis and turnover", f"Two memories, {PAIR}.")
        measures = {"overlap": "overlap", "coding_share_first": "coding share of the first"}
        page.figure("variants", bars_figure(runs, "interval_min", "variant", measures), BARS)
        page.table(means(runs, "^(coding_share|overlap|chance_overlap|clustering)"))
    if len(runs := rows_of("sensitivity")):
        page.section("Sensitivity", "Two strong memories.")
        page.figure(
            "sensitivity",
            _sensitivity_figure(runs),
            "A dot is the mean with one setting changed, and the line the unchanged model.",
        )
        page.table(means(runs, "^(coding_share|overlap)"))


def _potentiated_figure(runs: pd.DataFrame, details: list[dict[str, Any]]) -> Figure:
    figure, axes = canvas(1, 2, (4.6, 3.2))
    for panel, place in zip(axes, ("cell", "branch"), strict=True):
        for index, (mode, group) in enumerate(runs.groupby("protein", sort=False)):
            histograms = (details[row]["potentiated"][place] for row in group.index)
            counts = np.array([sum(bins) for bins in zip_longest(*histograms, fillvalue=0)])
            panel.plot(counts / counts.sum(), "o-", markersize=3, color=colour(index), label=mode)
        panel.set(xlabel=f"potentiated synapses on a {place}", ylabel="share")
    axes[0].legend(title="protein", frameon=False)
    return figure


def _sensitivity_figure(runs: pd.DataFrame) -> Figure:
    figure, axes = canvas(1, 2, (4.8, 4.2), sharey=True)
    for panel, measure in zip(axes, ("coding_share_first", "overlap"), strict=True):
        by_variant = runs.groupby("variant", sort=False)[measure].mean()
        if INTACT in by_variant:
            panel.axvline(by_variant.pop(INTACT), color=GREY)
        parts = pd.DataFrame([name.rsplit(" ", 1) for name in by_variant.index], columns=["setting", "change"])
        for (change, group), ink in zip(parts.groupby("change", sort=False), (BLUE, ORANGE), strict=False):
            panel.plot(by_variant.iloc[group.index], group["setting"], "o", color=ink, label=change)
        panel.set(xlabel=measure.replace("_", " "), xlim=(0, None))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure
