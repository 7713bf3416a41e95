"""Peak tags, their rule, and the cpu engine's way of running them."""

import copy

import numpy as np
import pytest
import torch
from common.networks import RULE, peak_network
from hypothesis import assume, given
from hypothesis import strategies as st

from spike_turnover import InputError
from spike_turnover.engines import make_engine
from spike_turnover.engines.base import Job
from spike_turnover.engines.cpu.circuit import Circuit
from spike_turnover.engines.memo import Memo
from spike_turnover.equations import State, exp, total
from spike_turnover.learning import Learner, PeakTagRule
from spike_turnover.models.kinds import SynapseModel
from spike_turnover.models.peaks import PeakTag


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


@pytest.mark.slow
@given(st.integers(0, 99), st.integers(1, 40), st.integers(1, 300), st.integers(1, 100), st.sampled_from([0, 31, 70]))
def test_rows_give_what_single_synapses_do(seed, cells, synapses, steps, most_delay):
    network, schedule = peak_network(seed, cells, synapses, steps, 2, most_delay)
    engine = make_engine(network, "cpu")
    # A recorded variable cannot be worked out in rows.
    found, expected = (engine.run(schedule, learning=True, record=names) for names in ([], ["in.synapse.trace"]))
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


@pytest.mark.slow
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
