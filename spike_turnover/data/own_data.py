"""The training and test examples that a config's paths name."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ..config import Config
from ..config.data import DataConfig
from ..support.errors import InputError, suggest
from ..support.seeding import generator
from .images import ImageSet
from .own.preparation import prepare_labelled, reading_for
from .readers.example_files import like_training, read_examples, read_parts
from .readers.examples import Examples, stratified_split
from .readers.parts import TEST, TRAIN, VALIDATION, WHOLE


@dataclass(frozen=True)
class Split:
    train: Examples
    test: Examples
    test_is: str
    """Where the test set came from, in words."""
    unlabelled: tuple[Examples, ...] = ()
    """Parts that can only be predicted."""


def read_own_examples(config: Config) -> Split:
    data, reading = config.data, reading_for(config)
    if data.path is None:
        raise InputError("This model's data came from no file. Name the data with --dataset PATH.")
    for path in filter(None, (data.path, data.test_path)) if config.preparation.class_names else ():
        if not Path(path).exists():
            raise InputError(f"The data was at {path}, and is not there. Point --data-dir to the folder that holds it.")
    parts = read_parts(Path(data.path), reading)
    train = parts.pop(TRAIN if TRAIN in parts else WHOLE if WHOLE in parts else next(iter(parts)))
    if train.labels is None and data.label_column and train.columns and not train.unnamed_columns:
        raise InputError(
            f"{train.origin} has no column '{data.label_column}'. {suggest(data.label_column, train.columns)}"
        )
    if reading.first_edition and not Path(data.path).is_dir():
        parts = {}
    test = read_examples(Path(data.test_path), like_training(reading, train)) if data.test_path else None
    return split_of(train, test, data, parts)


def split_of(
    train: Examples, test: Examples | None, data: DataConfig, parts: Mapping[str, Examples] | None = None
) -> Split:
    """The test set is the one given, else a labelled test or validation part, else a share of each class."""
    train.class_names()  # refuses labels that are not classes, before they are split by
    offered = {part: each for part, each in (parts or {}).items() if each is not None} | (
        {"given": test} if test else {}
    )
    unlabelled = tuple(each for each in offered.values() if each.labels is None)
    chosen = next(
        (offered[x] for x in ("given", TEST, VALIDATION) if x in offered and offered[x].labels is not None), None
    )
    unused = [
        each for each in offered.values() if each.labels is not None and not (chosen and each.origin == chosen.origin)
    ]
    train = train.noting(
        *(f"Left out the {len(each):,} examples of {each.origin}, as another part is the test set." for each in unused)
    )
    if chosen:
        return Split(train, chosen, chosen.origin, unlabelled)
    kept, held = stratified_split(train.required_labels(), data.test_share, generator(data.split_seed, "test split"))
    test = replace(train.subset(held), origin=f"the held-out part of {train.origin}", notes=())
    return Split(train.subset(kept), test, f"{data.test_share:.0%} of each class, held out at random", unlabelled)


def digest(images: ImageSet) -> str:
    return hashlib.sha256(images.images.tobytes() + images.labels.tobytes()).hexdigest()


def prepare_own_data(
    config: Config, split: Split | None = None, train: ImageSet | None = None
) -> tuple[ImageSet, ImageSet]:
    """What has been read or prepared already can be passed in."""
    if not config.preparation.class_names:
        raise InputError("These settings were not fitted to the data yet. Get them from spike_turnover.own_data.")
    split = split or read_own_examples(config)
    train = train or prepare_labelled(config.preparation, split.train)
    if config.preparation.training_sha256 not in (None, digest(train)):
        raise InputError(
            f"The data in {config.data.path} has changed, or is not this run's. Restore it, or start a new run."
        )
    return train, prepare_labelled(config.preparation, split.test)
