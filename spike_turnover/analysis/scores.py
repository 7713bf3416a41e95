"""How good predictions are."""

import numpy as np


def brier_scores(probabilities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each example's. Accuracy on few examples is full of ties, and log loss is ruled by one confident mistake."""
    scores: np.ndarray = np.square(probabilities - np.eye(probabilities.shape[1])[labels]).sum(axis=1)
    return scores
