"""The spiking network's accuracy beside its baselines'."""

import pandas as pd
from matplotlib.figure import Figure

from .canvas import BLUE, GREY, ORANGE, canvas


def baselines_figure(table: pd.DataFrame, classes: int) -> Figure:
    """A bar for each row of a comparison. The first, the spiking network, has a colour of its own."""
    figure, (axes,) = canvas(panel_inches=(7.0, 1.3 + 0.45 * len(table)))
    labels = [f"{name}\n{count:,} parameters" for name, count in zip(table["model"], table["parameters"], strict=True)]
    bars = axes.barh(labels, table["test_accuracy"], color=[ORANGE] + [BLUE] * (len(table) - 1))
    axes.bar_label(bars, fmt="%.3f", padding=3, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})
    axes.axvline(1 / classes, color=GREY, linestyle="--", label="chance")
    axes.invert_yaxis()
    axes.spines["bottom"].set_bounds(0, 1)
    title = f"Trained on the same {table['training_images'].iloc[0]:,} images"
    axes.set(xlim=(0, 1.1), xlabel="Test accuracy", title=title)
    figure.legend(loc="outside lower right", frameon=False)
    return figure
