"""What was understood of a user's data, in words."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..config.data import DataConfig
from ..config.preparation import PreparationConfig
from .checks.leaks import fingerprints, giving_away, overlap_warning
from .checks.losses import loss_warnings
from .checks.neighbours import as_vectors, neighbour_warnings, shared_group_warnings
from .checks.order import block_notes
from .dataset import Dataset
from .encoders.tables import left_out_columns
from .own_data import Split
from .readers.examples import WARNING, listed

_MOST_CLASSES_SHOWN = 50


@dataclass(frozen=True)
class Account:
    facts: list[str]
    notes: list[str]
    """What was left out, assumed or mended."""
    warnings: list[str]
    fingerprints: np.ndarray
    """Of the training examples."""

    @classmethod
    def of(
        cls, split: Split, preparation: PreparationConfig, data: DataConfig, prepared: tuple[Dataset, Dataset]
    ) -> Self:
        """`prepared` are the training and the test set as the network gets them."""
        train, test, features = split.train, split.test, [feature.name for feature in preparation.features]
        counts, classes = [Counter(each.required_labels().tolist()) for each in (train, test)], preparation.class_names
        each_class = [f"{name} {counts[0][name]:,}+{counts[1][name]:,}" for name in classes]
        facts = [
            f"Found {len(classes)} classes, with {len(train):,} training and {len(test):,} test examples.",
            f"Training+test examples: {listed(each_class, _MOST_CLASSES_SHOWN)}.",
            f"The test set is {split.test_is}.",
            *(
                f"{each.origin} has no labels. Its {len(each):,} examples are only predicted."
                for each in split.unlabelled
            ),
        ]
        reasons, used, by_reason = left_out_columns(train, data), set(features), dict[str, list[str]]()
        for name in (name for name in train.columns if name not in used):
            by_reason.setdefault(reasons.get(name, "is constant or never repeats"), []).append(f"'{name}'")
        left_out = [
            f"Left out {'the' if len(names) == 1 else 'each'} column that {reason}: {listed(names)}."
            for reason, names in by_reason.items()
        ]
        left_out += ["--keep-columns NAME makes one a feature."] * bool(reasons.keys() & train.identifiers.keys())
        seen = fingerprints(train, features)
        warnings = overlap_warning(seen, fingerprints(test, features))
        warnings += shared_group_warnings(train, test, [name for name in train.columns if name not in used])
        train_vectors, test_vectors = (as_vectors(each.images) for each in prepared)
        if not warnings:  # copies and groups would be found again as neighbours
            warnings += neighbour_warnings(train, test, train_vectors, test_vectors, split.held_out_by)
        notes = [*prepared[0].notes, *prepared[1].notes, *left_out]
        if split.held_out_by in ("random", "time"):
            notes += block_notes(train, train_vectors, split.held_out_by == "time")
        warnings += loss_warnings(preparation.timed, train)
        if (
            train.groups is not None
            and test.groups is not None
            and (both := np.intersect1d(train.groups, test.groups)).size
        ):
            warnings.append(f"The groups {listed(both.tolist())} are in both the training and the test set.")
        if leaking := giving_away(train, features if train.columns else ()):
            warnings.append(
                f"The label follows from {listed([repr(name) for name in leaking], 5)} alone. If that is not known "
                "when you predict, leave it out with --ignore-columns. If it names a subject or a recording, hold out "
                "whole ones with --group-by."
            )
        if untested := [name for name in classes if not counts[1][name]]:
            warnings.append(f"The test set has no example of {listed(untested)}.")
        notes = list(dict.fromkeys(notes))
        warnings += [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]
        return cls(facts, [note for note in notes if not note.startswith(WARNING)], warnings, seen)

    def text(self) -> str:
        return "\n".join([*self.facts, *self.notes, *(WARNING + each for each in self.warnings)]) + "\n"
