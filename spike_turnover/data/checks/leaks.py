"""Ways in which a test score can be better than the model: a column that holds the label, and examples seen before."""

import hashlib
import math
from collections.abc import Iterable

import numpy as np

from ..readers.examples import Examples
from ..readers.tables.rows import name_key

# A column gives the label away if, in its order, the label changes at most this share as often as by chance.
_FEW_CHANGES = 0.03
_FALSE_ALARMS = 0.01


def giving_away(examples: Examples, features: Iterable[str]) -> list[str]:
    names = list(features)
    _, labels, counts = np.unique(examples.required_labels(), return_inverse=True, return_counts=True)
    orders = (
        math.lgamma(len(labels) + 1) - sum(math.lgamma(count + 1) for count in counts) - math.lgamma(len(counts) + 1)
    )
    if math.log(max(len(names), 1)) - orders > math.log(_FALSE_ALARMS):  # so few rows could line up by chance
        return []
    # Shuffled, so that equal values do not keep the file's order.
    rows, chance, found = np.random.default_rng(0).permutation(len(labels)), 1 - np.sum((counts / len(labels)) ** 2), []
    for name in names:
        values = examples.columns[name][rows]
        order = np.argsort(values, kind="stable")
        differs, same = np.diff(labels[rows][order]) != 0, values[order][1:] == values[order][:-1]
        same |= (values != values)[order][:-1]
        by_value = same.mean() > 0.5 and differs[same].mean() <= _FEW_CHANGES * chance and differs.any()
        in_order = values.dtype.kind != "U" and differs.sum() - (len(counts) - 1) <= _FEW_CHANGES * chance * len(labels)
        if by_value or in_order:
            found.append(name)
    return found


def fingerprints(examples: Examples, features: Iterable[str]) -> np.ndarray:
    """A number for each example, which is the same for a copy of it."""
    rows: Iterable[np.ndarray]
    if (recordings := examples.recordings) and recordings.source == "spikes":
        codes = _text_codes(np.array(recordings.units or [""]))
        rows = (
            np.sort(np.append(each["time_s"], codes[each["unit"]] if recordings.units else each["unit"]))
            for each in recordings.items
        )
    elif recordings or len(examples.images):
        rows = recordings.items if recordings else examples.images
    else:
        columns = {name_key(name): values for name, values in examples.columns.items()}
        used = (columns[name_key(name)] for name in features)
        rows = np.stack(
            [_text_codes(each) if each.dtype.kind == "U" else each.astype(np.float32) for each in used], axis=1
        )
    return fingerprints_of_rows(rows)


def fingerprints_of_rows(rows: Iterable[np.ndarray]) -> np.ndarray:
    return np.array([digest_of((row.astype(np.float32) + 0).tobytes()) for row in rows], np.uint64)


def digest_of(content: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest())


# The fingerprint of a trial with no spike, which is no copy of another such trial.
NO_SPIKES = digest_of(b"")


def _text_codes(texts: np.ndarray) -> np.ndarray:
    distinct, places = np.unique(texts, return_inverse=True)
    return np.array([digest_of(text.encode()) % 2**24 for text in distinct.tolist()], np.float32)[places]
