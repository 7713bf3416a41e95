"""Examples that belong together, so that one in the training set gives away the class of another in the test set."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..readers.examples import Examples
from ..readers.labels import MISSING_TEXT
from ..readers.timed.columns import BLOCK_COLUMNS, SESSION_COLUMNS, SUBJECT_COLUMNS, TRIAL_COLUMNS, is_one_of, numbered
from .chance import evenly_spaced

_ENDINGS = ("", "_id", "_no", "_number", "_name")
PERSON_COLUMNS = (*SUBJECT_COLUMNS, *numbered("person user donor subj sub individual writer pid proband", _ENDINGS))
_FILE_COLUMNS = numbered("file filename video", _ENDINGS)
_SOURCE_COLUMNS = (*PERSON_COLUMNS, *SESSION_COLUMNS, *BLOCK_COLUMNS, *_FILE_COLUMNS)
# How far the labels in a group agree, from 0 (as by chance) to 1. A column with a telling name needs less.
_SOME_AGREEMENT, _FULL_AGREEMENT = 0.3, 0.9
# With fewer values, a column with no telling name may be the label under another name, or a kind of example.
_GROUPS_OF_A_CLASS, _FEWEST_UNNAMED_GROUPS = 4, 12
_LEAST_GROUPED_SHARE = 0.1
# Examples of one source resemble each other: it explains this share of what varies within a class.
_LEAST_LIKENESS = 0.2
_SHUFFLES, _SURE_DEVIATIONS = 30, 4
_MOST_COLUMNS, _MOST_NAME_PARTS = 200, 8


class Relation(NamedTuple):
    groups: np.ndarray
    """A number for each example, which it shares with those that it is related to."""
    how: str
    """Completes "examples that …"."""
    is_sure: bool = True
    """Otherwise the examples could also be alike by their nature."""
    column: str | None = None


def linked(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Groups of so many examples, where each of `first` belongs with the one at its place in `second`."""
    groups = np.arange(count)
    while (groups[first] != groups[second]).any():
        ends = np.sort([groups[first], groups[second]], axis=0)
        np.minimum.at(groups, ends[1], ends[0])
        while (groups[groups] != groups).any():
            groups = groups[groups]
    return groups


def first_of_group(groups: np.ndarray) -> np.ndarray:
    """For each example, the first one of its group."""
    _, firsts, places = np.unique(groups, return_index=True, return_inverse=True)
    return np.asarray(firsts[places])


def merged(count: int, groupings: list[np.ndarray]) -> np.ndarray:
    """The smallest groups that break up none of these."""
    everyone = np.arange(count)
    firsts = np.concatenate([everyone, *map(first_of_group, groupings)])
    return linked(count, np.tile(everyone, len(groupings) + 1), firsts)


def relations_by_column(examples: Examples, features: Collection[str], kept: Collection[str]) -> Iterator[Relation]:
    """Columns that name a patient or a recording, whose examples tend to have one class.

    The user has said that the columns that are `kept` are features.
    """
    classes = pd.factorize(examples.required_labels())[0]
    columns = {name: values for name, values in (examples.columns | examples.context).items() if name not in kept}
    named = [name for name in columns if name in examples.identifiers or is_one_of(name, _SOURCE_COLUMNS)]
    for name in dict.fromkeys([*named, *list(columns)[:_MOST_COLUMNS]]):
        groups = _as_groups(columns[name])
        if groups is None:
            continue
        are_many = len(np.unique(groups)) >= _GROUPS_OF_A_CLASS * (classes.max() + 1)
        is_named = is_one_of(name, _SOURCE_COLUMNS) or (are_many and (name in named or is_one_of(name, TRIAL_COLUMNS)))
        if is_named and set(features) != {name}:
            is_found = _labels_agree(groups, classes, _SOME_AGREEMENT)
        else:
            is_found = _are_pure_and_many(groups, classes, _are_numbered_names(columns[name]))
            is_found = is_found and (name not in features or _are_alike(examples, features, name, groups, classes))
        if is_found:
            yield Relation(groups, f"have the same '{name}'", is_named, name)


def relations_by_file_name(examples: Examples) -> Iterator[Relation]:
    """As in sick/P12_slice3.png, or a row that is named P12_visit3."""
    if examples.names.dtype.kind != "U":
        return
    classes = pd.factorize(examples.required_labels())[0]
    parts = [re.split(r"[\W_]+", name) for name in examples.names.tolist()]
    for place in range(min(*map(len, parts), _MOST_NAME_PARTS)):
        groups = _as_groups(np.array([each[place] for each in parts]))
        if groups is not None and _are_pure_and_many(groups, classes):
            name = "name" if examples.columns else "file name"
            yield Relation(groups, f"share a part of their {name}, such as '{parts[0][place]}'", is_sure=False)


def is_discrete(values: np.ndarray) -> bool:
    """Whether a column holds text or whole numbers."""
    return values.dtype.kind != "f" or not (values[np.isfinite(values)] % 1).any()


def _as_groups(values: np.ndarray) -> np.ndarray | None:
    """None for measurements, and for values that seldom repeat. A missing value is a group of its own."""
    if not is_discrete(values):
        return None
    groups, distinct = pd.factorize(values)
    blanks = [place for place, each in enumerate(distinct) if isinstance(each, str) and MISSING_TEXT.fullmatch(each)]
    is_missing = np.isin(groups, [-1, *blanks])
    groups[is_missing] = len(distinct) + np.arange(is_missing.sum())
    return groups if np.mean(np.bincount(groups)[groups] > 1) >= _LEAST_GROUPED_SHARE else None


def _are_numbered_names(values: np.ndarray) -> bool:
    """Such as cow-01 and cow-02."""
    found = [re.fullmatch(r"(\D+)\d+", each) for each in np.unique(values).tolist()] if values.dtype.kind == "U" else []
    return len(stems := {each and each[1] for each in found}) == 1 and None not in stems


def _are_pure_and_many(groups: np.ndarray, classes: np.ndarray, look_like_ids: bool = False) -> bool:
    fewest = max(_FEWEST_UNNAMED_GROUPS, _GROUPS_OF_A_CLASS * (classes.max() + 1))
    if look_like_ids:
        fewest = 2 * (classes.max() + 1)
    return bool(np.sum(np.bincount(groups) > 1) >= fewest) and _labels_agree(groups, classes, _FULL_AGREEMENT)


def _labels_agree(groups: np.ndarray, classes: np.ndarray, least: float) -> bool:
    """Whether two examples of a group have the same class much more often than any two have."""

    def pairs(values: np.ndarray) -> int:
        sizes = np.unique(values, return_counts=True)[1]
        return int(sizes @ (sizes - 1))

    def agreement(some_classes: np.ndarray) -> float:
        return pairs(groups * (classes.max() + 1) + some_classes) / pairs(groups)

    found, by_chance = agreement(classes), pairs(classes) / pairs(np.zeros_like(classes))
    if found <= by_chance + least * (1 - by_chance):
        return False
    rng = np.random.default_rng(0)
    shuffled = [agreement(rng.permutation(classes)) for _ in range(_SHUFFLES)]
    return bool(found > by_chance + _SURE_DEVIATIONS * np.std(shuffled))


def _are_alike(
    examples: Examples, features: Collection[str], name: str, groups: np.ndarray, classes: np.ndarray
) -> bool:
    """Whether the rows of a group resemble each other in the other features, and not through the column's size."""
    others = [each for each in features if each != name and examples.columns[each].dtype.kind != "U"]
    if not others:
        return False
    ranks = pd.DataFrame({others[k]: examples.columns[others[k]] for k in evenly_spaced(len(others), _MOST_COLUMNS)})
    ranks = ranks.rank()
    if examples.columns[name].dtype.kind != "U":  # a measurement, such as an age, goes with the others smoothly
        means = ranks.groupby(examples.columns[name]).mean()
        if (means.diff().var() < means.var()).mean() > _LEAST_LIKENESS:
            return False
    in_groups, in_classes = (ranks.groupby(each).var().mean() for each in (groups, classes))
    return bool((1 - in_groups / in_classes).mean() > _LEAST_LIKENESS)
