"""Running the checks for leaks on all the labelled examples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...config import Config
from ...config.preparation import PreparationConfig, Summary
from ..checks.copies import copy_relation, equal_by_chance
from ..checks.drift import Drift, come_in_blocks, drift_in
from ..checks.leaks import fingerprints
from ..checks.neighbours import are_resaved, as_vectors, twin_relation
from ..checks.order import clock_column, in_order
from ..checks.overlaps import overlap_relation
from ..checks.relations import Relation, first_of_group, merged, relations_by_column, relations_by_file_name
from ..encoders.preparation import candidate_preparations, prepare_noting
from ..readers.examples import Examples
from ..readers.tables.rows import name_key
from ..readers.timed.columns import TRIAL_COLUMNS, is_one_of
from .split import Split

# In fewer dimensions, independent examples often lie very near each other.
_FEWEST_FEATURES_FOR_TWINS = 4
_FEWEST_TO_BE_SORTED = 20
_COUNTERS = (*TRIAL_COLUMNS, "frame", "step", "window")


class Findings(NamedTuple):
    examples: Examples
    """The pool or, if the test set came on its own, the training examples and then those of the test set."""
    features: list[str]
    """The columns of a table that the network gets."""
    no_features: dict[str, str]
    """Those that it must not get, each with the reason."""
    equal_by_chance: float
    copies: Relation | None
    relations: list[Relation]
    """Including that of copies."""
    drift: Drift
    preparation: PreparationConfig
    """That through which the checks saw the examples."""


def findings_in(split: Split, config: Config) -> Findings:
    is_fitted = bool(config.preparation.class_names)
    preparation = config.preparation if is_fitted else candidate_preparations(split.train, config)[0]
    examples = (
        _by_counter(split.pool) if split.held_out_by and split.pool else _both(split.train, split.pool or split.test)
    )
    columns = {name_key(name): name for name in examples.columns}
    # A column that is lacking is refused when the examples are prepared.
    features = [columns[key] for each in preparation.features if (key := name_key(each.name)) in columns]
    kept = [columns.get(name_key(name), name) for name in config.data.keep_columns]

    relations = list(relations_by_column(examples, features, kept))
    if not split.held_out_by:  # each file may number its own rows from 1
        relations = [each for each in relations if pd.Series(each.groups[: len(split.train)]).duplicated().any()]
    no_features = {}
    if not is_fitted and config.data.split_by == "auto":
        no_features = _no_features(examples, relations, [name for name in features if name not in kept])
    if len(no_features) == len(features):
        no_features = {}
    features = [name for name in features if name not in no_features]
    parts = [examples] if split.held_out_by else [split.train, split.pool or split.test]
    vectors = _vectors(preparation, parts, list(no_features))

    if split.held_out_by:
        relations += relations_by_file_name(examples)
    elif split.train.groups is not None and split.test.groups is not None:
        relations.append(Relation(pd.factorize(examples.groups)[0], f"have the same '{config.data.group_by}'"))
    chance = max(equal_by_chance(examples, features), config.preparation.equal_by_chance)
    copies = copy_relation(np.concatenate([fingerprints(each, features) for each in parts]), chance)
    relations += filter(None, [copies, overlap_relation(examples, features)])

    # One example stands for its relatives, so that the same relation is not found again in another way.
    labels, firsts = examples.required_labels(), first_of_group(merged(len(examples), [x.groups for x in relations]))
    rows = np.unique(firsts)
    has_room = not features or (len(features) >= _FEWEST_FEATURES_FOR_TWINS and not chance)
    drift = Drift("any split")
    if split.held_out_by in ("random", "time"):
        drift = _drift(examples.subset(rows), vectors[rows], preparation, features, chance)
    if has_room and drift.needs == "any split" and (twins := twin_relation(vectors[rows], labels[rows])):
        relations.append(twins._replace(groups=twins.groups[rows.searchsorted(firsts)]))
    return Findings(examples, features, no_features, chance, copies, relations, drift, preparation)


def resaved_among(tested: Examples, trained: Sequence[Examples], preparation: PreparationConfig) -> np.ndarray:
    """Marks the examples that are training examples, saved again with fewer digits or in a lossy format."""
    if not trained:
        return np.zeros(len(tested), bool)
    return are_resaved(_vectors(preparation, [tested], []), _vectors(preparation, list(trained), []))


def _by_counter(examples: Examples) -> Examples:
    """A table may have been shuffled, and still number its trials in the order of their recording."""
    for name in examples.identifiers if examples.order_is == "file" else ():
        numbers = examples.columns[name]
        is_counter = is_one_of(name, _COUNTERS) and numbers.dtype.kind != "U" and pd.Series(numbers).is_unique
        if is_counter and not pd.Series(numbers).is_monotonic_increasing:
            return replace(examples, order=numbers.astype(float), order_is="trial numbers")
    return examples


def _both(train: Examples, test: Examples) -> Examples:
    """With the columns that both have."""
    theirs = {name_key(name): values for name, values in test.columns.items()}
    shared = [name for name in train.columns if name_key(name) in theirs]
    if train.kind != test.kind:  # it is refused when it is prepared
        return train
    first = replace(train, columns={name: train.columns[name] for name in shared})
    second = replace(test, columns={name: theirs[name_key(name)] for name in shared})
    return first.joined(second)


def _no_features(examples: Examples, relations: list[Relation], features: list[str]) -> dict[str, str]:
    reasons = {each.column: "groups the examples" for each in relations if each.column}
    for name in (name for name in features if examples.columns[name].dtype.kind == "U"):  # as a name beside an id
        groups = first_of_group(examples.columns[name])
        if any(np.array_equal(groups, first_of_group(each.groups)) for each in relations if each.column):
            reasons[name] = "groups the examples"
    clock = clock_column(examples)
    if clock and examples.order_is == "clock" and come_in_blocks(examples.required_labels()[in_order(examples)]):
        reasons[clock] = "tells the time, by which the classes come in blocks"
    return {name: reason for name, reason in reasons.items() if name in features}


def _vectors(preparation: PreparationConfig, parts: list[Examples], without: list[str]) -> np.ndarray:
    features = tuple(each for each in preparation.features if each.name not in without)
    preparation = preparation.model_copy(update={"features": features, "summary": Summary()})
    return np.concatenate([as_vectors(prepare_noting(preparation, each)[0]) for each in parts])


def _drift(
    examples: Examples, vectors: np.ndarray, preparation: PreparationConfig, features: list[str], chance: float
) -> Drift:
    is_file_order = examples.order_is == "file"
    rising = [name for name in features if _is_sorted(examples.columns[name], examples.required_labels())]
    if is_file_order and (chance or (rising and len(rising) == len(features))):  # the order is that of the values
        return Drift("any split")
    if rising and len(rising) < len(features):
        vectors = _vectors(preparation, [examples], [x.name for x in preparation.features if x.name in rising])
    rows = in_order(examples)
    return drift_in(vectors[rows], examples.required_labels()[rows], examples.order_is, bool(rising) and is_file_order)


def _is_sorted(values: np.ndarray, labels: np.ndarray) -> bool:
    """Whether a column only rises, or only falls, within each class."""
    if len(values) < _FEWEST_TO_BE_SORTED:
        return False
    start = values[:_FEWEST_TO_BE_SORTED][labels[:_FEWEST_TO_BE_SORTED] == labels[0]]
    if (start[1:] > start[:-1]).any() and (start[1:] < start[:-1]).any():  # that settles most columns quickly
        return False
    of_class = pd.Series(values).groupby(labels)
    is_monotonic = of_class.is_monotonic_increasing.all() or of_class.is_monotonic_decreasing.all()
    return bool(is_monotonic and of_class.nunique().max() > 1)
