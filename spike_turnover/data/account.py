"""What was understood of a user's data, in words."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..config.data import DataConfig
from ..config.preparation import PreparationConfig
from ..config.privacy import without_folders_of
from .checks.leaks import fingerprints, giving_away
from .checks.losses import loss_warnings
from .dataset import Dataset
from .encoders.tables import left_out_columns
from .readers.examples import WARNING, Examples, listed
from .splits.split import Split

TEST_SET_IS = "The test set is "
_MOST_CLASSES_SHOWN = 50


@dataclass(frozen=True)
class Account:
    facts: list[str]
    notes: list[str]
    """What was left out, assumed or mended."""
    warnings: list[str]
    fingerprints: np.ndarray
    """Of any training subjects, and then of the training examples."""

    @classmethod
    def of(
        cls, split: Split, preparation: PreparationConfig, data: DataConfig, prepared: tuple[Dataset, Dataset]
    ) -> Self:
        """`prepared` are the training and the test set as the network gets them."""
        train = split.train
        features = [feature.name for feature in preparation.features]
        used = {*features, *(each.name for each in preparation.added_inputs)}
        left_out = [name for name in train.columns if name not in used]
        notes = [*prepared[0].notes, *prepared[1].notes, *_left_out_notes(train, left_out, data)]
        warnings = loss_warnings(preparation.timed, train) + _split_warnings(split, features, preparation.class_names)
        lines = [*split.doubts, *(WARNING + each for each in warnings), *notes]
        lines = list(dict.fromkeys(without_folders_of(data._paths, line) for line in lines))
        return cls(
            facts=[without_folders_of(data._paths, line) for line in _facts(split, preparation.class_names)],
            notes=[line for line in lines if not line.startswith(WARNING)],
            warnings=warnings_among(lines),
            fingerprints=np.concatenate([split.subjects, fingerprints(train, features)]),
        )

    def after(self, learned_before: np.ndarray) -> Self:
        """For a network that has already learned the examples with these fingerprints."""
        return replace(self, fingerprints=np.concatenate([learned_before, self.fingerprints]))

    def text(self) -> str:
        return "\n".join([*self.facts, *self.notes, *(WARNING + each for each in self.warnings)]) + "\n"


def warnings_among(lines: Iterable[str]) -> list[str]:
    return [line.removeprefix(WARNING) for line in lines if line.startswith(WARNING)]


def _facts(split: Split, class_names: tuple[str, ...]) -> list[str]:
    train, test = split.train, split.test
    in_train = Counter(train.required_labels().tolist())
    in_test = Counter(test.required_labels().tolist() if split.has_test else ())
    classes = f"{len(class_names)} classes" if len(class_names) > 1 else "1 class"
    each_class = [f"{name} {in_train[name]:,}+{in_test[name]:,}" for name in class_names]
    return [
        f"Found {classes}, with {len(train):,} training and {in_test.total():,} test examples.",
        f"Training+test examples: {listed(each_class, _MOST_CLASSES_SHOWN)}.",
        f"{TEST_SET_IS}{split.test_is}.",
        *(f"{each.origin} has no labels. Its {len(each):,} examples are only predicted." for each in split.unlabelled),
    ]


def _left_out_notes(train: Examples, left_out: list[str], data: DataConfig) -> list[str]:
    """Why each of the columns that are `left_out` is no feature."""
    reasons = left_out_columns(train, data)
    otherwise = "the first run did not use" if data.is_new_data else "is constant or never repeats"
    by_reason: dict[str, list[str]] = {}
    for name in left_out:
        by_reason.setdefault(reasons.get(name, otherwise), []).append(f"'{name}'")
    notes = [
        f"Left out {'the' if len(names) == 1 else 'each'} column that {reason}: {listed(names)}."
        for reason, names in by_reason.items()
    ]
    if reasons.keys() & train.identifiers.keys() and not data.is_new_data:
        notes.append("--keep-columns NAME makes one a feature.")
    return notes


def _split_warnings(split: Split, features: list[str], class_names: tuple[str, ...]) -> list[str]:
    """Of columns that give the label away, and classes that go untested."""
    train, test = split.train, split.test
    warnings = []
    if leaking := giving_away(train, features if train.columns else ()):
        warnings.append(
            f"The label follows from {listed([repr(name) for name in leaking], 5)} alone. If that is not known "
            "when you predict, leave it out with --ignore-columns. If it names a subject or a recording, hold out "
            "whole ones with --group-by."
        )
    tested = set(test.required_labels().tolist())
    if untested := [name for name in class_names if name not in tested]:
        warnings.append(f"The test set has no example of {listed(untested)}.")
    return warnings
