"""The rule and the trains."""

import numpy as np
import pytest
import torch

from spike_turnover import InputError
from spike_turnover.studies.calcium_thresholds import (
    SpikeTrains,
    ThresholdRule,
    ThresholdRuleConfig,
)


class ReadableRule(ThresholdRule):
    """Its own `forward` makes it go step by step, and takes the neuron with it."""

    def forward(self, calcium_um):
        return super().forward(calcium_um)


RULES = pytest.mark.parametrize("kind", [ThresholdRule, ReadableRule])


def held(*spans):
    return np.concatenate([np.full((steps, 1), calcium_um) for calcium_um, steps in spans])


def assert_close_state(first, second):
    torch.testing.assert_close(first.state_dict(), second.state_dict(), rtol=0, atol=1e-10)


@RULES
@pytest.mark.parametrize(("calcium_um", "waits", "final"), [(0.43, 28, 0.92488), (1.0, 3, 1.02481)])
def test_held_calcium_changes_the_weight_after_its_duration(kind, calcium_um, waits, final):
    weights = kind(1).run(held((calcium_um, 100)))[:, 0]
    assert (weights == 1).sum() == waits
    assert weights[-1] == pytest.approx(final, abs=5e-6)


@RULES
def test_time_in_one_zone_never_counts_for_the_other(kind):
    assert kind(1).run(held((0.43, 28), (1.0, 3), (0.43, 28), (0.1, 1), (0.33, 28), (1.0, 3)))[-1] == 1


@RULES
def test_the_rate_is_capped_and_the_weight_bounded(kind):
    weights = kind(1).run(held((1e6, 50)))[:, 0]
    assert weights[3] == pytest.approx(1 + 0.2 * 0.5**0.5)
    assert weights[-1] == 2
    assert kind(1, ThresholdRuleConfig(ltd_gain_per_micromolar_s=1e6)).run(held((0.5, 80)))[-1] == 0


def test_a_finer_step_counts_the_same_durations():
    weights = ThresholdRule(1, step_ms=0.1).run(held((1.0, 1000)))
    assert (weights == 1).sum() == 33
    assert weights[-1].item() == pytest.approx(1.02481, abs=1e-4)


def test_a_saved_rule_goes_on_with_its_timers():
    first, second = ThresholdRule(1), ThresholdRule(1)
    first.run(held((0.43, 20)))
    second.load_state_dict(first.state_dict())
    assert second.run(held((0.43, 80)))[-1].item() == pytest.approx(0.92488, abs=5e-6)


def test_the_rule_refuses_traces_it_cannot_use():
    with pytest.raises(InputError, match=r"index \[2, 0\] is not a finite"):
        ThresholdRule(1).run(held((0.4, 2), (np.nan, 1)))
    with pytest.raises(InputError, match=r"Give \[steps, 2\]"):
        ThresholdRule(2).run(held((0.4, 5)))
    with pytest.raises(InputError, match=r"33 ms is unstable.*step_ms to 3\.3 or less"):
        ThresholdRule(1, step_ms=33)


def test_the_compiled_rule_matches_the_definition():
    calcium_um = np.random.default_rng(0).uniform(0.2, 0.9, (12, 19)).repeat(40, axis=0)
    fast, slow = ThresholdRule(19), ReadableRule(19)
    assert (fast.traced() is None, slow.traced() is None) == (False, True)
    torch.testing.assert_close(fast.run(calcium_um), slow.run(calcium_um), rtol=0, atol=1e-10)
    assert_close_state(fast, slow)
    assert fast.weight.min() < 0.99 < 1.01 < fast.weight.max()


def test_a_rule_runs_a_forward_that_was_replaced_on_the_instance():
    rule = ThresholdRule(1)
    rule.forward = lambda calcium: 2 * calcium
    assert rule.run([[1.0], [3.0]]).tolist() == [[2], [6]]


def test_jitter_is_truncated_to_the_trial_and_not_clipped():
    trains = SpikeTrains(np.repeat([0, 1], 5000), np.repeat([0, 0.5], 5000), 2, 1000)
    at_edge, inside = trains.jittered(100, np.random.default_rng(0)).time_s.reshape(2, -1)
    assert at_edge.min() > 0
    assert at_edge.mean() == pytest.approx(0.1 * np.sqrt(2 / np.pi), abs=0.003)
    assert (inside.mean(), inside.std()) == pytest.approx((0.5, 0.1), abs=0.004)


def test_moved_spikes_keep_their_times_and_follow_the_counts():
    trains = SpikeTrains(np.repeat([0, 1], [8000, 2000]), np.linspace(0, 0.99, 10_000), 2, 1000)
    moved = trains.moved(0.5, np.random.default_rng(0))
    assert np.array_equal(moved.time_s, trains.time_s)
    assert moved.counts[0] == pytest.approx(8000, abs=120)
    assert (moved.train != trains.train).mean() == pytest.approx(0.5 * 2 * 0.8 * 0.2, abs=0.012)


def test_synthetic_trains_resemble_the_recording():
    trains = SpikeTrains.synthetic(1000)
    assert len(trains.train) == pytest.approx(1385, rel=0.03)
    assert np.histogram(trains.counts, [1, 4, 8, 15, 20, 37])[0] == pytest.approx([102, 38, 34, 10, 16], abs=8)
    assert trains.time_s.mean() == pytest.approx(0.53, abs=0.03)


@pytest.mark.parametrize(
    "text", ["train,time_s\n10,0.25\n2,0.5\n2,0.125\n", "Time s;Train\n0,5;unit a\n0,25;unit b\n0,125;unit a\n"]
)
def test_trains_are_read_by_number_or_name(tmp_path, text):
    (tmp_path / "spikes.csv").write_text(text)
    trains = SpikeTrains.read(tmp_path / "spikes.csv", 1000)
    assert sorted(zip(1000 * trains.time_s, trains.train, strict=True)) == [(125, 0), (250, 1), (500, 0)]
