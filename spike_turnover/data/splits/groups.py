"""Holding out whole speakers, animals or sessions."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...config.data import DataConfig
from ...support.errors import InputError, suggest
from ...support.seeding import generator
from ..readers.examples import Examples
from ..readers.labels import are_missing, is_plain_number, label_texts, one_spelling


def with_groups(examples: Examples, groups: ArrayLike) -> Examples:
    names = label_texts(groups, examples.origin)
    if names is None or len(names) != len(examples):
        raise InputError(f"{examples.origin} has {len(examples)} labelled examples. Give a group for each.")
    return replace(examples, groups=names)


def required_groups(examples: Examples, group_by: str) -> np.ndarray:
    if examples.groups is None:
        raise InputError(f"{examples.origin} has no '{group_by}' to group by. Name a column or an array that it has.")
    if len(lacking := np.flatnonzero(are_missing(examples.groups))):
        raise InputError(f"Example {examples.names[lacking[0]]} of {examples.origin} has no '{group_by}'. Fill it in.")
    return examples.groups


def held_out_groups(examples: Examples, groups: np.ndarray, data: DataConfig) -> list[str]:
    """Those that are named, or drawn ones up to about the test share. Every class stays in training."""
    labels = examples.required_labels()
    names, classes = np.unique(groups).tolist(), set(labels.tolist())
    held = [one_spelling(x) if x not in names and is_plain_number(x) else x for x in data.test_groups]

    def leaves_every_class(some: list[str]) -> bool:
        return set(labels[~np.isin(groups, some)].tolist()) == classes

    for name in held:
        if name not in names:
            raise InputError(f"{examples.origin} has no group '{name}'. {suggest(name, names)}")
    for name in () if held else generator(data.split_seed, "test groups").permutation(names).tolist():
        # A group is taken if more than half of it still fits in the share.
        fits = not held or np.isin(groups, held).mean() + (groups == name).mean() / 2 < data.test_share
        if fits and leaves_every_class([*held, name]):
            held.append(name)
    if not held or not leaves_every_class(held):
        raise InputError(
            f"Holding out a '{data.group_by}' of {examples.origin} would leave a class with no training example. "
            "Give each class examples from two or more groups, or leave --group-by out."
        )
    return sorted(held)
