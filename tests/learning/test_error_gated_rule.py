"""The error-gated rule: by hand, on both engines, and on whole tasks."""

import copy

import pytest
import torch
from common.classifiers import VOLLEY, brief_model, same_state
from common.paths import shared

from spike_turnover import Classifier, load, load_config, load_dataset, save
from spike_turnover.engines import Activity


@pytest.mark.slow
@pytest.mark.parametrize(
    "variant", [{}, VOLLEY, {"network.linear_dendrites": True}, {"error_gated.fixed_signs": True}], ids=str
)
def test_the_torch_engine_runs_the_same_rule(variant):
    settings = {"stopping.max_trials": 40, "turnover.every_trials": 20} | variant
    fused, train, _ = brief_model(settings)
    before = fused.network.projections["pixels"].weight.clone()
    defined = brief_model(settings, engine="torch")[0]
    with torch.device("meta"):  # a tensor that does not follow the network's device would fail
        defined.fit(train)
    torch.testing.assert_close(fused.fit(train).state_dict(), defined.state_dict(), atol=1e-5, rtol=0)
    assert (fused.network.projections["pixels"].weight != before).sum() > 300
    assert fused.history[0]["synapses_replaced"] > 0


@pytest.mark.parametrize(("recipe", "gate"), [("volley", 1), ("graded", 1 / (1 + (0.8 / 2.9) ** 2) ** 2)])
def test_one_update_by_hand(recipe, gate):
    model, _, _ = brief_model(
        {"error_gated.margin_spikes": 0, "error_gated.recipe": recipe, "error_gated.first_rate": 0.1}
    )
    rule, synapses = model.learner.rule, model.network.projections["pixels"]
    synapses.weight.zero_()
    threshold_mv = model.config.network.pyramidal.branch_threshold_mv
    synapses.weight[0] = threshold_mv / rule.drive_mv
    synapses.source.zero_()
    synapses.source[0] = pixel = 1
    inputs = torch.zeros(402)
    inputs[pixel] = rule.most_spikes
    label = int(synapses.branch[0]) * 2 // model.network.populations["pyramidal"].total_branches
    silent = Activity(torch.zeros(1, model.network.total_cells), {}, input_counts=inputs[None])
    rule(model.network, silent, label, number=0)
    # Equal classes give an error of one half. The branch is exactly at its threshold.
    assert synapses.weight[0].item() == pytest.approx(threshold_mv / rule.drive_mv + 0.1 * 0.5 * gate)
    assert not synapses.weight[synapses.source != pixel].any()


def test_turnover_keeps_every_branchs_budget_and_weights_keep_their_bounds():
    model, train, _ = brief_model({"error_gated.first_rate": 2, "error_gated.weight_decay": 0})
    before = copy.deepcopy(model.network.projections["pixels"])
    after = model.fit(train).network.projections["pixels"]
    assert after.branch.equal(before.branch)
    assert not after.source.equal(before.source)
    assert after.weight.min() == model.config.error_gated.weight_min
    assert after.weight.max() == 1


def test_curves_and_resuming_change_nothing(tmp_path):
    plain, train, test = brief_model({"curve.every_trials": 0})
    watched = brief_model({"curve.every_trials": 333})[0]
    next(watched.training_steps(train, test))
    save(watched, tmp_path / "model")
    assert same_state(load(tmp_path / "model").fit(train, test), plain.fit(train))


@pytest.mark.slow
def test_the_hard_shapes_are_learned():
    config = load_config("shapes", {"rule": "error-gated"})
    train, test = load_dataset(config)
    assert Classifier(config).fit(train).evaluate(test).accuracy >= 0.97


@pytest.mark.slow
def test_the_quick_preset_learns_ten_digits():
    config = load_config("mnist10-quick", {"data_dir": str(shared("data"))})
    train, test = load_dataset(config)
    assert len(test) >= 1000
    assert Classifier(config).fit(train).evaluate(test).accuracy >= 0.90
