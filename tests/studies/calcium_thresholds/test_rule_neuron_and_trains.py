"""The rule, the neuron and the trains."""

import copy

import numpy as np
import pytest
import torch
from common.paths import shared

from spike_turnover import InputError
from spike_turnover.studies.calcium_thresholds import (
    SpikeTrains,
    SpineNeuron,
    SpineNeuronConfig,
    ThresholdRule,
    ThresholdRuleConfig,
    run_trial,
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
    assert kind(1, ThresholdRuleConfig(ltd_gain_per_um_s=1e6)).run(held((0.5, 80)))[-1] == 0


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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "step_ms"),
    [
        ({}, 1),
        ({"dendritic_spikes": False}, 2),
        ({"coupling_um": 40}, 1),
        ({"coupling_um": 15, "conserve_charge": True}, 0.5),
    ],
)
def test_the_compiled_trial_matches_the_definition(settings, step_ms):
    rng = np.random.default_rng(0)
    trains = SpikeTrains(rng.geometric(0.08, 250) % 31, rng.uniform(0, 0.15, 250), 31, 150)
    assert trains.binned(step_ms).max() > 1
    config = SpineNeuronConfig(branches=4, **settings)
    neuron = SpineNeuron(np.arange(31) % 3, config, step_ms, rng.uniform(0, 100, 31))
    twin, fast, slow = copy.deepcopy(neuron), ThresholdRule(31, None, step_ms), ReadableRule(31, None, step_ms)
    for silence_ms in (100, 0):
        calcium_um = run_trial(neuron, fast, trains, silence_ms)
        torch.testing.assert_close(calcium_um, run_trial(twin, slow, trains, silence_ms), rtol=0, atol=1e-10)
    assert_close_state(neuron, twin)
    assert_close_state(fast, slow)
    assert fast.weight.min() < 0.99 < 1.01 < fast.weight.max()
    assert neuron.backpropagation_mv > 0


def test_a_branch_spikes_once_until_it_falls_below_threshold():
    neuron, weight = SpineNeuron([0]), torch.ones(1)
    neuron(torch.tensor([7]), weight)
    assert neuron.branch_mv.item() == 50
    neuron(torch.tensor([0]), weight)
    assert neuron.branch_mv.item() == pytest.approx(50 * np.exp(-1 / 20))


@pytest.mark.parametrize(("conserve_charge", "peak_mv"), [(False, 4), (True, 8 / (1 + np.exp(-2)))])
def test_an_input_falls_with_distance_and_stays_on_its_branch(conserve_charge, peak_mv):
    config = SpineNeuronConfig(coupling_um=10, conserve_charge=conserve_charge)
    neuron = SpineNeuron([0, 0, 1], config, position_um=[5, 25, 5])
    neuron(torch.tensor([1, 0, 0]), torch.ones(3))
    assert neuron.branch_mv.tolist() == pytest.approx([peak_mv, peak_mv * np.exp(-2), 0])


@pytest.mark.parametrize("dendritic_spikes", [True, False])
def test_the_recorded_base_trial_gives_the_exact_targets(dendritic_spikes):
    trains, rule = SpikeTrains.read(shared("data/alm_trial.csv"), 1000), ThresholdRule(200)
    neuron = SpineNeuron(np.arange(200) % 20, SpineNeuronConfig(dendritic_spikes=dendritic_spikes))
    calcium_um, weight = run_trial(neuron, rule, trains, silence_ms=1000), rule.weight.numpy()
    assert [(weight < 0.99).sum(), (weight > 1.01).sum(), (weight == 1).sum()] == [31, 17, 133]
    assert (weight.argmin(), weight.argmax()) == (163, 185)
    assert (weight.min(), weight.max()) == pytest.approx((0.9426, 1.1882), abs=5e-5)
    assert calcium_um.max().item() == pytest.approx(2.135, abs=5e-4)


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
    assert np.argwhere(trains.binned(1)).tolist() == [[125, 0], [250, 1], [500, 0]]
