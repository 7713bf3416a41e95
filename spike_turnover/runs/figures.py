"""Drawing a trained model's figures into its run folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.representation import confusion_matrix
from ..classifier.circuit import PIXELS, PYRAMIDAL
from ..classifier.classifier import Classifier
from ..classifier.evaluation import Evaluation
from ..classifier.kinds import kind_of
from ..data.dataset import Dataset
from ..reports import run_figures, timed_figures
from ..reports.example_figure import first_examples_drawing, mistakes_drawing
from ..reports.painters import Painters
from .report import may_show_examples
from .results import history_of, maps_of
from .run_folder import FIGURES
from .stages.scores import read_stage_scores

_MISTAKES_SHOWN = 8


def start_training_figures(painters: Painters, folder: Path, model: Classifier, test: Dataset) -> None:
    """Those that need no test result, and so can be drawn during the test."""
    names, history, preparation = model.class_names, history_of(model), model.config.preparation
    synapses = model.network.projections[PIXELS]
    untrained = Classifier(model.config, model.image_shape, names).network.projections[PIXELS]

    def start(name: str, figure: Callable[..., Any], *arguments: Any) -> None:
        painters.start(folder / FIGURES / f"{name}.png", figure, *arguments)

    start("raster", run_figures.raster_figure, _rasters(model, test), _cell_groups(model), model.network.step_ms)
    start("learning_curve", run_figures.learning_curve_figure, history, len(names))
    start("weights", run_figures.weights_figure, untrained.weight.cpu().numpy(), synapses.weight.cpu().numpy())
    if (stage_scores := read_stage_scores(folder)) is not None:
        start("stages", run_figures.stages_figure, stage_scores, names)
    start("turnover", run_figures.turnover_figure, history)
    if may_show_examples(model.config) and (drawing := first_examples_drawing(preparation, test)):
        start("examples", drawing)
    if kind_of(model.config).has_maps:
        start("representation_maps", run_figures.maps_figure, maps_of(model), names, bool(preparation.features))
    else:
        wiring = (synapses.get_buffer(name).cpu().numpy() for name in ("source", "delay_ms", "weight", "branch"))
        branches = model.network.populations[PYRAMIDAL].total_branches
        start("branches", timed_figures.branches_figure, *wiring, branches, names, preparation.timed)


def start_test_figures(
    painters: Painters, folder: Path, model: Classifier, test: Dataset, evaluation: Evaluation
) -> None:
    figures, predicted = folder / FIGURES, evaluation.verdict.predicted
    wrong = np.flatnonzero(predicted != test.labels)[:_MISTAKES_SHOWN]
    if len(wrong) and may_show_examples(model.config):
        short_names = [name[:10] for name in (*model.class_names, "undecided")]
        titles = [f"{short_names[test.labels[k]]} → {short_names[predicted[k]]}" for k in wrong]
        painters.start(figures / "mistakes.png", mistakes_drawing(model.config.preparation, test.subset(wrong), titles))
    confusion = confusion_matrix(evaluation.labels, predicted, len(model.class_names))
    painters.start(figures / "confusion_matrix.png", run_figures.confusion_figure, confusion, model.class_names)


def _rasters(model: Classifier, test: Dataset) -> dict[str, np.ndarray]:
    """The response to the first test example of the first two classes."""
    firsts = np.unique(test.labels, return_index=True)[1][:2]
    rasters = model.engine.run(model.encoder(test.examples[firsts]).with_noise(model.config.seed), raster=True).raster
    assert rasters is not None
    titles = [f"Spikes for a test example of '{model.class_names[label]}'" for label in test.labels[firsts]]
    return dict(zip(titles, rasters.cpu().numpy(), strict=True))


def _cell_groups(model: Classifier) -> dict[str, slice]:
    size = model.config.network.cells_per_class(len(model.class_names))
    groups = {f"'{name}' cells": slice(k * size, (k + 1) * size) for k, name in enumerate(model.class_names)}
    others = model.network.cell_slices.items()
    return groups | {name.replace("_", "-"): cells for name, cells in others if name != PYRAMIDAL}
