"""Shifts and dropout of training examples."""

import numpy as np
import pytest
from common.classifiers import GRADED

from spike_turnover.data.varying import shifted, with_dropout, with_shifts


def test_shifts_reach_every_neighbouring_place():
    images = np.zeros((200, 3, 3), np.uint8)
    images[:, 1, 1] = 1
    moved = shifted(images, 1, first_trial=900, seed=0)
    assert (moved.sum(axis=(1, 2)) == 1).all()
    assert moved.any(axis=0).all()
    assert (moved[150:] == shifted(images[150:], 1, first_trial=1050, seed=0)).all()


def test_shifts_and_dropout_depend_on_the_trial_alone():
    images, config = np.zeros((2000, 3, 3), np.uint8), GRADED.input.model_copy(update={"shift_pixels": 1})
    images[:, 1, 1] = 1
    moved = with_shifts(images, config, 0, 2000, seed=0)[:, 1, 1] == 0
    assert moved[:1360].mean() == pytest.approx(0.7 * 8 / 9, abs=0.04)
    assert not moved[1360:].any()
    assert (moved[950:] == (with_shifts(images[950:], config, 950, 2000, seed=0)[:, 1, 1] == 0)).all()
    dropped = with_dropout(images + 1, 0.25, 0, seed=0)
    assert (dropped == 0).mean() == pytest.approx(0.25, abs=0.02)
    assert (dropped[133:] == with_dropout(images[133:] + 1, 0.25, 133, seed=0)).all()
