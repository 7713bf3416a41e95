"""The evaluation job: score a stored network and write what it did."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..classifier.classifier import Classifier
from ..classifier.evaluation import Evaluation
from ..config import Config
from ..config.preparation import PreparationConfig
from ..config.privacy import without_folders_of
from ..data.account import warnings_among
from ..data.checks.copies import copies_among, equal_by_chance
from ..data.checks.leaks import fingerprints, fingerprints_of_rows
from ..data.checks.subjects import have_trained_subject
from ..data.dataset import Dataset
from ..data.encoders.new_data import reading_for_new_data, refuse_unused_changes
from ..data.encoders.preparation import class_numbers, prepare_noting
from ..data.events import Events
from ..data.loading import load_dataset
from ..data.own_data import misread_warnings
from ..data.readers.example_files import read_examples
from ..data.readers.examples import WARNING, Examples, Reading
from ..data.readers.image_files import SUFFIXES
from ..data.readers.tables.images import read_image_table
from ..data.splits.findings import resaved_among
from ..data.splits.split import is_trained, split_of
from ..engines.selection import find_device
from ..learning.readout import Verdict
from ..support.errors import InputError
from ..support.files import write_json, write_whole
from . import checkpoint, run_folder
from .execution import Execution
from .lamodel import load_lamodel_synapses
from .locking import exclusive
from .report import said_of_data
from .results import about_the_score, compile_kernels, metrics_of, scored_set_in_words, write_predictions
from .stages.earlier import EarlierRuns
from .stages.kept_test import run_sets

_ARRAY_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5")
# A run of an earlier edition did not note how often its rows are equal by chance.
_FIRST_EDITION_WITH_CHANCE = 4


class _Given(NamedTuple):
    """The examples to score, as the model takes them."""

    examples: np.ndarray | Events
    labels: np.ndarray | None
    names: np.ndarray | None
    notes: list[str]
    in_words: str
    """Which they are."""
    was_trained_on: np.ndarray | None = None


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
    model: Classifier, config: Config, path: Path | None, folder: Path, run: Path | None, changes: Mapping[str, Any]
) -> dict[str, Any]:
    """Predict for the examples at `path` or, without one, for the test set that `config` names.

    `changes` are settings that say how to read `path`.
    """
    given = _read_for(model, config, path, run, changes) if path else _test_set(config, run)
    notes = [without_folders_of([*config.data._paths, path], note) for note in given.notes]
    for note in notes:
        print(note, file=sys.stderr)
    # Unlabelled examples go through the same steps under a stand-in label, which no file shows.
    labels = np.zeros(len(given.examples)) if given.labels is None else given.labels
    test = Dataset(given.examples, labels, model.class_names)
    compile_kernels(model, test, training=False)
    evaluation = model.evaluate(test)
    metrics = about_the_score(_metrics(model, test, evaluation, given), given.in_words, warnings_among(notes))
    with exclusive(folder):
        run_folder.refuse_overwrite(folder)
        write_predictions(folder, model, evaluation, given.names, given.labels is not None, given.was_trained_on)
        if notes:
            write_whole(folder / run_folder.ACCOUNT, "\n".join([*notes, ""]))
        write_json(folder / run_folder.METRICS, metrics)
    return metrics


def _metrics(model: Classifier, test: Dataset, evaluation: Evaluation, given: _Given) -> dict[str, Any]:
    """The scores count only labelled examples that were not trained on."""
    no_scores = dict.fromkeys(("test_accuracy", "strict_accuracy", "guessing_accuracy", "similarity_score"))
    if given.labels is None:
        return metrics_of(model, test, evaluation) | no_scores
    trained = given.was_trained_on
    if trained is None or not trained.any():
        return metrics_of(model, test, evaluation)
    of_trained = {"trained_examples": int(trained.sum()), "trained_accuracy": _part(evaluation, trained).accuracy}
    if trained.all():
        return metrics_of(model, test, evaluation) | no_scores | of_trained | {"test_images": 0}
    return metrics_of(model, test.subset(~trained), _part(evaluation, ~trained)) | of_trained


def _part(evaluation: Evaluation, rows: np.ndarray) -> Evaluation:
    verdict = Verdict(*(each[rows] for each in evaluation.verdict))
    return replace(
        evaluation, labels=evaluation.labels[rows], verdict=verdict, spike_counts=evaluation.spike_counts[rows]
    )


def _test_set(config: Config, run: Path | None) -> _Given:
    """What the run was warned of still holds for it."""
    test = (run_sets(run, config) if run else load_dataset(config))[1]
    said = said_of_data(run, config) if run else []
    notes = misread_warnings(config) + [f"{WARNING}From spike-turnover train: {each}" for each in warnings_among(said)]
    names = test.names if config.data.dataset == "own" else None
    return _Given(test.examples, test.labels, names, notes, scored_set_in_words(config, said))


def _read_for(model: Classifier, config: Config, path: Path, run: Path | None, changes: Mapping[str, Any]) -> _Given:
    labels: np.ndarray | None
    is_own = config.data.dataset == "own"
    if not is_own and path.is_file() and path.suffix.lower() not in (*_ARRAY_SUFFIXES, *SUFFIXES):
        notes: list[str] = []
        prepared, labels = read_image_table(path, model.image_shape, model.class_names, notes.append)
        examples, names = None, None
    else:
        examples, preparation = _read_files(model, config, path, changes)
        names = examples.names
        labels = None if examples.labels is None else class_numbers(examples.labels, model.class_names, examples.origin)
        prepared, notes = prepare_noting(preparation, examples)
    notes += [WARNING + each for each in model._unlike_training(prepared, str(path))]

    was_trained_on, in_words = None, path.resolve().name
    if run and labels is not None and (run / run_folder.FINGERPRINTS).is_file():
        trained = np.fromfile(run / run_folder.FINGERPRINTS, "<u8")
        if examples and is_own:
            was_trained_on = _were_trained_on(examples, trained, config)
            if not config.preparation.equal_by_chance and not was_trained_on.all():
                originals = EarlierRuns(run, model, config.data.data_dir).training_examples()
                was_trained_on |= resaved_among(examples, originals, config.preparation)
            if related := np.sum(have_trained_subject(examples, trained) & ~was_trained_on):
                notes.append(
                    f"{WARNING}{related:,} examples have the id of a subject that was trained on. If that is the same "
                    "subject, the score says little about new ones."
                )
        else:
            was_trained_on = copies_among(fingerprints_of_rows(prepared), trained, chance=0)
        if count := was_trained_on.sum():
            in_words += f", without the {count:,} examples that were trained on"
            notes.append(f"{count:,} of the {len(labels):,} examples were trained on, and are left out of the score.")
    return _Given(prepared, labels, names, notes, in_words, was_trained_on)


def _read_files(
    model: Classifier, config: Config, path: Path, changes: Mapping[str, Any]
) -> tuple[Examples, PreparationConfig]:
    """A network for a built-in set takes other images as ink."""
    preparation, reading = config.preparation, reading_for_new_data(config, changes)
    if config.data.dataset != "own":
        preparation = PreparationConfig(encoding="ink", height=model.image_shape[0], width=model.image_shape[1])
        reading = Reading(kind="images", as_trained=True)
    examples = read_examples(path, reading)
    refuse_unused_changes(examples, changes)
    if examples.labels is None and (asked := changes.get("data.label_column")):
        raise InputError(f"{examples.origin} has no labels in '{asked}'. Correct --label-column, or leave it out.")
    return examples, preparation


def _were_trained_on(examples: Examples, trained: np.ndarray, config: Config) -> np.ndarray:
    features = [feature.name for feature in config.preparation.features]
    found = fingerprints(examples, features)
    chance = config.preparation.equal_by_chance
    if config.preparation.edition < _FIRST_EDITION_WITH_CHANCE:
        chance = equal_by_chance(examples, features)
    if not chance:
        return copies_among(found, trained, chance)
    # An equal row is then no sign of a copy. But the run's own table is known by its rows in their order.
    if np.array_equal(found, trained[-len(found) :]):
        return np.ones(len(found), bool)
    with suppress(InputError):
        roles = split_of(examples, None, config.data).roles
        if roles is not None and np.array_equal(found[is_trained(roles)], trained[-is_trained(roles).sum() :]):
            return is_trained(roles)
    return copies_among(found, trained, chance)
