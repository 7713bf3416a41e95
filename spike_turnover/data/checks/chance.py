"""Whether a count could be chance."""

import numpy as np
from numpy.typing import ArrayLike

from ..readers.examples import rows_by_class

# A guard should cry wolf on about this share of the data sets that are sound.
FALSE_ALARMS = 0.002


def beyond_chance(hits: ArrayLike, tries: ArrayLike, chance: ArrayLike, looks: int = 1) -> np.ndarray:
    """Whether so many hits are too many for their chance, in any of so many looks. It uses Chernoff's bound."""
    share = np.clip(np.divide(hits, np.maximum(tries, 1)), 1e-12, 1 - 1e-12)
    chance = np.clip(chance, 1e-12, 1 - 1e-12)
    surprise = share * np.log(share / chance) + (1 - share) * np.log((1 - share) / (1 - chance))
    return np.asarray((share > chance) & (np.multiply(tries, surprise) > np.log(looks / FALSE_ALARMS)))


def evenly_spaced(count: int, most: int) -> np.ndarray:
    """At most so many of the places from 0 to count - 1."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def some_of_each_class(classes: np.ndarray, most: int) -> np.ndarray:
    """The rows of at most so many examples of each class."""
    return np.concatenate([rows[evenly_spaced(len(rows), most)] for rows in rows_by_class(classes)])
