"""Plain modules, overrides of `forward` and hooks, on classifiers with the error-gated rule."""

import copy
from functools import cache

import pytest
import torch
from common.classifiers import NAMED, brief_model
from common.paths import CASES

import spike_turnover as st

TRIALS = 6
pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.slow]


@cache
def task(kind):
    brief = {"stopping.max_trials": TRIALS, "turnover": "none"}
    if kind == "still":
        model, train, _ = brief_model({"stopping.max_trials": TRIALS})
        return model.config, train
    settings = NAMED | brief | {"preparation.timed.step_ms": 20, "preparation.encoding": "spikes"}
    config, train, _ = st.own_data(CASES / "evaluate-spikes/train.csv", settings=settings)
    assert config.is_timed
    return config, train


@pytest.fixture(params=[(kind, engine) for kind in ("still", "timed") for engine in ("cpu", "torch")], ids=str)
def untrained(request):
    config, train = task(request.param[0])
    return st.Classifier(config, engine=request.param[1]), train


def weights(model):
    return model.network.projections["pixels"].weight


def test_a_plain_module_is_called_after_each_trial(untrained):
    class Halve(torch.nn.Module):
        def forward(self, network, activity):
            assert activity.input_counts.sum() > 0
            network.projections["pixels"].weight.mul_(0.5)

    class Told(torch.nn.Module):
        def forward(self, network, activity, label, number):
            told.append((number, label))

    (model, train), told = untrained, []
    other, before = copy.deepcopy(model), weights(model).clone()
    model.learner.rule, other.learner.rule = Halve(), Told()
    assert weights(model.fit(train)).equal(before / 2**TRIALS)
    model.learner.wait(model.engine, 5)
    other.fit(train)
    assert told == list(enumerate(train.labels[other.shown_order(train)]))


def test_an_override_that_passes_on_is_called_and_learns_as_the_rule_does(untrained):
    (model, train), calls = untrained, []
    base = type(model.learner.rule)

    class Short(base):
        def forward(self, network, activity):
            calls.append(1)
            super().forward(network, activity)

    class Whole(base):
        def forward(self, network, activity, label=None, number=0):
            calls.append(1)
            super().forward(network, activity, label, number)

    others, before = [copy.deepcopy(model) for _ in range(3)], weights(model).clone()
    others[0].learner.rule.__class__, others[1].learner.rule.__class__ = Short, Whole
    others[2].learner.rule.register_forward_hook(lambda *_: calls.append(1))
    assert (weights(model.fit(train)) - before).abs().max() > 1e-3
    for other in others:
        torch.testing.assert_close(weights(other.fit(train)), weights(model), atol=1e-5, rtol=0)
    assert len(calls) == 3 * TRIALS


def test_what_would_be_passed_over_is_refused():
    for base, name in ((st.learning.ErrorGatedRule, "errors"), (st.learning.TagAndCapture, "capture")):
        with pytest.raises(st.InputError, match=f"Mine.{name} would never be called"):
            type("Mine", (base,), {name: lambda self: None})
    config, train = task("still")
    model = st.Classifier(config, engine="cpu")
    model.network.populations["pyramidal"].register_forward_hook(lambda *_: None)
    with pytest.raises(st.InputError, match="forward hook"):
        model.fit(train)
