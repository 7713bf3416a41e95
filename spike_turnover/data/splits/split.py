"""The split that the settings ask for, or that a run has recorded."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Literal, Self

import numpy as np

from ...config.data import DataConfig
from ...support.errors import InputError
from ...support.seeding import generator
from ..checks.order import last_in_time, stretches, with_order
from ..readers.examples import Examples, listed, stratified_split
from ..readers.parts import TEST, VALIDATION
from .groups import held_out_groups, required_groups

# An example's role is one of these, or else a digit: a part of the training set that validation keeps whole.
TRAINED, TESTED, LEFT_OUT = ".", "t", "x"
_NO_TEST = "that of the earlier runs, as the new examples are too few, or too closely related, to hold any out"


def is_trained(roles: np.ndarray) -> np.ndarray:
    return np.asarray((roles != TESTED) & (roles != LEFT_OUT))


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
    pool: Examples | None = None
    """The examples that the test set was taken from: all of them or, if it came on its own, all of that part."""
    roles: np.ndarray | None = None
    """The role of each example of the pool."""
    settings: Mapping[str, str] = field(default_factory=dict)
    """What a config needs to get this split again, if that is not the one that it asked for."""
    doubts: tuple[str, ...] = ()
    """What the checks found and could not mend. One that starts with `WARNING` may make the score too high."""
    subjects: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))
    """The fingerprints of the training subjects, if a subject gives the class away."""

    def with_roles(self, roles: np.ndarray, test_is: str) -> Self:
        """The same pool, shared out anew."""
        pool = self.pool or self.test
        test, train = pool.subset(np.flatnonzero(roles == TESTED)) if TESTED in roles else None, self.train
        if self.held_out_by:
            train = pool.subset(np.flatnonzero(is_trained(roles)))
            if TRAINED not in roles:
                train = replace(train, groups=roles[is_trained(roles)])
            test = test and replace(test, origin=f"the held-out part of {pool.origin}", notes=())
        test_is = test_is if test else _NO_TEST
        return replace(self, train=train, test=test or train, test_is=test_is, has_test=bool(test), roles=roles)

    def recorded(self, roles: np.ndarray, test_is: str) -> Self:
        """`with_roles`, for a split that the settings alone would not give again."""
        record = {"data.split_roles": "".join(roles), "data.test_is": test_is}
        return replace(self.with_roles(roles, test_is), pool=self.pool or self.test, settings=record)

    def leaving_out(self, of_test: np.ndarray, why: str, role: str = LEFT_OUT) -> Self:
        """Without the test examples that are marked, which get `role`. `why` completes "without 12 that …"."""
        if not of_test.any():
            return self
        roles = np.full(len(self.test), TESTED) if self.roles is None else self.roles.copy()
        roles[np.flatnonzero(roles == TESTED)[of_test]] = role
        return self.recorded(roles, f"{self.test_is}, without {of_test.sum():,} that {why}")


def split_of(
    train: Examples,
    test: Examples | None,
    data: DataConfig,
    parts: Mapping[str, Examples] | None = None,
    known_classes: tuple[str, ...] = (),
) -> Split:
    """The test set is the one given, else a labelled test or validation part, else a share of each class.

    `known_classes` are those that a trained network has, if this is new data for it.
    """
    split = _as_asked(train, test, data, parts or {})
    if data.is_new_data and not split.held_out_by:
        split = _without_unlearned_classes(split, known_classes)
    if not data.split_roles:
        return split
    pool = split.pool or split.test
    if len(data.split_roles) != len(pool):
        raise InputError(
            f"{pool.origin} has {len(pool):,} examples, and had {len(data.split_roles):,} when it was split. "
            "Restore it, or start a new run."
        )
    return split.recorded(np.array(list(data.split_roles)), data.test_is)


def _as_asked(train: Examples, test: Examples | None, data: DataConfig, parts: Mapping[str, Examples]) -> Split:
    if not data.is_new_data:
        train.class_names()  # refuses labels that are not classes, before they are split by
    offered = {**parts, "given": test} if test else parts
    unlabelled = tuple(each for each in offered.values() if each.labels is None)
    labelled = {part: each for part, each in offered.items() if each.labels is not None}
    if data.test_groups and (test or not data.group_by):
        raise InputError("data.test_groups needs --group-by, and no --test-dataset. Change one of them.")
    if data.group_by and data.split_by == "time":
        raise InputError("--group-by and --split-by time each say what to hold out. Leave one out.")
    if data.group_by and not test:
        return _by_groups([train, *labelled.values()], data, unlabelled)

    chosen = next((labelled[part] for part in ("given", TEST, VALIDATION) if part in labelled), None)
    unused = [each for each in labelled.values() if not (chosen and each.origin == chosen.origin)]
    train = train.noting(
        *(f"Left out the {len(each):,} examples of {each.origin}, as another part is the test set." for each in unused)
    )
    if chosen and data.split_by == "time":
        raise InputError(f"{chosen.origin} is the test set, so nothing is held out. Leave --split-by out.")
    if chosen:
        return Split(train, chosen, chosen.origin, unlabelled)
    if data.split_by == "given":
        raise InputError(f"{train.origin} comes with no test set. Add --test-dataset PATH, or leave --split-by out.")

    pool = with_order(train)
    if data.split_by == "time":
        is_held, test_is = last_in_time(pool, data.test_share)
        roles = np.full(len(pool), TESTED)
        roles[~is_held] = stretches(pool.subset(np.flatnonzero(~is_held)))
        return Split(pool, pool, "", unlabelled, "time", pool=pool).with_roles(roles, test_is)
    test_is = f"{data.test_share:.0%} of each class, held out at random"
    return Split(pool, pool, "", unlabelled, "random", pool=pool).with_roles(_at_random(pool, data), test_is)


def _at_random(pool: Examples, data: DataConfig) -> np.ndarray:
    labels, roles = pool.required_labels(), np.full(len(pool), TRAINED)
    _, places, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    # A trained network that is given two or three new examples of a class needs them all.
    shared_out = np.flatnonzero(sizes[places] * data.test_share >= 1) if data.is_new_data else np.arange(len(labels))
    if len(shared_out):
        _, held = stratified_split(labels[shared_out], data.test_share, generator(data.split_seed, "test split"))
        roles[shared_out[held]] = TESTED
    return roles


def _by_groups(parts: list[Examples], data: DataConfig, unlabelled: tuple[Examples, ...]) -> Split:
    groups = np.concatenate([required_groups(each, data.group_by or "") for each in parts])
    pool = reduce(Examples.joined, parts)
    held = held_out_groups(pool, groups, data)
    roles = np.where(np.isin(groups, held), TESTED, TRAINED)
    test_is = f"all examples of {listed(held)}, and of no group that is trained on"
    if len(parts) > 1:
        test_is += "; all parts were pooled"
    return Split(pool, pool, "", unlabelled, "groups", pool=pool).with_roles(roles, test_is)


def _without_unlearned_classes(split: Split, known: tuple[str, ...]) -> Split:
    """One test set may serve a series of runs, and so have classes that are still to come."""
    labels = split.test.required_labels()
    is_learned = np.isin(labels, [*known, *np.unique(split.train.required_labels())])
    if is_learned.all() or not is_learned.any():  # with none, they are refused as the wrong data
        return split
    others = listed(np.unique(labels[~is_learned]).tolist())
    note = f"Left out {np.sum(~is_learned):,} test examples of classes that have not been learned: {others}."
    return replace(split, test=split.test.subset(np.flatnonzero(is_learned)).noting(note))
