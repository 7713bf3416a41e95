"""Prepared examples, as the network gets them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING

import numpy as np

from ..config.preparation import PreparationConfig
from ..data.dataset import Dataset
from ..data.encoders.preparation import prepare_labelled
from ..data.encoders.recordings import as_events
from ..data.events import Events
from ..data.readers.examples import Examples
from .painters import Drawing
from .run_figures import mistakes_figure
from .timed_figures import MOST_CLASSES, input_rasters_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MISTAKES_IN_A_ROW = 4


def first_examples_drawing(preparation: PreparationConfig, data: Dataset) -> Drawing | None:
    """The first example of each class, as spikes. Images and tables get no such figure."""
    if not data.recordings:
        return None
    firsts = np.unique(data.labels, return_index=True)[1][:MOST_CLASSES]
    events, timed = as_events(preparation.timed, data.recordings.subset(firsts))
    return partial(input_rasters_figure, events, [data.class_names[label] for label in data.labels[firsts]], timed)


def mistakes_drawing(preparation: PreparationConfig, mistaken: Dataset, titles: Sequence[str]) -> Drawing:
    if mistaken.recordings:
        events, timed = as_events(preparation.timed, mistaken.recordings)
        return partial(input_rasters_figure, events, titles, timed, _MISTAKES_IN_A_ROW)
    if isinstance(mistaken.examples, Events):  # an earlier run kept them, without their recordings
        return partial(input_rasters_figure, mistaken.examples, titles, preparation.timed, _MISTAKES_IN_A_ROW)
    return partial(mistakes_figure, mistaken.examples, titles, bool(preparation.features))


def inspection_figure(preparations: Sequence[PreparationConfig], examples: Examples, in_a_row: int) -> Figure:
    """Recordings are drawn as the first preparation's spikes, and other examples in every preparation."""
    if examples.recordings:
        events, timed = as_events(preparations[0].timed, examples.recordings)
        named = zip(examples.required_labels(), examples.names, strict=True)
        titles = [f"{label}: {Path(str(name)).name}" for label, name in named]
        return input_rasters_figure(events, titles, timed, in_a_row)
    encodings = {str(each.encoding): prepare_labelled(each, examples) for each in preparations}
    return _intensities_figure(encodings, bool(examples.columns))


def _intensities_figure(encodings: Mapping[str, Dataset], is_table: bool) -> Figure:
    """A row for each class, and a group of columns for each encoding."""
    from .plain_figure import PlainFigure

    first = next(iter(encodings.values()))
    classes, columns = np.unique(first.labels), int(np.bincount(first.labels).max())
    aspects = [
        2.5 if is_table else float(np.clip(each.image_shape[1] / each.image_shape[0], 0.6, 3))
        for each in encodings.values()
    ]
    width_inches = np.clip(columns * sum(aspects) + 1.5, 6, 20)
    figure = PlainFigure(figsize=(width_inches, 1.15 * len(classes) + 1), layout="constrained")
    groups = figure.subfigures(1, len(encodings), squeeze=False, width_ratios=[each + 0.3 for each in aspects])[0]
    for group, (name, data) in zip(groups, encodings.items(), strict=True):
        group.suptitle(f"{name}: the brighter an input, the more it fires")
        if is_table:
            group.supxlabel("features from left to right; each has its inputs from top to bottom", fontsize=9)
        for row, label in zip(group.subplots(len(classes), columns, squeeze=False), classes, strict=True):
            members = np.flatnonzero(data.labels == label)
            for panel, member in zip(row, members, strict=False):
                image = data.examples[member].T if is_table else data.examples[member]
                panel.imshow(image, cmap="gray", vmin=0, vmax=255, aspect="auto" if is_table else "equal")
                panel.set(xticks=[], yticks=[])
                panel.set_xlabel(str(data.names[member])[-18:], fontsize=7, labelpad=1)
            row[0].set_ylabel(shorten(data.class_names[label], 20, placeholder="…"), rotation=0, ha="right")
            for spare in row[len(members) :]:
                spare.set_axis_off()
    return figure
