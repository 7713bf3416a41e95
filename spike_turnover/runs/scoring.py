"""The evaluation job: score a stored network and write what it did."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..classifier.classifier import Classifier
from ..config import Config
from ..config.preparation import PreparationConfig
from ..data.datasets import load_dataset
from ..data.images import ImageSet
from ..data.preparation import class_numbers, prepare_images
from ..data.readers.example_files import read_examples
from ..data.readers.image_folder import SUFFIXES
from ..data.readers.image_table import read_image_table
from ..engines.selection import find_device
from ..support.files import write_json
from . import checkpoint, run_folder
from .execution import Execution
from .lamodel import load_lamodel_synapses
from .results import compile_kernels, metrics_of, write_predictions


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


def score(model: Classifier, config: Config, path: Path | None, folder: Path) -> dict[str, Any]:
    """Predict for the examples at `path` or, without one, for the test set that `config` names."""
    labels: np.ndarray | None
    if path:
        images, labels, names = _read_for(model, config, path)
    else:
        test = load_dataset(config)[1]
        images, labels, names = test.images, test.labels, None
    # Unlabelled examples go through the same steps under a stand-in label, which no file shows.
    test = ImageSet(images, np.zeros(len(images)) if labels is None else labels, model.class_names)
    compile_kernels(model, test, training=False)
    evaluation = model.evaluate(test)
    metrics = metrics_of(model, test, evaluation)
    if labels is None:
        metrics |= dict.fromkeys(("test_accuracy", "strict_accuracy", "guessing_accuracy", "similarity_score"))
    with run_folder.exclusive(folder):
        run_folder.refuse_overwrite(folder, "Choose another --out.")
        write_predictions(folder, model, evaluation, names, labelled=labels is not None)
        write_json(folder / run_folder.METRICS, metrics)
    return metrics


def _read_for(model: Classifier, config: Config, path: Path) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Images as the model takes them, their class numbers if known, and their names if they have any."""
    preparation = config.preparation
    if config.data.dataset != "own":
        if path.is_file() and path.suffix.lower() not in (".npz", *SUFFIXES):
            return *read_image_table(path, model.image_shape, model.class_names), None
        preparation = PreparationConfig(encoding="ink", height=model.image_shape[0], width=model.image_shape[1])
    examples = read_examples(path, config.data.label_column)
    for note in examples.notes:
        print(note, file=sys.stderr)
    labels = None if examples.labels is None else class_numbers(examples.labels, model.class_names, examples.origin)
    return prepare_images(preparation, examples), labels, examples.names
