"""A user's rule means the same compiled and on tensors, wherever it was defined."""

import copy
import runpy

import numpy as np
import pytest
import retyped
import torch
from common.classifiers import VOLLEY, brief_model, same_state, short_model

import spike_turnover as st
from spike_turnover import InputError, Schedule
from spike_turnover.config import CalciumConfig, CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.equations import clip, largest, log, maximum, mean, tanh, total, where
from spike_turnover.learning import ErrorGatedRule, Learner, Rule, TagAndCapture, Turnover
from spike_turnover.models.plasticity import PairSTDP
from spike_turnover.network import Network, Population, Synapses

ENGINES = pytest.mark.parametrize("engine", ["cpu", "torch"])


def circuit():
    rng, cell = np.random.default_rng(0), CellConfig(branches=3, branch_first_spike_ms=0)

    def projection(pre, sources, post, count, **settings):
        ends = {"source": rng.integers(sources, size=count), "branch": rng.integers(54, size=count)}
        return Synapses(pre, post, **ends, weight=rng.random(count), **settings)

    projections = {
        "calcium": projection("in", 20, "b", 150, gain_mv=6, calcium=CalciumConfig(), delay_ms=rng.uniform(0, 5, 150)),
        "stdp": projection("in", 20, "a", 90, gain_mv=8, plasticity=PairSTDP()),
        "recurrent": projection("a", 18, "b", 41, gain_mv=2, plastic=True),
        "fixed": projection("b", 18, "a", 30, gain_mv=-1),
    }
    network = Network({"in": 20}, {"a": Population(18, cell), "b": Population(18, cell)}, projections, step_ms=1)
    return network, Schedule.poisson(rng.choice([0, 80], (4, 20)), 60, 1, seed=0)


class EveryLevel(Rule):
    interval_min = 3

    def variables(self):
        return {"busy": "branch", "rate": "cell", "seen": "trial"}

    def after_trial(self, state, trial):
        busy = total(trial.source_spikes * state.weight, "branch") + maximum(largest(state.calcium, "branch"), 0)
        crowding = tanh(busy - mean(busy, "cell")) + state.post_trace * (
            trial.cell_spikes > mean(trial.cell_spikes, "trial")
        )
        return state.replace(
            weight=clip(state.weight + 0.01 * crowding - 1e-3 * trial.number, 0, 1),
            tag=state.busy,
            busy=busy,
            rate=0.5 * state.rate + trial.cell_spikes,
            seen=state.seen + total(trial.cell_spikes, "trial"),
            excitability=state.rate / 10,
        )

    def each_minute(self, state, minute):
        spare = largest(state.weight, "cell") - mean(state.weight, "cell")
        return state.replace(
            weight=state.weight * (1 - 0.01 * spare * minute) + 1e-4 * (state.busy - state.rate + state.seen / 50)
        )

    def after_wait(self, state, minutes):
        return state.replace(rate=state.rate * 0.9**minutes)


class ByClass(Rule):
    projection, classes = "calcium", 3

    def variables(self):
        return {"score": "class"}

    def after_trial(self, state, trial):
        learns = (trial.number >= 1) & (trial.source_spikes > 2)
        return state.replace(
            weight=where(learns, state.weight + 0.05 * (trial.is_label - tanh(state.score)), state.weight),
            score=where(trial.number >= 0, mean(trial.cell_spikes, "class"), state.score),
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", [EveryLevel, ByClass])
def test_a_rule_means_the_same_on_both_engines_and_is_saved(kind):
    ends = []
    for engine in ("cpu", "torch"):
        (network, schedule), learner = circuit(), Learner(kind())
        learner(make_engine(network, engine), schedule, np.array([0, 2, 1, 2]))
        learner.wait(make_engine(network, engine), 5)
        ends.append(network.state_dict() | learner.state_dict())
    torch.testing.assert_close(*ends, atol=1e-4, rtol=1e-4)
    assert (network.projections["calcium"].weight - circuit()[0].projections["calcium"].weight).abs().max() > 0.02
    fresh = Learner(kind())
    fresh.load_state_dict(learner.state_dict())
    assert same_state(fresh, learner)
    assert all(getattr(fresh.rule, name).any() for name in fresh.rule.variables())


@ENGINES
def test_sums_by_hand(engine):
    class Share(Rule):
        def after_trial(self, state, trial):
            drive = total(state.weight * trial.source_spikes, "branch")
            return state.replace(weight=drive + 100 * mean(state.weight, "cell") + 1000 * largest(drive, "trial"))

    synapses = Synapses(
        "in", "cells", source=[0, 1, 1, 0], branch=[0, 0, 1, 2], weight=[1, 2, 3, 4], gain_mv=0, plastic=True
    )
    network = Network({"in": 2}, {"cells": Population(2, CellConfig(branches=2))}, {"it": synapses}, step_ms=1)
    Learner(Share())(make_engine(network, engine), Schedule.from_trains([[1], [1, 2]], 5))
    assert synapses.weight.tolist() == [6205, 6205, 6206, 6404]


def test_the_retyped_soma_and_rules_are_the_published_ones():
    config = st.load_config("shapes", {"stopping.max_trials": 4})
    (gated, images, _), published = brief_model({"stopping.max_trials": 200} | VOLLEY), st.Classifier(config)
    ours, own_gated = copy.deepcopy(published), copy.deepcopy(gated)
    ours.learner.rule, ours.network.populations["pyramidal"].soma = retyped.Capture(), retyped.Soma()
    own_gated.learner.rule = retyped.Gated(2, 200)
    for own, built_in in ((ours, published), (own_gated, gated)):
        torch.testing.assert_close(
            *(each.fit(images).network.state_dict() for each in (own, built_in)), atol=1e-4, rtol=0
        )


def test_a_subclass_stays_compiled_and_its_equations_and_settings_count(monkeypatch):
    class Frozen(TagAndCapture):
        speed = 1

        def learning_rate(self, weight):
            return self.speed * super().learning_rate(weight)

    class Unchanged(ErrorGatedRule):
        pass

    monkeypatch.delattr("spike_turnover.learning.rules.base.apply_in_rounds")
    (model, train, _), gated = short_model({"turnover": "none"}), brief_model()[0]
    gated.learner.rule.__class__, model.learner.rule = Unchanged, Frozen(model.config.tag_capture)
    assert same_state(gated.fit(train), brief_model()[0].fit(train))
    steps, weight = model.training_steps(train), model.network.projections["pixels"].weight
    for speed in (1, 0, 1):
        before, model.learner.rule.speed = weight.clone(), speed
        next(steps)
        assert weight.equal(before) == (speed == 0)


def test_a_new_config_of_a_built_in_rule_counts():
    model, train, _ = short_model({"turnover": "none"})
    steps, rule = model.training_steps(train), model.learner.rule
    next(steps)
    before, rule.config = (
        model.network.projections["pixels"].weight.clone(),
        rule.config.model_copy(update={"capture_rate_per_min": 0}),
    )
    next(steps)
    assert model.network.projections["pixels"].weight.equal(before)


@ENGINES
@pytest.mark.parametrize(
    ("method", "equations", "remedy"),
    [
        ("after_trial", lambda _, s, t: s.replace(weight=1) if t.cell_spikes > 1 else s, r"where\(condition"),
        ("after_trial", lambda _, s, t: s.replace(excitability=s.weight), "belongs to a cell.*total, mean or largest"),
        ("after_trial", lambda _, s, t: s.replace(calcium=0), "can only read"),
        ("after_trial", lambda _, s, t: s.replace(trace=0), "Declare it in `variables`"),
        ("after_trial", lambda _, s, t: s.replace(weight=total(t.cell_spikes, "branch")), "Choose from: trial, class"),
        ("after_trial", lambda _, s, t: s.replace(weight=total(t.cell_spikes, "class")), "Set `classes`"),
        ("after_trial", lambda _, s, t: s.replace(weight=log(s.weight - 1)), "made 'weight' NaN or infinite.* trial"),
        ("each_minute", lambda _, s, m: s.replace(excitability=0), "Move the rest to `after_wait`"),
        ("each_minute", lambda _, s, m: s.replace(weight=total(s.weight, "branch")), "only sum synapses per cell"),
    ],
)
@pytest.mark.slow
def test_a_bad_rule_names_its_remedy_and_spoils_nothing(engine, method, equations, remedy):
    network, schedule = circuit()
    with pytest.raises(InputError, match=remedy):
        Learner(type("Mine", (Rule,), {method: equations, "__module__": __name__})())(
            make_engine(network, engine), schedule
        )
    assert network.projections["calcium"].weight.equal(circuit()[0].projections["calcium"].weight)


def test_turnover_redraws_delays_only_where_it_is_asked_to():
    network = circuit()[0]
    synapses, turnover = network.projections["calcium"], Turnover(st.load_config().turnover, 1, seed=0)
    before, weak = synapses.delay_ms.clone(), synapses.weight <= 0.2
    assert turnover(network, 10)
    assert synapses.delay_ms.equal(before)
    synapses.redraw_delay_ms = (7, 9)
    assert turnover(network, 20)
    assert (synapses.delay_ms >= 7).equal(weak)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"network.step_ms": 0.5}, {"network.max_delay_ms": 10}])
def test_the_main_job_learns_with_a_finer_step_or_with_delays(settings, tmp_path):
    config = st.load_config("shapes", {"difficulty": "easy"} | settings)
    train, test = st.load_dataset(config)
    st.save(st.Classifier(config).fit(train), tmp_path / "model")
    assert st.load(tmp_path / "model").evaluate(test).accuracy > 0.9


NOTEBOOK = """
import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.equations import State
from spike_turnover.network import Network, Population

class Counter(st.SomaModel):
    period: float = 1

    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        return State(voltage_mv=state.voltage_mv + 1), state.voltage_mv + 1 >= self.period

    def reset(self, state, clock):
        return State(voltage_mv=0)

def spikes(soma):
    network = Network({}, {"cell": Population(1, soma=soma)}, {})
    return int(make_engine(network).run(st.Schedule.from_trains([], 60)).spike_counts)
"""


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_a_model_with_no_source_file_runs_here_and_on_a_dask_worker(tmp_path):
    from distributed import Client

    (tmp_path / "cell.py").write_text(f"exec({NOTEBOOK!r})")
    names = runpy.run_path(str(tmp_path / "cell.py"), run_name="__main__")
    assert names["spikes"](names["Counter"](period=3)) == 20
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        assert client.gather(client.map(names["spikes"], [names["Counter"](period=each) for each in (4, 5)])) == [
            15,
            12,
        ]


def test_dask_can_name_a_model_with_no_source_file_whatever_the_hashes_of_its_names():
    from dask.tokenize import tokenize

    # Among so many names, some hashes are sure to collide.
    constants = "".join(f"    constant_{number}: ClassVar[int] = 1\n" for number in range(60))
    names = {"__name__": "__main__"}
    exec(f"from typing import ClassVar\n{NOTEBOOK}\nclass Many(Counter):\n{constants}", names)
    four, five = (names["Many"](period=each) for each in (4, 5))
    tokens = [tokenize(each, ensure_deterministic=True) for each in (four, five, four)]
    assert tokens[0] == tokens[2] != tokens[1]
