"""Sorting by counting, which takes time in proportion to the values. The kernels check no bounds."""

import numpy as np

from ...compiler import Call, Code, aligned_zeros, compiled


def in_vectors(values: np.ndarray, dtype: type) -> np.ndarray:
    """A copy, with zeros up to whole vectors."""
    copy = aligned_zeros(len(values), dtype)
    copy[: len(values)] = values
    return copy


def as_keys(numbers: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(numbers, np.int64)


def add_counts(counts: np.ndarray, keys: np.ndarray) -> None:
    """Raises the uint32 `counts[key]` by one for each key."""
    Call(compiled(_write_counts), {"counts": counts, "keys": as_keys(keys)})(len(keys))


def _write_counts(code: Code) -> None:
    counts = code.array("counts", "uint32")
    with code.loop(0, code.index) as place:
        key = code.table("keys", "int64")[place]
        counts[key] = counts[key] + 1


def starts_of(numbers: np.ndarray, count: int) -> np.ndarray:
    """Where each number's run begins once they are sorted, and the end of the last."""
    return np.cumsum(np.bincount(numbers + 1, minlength=count + 1), dtype=np.uint32)


def sorting_order(keys: np.ndarray) -> np.ndarray:
    """Stable, for keys from 0 up. NumPy sorts short keys by radix, which is several times faster."""
    return np.argsort(keys.astype(np.uint16) if keys.max(initial=0) < 2**16 else keys, kind="stable")
