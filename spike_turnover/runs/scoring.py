"""The evaluation job: score a stored network and write what it did."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..classifier.classifier import Classifier
from ..config import Config
from ..config.preparation import PreparationConfig
from ..data.checks.leaks import fingerprints, overlap_warning
from ..data.dataset import Dataset
from ..data.encoders.new_data import reading_for_new_data, refuse_unused_changes
from ..data.encoders.preparation import class_numbers, prepare_noting
from ..data.loading import load_dataset
from ..data.own_data import misread_warnings
from ..data.readers.example_files import read_examples
from ..data.readers.examples import WARNING, Reading
from ..data.readers.image_files import SUFFIXES
from ..data.readers.tables.images import read_image_table
from ..engines.selection import find_device
from ..support.errors import InputError
from ..support.files import write_json, write_whole
from . import checkpoint, run_folder
from .execution import Execution
from .lamodel import load_lamodel_synapses
from .locking import exclusive
from .results import compile_kernels, metrics_of, write_predictions
from .stages.kept_test import run_sets


def open_run(folder: Path, execution: Execution) -> Classifier:
    if not (folder / run_folder.CHECKPOINT).exists():
        raise run_folder.unfinished(folder)
    model = checkpoint.load(folder, engine=execution.engine, threads=execution.threads)
    if not model.learner.finished:
        raise run_folder.unfinished(folder)
    return model.to(find_device(execution.device))


def open_lamodel(file: Path, config: Config, execution: Execution) -> Classifier:
    model = Classifier(config, engine=execution.engine, threads=execution.threads)
    load_lamodel_synapses(model.network, file)
    return model.to(find_device(execution.device))


def score(
    model: Classifier,
    config: Config,
    path: Path | None,
    folder: Path,
    run: Path | None = None,
    changes: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Predict for the examples at `path` or, without one, for the test set that `config` names.

    `changes` are settings that say how to read `path`.
    """
    labels: np.ndarray | None
    if path:
        examples, labels, names, notes = _read_for(model, config, path, run, changes or {})
        notes += [WARNING + each for each in model._unlike_training(examples, str(path))]
    else:
        stored = (run_sets(run, config) if run else load_dataset(config))[1]
        examples, labels, notes = stored.examples, stored.labels, misread_warnings(config)
        names = stored.names if config.data.dataset == "own" else None
    for note in notes:
        print(note, file=sys.stderr)
    # Unlabelled examples go through the same steps under a stand-in label, which no file shows.
    test = Dataset(examples, np.zeros(len(examples)) if labels is None else labels, model.class_names)
    compile_kernels(model, test, training=False)
    evaluation = model.evaluate(test)
    metrics = metrics_of(model, test, evaluation)
    if labels is None:
        metrics |= dict.fromkeys(("test_accuracy", "strict_accuracy", "guessing_accuracy", "similarity_score"))
    with exclusive(folder):
        run_folder.refuse_overwrite(folder, "Choose another --out.")
        write_predictions(folder, model, evaluation, names, labelled=labels is not None)
        if notes:
            write_whole(folder / run_folder.ACCOUNT, "\n".join([*notes, ""]))
        write_json(folder / run_folder.METRICS, metrics)
    return metrics


def _read_for(
    model: Classifier, config: Config, path: Path, run: Path | None, changes: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None, list[str]]:
    """Examples as the model takes them, their class numbers if known, their names if they have any, and notes."""
    preparation, reading = config.preparation, reading_for_new_data(config, changes)
    if config.data.dataset != "own":
        if path.is_file() and path.suffix.lower() not in (".npz", ".npy", ".mat", ".h5", ".hdf5", *SUFFIXES):
            notes: list[str] = []
            return *read_image_table(path, model.image_shape, model.class_names, notes.append), None, notes
        preparation = PreparationConfig(encoding="ink", height=model.image_shape[0], width=model.image_shape[1])
        reading = Reading(kind="images", as_trained=True)
    examples = read_examples(path, reading)
    refuse_unused_changes(examples, changes)
    if examples.labels is None and (asked := changes.get("data.label_column")):
        raise InputError(f"{examples.origin} has no labels in '{asked}'. Correct --label-column, or leave it out.")
    labels = None if examples.labels is None else class_numbers(examples.labels, model.class_names, examples.origin)
    prepared, notes = prepare_noting(preparation, examples)
    if run and labels is not None and (run / run_folder.FINGERPRINTS).is_file():
        found = fingerprints(examples, [feature.name for feature in preparation.features])
        notes += [WARNING + each for each in overlap_warning(np.fromfile(run / run_folder.FINGERPRINTS, "<u8"), found)]
    return prepared, labels, examples.names, notes
