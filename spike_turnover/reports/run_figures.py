"""The figures of one run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .canvas import BLUE, GREY, ORANGE, canvas, grid, weight_colours

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _show_inputs(panel: Any, values: np.ndarray, is_table: bool, **colours: Any) -> Any:
    """Draws a value for each input: as the image, or with a table's features side by side."""
    if not is_table:
        panel.set_axis_off()
        return panel.imshow(values, **colours)
    panel.set(xticks=[], yticks=[], xlabel="feature", ylabel="its inputs")
    return panel.imshow(values.T, aspect="auto", **colours)


def maps_figure(maps: np.ndarray, class_names: Sequence[str], is_table: bool = False) -> Figure:
    figure, axes = grid(len(maps), 5, (3.0, 2.8) if len(maps) < 5 else (2.0, 2.0))
    for panel, weights, name in zip(axes, maps, class_names, strict=True):
        image = _show_inputs(panel, weights, is_table, **weight_colours(maps))
        panel.set_title(name)
    figure.colorbar(image, ax=axes, label="summed weight", shrink=0.85)
    figure.suptitle("Representation maps")
    return figure


def learning_curve_figure(history: pd.DataFrame, classes: int) -> Figure:
    figure, (panel,) = canvas()
    curve = history.dropna(subset="curve_accuracy")
    panel.plot(curve["trial"], curve["curve_accuracy"], "o-", color=BLUE, markersize=4, label="accuracy")
    panel.plot(history["trial"], history["strong_share"], color=ORANGE, label="share of strong synapses")
    panel.axhline(1 / classes, color=GREY, linestyle=":", label="chance")
    panel.set(xlabel="training trial", ylim=(0, 1.02), title="Learning curve")
    if 2 * history["trial"].min() <= history["trial"].max():  # otherwise it went on from a long run
        panel.set_xlim(left=0)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def stages_figure(scores: pd.DataFrame, class_names: Sequence[str]) -> Figure:
    """`scores` has a row for each `stage` and `label` that was scored, with its `accuracy`."""
    table = scores.pivot(index="label", columns="stage", values="accuracy")
    accuracies = np.vstack([table, table.mean()])
    rows, columns = accuracies.shape
    figure, (panel,) = canvas(panel_inches=(min(3.6 + 0.55 * columns, 16), min(1.6 + 0.3 * rows, 16)))
    image = panel.imshow(accuracies, cmap="viridis", vmin=0, vmax=1, aspect="auto")
    if rows <= 45 and columns <= 24:
        for (row, column), accuracy in np.ndenumerate(accuracies):
            if np.isfinite(accuracy):
                colour = "black" if accuracy > 0.6 else "white"
                panel.text(column, row, f"{accuracy:.2f}", ha="center", va="center", color=colour, fontsize=9)
    panel.axhline(rows - 1.5, color="white", linewidth=4)
    names = [*(class_names[label] for label in table.index), "mean of these"]
    # With very many classes or stages, only some are named. The mean always is.
    named_rows, named_columns = np.arange(rows)[:: -(rows // 60 + 1)], np.arange(columns)[:: columns // 30 + 1]
    panel.set_yticks(named_rows, [names[row] for row in named_rows])
    panel.set_xticks(named_columns, table.columns[named_columns])
    panel.set(xlabel="after stage", ylabel="class", title="Accuracy of each class")
    figure.colorbar(image, ax=panel, label="test accuracy")
    return figure


def weights_figure(before: np.ndarray, after: np.ndarray) -> Figure:
    figure, (panel,) = canvas()
    edges = np.linspace(-1 if min(before.min(), after.min()) < 0 else 0, max(1, after.max()), 41)
    panel.hist(before, edges, color=GREY, alpha=0.6, label="before training")
    panel.hist(after, edges, color=BLUE, alpha=0.7, label="after")
    panel.set(xlabel="weight", ylabel="plastic synapses", title="Weights")
    panel.legend(frameon=False)
    return figure


def turnover_figure(history: pd.DataFrame) -> Figure:
    figure, (panel,) = canvas()
    replaced = history["synapses_replaced"].dropna()
    panel.bar(np.arange(len(replaced)) + 1, replaced, 0.8 if len(replaced) < 60 else 1, color=BLUE)
    if replaced.empty:
        panel.text(0.5, 0.5, "no round of turnover took place", ha="center", transform=panel.transAxes)
        panel.set(xticks=[], yticks=[])
    else:
        panel.locator_params("x", integer=True)
    panel.set(xlabel="round", ylabel="synapses replaced", title="Turnover")
    return figure


def raster_figure(rasters: Mapping[str, np.ndarray], groups: Mapping[str, slice], step_ms: float) -> Figure:
    """A panel for each [steps, cells] raster, with the cells coloured by group."""
    figure, axes = canvas(1, len(rasters), (5.6, 4.6), sharey=True)
    for panel, (title, raster) in zip(axes, rasters.items(), strict=True):
        for index, cells in enumerate(groups.values()):
            step, cell = np.nonzero(raster[:, cells])
            panel.plot(step * step_ms, cell + cells.start, "|", markersize=2, color=f"C{index % 10}")
        panel.set(xlabel="time (ms)", xlim=(0, len(raster) * step_ms), ylim=(raster.shape[1], -1), title=title)
    axes[0].set_yticks([(cells.start + cells.stop - 1) / 2 for cells in groups.values()], list(groups))
    return figure


def confusion_figure(counts: np.ndarray, class_names: Sequence[str]) -> Figure:
    side_inches = min(3 + 0.35 * len(counts), 14)
    figure, (panel,) = canvas(panel_inches=(side_inches + 1, side_inches))
    panel.imshow(counts, cmap="Blues", vmin=0)
    if len(counts) <= 30:
        for (row, column), count in np.ndenumerate(counts):
            colour = "white" if count > counts.max() / 2 else "black"
            panel.text(column, row, str(count), ha="center", va="center", color=colour, fontsize=9)
    names = list(class_names)
    panel.set_xticks(range(len(names) + 1), [*names, "undecided"], rotation=45, ha="right")
    panel.set_yticks(range(len(names)), names)
    panel.set(xlabel="predicted", ylabel="true class", title="Confusion matrix")
    return figure


def mistakes_figure(images: np.ndarray, titles: Sequence[str], is_table: bool) -> Figure:
    figure, axes = grid(len(images), 4, (1.6, 1.6) if len(images) > 2 else (2.4, 2.4))
    for panel, image, title in zip(axes, images, titles, strict=True):
        _show_inputs(panel, image, is_table, cmap="gray", vmin=0, vmax=255)
        panel.set_title(title, fontsize=9)
    return figure
