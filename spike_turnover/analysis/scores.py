"""How good predictions are."""

from statistics import NormalDist

import numpy as np

_TEMPERATURES = np.geomspace(0.01, 3, 24)


def brier_scores(probabilities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each example's squared distance from certainty in its true class. `probabilities` is [examples, classes].

    Settings are ranked by it: accuracy on few examples is full of ties, and log loss is ruled by one confident mistake.
    """
    scores: np.ndarray = np.square(probabilities - np.eye(probabilities.shape[1])[labels]).sum(axis=1)
    return scores


def calibrated_brier_score(class_scores: np.ndarray, labels: np.ndarray) -> float:
    """The mean Brier score of scores that are no probabilities, such as spike counts.

    A softmax makes probabilities of them, at the temperature that gives the lowest Brier score.
    """
    spread = class_scores.std(axis=1).mean() or 1
    behind_winner = (class_scores - class_scores.max(axis=1, keepdims=True)) / spread
    means = []
    for temperature in _TEMPERATURES:
        odds = np.exp(behind_winner / temperature)
        means.append(float(brier_scores(odds / odds.sum(axis=1, keepdims=True), labels).mean()))
    return min(means)


def wilson_interval(share: float, count: int) -> tuple[float, float]:
    """The 95% interval of a share of so many independent examples."""
    spread = NormalDist().inv_cdf(0.975) ** 2 / count
    middle, half = share + spread / 2, (spread * share * (1 - share) + spread**2 / 4) ** 0.5
    return max((middle - half) / (1 + spread), 0), min((middle + half) / (1 + spread), 1)
