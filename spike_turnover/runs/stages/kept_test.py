"""The test examples that a run keeps, so that later runs can measure forgetting when its data is gone.

They are never trained on. In the file, each one's name says whether it came from this run's data or an earlier run's.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...classifier.continual.files import read_examples_file, write_examples
from ...classifier.continual.store import rows_of_class, sample_of
from ...config import Config
from ...data.checks.copies import copies_among
from ...data.dataset import Dataset
from ...data.loading import load_dataset, own_sets
from ...data.own_data import Split, prepare_own_data, read_own_examples
from ...support.errors import InputError
from ...support.seeding import generator
from ...support.settings.keys import changed
from .. import run_folder
from ..run_folder import FINGERPRINTS, KEPT_TEST
from .copies import are_copies, marked, of_built_in, without
from .parts import Part, read_run_part, untrained_tests, with_chance_of

_EARLIER, _OF_THIS_RUN = 0, 1


def sample_of_test(earlier: Dataset | None, test: Dataset | None, config: Config) -> Dataset | None:
    """At most so many of each class, of marked examples. Where both have plenty, each gets half of the places."""
    most, either = config.continual.kept_test_per_class, test or earlier
    if not most or not either:
        return None
    rng = generator(config.data.split_seed, "kept test examples")
    is_new = ~are_copies(test, earlier, config) if test else np.zeros(len(either), bool)
    kept, added = [], []
    for label in range(len(either.class_names)):
        old, new = rows_of_class(earlier, label), np.flatnonzero((either.labels == label) & is_new)
        added.append(rng.permutation(new)[: max(most // 2, most - len(old))])
        kept.append(rng.permutation(old)[: most - len(added[-1])])
    old_rows, new_rows = np.sort(np.concatenate(kept)), np.sort(np.concatenate(added))
    sample = _marked_sample((earlier, old_rows), (test, new_rows))
    sample.names = np.repeat([_EARLIER, _OF_THIS_RUN], [len(old_rows), len(new_rows)])
    return sample


def _marked_sample(*parts: tuple[Dataset | None, np.ndarray]) -> Dataset:
    sample = sample_of(*parts)
    marks = (
        np.zeros(len(rows), np.int64) if data.groups is None else data.groups[rows] for data, rows in parts if data
    )
    sample.groups = np.concatenate(list(marks))
    return sample


def kept_after(parts: Sequence[Part], config: Config) -> Dataset | None:
    """The test examples that these runs kept or would have kept, in the encoding of `config`."""
    kept, config = None, with_chance_of(parts, config)
    for part, test in zip(parts, untrained_tests(parts, config), strict=True):
        kept = sample_of_test(
            kept, test, changed(config, {"data": part.config.data, "continual": part.config.continual})
        )
    return kept


def keeps_examples(config: Config) -> bool:
    """Whether a run has been asked to hold some of the user's examples."""
    named = config.continual.stored_per_class
    return config._is_staged if named is None else named > 0


def write_kept_test(folder: Path, earlier: Dataset | None, test: Dataset | None, config: Config) -> None:
    if keeps_examples(config) and (sample := sample_of_test(earlier, test and marked(test), config)):
        write_examples(folder / KEPT_TEST, sample)


def earlier_test_in(folder: Path) -> Dataset | None:
    """Those that came from earlier runs."""
    if not (folder / KEPT_TEST).exists():
        return None
    kept = read_examples_file(folder / KEPT_TEST)
    return kept.subset(kept.names == _EARLIER) if _EARLIER in kept.names else None


def with_other_examples(test: Dataset, more: Dataset | None, config: Config) -> Dataset:
    """The marked examples of both, with none twice."""
    if more is None:
        return test
    return _marked_sample((more, np.flatnonzero(~are_copies(more, test, config))), (test, np.arange(len(test))))


def with_earlier_test(folder: Path, test: Dataset, config: Config) -> Dataset:
    """A run's test set, with the examples that it kept of the earlier runs'."""
    if run_folder.read_origin(folder).get("tested_on_earlier_data"):
        return test
    return with_other_examples(marked(test), earlier_test_in(folder), config)


def untrained_built_in(test: Dataset, trained: np.ndarray, config: Config) -> Dataset:
    """Without the images that have these fingerprints."""
    if not (untrained := without(test, copies_among(of_built_in(test), trained, config.preparation.equal_by_chance))):
        raise InputError(
            "Every image that would be scored has been trained on. Leave data.validation_images out, to score on the "
            "test set."
        )
    return untrained


def run_sets(folder: Path, config: Config, split: Split | None = None) -> tuple[Dataset, Dataset]:
    """A run's training and test set. If its new data was too small to hold any out, it is tested on earlier data."""
    if not config.data.is_new_data:
        return load_dataset(config)
    if config.data.dataset != "own":
        train, test = load_dataset(config)
        if (folder / FINGERPRINTS).is_file():
            test = untrained_built_in(test, np.fromfile(folder / FINGERPRINTS, "<u8"), config)
        return train, test
    split = split or read_own_examples(config)
    train, test = own_sets(config, *prepare_own_data(config, split))
    if split.has_test:
        return train, test
    if not (earlier := earlier_test_in(folder) or _earlier_test_from_data(folder, config, train)):
        raise InputError(
            f"The run was tested on examples of earlier runs, and neither {folder / KEPT_TEST} nor their data is "
            "there. Restore one of them."
        )
    return train, earlier


def _earlier_test_from_data(folder: Path, config: Config, train: Dataset) -> Dataset | None:
    with suppress(InputError):
        parts = [read_run_part(run, train.class_names, None) for run in run_folder.earlier_runs(folder)]
        if kept := kept_after(parts, config):
            return sample_of_test(without(kept, are_copies(kept, marked(train), config)), None, config)
    return None
