"""Whether the way in which examples were recorded, rather than what they hold, tells their class."""

import numpy as np

from ..labels import are_missing

# As a normal deviate. Chance passes it once in 10,000 tries.
_BEYOND_CHANCE = 3.7
_NEARLY_ALL = 0.99
# Classes whose means lie closer than this differ only by rounding.
_LEAST_DIFFERENCE = 0.01


def tells_class(shares: np.ndarray, labels: np.ndarray | None) -> bool:
    """Whether any column of `shares`, which are [examples, measures] from 0 to 1, differs between the classes."""
    if labels is None:
        return False
    known = ~are_missing(labels)
    _, classes, sizes = np.unique(labels[known], return_inverse=True, return_counts=True)
    if not 1 < len(sizes) <= len(classes) / 2:
        return False
    for column in shares[known].astype(float).T:
        means = np.bincount(classes, column) / sizes
        if np.ptp(means) < _LEAST_DIFFERENCE:
            continue
        explained = sizes @ (means - column.mean()) ** 2 / (len(column) * column.var())
        # With shuffled labels, (n - 1)·explained is about χ², whose cube root is about normal (Wilson and Hilferty).
        freedom = len(sizes) - 1
        variance = 2 / (9 * freedom)
        deviate = (np.cbrt((len(column) - 1) * explained / freedom) - 1 + variance) / np.sqrt(variance)
        if deviate > _BEYOND_CHANCE or explained > _NEARLY_ALL:
            return True
    return False
