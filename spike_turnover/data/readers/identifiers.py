"""Columns that count or name the rows. They follow the order of a file, and so often its classes."""

import re

import numpy as np

_NAMES_ONE = re.compile(
    r"(?i:(.*[\W_])?(id|uuid|guid)|id[\W_].*|index|row[\W_]?(names?|num(ber)?)|unnamed: 0.*)|.*[a-z](Id|ID)"
)
_MAY_NAME_ONE = re.compile(
    r"(?i:(.*[\W_])?(no|nr|num|number|key|code|idx|index|row|serial|record|case|sample|trial)\.?)"
)
_FEWEST_ROWS = 10
_NEARLY_ALL = 0.9
# Whole numbers that never repeat, and fill this share of their range, are a shuffled counter.
_DENSE_SHARE = 0.5
_SERIAL_FROM = 10**8


def identifying(name: str, values: np.ndarray) -> str | None:
    """Why the column is no feature, or None."""
    if _NAMES_ONE.fullmatch(name):
        return "is an identifier"
    if values.dtype.kind == "U":
        return "names the rows" if len(values) >= _FEWEST_ROWS and len(set(values.tolist())) == len(values) else None
    known = values[np.isfinite(values)].astype(float)
    if len(known) < max(_FEWEST_ROWS, _NEARLY_ALL * len(values)):
        return None
    steps = known[1:] - known[:-1]
    usual = steps[len(steps) // 3 :][:3]
    # A counter may start anew with each class.
    if any(step and np.mean(abs(steps - step) <= 1e-3 * abs(step)) >= _NEARLY_ALL for step in usual):
        return "counts the rows"
    if (known != np.floor(known)).any() or len(np.unique(known)) < len(known):
        return None
    if (
        (steps > 0).all()
        or (steps < 0).all()
        or (len(known) >= 2 * _FEWEST_ROWS and len(known) > _DENSE_SHARE * np.ptp(known))
    ):
        return "counts the rows"
    return "is an identifier" if _MAY_NAME_ONE.fullmatch(name) or known.min() >= _SERIAL_FROM else None


def find_identifiers(columns: dict[str, np.ndarray]) -> dict[str, str]:
    return {name: reason for name, values in columns.items() if (reason := identifying(name, values))}
