"""The training and test examples that a config's paths name."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..config import Config
from ..config.preparation import EDITION, PreparationConfig
from ..support.errors import InputError, suggest
from .checks.leaks import fingerprints
from .dataset import Dataset
from .encoders.preparation import prepare_labelled, reading_for
from .readers.example_files import like_training, read_examples, read_parts, test_file_beside
from .readers.examples import WARNING
from .readers.parts import TEST, TRAIN, WHOLE
from .splits.split import Split, split_of


def read_own_examples(config: Config) -> Split:
    data, reading = config.data, replace(reading_for(config), group_by=config.data.group_by)
    if data.is_new_data and not config.preparation.training_sha256:
        reading = replace(reading, goes_on=True, trained_sources=config.preparation.summary.sources)
    if data.path is None:
        raise InputError("This model's data came from no file. Name the data with --dataset PATH.")
    was_read_before = bool(config.preparation.class_names)
    for path in filter(None, (data.path, data.test_path)):
        if was_read_before and not Path(path).exists():
            raise InputError(f"The data was at {path}, and is not there. Point --data-dir to the folder that holds it.")
    parts = read_parts(Path(data.path), reading)
    train = parts.pop(TRAIN if TRAIN in parts else WHOLE if WHOLE in parts else next(iter(parts)))
    if train.labels is None and data.label_column and train.columns and not train.unnamed_columns:
        raise InputError(
            f"{train.origin} has no column '{data.label_column}'. {suggest(data.label_column, train.columns)}"
        )
    if reading.first_edition and not Path(data.path).is_dir():
        parts = {}
    if not data.test_path and (beside := test_file_beside(Path(data.path), reading)):
        parts[TEST] = read_examples(beside, like_training(reading, train))
    test = read_examples(Path(data.test_path), like_training(reading, train)) if data.test_path else None
    return split_of(train, test, data, parts, config.preparation.class_names)


def misread_warnings(config: Config) -> list[str]:
    """A run of an earlier release reads its files as it did. This says so if they would now be read otherwise."""
    preparation = config.preparation
    if config.data.dataset != "own" or preparation.edition == EDITION:
        return []
    if preparation.timed.source not in ("spikes", "series") and not preparation.features:
        return []
    then, features = read_own_examples(config).train, [feature.name for feature in preparation.features]
    with suppress(InputError, KeyError):
        now = read_own_examples(config.model_copy(update={"preparation": PreparationConfig()})).train
        has_same_labels = np.array_equal(then.required_labels(), now.required_labels())
        if has_same_labels and np.array_equal(fingerprints(then, features), fingerprints(now, features)):
            return []
    return [
        f"{WARNING}An earlier release trained this run, and misread some of {then.origin}. "
        "The run still reads it as it did. Train again for a result that can be trusted."
    ]


def digest(data: Dataset) -> str:
    return hashlib.sha256(data.examples.tobytes() + data.labels.tobytes()).hexdigest()


def prepare_own_data(
    config: Config, split: Split | None = None, train: Dataset | None = None
) -> tuple[Dataset, Dataset]:
    """What has been read or prepared already can be passed in."""
    if not config.preparation.class_names:
        raise InputError("These settings were not fitted to the data yet. Get them from spike_turnover.own_data.")
    if split is None:
        split = read_own_examples(config)
        if not split.has_test:
            raise InputError(f"{config.data.path} was too small to hold a test set out. Read it with `prepare`.")
    train = train or prepare_labelled(config.preparation, split.train)
    if config.preparation.training_sha256 not in (None, digest(train)):
        raise InputError(
            f"The data in {config.data.path} has changed, or is not this run's. Restore it, or start a new run."
        )
    return train, prepare_labelled(config.preparation, split.test)
