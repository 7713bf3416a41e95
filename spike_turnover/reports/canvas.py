"""What all figures share. None goes through pyplot, so none needs a screen or stays in memory."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#888888"


def canvas(
    rows: int = 1, columns: int = 1, panel_inches: tuple[float, float] = (5.6, 3.6), **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as a flat array."""
    from .plain_figure import PlainFigure

    figure = PlainFigure(figsize=(columns * panel_inches[0], rows * panel_inches[1]), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def grid(panels: int, most_columns: int, panel_inches: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    """Exactly `panels` axes, wrapped into rows."""
    columns = min(panels, most_columns)
    figure, axes = canvas(-(-panels // columns), columns, panel_inches, **options)
    for spare in axes[panels:]:
        spare.remove()
    return figure, axes[:panels]


def weight_colours(weights: np.ndarray) -> dict[str, Any]:
    """Options for `imshow`: a diverging scale if some weights are inhibitory."""
    largest = np.abs(weights).max() or 1
    signed = weights.min() < 0
    return {"cmap": "RdBu_r" if signed else "magma", "vmin": -largest * signed, "vmax": largest}


def named_legend(figure: Figure, handles: Mapping[str, Any], **options: Any) -> None:
    """For entries with a user's names. Matplotlib would leave out one that begins with an underscore."""
    legend = figure.legend(handles.values(), ["name"] * len(handles), frameon=False, **options)
    for text, name in zip(legend.get_texts(), handles, strict=True):
        text.set_text(name)


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, pil_kwargs={"compress_level": 3})
    return image.getvalue()
