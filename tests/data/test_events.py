"""Prepared spikes: how they are varied in training, and played as inputs."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spike_turnover.config.data import InputConfig
from spike_turnover.data.events import EventEncoder, Events
from spike_turnover.data.varying import paces_and_shifts, varied_events


def random_events(seed, layout=(4, 3, 2), steps=12):
    dense = np.random.default_rng(seed).random((9, np.prod(layout), steps)) < 0.2
    dense[[0, 4, 8]] = False
    example, input, step = np.nonzero(dense)
    return dense, Events(example.searchsorted(range(10)), input.astype(np.int32), step.astype(np.int16), layout, steps)


def as_dense(events):
    schedule = EventEncoder(0, events.steps, 1)(events)
    return schedule.firing().T[schedule.train_of_input]


@given(st.integers(0, 99))
def test_varied_events_are_the_dense_ones_moved_and_stretched(seed):
    (dense, events), config = random_events(seed), InputConfig(shift_pixels=1)
    assert (as_dense(events[[3, 0, 3]]) == dense[[3, 0, 3]]).all()
    expected = np.zeros((9, 6, 5, 2, 30), bool)
    factors, shifts = paces_and_shifts(config, 0.4, events.layout, range(5, 14), 100, seed)
    for k, row, column, kind, step in np.argwhere(dense.reshape(9, 4, 3, 2, 12)):
        expected[k, row + 1 + shifts[k, 0], column + 1 + shifts[k, 1], kind, int((step + 0.5) * factors[k])] = True
    varied = varied_events(events, config, 0.4, 5, 100, seed)
    assert (as_dense(varied) == expected[:, 1:5, 1:4, :, :12].reshape(dense.shape)).all()
    assert len(varied.step) == as_dense(varied).sum()


def test_clock_inputs_fire_in_turn_and_a_compact_schedule_is_the_same():
    schedule = EventEncoder(3, 20, 1)(random_events(0)[1])
    fires = schedule.firing().T[schedule.train_of_input]
    assert [np.flatnonzero(each).tolist() for each in fires[5, -3:]] == np.arange(12).reshape(3, 4).tolist()
    compact = schedule.part(slice(2, 4)).compact()
    assert len(compact.train_start) == 2 * 24 + 3 + 1
    assert (compact.firing().T[compact.train_of_input] == fires[2:4]).all()
