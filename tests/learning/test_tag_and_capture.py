"""The published rule, with its turnover, stopping and readout."""

import copy

import numpy as np
import pytest
import torch
from common.classifiers import short_model
from common.paths import shared
from hypothesis import given
from hypothesis import strategies as st

from spike_turnover import Classifier, Dataset, load_config, load_dataset
from spike_turnover.learning import ActiveCellReadout, TagAndCapture
from spike_turnover.learning.settings import ReadoutConfig


@pytest.mark.slow
def test_a_pair_of_digits_is_learned():
    config = load_config("mnist", {"digits": [0, 1], "data_dir": str(shared("data"))})
    train, test = load_dataset(config)
    assert len(test) == 600
    assert Classifier(config).fit(train).evaluate(test).accuracy > 0.85


def test_three_classes_are_learned():
    images = np.zeros((30, 12, 12), np.uint8)
    labels = np.arange(30) % 3
    for image, label in zip(images, labels, strict=True):
        image[4 * label : 4 * label + 3] = 255
    bars = Dataset(images, labels, ["top", "middle", "bottom"])
    model = Classifier(load_config("shapes", {"synapses": 1500}), bars.image_shape, bars.class_names)
    assert model.fit(bars).evaluate(bars).accuracy == 1
    inhibition = model.network.projections["from_feedback"]
    assert (inhibition.source // 10 != inhibition.branch // 400).all()


@given(st.integers(0, 10**6), st.sampled_from(["random", "constrained"]))
def test_turnover_keeps_the_budget_and_the_strong_synapses(seed, mode):
    model, _, _ = short_model({"seed": seed, "turnover": mode})
    synapses = model.network.projections["pixels"]
    synapses.weight.copy_(torch.rand(1000, generator=torch.Generator().manual_seed(seed)))
    synapses.tag.fill_(0.5)
    before = copy.deepcopy(synapses)
    weak = before.weight <= 0.2
    assert model.learner.turnover(model.network, 9) is None
    assert model.learner.turnover(model.network, 10) == weak.sum()
    model.network.check()
    assert len(synapses) == 1000
    assert all(now[~weak].equal(old[~weak]) for now, old in zip(synapses.buffers(), before.buffers(), strict=True))
    assert ((synapses.weight[weak] >= 0.1) & (synapses.weight[weak] <= 0.2) & (synapses.tag[weak] == 0)).all()
    assert (synapses.branch // 400).equal(before.branch // 400) == (mode == "constrained")


@pytest.mark.parametrize(("mode", "ended"), [("random", False), ("constrained", True)])
def test_turnover_ends_after_a_small_round_in_either_class(mode, ended):
    model, _, _ = short_model({"turnover": mode})
    synapses = model.network.projections["pixels"]
    synapses.weight[synapses.branch >= 400] = 0.9
    assert model.learner.turnover(model.network, 10) > 5
    assert (model.learner.turnover(model.network, 20) is None) == ended


def test_training_stops_at_the_first_trial_with_enough_strong_synapses():
    model, train, _ = short_model({"stopping.strong_share": 0.02, "stopping.max_trials": 350})
    last = model.fit(train).history[-1]
    earlier = short_model({"stopping.max_trials": last["trial"] - 1})[0].fit(train).history[-1]
    assert earlier["strong_share"] < 0.02 <= last["strong_share"]


@pytest.mark.slow
def test_the_compiled_loop_follows_the_rules_definition():
    class Defined(TagAndCapture):
        def forward(self, network, activity):
            super().forward(network, activity)

    fused, train, _ = short_model({"stopping.max_trials": 12})
    defined = copy.deepcopy(fused)
    defined.learner.rule = Defined(defined.config.tag_capture)
    torch.testing.assert_close(fused.fit(train).state_dict(), defined.fit(train).state_dict(), atol=1e-4, rtol=0)


def test_ties_go_to_more_spikes_and_then_to_nobody():
    counts = np.array([[[21, 21], [99, 0]], [[21, 0], [22, 0]], [[21, 1], [22, 0]], [[20, 0], [0, 0]]])
    verdict = ActiveCellReadout(ReadoutConfig())(counts)
    assert verdict.predicted.tolist() == [0, 1, -1, 0]
    assert verdict.strict.tolist() == [0, -1, -1, -1]
