"""Input spikes on the grid of steps."""

import numpy as np
import pytest

from spike_turnover import InputError, Schedule


@pytest.mark.parametrize("train", [[-1], [10], [1.5], [2, 2], [np.nan]])
def test_a_schedule_refuses_impossible_spikes(train):
    with pytest.raises(InputError, match="whole steps from 0 to 9"):
        Schedule.from_trains([train], steps=10)


def test_poisson_trains_have_their_rate_and_irregularity():
    schedule = Schedule.poisson([0, 20, 200], 200_000, 0.1, seed=3)
    assert schedule.spike_counts()[0] == pytest.approx([0, 4000, 40_000], rel=0.04)
    intervals = np.diff(schedule.spike_steps[: schedule.train_start[2]].astype(float))
    assert intervals.std() / intervals.mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_times_on_the_grid_fall_in_their_own_step(dtype):
    assert Schedule.from_times([(np.arange(5000) * 0.1).astype(dtype)], 500, 0.1).spike_steps.tolist() == [*range(5000)]
