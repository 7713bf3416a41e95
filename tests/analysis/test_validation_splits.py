"""The splits and the score by which settings are chosen."""

import numpy as np
import pytest

from spike_turnover import Dataset
from spike_turnover.analysis.scores import calibrated_brier_score
from spike_turnover.analysis.validation import splits_of

DATA = Dataset(np.zeros((4, 1), np.uint8), [0, 0, 1, 1], "ab")


def folds(*helds):
    return [(np.setdiff1d(np.arange(4), held), np.array(held, int)) for held in helds]


def held_out(by_class, by_group):
    return [held.names.tolist() for _, held in splits_of(DATA, by_class, by_group)]


def test_groups_are_kept_apart_where_every_class_is_left_to_train_on():
    assert held_out(folds([0, 2]), folds([0, 1], [], [3])) == [[3]]


def test_folds_by_class_serve_where_each_group_is_a_whole_class():
    assert held_out(folds([0, 2], [], [1, 3]), folds([0, 1], [2, 3])) == [[0, 2], [1, 3]]


def test_the_calibrated_score_is_that_of_the_best_confidence():
    """Whoever is right 3 times in 4 does best to say 3/4, and then scores 2 · 3/4 · 1/4."""
    labels = np.array([0, 0, 0, 1])
    for spikes in (1, 1000):
        assert calibrated_brier_score(np.array([[spikes, 0]] * 4), labels) == pytest.approx(0.375, abs=0.002)
    assert calibrated_brier_score(np.zeros((4, 2)), labels) == 0.5
