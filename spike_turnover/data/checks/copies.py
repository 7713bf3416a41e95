"""Telling a copy of an example from one that is equal by chance, as rows of a few categories often are."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..readers.examples import Examples
from .chance import beyond_chance, evenly_spaced
from .leaks import NO_SPIKES, fingerprints
from .relations import Relation, first_of_group, is_discrete

# Equal rows are put down to chance if it makes at least this share of the rows equal to another.
_LEAST_BY_CHANCE = 0.02
# The estimate of chance is rough, so copies must be this many times as common.
_TIMES_CHANCE = 2
_MOST_COMPARED_ROWS, _MOST_COLUMNS, _FEW_VALUES = 2000, 200, 20
_FEW_COLUMNS, _FEWEST_REPEATS, _MOST_COMPARED_PATTERNS = 3, 4, 200


def equal_by_chance(examples: Examples, features: Iterable[str]) -> float:
    """The share of new examples that would equal one of these by chance alone."""
    names = list(features)
    if _are_a_few_patterns(examples, names):
        return 1
    if examples.kind != "table" or not 0 < len(names) <= _MOST_COLUMNS:
        return 0
    codes = np.stack([pd.factorize(examples.columns[name], use_na_sentinel=False)[0] for name in names], axis=1)
    are_categories = len(names) <= _FEW_COLUMNS and all(is_discrete(examples.columns[name]) for name in names)
    if are_categories and len(np.unique(codes, axis=0)) < len(codes) / _FEWEST_REPEATS:
        return 1
    labels = examples.required_labels()
    if _is_repeated_whole(np.column_stack([codes, pd.factorize(labels)[0]])):
        return 0
    by_class = [_if_independent(codes[labels == label]) for label in np.unique(labels)]
    share = float(np.mean(np.concatenate(by_class)))
    if _has_close_rows(codes):  # columns that go together make equal rows more common than independent ones would
        share = max(share, float(pd.DataFrame(codes).duplicated(keep=False).mean()))
    return round(share, 3) if share >= _LEAST_BY_CHANCE else 0


def _are_a_few_patterns(examples: Examples, features: list[str]) -> bool:
    """As in a truth table, or bars with no noise: there are no other examples to be had, so these are the task."""
    if examples.kind == "table" and not features:
        return False
    some = examples.subset(evenly_spaced(len(examples), _MOST_COMPARED_PATTERNS))
    patterns = len(np.unique(fingerprints(some, features)))
    if patterns > min(_FEW_VALUES, len(some) / _FEWEST_REPEATS):
        return False
    if patterns <= len(np.unique(some.required_labels())):
        return True
    if some.kind == "table":
        return all(is_discrete(some.columns[name]) or len(set(some.columns[name])) <= 2 for name in features)
    return all(
        len(np.unique(each)) <= _FEW_VALUES for each in (some.recordings.items if some.recordings else some.images)
    )


def _is_repeated_whole(rows: np.ndarray) -> bool:
    """By chance, some rows would be there an odd number of times, and some an even one."""
    repeats = np.unique(rows, axis=0, return_counts=True)[1]
    return len(repeats) > _FEW_VALUES and np.gcd.reduce(repeats) > 1


def _if_independent(codes: np.ndarray) -> np.ndarray:
    """For each row, the chance that another equals it if each column is drawn on its own."""
    _, row_kind, repeats = np.unique(codes, axis=0, return_inverse=True, return_counts=True)
    equal_rows = repeats[row_kind.ravel()]
    chance = np.ones(len(codes))
    for column in codes.T:
        # The row's own copies must not make its values seem common.
        chance *= (np.bincount(column)[column] - equal_rows) / np.maximum(len(codes) - equal_rows, 1)
    return 1 - (1 - chance) ** (len(codes) - 1)


def _has_close_rows(codes: np.ndarray) -> bool:
    """Chance gives more rows that differ in one answer than rows that are equal. Copying gives only equal ones."""
    if codes.max() >= _FEW_VALUES:
        return False
    some = codes[evenly_spaced(len(codes), _MOST_COMPARED_ROWS)]
    differing_columns = np.zeros((len(some), len(some)), np.uint8)
    for column in some.T:
        differing_columns += column[:, None] != column
    equal_pairs = np.sum(differing_columns == 0) - len(some)
    close_pairs = np.sum(differing_columns == 1) or np.sum(differing_columns == 2)  # a one-hot answer changes two
    return bool(close_pairs > _TIMES_CHANCE * equal_pairs)


def copies_among(tested: np.ndarray, trained: np.ndarray, chance: float) -> np.ndarray:
    """Marks the examples that are copies of training examples.

    Args:
        tested: The `fingerprints` of the examples to mark.
        trained: Those of the training examples.
        chance: What `equal_by_chance` gave for the training examples.
    """
    return _unless_chance(np.isin(tested, trained) & (tested != NO_SPIKES), chance)


def copy_relation(prints: np.ndarray, chance: float) -> Relation | None:
    """Of examples with these `fingerprints`."""
    is_copy = _unless_chance(pd.Series(prints).duplicated(keep=False).to_numpy() & (prints != NO_SPIKES), chance)
    groups = np.where(is_copy, first_of_group(prints), np.arange(len(prints)))
    return Relation(groups, "are copies of each other") if is_copy.any() else None


def _unless_chance(is_equal: np.ndarray, chance: float) -> np.ndarray:
    are_copies = not chance or beyond_chance(is_equal.sum(), len(is_equal), min(_TIMES_CHANCE * chance, 1))
    return is_equal if are_copies else np.zeros_like(is_equal)
