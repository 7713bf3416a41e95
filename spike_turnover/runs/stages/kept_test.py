"""The test examples that a run keeps, so that later runs can measure forgetting when its data is gone.

They are never trained on. In the file, each one's name says whether it came from this run's data or an earlier run's.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...classifier.continual.files import read_examples_file, write_examples
from ...classifier.continual.store import rows_of_class, sample_of
from ...config import Config
from ...data.dataset import Dataset
from ...data.loading import load_dataset, own_sets
from ...data.own_data import Split, prepare_own_data, read_own_examples
from ...support.errors import InputError
from ...support.seeding import generator
from ..run_folder import KEPT_TEST

_EARLIER, _OF_THIS_RUN = 0, 1


def sample_of_test(earlier: Dataset | None, test: Dataset, config: Config) -> Dataset | None:
    """At most so many of each class. Where both have plenty, each gets half of the places."""
    most = config.continual.kept_test_per_class if config.continual.stored_per_class else 0
    if not most:
        return None
    rng = generator(config.data.split_seed, "kept test examples")
    is_new = ~are_among(test, earlier)
    kept, added = [], []
    for label in range(len(test.class_names)):
        old, new = rows_of_class(earlier, label), np.flatnonzero((test.labels == label) & is_new)
        added.append(rng.permutation(new)[: max(most // 2, most - len(old))])
        kept.append(rng.permutation(old)[: most - len(added[-1])])
    old_rows, new_rows = np.sort(np.concatenate(kept)), np.sort(np.concatenate(added))
    sample = sample_of((earlier, old_rows), (test, new_rows))
    sample.names = np.repeat([_EARLIER, _OF_THIS_RUN], [len(old_rows), len(new_rows)])
    return sample


def write_kept_test(folder: Path, earlier: Dataset | None, test: Dataset, config: Config) -> None:
    if sample := sample_of_test(earlier, test, config):
        write_examples(folder / KEPT_TEST, sample)


def earlier_test_in(folder: Path) -> Dataset | None:
    """Those that came from earlier runs."""
    if not (folder / KEPT_TEST).exists():
        return None
    kept = read_examples_file(folder / KEPT_TEST)
    return kept.subset(kept.names == _EARLIER) if _EARLIER in kept.names else None


def earlier_examples(kept: Dataset, train: Dataset, say: Callable[[str], None]) -> Dataset | None:
    """Of the test examples that the last run kept, those that are not about to be trained on."""
    is_trained = are_among(kept, train)
    if is_trained.any():
        say(f"{is_trained.sum():,} earlier test examples are in the new training data, and so are no longer scored.")
    return None if is_trained.all() else kept.subset(~is_trained)


def are_among(data: Dataset, others: Dataset | None) -> np.ndarray:
    """For each example, whether `others` has a copy of it."""
    if others is None:
        return np.zeros(len(data), bool)
    known = set(_contents(others))
    return np.array([each in known for each in _contents(data)])


def _contents(data: Dataset) -> list[tuple[int, int]]:
    rows = range(len(data))
    return [(int(data.labels[row]), hash(data.examples[row : row + 1].tobytes())) for row in rows]


def with_other_examples(test: Dataset, more: Dataset | None) -> Dataset:
    """The examples of both, with none twice."""
    if more is None:
        return test
    return sample_of((more, np.flatnonzero(~are_among(more, test))), (test, np.arange(len(test))))


def run_sets(folder: Path, config: Config, split: Split | None = None) -> tuple[Dataset, Dataset]:
    """A run's training and test set. If its new data was too small to hold any out, it is tested on earlier data."""
    if not (config.data.is_new_data and config.data.dataset == "own"):
        return load_dataset(config)
    split = split or read_own_examples(config)
    train, test = own_sets(config, *prepare_own_data(config, split))
    if split.has_test:
        return train, test
    if not (earlier := earlier_test_in(folder)):
        raise InputError(f"The run's test set was in {folder / KEPT_TEST}, which is gone. Restore it.")
    return train, earlier
