"""Prepared examples, as the network gets them."""

from collections.abc import Mapping
from textwrap import shorten

import numpy as np
from matplotlib.figure import Figure

from ..data.dataset import Dataset
from .canvas import literal


def examples_figure(encodings: Mapping[str, Dataset], is_table: bool) -> Figure:
    """A row for each class, and a group of columns for each encoding."""
    first = next(iter(encodings.values()))
    classes, columns = np.unique(first.labels), int(np.bincount(first.labels).max())
    aspects = [
        2.5 if is_table else float(np.clip(each.image_shape[1] / each.image_shape[0], 0.6, 3))
        for each in encodings.values()
    ]
    width_inches = np.clip(columns * sum(aspects) + 1.5, 6, 20)
    figure = Figure(figsize=(width_inches, 1.15 * len(classes) + 1), layout="constrained")
    groups = figure.subfigures(1, len(encodings), squeeze=False, width_ratios=[each + 0.3 for each in aspects])[0]
    for group, (name, images) in zip(groups, encodings.items(), strict=True):
        group.suptitle(f"{name}: the brighter an input, the more it fires")
        if is_table:
            group.supxlabel("features from left to right; each has its inputs from top to bottom", fontsize=9)
        for row, label in zip(group.subplots(len(classes), columns, squeeze=False), classes, strict=True):
            members = np.flatnonzero(images.labels == label)
            for panel, member in zip(row, members, strict=False):
                image = images.images[member].T if is_table else images.images[member]
                panel.imshow(image, cmap="gray", vmin=0, vmax=255, aspect="auto" if is_table else "equal")
                panel.set(xticks=[], yticks=[])
                panel.set_xlabel(literal(str(images.names[member])[-18:]), fontsize=7, labelpad=1)
            row[0].set_ylabel(literal(shorten(images.class_names[label], 20, placeholder="…")), rotation=0, ha="right")
            for spare in row[len(members) :]:
                spare.set_axis_off()
    return figure
