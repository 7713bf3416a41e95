"""Labels and identifiers as text, with "" for one that is missing."""

import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ...support.errors import InputError
from .values import as_array

# 'Na', 'none' and '-' are left, as each is a usual class.
MISSING_TEXT = re.compile(r"|NA|na|<NA>|\?+|\.|\\N|(?i:nan|nat|#?n/a|null|#[a-z/0]+[!?])")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")


def one_spelling(number: str) -> str:
    """The same text for 1, 1.0 and 1e0. A whole number keeps all its digits, however long it is."""
    exact = Decimal(number)
    return str(int(exact)) if exact == exact.to_integral_value() else f"{float(exact):.15g}"


def is_plain_number(text: str) -> bool:
    return len(text) < 100 and bool(_PLAIN_NUMBER.fullmatch(text))


def without_missing(texts: np.ndarray, kept: tuple[str, ...] = ()) -> tuple[np.ndarray, tuple[str, ...]]:
    """Also gives the markers that were found. Those in `kept` are real classes."""
    markers = tuple(text for text in np.unique(texts).tolist() if MISSING_TEXT.fullmatch(text) and text not in kept)
    return np.where(np.isin(texts, markers), "", texts) if markers else texts, markers


def are_missing(texts: np.ndarray) -> np.ndarray:
    """Marks the texts that are empty, or a marker such as NA."""
    return np.asarray(without_missing(texts)[0] == "")


def label_texts(labels: Any, origin: str) -> np.ndarray | None:
    """From numbers, text, or rows that each mark one class."""
    if labels is None:
        return None
    columns = [str(name) for name in labels.columns] if hasattr(labels, "columns") else None
    try:
        # As objects, a NaN among texts stays a NaN.
        is_plain_list = isinstance(labels, list | tuple) and not any(hasattr(each, "detach") for each in labels[:1])
        array = np.asarray(labels, dtype=object) if is_plain_list else as_array(labels)
    except (TypeError, ValueError):
        raise InputError(f"The labels of {origin} are not one array. Give a label for each example.") from None
    array = array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
    if array.ndim == 2:
        return _from_one_hot(array, columns, origin)
    if array.ndim != 1:
        raise InputError(f"The labels of {origin} have the shape {array.shape}. Give one label for each example.")
    if array.dtype.kind in "iubU":
        return array.astype(str)
    return np.array([_text_of(label, origin) for label in array.tolist()], str)


def _text_of(label: Any, origin: str) -> str:
    label = label.tolist() if hasattr(label, "tolist") else label
    if isinstance(label, list | tuple | set | dict):
        raise InputError(f"An example of {origin} has the labels {label}. Give each example one class.")
    if pd.isna(label):  # tolist gives None for a masked one
        return ""
    if isinstance(label, float):
        if not np.isfinite(label):
            raise InputError(f"A label of {origin} is infinite. Correct it, or make it NaN.")
        return one_spelling(repr(label))
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label).strip()


def _from_one_hot(rows: np.ndarray, names: list[str] | None, origin: str) -> np.ndarray:
    try:
        marks = np.nan_to_num(rows.astype(float))
    except (TypeError, ValueError):
        marks = np.full(rows.shape, 2)
    if len(odd := np.flatnonzero(~np.isin(marks, (0, 1)).all(axis=1) | (marks.sum(axis=1) > 1))):
        raise InputError(
            f"The labels of {origin} have {rows.shape[1]} columns, but row {odd[0]} does not mark one class with a 1. "
            "Give each example one class."
        )
    return np.where(marks.any(axis=1), np.array(names or range(rows.shape[1]), str)[marks.argmax(axis=1)], "")
