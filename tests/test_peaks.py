"""Peak tags, their rule, and the cpu engine's way of running them."""

import copy

import numpy as np
import pytest
import torch
from hypothesis import assume, given
from hypothesis import strategies as st

from spike_turnover import InputError, Schedule
from spike_turnover.config import CellConfig
from spike_turnover.config.data import InputConfig
from spike_turnover.config.learning import ErrorGatedConfig
from spike_turnover.data.events import EventEncoder, Events
from spike_turnover.data.varying import paces_and_shifts, varied_events
from spike_turnover.engines import make_engine
from spike_turnover.engines.base import Job
from spike_turnover.engines.cpu.circuit import Circuit, Memo
from spike_turnover.equations import State, exp, total
from spike_turnover.learning import Learner, PeakTagRule
from spike_turnover.network import LevelSoma, Network, PeakBranch, PeakTag, Population, SynapseModel, Synapses

CELL = CellConfig(
    branches=3,
    branch_threshold_mv=1,
    branch_spike_mv=20,
    branch_spike_gain=20,
    branch_spike_most_mv=100,
    coupling=1,
    soma_threshold_mv=10,
)
RULE = ErrorGatedConfig(first_rate=0.3, last_rate=0.3, softmax_spikes=0.3, margin_spikes=0, ignore_error=0.1)


def peak_network(seed, cells=36, synapses=400, steps=75, trials=3, most_delay=40, model=None):
    rng = np.random.default_rng(seed)
    population = Population(cells, CELL, soma=LevelSoma(cell=CELL), branch=PeakBranch(cell=CELL, tau_ms=8))
    projection = Synapses(
        "in",
        "cells",
        source=rng.integers(7, size=synapses),
        branch=rng.integers(cells * 3, size=synapses),
        weight=rng.uniform(-0.6, 1, synapses),
        gain_mv=0.7,
        plasticity=model or PeakTag(tau_ms=8),
        plastic=True,
        delay_ms=2 * rng.integers(most_delay + 1, size=synapses),
    )
    network = Network({"unused": 2, "in": 7}, {"cells": population}, {"in": projection}, step_ms=2)
    return network, Schedule.poisson(np.full((trials, 9), 60), 2 * steps, 2, seed=seed)


def by_hand(network, schedule, trial):
    """Each branch's peak drive and each synapse's tag, from dense arrays."""
    synapses, steps = network.projections["in"], schedule.steps
    fired = schedule.firing()[:, schedule.train_of_input[trial, 2:]]
    lag = np.subtract.outer(np.arange(steps), np.arange(steps))[..., None] - 1 - (synapses.delay_ms / 2).numpy()
    traces = (np.where(lag >= 0, 0.75 ** lag.clip(0), 0) * fired[None, :, synapses.source]).sum(axis=1)
    drive = 0.7 * (traces * synapses.weight.numpy()) @ np.eye(108)[synapses.branch]
    peak, when = drive.max(axis=0), drive.argmax(axis=0)
    return peak, np.where(peak[synapses.branch] > 0, traces[when[synapses.branch], np.arange(len(synapses))], 0)


def runs_in_rows(network, schedule):
    job = Job(make_engine(network).describe(schedule, True), schedule, True)
    return len(Circuit(network, job, Memo()).kernels) == 2


@pytest.mark.parametrize("engine", ["cpu", "torch"])
def test_tags_and_spikes_follow_the_peak_of_the_delayed_filtered_input(engine):
    network, schedule = peak_network(0)
    activity = make_engine(network, engine).run(schedule, learning=True)
    assert runs_in_rows(network, schedule)
    for trial in range(3):
        peak, tags = by_hand(network, schedule, trial)
        assert np.mean(abs(activity.synapses["in"]["peak_tag"][trial].numpy() - tags) < 1e-4) > 0.99
        level = (peak + (peak > 1) * np.minimum(20 * peak, 100)).reshape(36, 3).sum(axis=1) / 10
        # A peak in the last steps leaves too little time for all its spikes.
        assert np.mean(activity.spike_counts[trial].numpy() == level // 1) > 0.6
        assert (activity.spike_counts[trial].numpy() <= level).all()


@given(st.integers(0, 99), st.integers(1, 40), st.integers(1, 300), st.integers(1, 100), st.sampled_from([0, 31, 70]))
def test_rows_give_what_single_synapses_do(seed, cells, synapses, steps, most_delay):
    network, schedule = peak_network(seed, cells, synapses, steps, 2, most_delay)
    engine = make_engine(network, "cpu")
    found, expected = engine.run(schedule, learning=True), engine.run(schedule, learning=True, start=engine.at_rest())
    assert found.spike_counts.equal(expected.spike_counts)
    assert found.spike_counts.equal(engine.run(schedule).spike_counts)
    torch.testing.assert_close(found.synapses["in"]["peak_mv"], expected.synapses["in"]["peak_mv"])
    torch.testing.assert_close(found.synapses["in"]["trace"], expected.synapses["in"]["trace"])
    assume(expected.spike_counts.any())  # a silent network does not count as an example


class Eligibility(SynapseModel):
    def rest(self, clock):
        return State(recent=0.5)

    def lasting(self):
        return State(worth=0.1)

    def decay(self, state, elapsed_ms):
        return state.replace(recent=state.recent * exp(elapsed_ms / -9))

    def on_arrival(self, state, site, clock):
        return state.replace(recent=state.recent + state.weight * site.soma_mv)

    def step(self, state, site, clock):
        return state.replace(worth=state.worth + 1e-5 * state.recent * site.voltage_mv * clock.step)


def test_a_users_model_runs_in_rows_unless_it_acts_back():
    class Depressing(Eligibility):
        def transmit(self, state, amount, clock):
            return amount / (1 + state.recent**2)

    for model in (Eligibility(), Depressing()):
        network, schedule = peak_network(1, steps=40, model=model)
        assert runs_in_rows(network, schedule) == (type(model) is Eligibility)
        other = copy.deepcopy(network)
        for each, engine in ((network, "cpu"), (other, "torch")):
            Learner()(make_engine(each, engine), schedule)
        assert network.projections["in"].worth.std() > 0.01
        torch.testing.assert_close(network.state_dict(), other.state_dict(), atol=1e-3, rtol=1e-3)


def test_a_tag_that_is_not_finite_is_named():
    class Exploding(PeakTag):
        def on_arrival(self, state, site, clock):
            return state.replace(trace=state.trace * 1e30 + 1)

    network, schedule = peak_network(1, model=Exploding())
    assert runs_in_rows(network, schedule)
    with pytest.raises(InputError, match=r"'in.synapse.trace' became NaN or infinite"):
        make_engine(network).run(schedule, learning=True)


def test_the_rule_captures_tags_by_the_closed_form():
    network, schedule = peak_network(2, trials=1)
    synapses, (peak, tags) = network.projections["in"], by_hand(network, schedule, 0)
    scores = make_engine(network).run(schedule).spike_counts[0].view(2, 18).float().mean(dim=1)
    label = int(scores.argmin())
    errors = np.eye(2)[label] - (scores / 0.3).softmax(0).numpy()
    change = 0.3 * errors[synapses.branch // 54] * (1 / (1 + ((peak - 1) / 2) ** 2) ** 2)[synapses.branch] * tags / 2
    expected = (synapses.weight.numpy() + change).clip(-1, 1)
    Learner(PeakTagRule(RULE, "in", 2, 10, 2, 1.4))(make_engine(network), schedule, np.array([label]))
    assert abs(change).max() > 0.05
    assert np.mean(abs(synapses.weight.numpy() - expected) < 1e-4) > 0.99


class Centred(PeakTagRule):
    """It needs the tags of cells that do not learn."""

    def input(self, state, trial):
        return state.peak_tag / 2 - total(state.peak_tag, "trial") / 800


@pytest.mark.parametrize("rule", [PeakTagRule, Centred])
def test_skipping_cells_that_do_not_learn_changes_nothing(rule):
    network, schedule = peak_network(3, cells=64, steps=40, trials=6)
    other, before = copy.deepcopy(network), network.projections["in"].weight.clone()
    for each, engine in ((network, "cpu"), (other, "torch")):
        Learner(rule(RULE, "in", 4, 10, 2, 1.4))(make_engine(each, engine), schedule, np.arange(6) % 4)
    assert (network.projections["in"].weight != before).float().mean() > 0.3
    torch.testing.assert_close(network.state_dict(), other.state_dict(), atol=1e-4, rtol=0)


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
