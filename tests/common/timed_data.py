"""Made-up spikes and series whose class lies in their timing."""

import numpy as np
import pandas as pd

from common.classifiers import learned


def orders(trials=60, seed=0):
    """Four units fire once each, upward or downward, at any time from -100 to 100 ms. Rates tell nothing."""
    rng, rows = np.random.default_rng(seed), []
    for trial in range(trials):
        start_ms, label = rng.integers(-100, 60), ("down", "up")[trial % 2]
        for unit in range(4):
            rows.append((trial, unit, start_ms + 12 * (unit if label == "up" else 3 - unit), label, f"m{trial % 5}"))
    return pd.DataFrame(rows, columns=["trial", "unit", "time_ms", "label", "mouse"])


def accuracy(data, labels=None, **settings):
    return learned(data, labels, **settings)[0]


def bumps(count=60, seed=0):
    """Two channels of unequal length, in which a bump comes first on one or the other."""
    rng, series = np.random.default_rng(seed), []
    for k in range(count):
        one, at = rng.normal(0, 0.1, (2, rng.integers(24, 32))), rng.integers(10)
        one[k % 2, at : at + 3] += 2
        one[1 - k % 2, at + 6 : at + 9] += 2
        series.append(one)
    return series, np.arange(count) % 2
