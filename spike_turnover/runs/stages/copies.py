"""Finding the copies of one run's examples among another's, so that no score counts a known training example.

Copies share a group. So a data set here has the fingerprints of its raw examples as its `groups`, and 0 for one whose
raw form is not known.
"""

import hashlib
import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...config import Config
from ...config.preparation import PreparationConfig
from ...data.checks.copies import copies_among, equal_by_chance
from ...data.checks.leaks import fingerprints, fingerprints_of_rows
from ...data.checks.neighbours import are_resaved, as_vectors
from ...data.dataset import Dataset
from ...data.encoders.origin import origin_of
from ...data.readers.examples import Examples
from ...data.readers.tables.rows import name_key


def marked(data: Dataset) -> Dataset:
    """Only the examples and their classes, with the fingerprints that their origin gives."""
    marks = np.zeros(len(data), np.uint64)
    for source, places in origin.pieces() if (origin := origin_of(data.examples)) else ():
        marks[places] = fingerprints(source.examples, [each.name for each in source.preparation.features])
    return Dataset(data.examples, data.labels, data.class_names, groups=marks.view(np.int64))


def are_copies(tested: Dataset, others: Dataset | None, config: Config) -> np.ndarray:
    """For each of the marked examples, whether `others` has a copy of it. Both have the config's encoding."""
    found, chance = np.zeros(len(tested), bool), config.preparation.equal_by_chance
    if others is None:
        return found
    ours, theirs = _marks(tested), _marks(others)
    is_raw_known = (ours != 0) & theirs.all()
    found[is_raw_known] = copies_among(ours[is_raw_known], theirs, chance)
    if not is_raw_known.all():
        prepared = _of_prepared(others)
        if config.preparation.features:  # rows that differ may be equal once they are prepared
            chance = max(chance, share_repeated(prepared))
        found[~is_raw_known] = copies_among(_of_prepared(tested.subset(~is_raw_known)), prepared, chance)
    if not chance and config.data.dataset == "own" and config.preparation.encoding:
        found |= are_resaved(as_vectors(tested.examples), as_vectors(others.examples))
    return found


def without(data: Dataset, are_left_out: np.ndarray) -> Dataset | None:
    return None if are_left_out.all() else data.subset(~are_left_out)


def of_built_in(data: Dataset) -> np.ndarray:
    """The fingerprints of a built-in set, whose images are not prepared."""
    return fingerprints_of_rows(data.examples)


def chance_in_table(train: Examples, preparation: PreparationConfig) -> float:
    """`equal_by_chance`, for a table whose columns may be spelled otherwise than the first run's."""
    spelled = {name_key(name): name for name in train.columns}
    return equal_by_chance(train, [spelled.get(name_key(each.name), each.name) for each in preparation.features])


def chance_in_built_in(train: Dataset, config: Config) -> float:
    """The shapes are drawn, and two draws may be equal."""
    return share_repeated(of_built_in(train)) if config.data.dataset == "shapes" else 0


def chance_in_any(chances: Iterable[float]) -> float:
    """That an example equals one of several sets' examples, from its chance for each."""
    return round(1 - math.prod(1 - each for each in chances), 3)


def share_repeated(marks: np.ndarray) -> float:
    return float(pd.Series(marks).duplicated(keep=False).mean())


def _marks(data: Dataset) -> np.ndarray:
    is_marked = data.groups is not None and data.groups.dtype == np.int64
    return np.asarray(data.groups).view(np.uint64) if is_marked else np.zeros(len(data), np.uint64)


def _of_prepared(data: Dataset) -> np.ndarray:
    contents = (data.examples[row : row + 1].tobytes() for row in range(len(data)))
    return np.frombuffer(b"".join(hashlib.blake2b(each, digest_size=8).digest() for each in contents), np.uint64)
