"""The training and test examples that a config's paths name."""

import hashlib
from pathlib import Path

from ..config import Config
from ..config.data import DataConfig
from ..support.errors import InputError, suggest
from ..support.seeding import generator
from .images import ImageSet
from .preparation import prepare_labelled
from .readers.example_files import read_examples
from .readers.examples import Examples, stratified_split


def read_own_examples(data: DataConfig) -> tuple[Examples, Examples]:
    if data.path is None:
        raise InputError("This model's data came from no file. Name the data with --dataset PATH.")
    path, test_path = Path(data.path), Path(data.test_path) if data.test_path else None
    if not test_path and all(any((path / part).glob("*/")) for part in ("train", "test")):
        path, test_path = path / "train", path / "test"
    examples = read_examples(path, data.label_column)
    if examples.labels is None and data.label_column and examples.columns:
        raise InputError(f"{path} has no column '{data.label_column}'. {suggest(data.label_column, examples.columns)}")
    return (examples, read_examples(test_path, data.label_column)) if test_path else hold_out(examples, data)


def hold_out(examples: Examples, data: DataConfig) -> tuple[Examples, Examples]:
    examples.class_names()  # refuses labels that are not classes, before they are split by
    kept, held = stratified_split(examples.required_labels(), data.test_share, generator(data.split_seed, "test split"))
    return examples.subset(kept), examples.subset(held)


def digest(images: ImageSet) -> str:
    return hashlib.sha256(images.images.tobytes() + images.labels.tobytes()).hexdigest()


def load_own_data(config: Config) -> tuple[ImageSet, ImageSet]:
    if not config.preparation.class_names:
        raise InputError("These settings were not fitted to the data yet. Get them from spike_turnover.own_data.")
    train, test = (prepare_labelled(config.preparation, each) for each in read_own_examples(config.data))
    if config.preparation.training_sha256 not in (None, digest(train)):
        raise InputError(f"The training data in {config.data.path} has changed. Restore it, or start a new run.")
    return train, test
