"""Knowing a patient again in later data, where the patient gave the class away in the training data."""

from collections.abc import Iterable

import numpy as np

from ..readers.examples import Examples
from ..readers.labels import MISSING_TEXT
from ..readers.tables.rows import name_key
from ..readers.timed.columns import is_one_of
from .leaks import digest_of
from .relations import PERSON_COLUMNS, Relation

_UNKNOWN = 1


def trained_subjects(train: Examples, relations: Iterable[Relation]) -> np.ndarray:
    """A fingerprint of each. Sessions and blocks get none, as each file may number its own."""
    found = _fingerprints(train)
    of_columns = (found[each.column] for each in relations if each.column in found)
    return np.setdiff1d(np.concatenate([np.empty(0, np.uint64), *of_columns]), np.array([_UNKNOWN], np.uint64))


def have_trained_subject(examples: Examples, trained: np.ndarray) -> np.ndarray:
    """Marks each example whose subject is among a run's fingerprints."""
    marks = np.zeros(len(examples), bool)
    for of_column in _fingerprints(examples).values():
        marks |= np.isin(of_column, trained)
    return marks


def _fingerprints(examples: Examples) -> dict[str, np.ndarray]:
    """For each column that names subjects, that of each example's subject."""
    found = {}
    for name, values in (examples.columns | examples.context).items():
        if is_one_of(name, PERSON_COLUMNS):
            distinct, places = np.unique(values, return_inverse=True)
            found[name] = np.array([_fingerprint(name, each) for each in distinct.tolist()], np.uint64)[places]
    return found


def _fingerprint(column: str, subject: object) -> int:
    text = str(subject).removesuffix(".0")
    return _UNKNOWN if MISSING_TEXT.fullmatch(text) else digest_of(f"{name_key(column)}={text}".encode())
