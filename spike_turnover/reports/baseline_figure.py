"""The spiking network's accuracy beside its baselines'."""

import math

import pandas as pd
from matplotlib.figure import Figure

from .canvas import BLUE, GREY, ORANGE, canvas, named_legend


def baselines_figure(table: pd.DataFrame, classes: int) -> Figure:
    """A bar for each row of a comparison. The first, the spiking network, has a colour of its own."""
    figure, (axes,) = canvas(panel_inches=(7.0, 1.3 + 0.45 * len(table)))
    labels = [f"{name}\n{count:,} parameters" for name, count in zip(table["model"], table["parameters"], strict=True)]
    bars = axes.barh(labels, table["test_accuracy"], color=[ORANGE] + [BLUE] * (len(table) - 1))
    axes.bar_label(bars, fmt="%.3f", padding=3, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})
    axes.axvline(1 / classes, color=GREY, linestyle="--", label="chance")
    axes.invert_yaxis()
    axes.spines["bottom"].set_bounds(0, 1)
    title = f"Trained on the same {table['training_images'].iloc[0]:,} examples"
    axes.set(xlim=(0, 1.1), xlabel="Test accuracy", title=title)
    figure.legend(loc="outside lower right", frameon=False)
    return figure


def cost_figure(table: pd.DataFrame) -> Figure:
    figure, axes = canvas(1, 2, (4.6, 3.6), sharey=True)
    operations = table["synaptic_operations"].fillna(table["multiply_adds"])
    for panel, costs, label in zip(
        axes, (operations, table["bytes"]), ("operations for an example", "bytes"), strict=True
    ):
        for index, (cost, accuracy) in enumerate(zip(costs, table["test_accuracy"], strict=True)):
            ink, marker = BLUE if index else ORANGE, "*osD^vPX<>"[index % 10]
            panel.plot(max(cost, 1), accuracy, marker, color=ink, markersize=8 if index else 14, alpha=0.75)
        panel.set(
            xlabel=label,
            xscale="log",
            xlim=(
                10 ** math.floor(math.log10(max(costs.min(), 1)) - 0.1),
                10 ** math.ceil(math.log10(max(costs.max(), 1)) + 0.1),
            ),
        )
    axes[0].set_ylabel("test accuracy")
    named_legend(figure, dict(zip(table["model"], axes[0].lines, strict=True)), loc="outside right upper")
    return figure
