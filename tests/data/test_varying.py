"""Shifts, bends and dropout of training examples."""

import numpy as np
import pytest
from common.classifiers import GRADED

from spike_turnover.data.varying import shifted, with_bends, with_dropout, with_shifts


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


@pytest.mark.parametrize(("height", "width", "planes"), [(28, 28, 1), (20, 13, 6), (1, 30, 2), (3, 1, 1), (1, 1, 1)])
def test_a_bend_is_smooth_and_the_same_in_each_plane_and_for_each_cut_of_the_trials(height, width, planes):
    numbers = np.arange(height * planes * width).reshape(height, -1)
    images = np.repeat(numbers[None], 300, axis=0)
    bent = with_bends(images, GRADED.input, 1.2, width, first_trial=900, seed=0)
    assert (images == numbers).all()
    assert (bent[170:] == with_bends(images[170:], GRADED.input, 1.2, width, first_trial=1070, seed=0)).all()
    by_plane = bent.reshape(300, height, planes, width) - width * np.arange(planes)[:, None]
    assert (by_plane == by_plane[:, :, :1]).all()
    rows, columns = np.divmod(by_plane[:, :, 0], planes * width)
    assert columns.max() < width
    moves = np.stack([rows, columns], axis=1) - np.indices((height, width))
    assert max(np.abs(np.diff(moves, axis=axis)).max(initial=0) for axis in (2, 3)) <= 1


def test_bends_have_the_size_asked_for_and_spare_the_trials_that_are_not_shifted():
    images, config = np.repeat(np.arange(784).reshape(1, 28, 28), 1300, axis=0), GRADED.input
    bent = with_bends(images, config, 2, 28, first_trial=0, seed=0)
    is_bent = (bent != images).any(axis=(1, 2))
    assert is_bent.mean() == pytest.approx(config.shifted_share, abs=0.04)
    # Row 9 and column 18 meet in a knot. Rounding to whole pixels adds a variance of 1/12.
    moves = np.subtract(np.divmod(bent[is_bent, 9, 18], 28), [[9], [18]])
    assert moves.std() == pytest.approx((4 + 1 / 12) ** 0.5, rel=0.1)
    moved = with_shifts(images, config.model_copy(update={"shift_pixels": 1}), 0, 10**6, seed=0)
    assert (moved[~is_bent] == images[~is_bent]).all()
