import copy
import json

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import same_state, shared
from test_data import write_idx_files

from spike_turnover import Classifier, load, load_config, load_dataset, save
from spike_turnover.cli import main
from spike_turnover.data.varying import shifted

BRIEF = {"rule": "error-gated", "stopping.max_trials": 3000, "turnover.every_trials": 500, "input.shift_pixels": 1}
VOLLEY = {"error_gated.recipe": "volley"}


def brief_model(overrides=None, **options):
    config = load_config("shapes", BRIEF | (overrides or {}))
    return Classifier(config, **options), *load_dataset(config)


@pytest.mark.parametrize(
    ("settings", "rule"),
    [
        ({"digits": [3, 8]}, "tag-capture"),
        ({"digits": [3, 8, 5]}, "error-gated"),
        ({"digits": "all"}, "error-gated"),
        ({"digits": "all", "rule": "tag-capture"}, "tag-capture"),
        ({"rule": "error-gated"}, "error-gated"),
    ],
)
def test_the_rule_follows_the_classes_unless_it_is_named(settings, rule):
    config = load_config("mnist", settings)
    assert config.rule == rule
    assert (config.input.trial_ms == 4000) == (rule == "tag-capture")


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
    model, _, _ = brief_model({"error_gated.margin_spikes": 0, "error_gated.recipe": recipe})
    rule, synapses = model.learner.rule, model.network.projections["pixels"]
    synapses.weight.zero_()
    threshold_mv = model.config.network.pyramidal.branch_threshold_mv
    synapses.weight[0] = threshold_mv / rule.drive_mv
    synapses.source.zero_()
    synapses.source[0] = pixel = 1
    inputs = torch.zeros(402)
    inputs[pixel] = rule.most_spikes
    label = int(synapses.branch[0]) * 2 // model.network.populations["pyramidal"].total_branches
    rule(model.network, inputs, torch.zeros(model.network.total_cells), label, rate=0.1)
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


def test_shifts_reach_every_neighbouring_place():
    images = np.zeros((200, 3, 3), np.uint8)
    images[:, 1, 1] = 1
    moved = shifted(images, 1, first_trial=900, seed=0)
    assert (moved.sum(axis=(1, 2)) == 1).all()
    assert moved.any(axis=0).all()
    assert (moved[150:] == shifted(images[150:], 1, first_trial=1050, seed=0)).all()


def test_the_hard_shapes_are_learned():
    config = load_config("shapes", {"rule": "error-gated"})
    train, test = load_dataset(config)
    assert Classifier(config).fit(train).evaluate(test).accuracy >= 0.97


def test_the_quick_preset_learns_ten_digits():
    config = load_config("mnist10-quick", {"data_dir": str(shared("data"))})
    train, test = load_dataset(config)
    assert len(test) >= 1000
    assert Classifier(config).fit(train).evaluate(test).accuracy >= 0.90


@pytest.mark.parametrize(
    ("dataset", "folder", "name"), [("fashion-mnist", "FashionMNIST", "Pullover"), ("kmnist", "KMNIST", "su")]
)
def test_data_sets_in_mnists_format_train_compare_and_report(tmp_path, dataset, folder, name):
    images, labels = np.zeros((30, 28, 28), np.uint8), [0, 1, 2] * 10
    for image, label in zip(images, labels, strict=True):
        image[5 + 6 * label : 10 + 6 * label] = 255
    write_idx_files(tmp_path / folder / "raw", images, labels)
    run = tmp_path / "run"
    words = ["--dataset", dataset, "--digits", "0", "1", "2", "--data-dir", str(tmp_path), "--synapses", "1500"]
    assert main(["train", *words, "--set", "stopping.max_trials=2000", "--out", str(run)]) == 0
    assert json.loads((run / "metrics.json").read_text(encoding="utf-8"))["test_accuracy"] == 1
    assert pd.read_csv(run / "predictions.csv")["predicted_name"][2] == name
    assert main(["compare", str(run), "--models", "logistic_regression"]) == 0
    assert main(["report", str(run)]) == 0
    assert "logistic_regression" in (run / "report.html").read_text(encoding="utf-8")


def test_a_validation_split_leaves_the_test_set_unread(tmp_path):
    images = np.arange(10, dtype=np.uint8)[:, None, None] * np.ones((28, 28), np.uint8)
    write_idx_files(tmp_path / "MNIST" / "raw", images, [3, 8] * 5)
    (tmp_path / "MNIST" / "raw" / "t10k-images-idx3-ubyte").write_bytes(b"unreadable")
    train, held_out = load_dataset(load_config("mnist", {"data_dir": str(tmp_path), "data.validation_images": 4}))
    assert train.images[:, 0, 0].tolist() == [0, 1, 2, 3, 4, 5]
    assert held_out.images[:, 0, 0].tolist() == [6, 7, 8, 9]
