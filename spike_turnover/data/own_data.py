"""The training and test examples that a config's paths name."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Literal

import numpy as np

from ..config import Config
from ..config.data import DataConfig
from ..config.preparation import EDITION, PreparationConfig
from ..support.errors import InputError, suggest
from ..support.seeding import generator
from .checks.leaks import fingerprints
from .checks.order import last_in_time, stretches, with_order
from .dataset import Dataset
from .encoders.preparation import prepare_labelled, reading_for
from .groups import held_out_groups, required_groups
from .readers.example_files import like_training, read_examples, read_parts, test_file_beside
from .readers.examples import WARNING, Examples, listed, stratified_split
from .readers.parts import TEST, TRAIN, VALIDATION, WHOLE


@dataclass(frozen=True)
class Split:
    train: Examples
    test: Examples
    test_is: str
    """Where the test set came from, in words."""
    unlabelled: tuple[Examples, ...] = ()
    """Parts that can only be predicted."""
    held_out_by: Literal["random", "time", "groups"] | None = None
    """None if the test set came on its own."""
    has_test: bool = True
    """New data for a trained network may be too small to hold any out. Then `test` is only a stand-in."""


def read_own_examples(config: Config) -> Split:
    data, reading = config.data, replace(reading_for(config), group_by=config.data.group_by)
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
    split = split_of(train, test, data, parts)
    return _without_unlearned_classes(split, config.preparation.class_names) if data.is_new_data else split


def _without_unlearned_classes(split: Split, known: tuple[str, ...]) -> Split:
    """One test set may serve a series of runs, and so have classes that are still to come."""
    labels = split.test.required_labels()
    is_learned = np.isin(labels, [*known, *np.unique(split.train.required_labels())])
    if is_learned.all() or not is_learned.any():  # with none, they are refused as the wrong data
        return split
    others = listed(np.unique(labels[~is_learned]).tolist())
    note = f"Left out {np.sum(~is_learned):,} test examples of classes that have not been learned: {others}."
    return replace(split, test=split.test.subset(np.flatnonzero(is_learned)).noting(note))


def split_of(
    train: Examples, test: Examples | None, data: DataConfig, parts: Mapping[str, Examples] | None = None
) -> Split:
    """The test set is the one given, else a labelled test or validation part, else a share of each class."""
    if not data.is_new_data:
        train.class_names()  # refuses labels that are not classes, before they are split by
    offered = {part: each for part, each in (parts or {}).items() if each is not None} | (
        {"given": test} if test else {}
    )
    unlabelled = tuple(each for each in offered.values() if each.labels is None)
    if data.test_groups and (test or not data.group_by):
        raise InputError("data.test_groups needs --group-by, and no --test-dataset. Change one of them.")
    if data.group_by and data.split_by == "time":
        raise InputError("--group-by and --split-by time each say what to hold out. Leave one out.")
    if data.group_by and not test:
        return _by_groups([train, *(each for each in offered.values() if each.labels is not None)], data, unlabelled)
    chosen = next(
        (offered[x] for x in ("given", TEST, VALIDATION) if x in offered and offered[x].labels is not None), None
    )
    unused = [
        each for each in offered.values() if each.labels is not None and not (chosen and each.origin == chosen.origin)
    ]
    train = train.noting(
        *(f"Left out the {len(each):,} examples of {each.origin}, as another part is the test set." for each in unused)
    )
    if chosen and data.split_by == "time":
        raise InputError(f"{chosen.origin} is the test set, so nothing is held out. Leave --split-by out.")
    if chosen:
        return Split(train, chosen, chosen.origin, unlabelled)
    whole = with_order(train)
    if data.split_by == "time":
        is_held, test_is = last_in_time(whole, data.test_share)
        train = whole.subset(np.flatnonzero(~is_held))
        train = replace(train, groups=stretches(train))
        return Split(train, _held_out(whole, np.flatnonzero(is_held)), test_is, unlabelled, "time")
    labels, test_is = whole.required_labels(), f"{data.test_share:.0%} of each class, held out at random"
    _, places, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    # A trained network that is given two or three new examples of a class needs them all.
    shared_out = np.flatnonzero(sizes[places] * data.test_share >= 1) if data.is_new_data else np.arange(len(labels))
    if not len(shared_out):
        test_is = "that of the earlier runs, as there are too few new examples to hold any out"
        return Split(whole, whole, test_is, unlabelled, has_test=False)
    held = shared_out[
        stratified_split(labels[shared_out], data.test_share, generator(data.split_seed, "test split"))[1]
    ]
    return Split(
        whole.subset(np.delete(np.arange(len(labels)), held)), _held_out(whole, held), test_is, unlabelled, "random"
    )


def _held_out(whole: Examples, rows: np.ndarray) -> Examples:
    return replace(whole.subset(rows), origin=f"the held-out part of {whole.origin}", notes=())


def _by_groups(parts: list[Examples], data: DataConfig, unlabelled: tuple[Examples, ...]) -> Split:
    for each in parts:
        required_groups(each, data.group_by or "")
    whole = reduce(Examples.joined, parts)
    held = held_out_groups(whole, data)
    is_held = np.isin(required_groups(whole, ""), held)
    test = _held_out(whole, np.flatnonzero(is_held))
    test_is = f"all examples of {listed(held)}, and of no group that is trained on"
    if len(parts) > 1:
        test_is += "; all parts were pooled"
    return Split(whole.subset(np.flatnonzero(~is_held)), test, test_is, unlabelled, "groups")


def misread_warnings(config: Config) -> list[str]:
    """A run of an earlier release reads its recordings as it did. This says so if they would now be read otherwise."""
    preparation = config.preparation
    if config.data.dataset != "own" or preparation.edition == EDITION or preparation.timed.source != "spikes":
        return []
    then = read_own_examples(config).train
    with suppress(InputError):
        now = read_own_examples(config.model_copy(update={"preparation": PreparationConfig()})).train
        has_same_labels = np.array_equal(then.required_labels(), now.required_labels())
        if has_same_labels and np.array_equal(fingerprints(then, ()), fingerprints(now, ())):
            return []
    return [
        f"{WARNING}An earlier release trained this run, and misread the units, trials or times of {then.origin}. "
        "The run still reads them as it did. Train again for a result that can be trusted."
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
