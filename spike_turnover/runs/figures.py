"""Drawing a trained model's figures into its run folder."""

from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.representation import confusion_matrix
from ..classifier.circuit import PIXELS, PYRAMIDAL
from ..classifier.classifier import Classifier
from ..classifier.evaluation import Evaluation
from ..data.dataset import Dataset
from ..data.encoders.recordings import as_events
from ..reports import run_figures, timed_figures
from ..reports.painters import Painters
from .results import history_of, maps_of
from .run_folder import FIGURES

_MISTAKES_SHOWN = 8


def start_training_figures(painters: Painters, folder: Path, model: Classifier, test: Dataset) -> None:
    """Those that need no test result, and so can be drawn during the test."""
    names, history, timed = model.class_names, history_of(model), model.config.preparation.timed
    synapses, untrained = model.network.projections[PIXELS], Classifier(model.config, model.image_shape, names)
    weights = (each.weight.cpu().numpy() for each in (untrained.network.projections[PIXELS], synapses))
    figures: dict[str, Any] = {
        "raster": (run_figures.raster_figure, _rasters(model, test), _cell_groups(model), model.network.step_ms),
        "learning_curve": (run_figures.learning_curve_figure, history, len(names)),
        "weights": (run_figures.weights_figure, *weights),
        "turnover": (run_figures.turnover_figure, history),
    }
    if test.recordings:
        firsts = np.unique(test.labels, return_index=True)[1][: timed_figures.MOST_CLASSES]
        events, drawn = as_events(timed, test.recordings.subset(firsts))
        figures["examples"] = timed_figures.input_rasters_figure, events, [names[k] for k in test.labels[firsts]], drawn
    if model.config.is_timed:
        wiring = (synapses.get_buffer(name).cpu().numpy() for name in ("source", "delay_ms", "weight", "branch"))
        branches = model.network.populations[PYRAMIDAL].total_branches
        figures["branches"] = timed_figures.branches_figure, *wiring, branches, names, timed
    else:
        figures["representation_maps"] = run_figures.maps_figure, maps_of(model), names
    for name, drawing in figures.items():
        painters.start(folder / FIGURES / f"{name}.png", *drawing)


def start_test_figures(
    painters: Painters, folder: Path, model: Classifier, test: Dataset, evaluation: Evaluation
) -> None:
    _start_mistakes(painters, folder / FIGURES / "mistakes.png", model, test, evaluation.verdict.predicted)
    confusion = confusion_matrix(evaluation.labels, evaluation.verdict.predicted, len(model.class_names))
    painters.start(
        folder / FIGURES / "confusion_matrix.png", run_figures.confusion_figure, confusion, model.class_names
    )


def _start_mistakes(painters: Painters, file: Path, model: Classifier, test: Dataset, predicted: np.ndarray) -> None:
    wrong, names = (
        np.flatnonzero(predicted != test.labels)[:_MISTAKES_SHOWN],
        [x[:10] for x in (*model.class_names, "undecided")],
    )
    titles, preparation = [f"{names[test.labels[k]]} → {names[predicted[k]]}" for k in wrong], model.config.preparation
    if len(wrong) and test.recordings:
        events, drawn = as_events(preparation.timed, test.recordings.subset(wrong))
        painters.start(file, timed_figures.input_rasters_figure, events, titles, drawn, 4)
    elif len(wrong):
        painters.start(file, run_figures.mistakes_figure, test.images[wrong], titles, bool(preparation.features))


def _rasters(model: Classifier, test: Dataset) -> dict[str, np.ndarray]:
    """The response to the first test image of the first two classes."""
    firsts = np.unique(test.labels, return_index=True)[1][:2]
    rasters = model.engine.run(model.encoder(test.images[firsts]), raster=True).raster
    assert rasters is not None
    titles = [f"Spikes for a test example of '{model.class_names[label]}'" for label in test.labels[firsts]]
    return dict(zip(titles, rasters.cpu().numpy(), strict=True))


def _cell_groups(model: Classifier) -> dict[str, slice]:
    size = model.config.network.cells_per_class(len(model.class_names))
    groups = {f"'{name}' cells": slice(k * size, (k + 1) * size) for k, name in enumerate(model.class_names)}
    others = model.network.cell_slices.items()
    return groups | {name.replace("_", "-"): cells for name, cells in others if name != PYRAMIDAL}
