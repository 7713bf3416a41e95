"""The inputs that a number gained when its encoding grew."""

import numpy as np

from ...config.preparation import AddedInputs


def added_shares(added: AddedInputs, values: np.ndarray) -> np.ndarray:
    """From 0 to 1, [inputs, values]. Each input rises from one threshold to the next. A missing value lights none."""
    levels = np.array(added.thresholds)[:, None]
    with np.errstate(all="ignore"):
        shares = np.nan_to_num((values - levels[:-1]) / np.diff(levels, axis=0)).clip(0, 1)
    is_past_the_end = values >= levels[-1] if levels[-1] > levels[0] else values <= levels[-1]
    return np.asarray(shares if added.is_open else shares * ~is_past_the_end)


def range_of(known: np.ndarray) -> tuple[float, float]:
    """Of the finite values that the first training examples had. An encoding can grow beyond it."""
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
