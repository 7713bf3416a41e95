"""Training on the cuda engine gives what it gives on the cpu engine, alone and side by side."""

from functools import partial

import numpy as np
import pytest
import torch
from common.classifiers import GATED, TINY, same_state, short_model
from common.cuda import Watched, on_host, use_device
from common.networks import RULE, mixed_network, peak_network
from common.stages import dataset, untrained
from scipy.special import softmax
from torch.utils._python_dispatch import TorchDispatchMode

from spike_turnover import LIF, InputError, Network, Population, Schedule, Synapses
from spike_turnover.compiler.cuda import calls
from spike_turnover.engines import make_engine
from spike_turnover.engines.cuda import circuit, training
from spike_turnover.equations import exp, largest, mean, total
from spike_turnover.learning import Learner, PeakTagRule, Rule
from spike_turnover.sweeps.cluster import together

pytestmark = [pytest.mark.slow, pytest.mark.emulated]


def test_peak_tags_are_learned_as_on_the_cpu(device):
    (found, schedule), (expected, _) = (peak_network(0, 2, 12, 20, 2, 5) for _ in range(2))
    for network, name in ((found.to(device), "cuda"), (expected, "cpu")):
        Learner(PeakTagRule(RULE, "in", 2, 10, 2, 1.4))(make_engine(network, name), schedule, np.arange(2))
    found.cpu()
    assert not found.projections["in"].weight.equal(peak_network(0, 2, 12, 20, 2, 5)[0].projections["in"].weight)
    torch.testing.assert_close(found.state_dict(), expected.state_dict())


def test_training_and_test_match_the_cpu_engine_with_no_stray_tensor(device):
    expected, train, test = short_model(TINY, engine="cpu")
    found = short_model(TINY, engine="cuda")[0].to(device)
    assert found.engine.name == "cuda"
    with torch.device("meta"):
        counts = found.fit(train).spike_counts(test.images[:2])
    torch.testing.assert_close(on_host(found.state_dict()), expected.fit(train).state_dict(), atol=1e-4, rtol=0)
    assert found.network.projections["pixels"].weight.max() > 0.21
    assert counts.any()
    assert (counts == expected.spike_counts(test.images[:2])).all()


def test_a_stage_with_a_new_class_is_learned_as_on_the_cpu(device):
    found = []
    for name, place in (("cuda", device), ("cpu", "cpu")):
        model = untrained(settings=GATED | {"continual.most_trials": 3}, engine=name).to(place).fit(dataset("ab"))
        before = model.network.projections["pixels"].weight.clone()
        found.append(on_host(model.partial_fit(dataset("c")).state_dict()))
        assert model.engine.name == name
        assert (model.network.projections["pixels"].weight[:100] != before).any()
    torch.testing.assert_close(*found, atol=1e-4, rtol=0)


class Operations(TorchDispatchMode):
    """Counts all that torch does, and so its copies and its waits for the device too."""

    count = 0

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        self.count += 1
        return operation(*arguments, **(keywords or {}))


@pytest.fixture
def launches(monkeypatch):
    return use_device(monkeypatch, Watched()).launches


def teams(launches):
    return [len(launch.tables) for launch in launches]


@pytest.mark.parametrize("settings", [TINY, GATED], ids=["tag-capture", "error-gated"])
def test_a_round_of_turnover_costs_the_same_launches_and_operations_for_any_number_of_trials(settings, launches):
    found = []
    for trials in (1, 3):
        changes = {"turnover.every_trials": trials, "stopping.max_trials": 100, "curve.every_trials": 0}
        model, train, _ = short_model(settings | changes, engine="cuda")
        with Operations() as operations:
            assert next(model.training_steps(train))["trial"] == trials
        found.append(operations.count)
    assert teams(launches) == [1, 1]
    assert found[0] == found[1] < 400
    expected = short_model(settings | changes, engine="cpu")[0]
    next(expected.training_steps(train))
    torch.testing.assert_close(model.state_dict(), expected.state_dict(), atol=1e-4, rtol=0)


def test_runs_that_share_their_launches_end_as_they_do_alone(launches):
    others = [{"seed": 1, "synapses": 60, "input.trial_ms": 24}, {"calcium.gain": 20, "stopping.max_trials": 1}]
    each_one = [TINY, *(TINY | each for each in others), GATED]

    def fit(settings):
        model, train, _ = short_model(settings | {"turnover.every_trials": 1}, engine="cuda")
        return model.fit(train)

    in_one = together([partial(lambda settings: {"model": fit(settings)}, each) for each in each_one])["results"]
    assert sorted(teams(launches)) == [1, 1, 2, 3]
    assert all(same_state(result["model"], fit(each)) for result, each in zip(in_one[1:3], each_one[1:3], strict=True))


def test_training_stops_within_a_block_where_the_cpu_engine_does():
    settings = TINY | {"stopping.strong_weight": 0.2, "stopping.strong_share": 0.01, "turnover.every_trials": 9}
    models = [short_model(settings | {"stopping.max_trials": 9}, engine=name) for name in ("cuda", "cpu")]
    assert [int(model.fit(train).learner.trials) for model, train, _ in models] == [1, 1]


def test_learning_synapses_and_a_users_rule_train_as_on_the_cpu(device):
    class Scaling(Rule):
        interval_min = 2

        def variables(self):
            return {"rate": "cell", "busiest": "trial"}

        def after_trial(self, state, trial):
            rate = 0.5 * state.rate + trial.cell_spikes
            weight = state.weight + 0.01 * (trial.source_spikes - state.rate) / (1 + total(state.weight, "branch") ** 2)
            return state.replace(rate=rate, busiest=largest(rate, "trial") + trial.number, weight=weight)

        def each_minute(self, state, minute):
            return state.replace(weight=state.weight - 0.01 * minute * mean(state.weight, "cell"))

    found = []
    for name, place in (("cuda", device), ("cpu", "cpu")):
        network, schedule = mixed_network(3, steps=20, most_cells=4, most_synapses=12)
        learner = Learner(Scaling())
        learner(make_engine(network.to(place), name), schedule)
        found.append(on_host(network.state_dict() | learner.state_dict()))
    assert found[1]["rule.busiest"] > 1
    torch.testing.assert_close(*found, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("sharpness", [-80, -1, 80])
def test_totals_and_maxima_hold_for_terms_of_any_size(sharpness, device):
    class Softmax(Rule):
        def after_trial(self, state, trial):
            raised = exp(sharpness * state.weight)
            return state.replace(weight=raised / total(raised, "cell") + largest(-state.weight, "cell"))

    weights = np.array([[0.95, 0.96, 0.99], [0.97, 1, 0.9]])
    ends = {"source": [0] * 6, "branch": [0, 0, 0, 1, 1, 1]}
    synapses = Synapses("in", "cells", **ends, weight=weights.ravel(), gain_mv=1, plastic=True)
    network = Network({"in": 1}, {"cells": Population(2, soma=LIF())}, {"it": synapses})
    Learner(Softmax())(make_engine(network.to(device), "cuda"), Schedule.from_trains([[]], 2))
    expected = softmax(sharpness * weights, axis=1) - weights.min(axis=1, keepdims=True)
    np.testing.assert_allclose(synapses.weight.cpu(), expected.ravel(), atol=1e-5)


def test_a_total_with_too_many_terms_is_refused(monkeypatch):
    class Centring(Rule):
        def after_trial(self, state, trial):
            return state.replace(weight=state.weight - mean(state.weight, "cell"))

    monkeypatch.setattr(training, "MOST_TERMS", 5)
    network, schedule = peak_network(0, 2, 12, 4, 3, 2)
    with pytest.raises(InputError, match="cannot add up more than 5 terms"):
        Learner(Centring())(make_engine(network, "cuda"), schedule)


def test_a_rule_that_divides_by_zero_changes_nothing(device):
    class Broken(Rule):
        def after_trial(self, state, trial):
            return state.replace(weight=state.weight / (1 - trial.number))

    network, schedule = peak_network(0, 2, 12, 4, 3, 2)
    before = network.projections["in"].weight.clone()
    with pytest.raises(InputError, match="made 'weight' NaN or infinite after trial 1"):
        Learner(Broken())(make_engine(network.to(device), "cuda"), schedule)
    assert network.projections["in"].weight.cpu().equal(before)


@pytest.mark.parametrize("ticks", [1, 17])
def test_training_in_short_launches_is_the_same_to_the_bit(ticks, launches, monkeypatch):
    """Two networks share the launches. They differ in their steps, and one stops after its first trial."""
    brief = TINY | {"tag_capture.interval_min": 4, "tag_capture.capture_rate_per_min": 5, "turnover.every_trials": 2}
    stops = {"input.trial_ms": 22, "stopping.strong_weight": 0.15, "stopping.strong_share": 0.01}

    def fit(settings):
        model, train, _ = short_model(settings, engine="cuda")
        return {"model": model.fit(train)}

    def fit_both():
        return [each["model"] for each in together([partial(fit, brief), partial(fit, brief | stops)])["results"]]

    whole = fit_both()
    launches.clear()
    monkeypatch.setattr(Watched, "has_time_out", True)
    monkeypatch.setattr(calls, "short_spans", lambda n: (range(k, min(k + ticks, n)) for k in range(0, n, ticks)))
    assert all(map(same_state, whole, fit_both()))
    assert [int(model.learner.trials) for model in whole] == [2, 1]
    assert teams(launches) == [2] * -(-2 * (22 + 4 + 3) // ticks)


@pytest.mark.gpu
def test_a_seed_repeats_on_the_gpu_and_the_state_stays_there():
    (first, train, _), second = short_model(), short_model()[0]
    first.to("cuda").fit(train)
    assert first.engine.name == "cuda"
    assert all(buffer.is_cuda for buffer in first.buffers())
    assert same_state(first, second.to("cuda").fit(train))


def test_runs_that_differ_only_in_their_seed_share_their_written_kernel(monkeypatch):
    written, write = [], circuit.write_kernel
    for seed in (0, 1):
        model, train, _ = short_model(TINY | {"seed": seed}, engine="cuda")
        model.fit(train)
        monkeypatch.setattr(circuit, "write_kernel", lambda plan: written.append(plan.kind) or write(plan))
    assert int(model.learner.trials) > 0
    assert written == []
