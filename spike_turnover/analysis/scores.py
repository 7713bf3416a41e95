"""How good predictions are."""

from statistics import NormalDist

import numpy as np


def brier_scores(probabilities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each example's. Accuracy on few examples is full of ties, and log loss is ruled by one confident mistake."""
    scores: np.ndarray = np.square(probabilities - np.eye(probabilities.shape[1])[labels]).sum(axis=1)
    return scores


def wilson_interval(share: float, count: int) -> tuple[float, float]:
    """The 95% interval of a share of so many independent examples."""
    spread = NormalDist().inv_cdf(0.975) ** 2 / count
    middle, half = share + spread / 2, (spread * share * (1 - share) + spread**2 / 4) ** 0.5
    return max((middle - half) / (1 + spread), 0), min((middle + half) / (1 + spread), 1)
