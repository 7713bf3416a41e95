"""The graded recipe: its parts against closed forms, and what validation chooses."""

import json
import shutil

import numpy as np
import pytest
import torch
from conftest import ROOT
from test_error_gated import brief_model

import spike_turnover as st
from spike_turnover.baselines import mlp
from spike_turnover.baselines.task import Task, Wiring
from spike_turnover.baselines.views import views_of
from spike_turnover.classifier.tuning import tuned
from spike_turnover.cli import main
from spike_turnover.config import CellConfig
from spike_turnover.data.encoding import spikes_by_intensity
from spike_turnover.data.varying import with_dropout, with_shifts
from spike_turnover.engines import make_engine
from spike_turnover.network import Network, Population, Synapses
from spike_turnover.runs.run_folder import read_run_config

FORMATS = ROOT / "tests" / "formats"
GRADED = st.load_config(None, {"rule": "error-gated"})


@pytest.mark.parametrize("engine", ["cpu", "torch"])
def test_a_graded_spike_grows_with_the_input_up_to_its_limit(engine):
    graded = {"branch_spike_mv": 10, "branch_spike_gain": 4, "branch_spike_most_mv": 30}
    cell = CellConfig(branches=4, branch_threshold_mv=2, branch_first_spike_ms=0, backprop_mv=0, **graded)
    synapses = Synapses("in", "cell", source=[0] * 4, branch=range(4), weight=[0.1, 0.25, 0.5, 1], gain_mv=10)
    network = Network({"in": 1}, {"cell": Population(1, cell)}, {"it": synapses})
    activity = make_engine(network, engine).run(st.Schedule.from_times([[0]], 4, 1), record="cell.branch.voltage_mv")
    assert activity.traces["cell.branch.voltage_mv"][0].amax(dim=0).tolist() == pytest.approx([1, 12, 22, 30])


def test_a_pixel_fires_by_the_root_of_its_intensity_and_branches_wait_for_all():
    assert (spikes_by_intensity(GRADED.input, 1) == np.floor(4 * (np.arange(256) / 255) ** 0.4 + 0.5)).all()
    model = st.Classifier(GRADED)
    images = np.arange(400).clip(max=255).astype(np.uint8).reshape(1, 20, 20)
    traces = model.engine.run(model.encoder(images), record="pyramidal.branch.voltage_mv").traces
    after = traces["pyramidal.branch.voltage_mv"][0, GRADED.network.pyramidal.branch_first_spike_ms :]
    assert after.max() > 12
    torch.testing.assert_close(after[1:], after[:-1] * (1 - 1 / 40), atol=1e-4, rtol=1e-4)


def test_the_constants_follow_the_size_unless_they_are_named():
    small, large = (st.load_config("mnist10", {"synapses": n}).error_gated for n in (2000, 32_000))
    assert small.softmax_spikes / large.softmax_spikes == pytest.approx(4, rel=0.01)
    assert small.weight_decay / large.weight_decay == pytest.approx(4, rel=0.01)
    assert st.load_config("mnist10", {"error_gated.softmax_spikes": 3}).error_gated.softmax_spikes == 3


def test_silent_synapses_decay_by_the_closed_form():
    settings = {"error_gated.weight_decay": 0.002, "error_gated.first_rate": 0.1, "error_gated.last_rate": 0.1}
    model = brief_model(settings | {"turnover": "none"})[0]
    before = model.network.projections["pixels"].weight.clone()
    model.fit(st.ImageSet(np.zeros((2, 20, 20), np.uint8), [0, 1], model.class_names))
    torch.testing.assert_close(model.network.projections["pixels"].weight, before * np.exp(-0.002 * 0.1 * 3000))


@pytest.mark.parametrize("style", ["plain", "sparse"])
def test_under_dales_law_every_input_keeps_one_sign(style):
    config = st.load_config("dale", {"stopping.max_trials": 8000, "error_gated.style": style})
    (train, test), model = st.load_dataset(config), st.Classifier(config)
    for _ in model.training_steps(train):
        synapses = model.network.projections["pixels"]
        assert (synapses.weight > 0).equal(synapses.source < 400)
    assert sum(row["synapses_replaced"] or 0 for row in model.history) > 100
    assert model.evaluate(test).accuracy > 0.9


def test_a_tie_goes_to_the_class_that_fired_earlier():
    model, _, test = brief_model({"synapses": 400, "stopping.max_trials": 1000})
    raster = model.engine.run(model.encoder(test.images), raster=True).raster.numpy()
    by_class = raster.reshape(*raster.shape[:2], 2, -1).sum(axis=3)
    counts, times = by_class.sum(axis=1), (by_class * np.arange(raster.shape[1])[:, None]).sum(axis=1)
    tied = (counts[:, 0] == counts[:, 1]) & (times[:, 0] != times[:, 1])
    evaluation = model.evaluate(test)
    assert tied.sum() > 10
    assert (evaluation.verdict.predicted[tied] == times[tied].argmin(axis=1)).all()
    assert (evaluation.verdict.strict[tied] == -1).all()
    clear = counts[:, 0] != counts[:, 1]
    assert (model.predict(test.images)[clear] == counts[clear].argmax(axis=1)).all()


def test_shifts_and_dropout_depend_on_the_trial_alone():
    images, config = np.zeros((2000, 3, 3), np.uint8), GRADED.input.model_copy(update={"shift_pixels": 1})
    images[:, 1, 1] = 1
    moved = with_shifts(images, config, 0, 2000, seed=0)[:, 1, 1] == 0
    assert moved[:1360].mean() == pytest.approx(0.7 * 8 / 9, abs=0.04)
    assert not moved[1360:].any()
    assert (moved[950:] == (with_shifts(images[950:], config, 950, 2000, seed=0)[:, 1, 1] == 0)).all()
    dropped = with_dropout(images + 1, 0.25, 0, seed=0)
    assert (dropped == 0).mean() == pytest.approx(0.25, abs=0.02)
    assert (dropped[133:] == with_dropout(images[133:] + 1, 0.25, 133, seed=0)).all()


def test_a_ramp_rises_away_from_the_median():
    rows = np.tile(np.linspace(0, 100, 101)[:, None], 60)
    brief = {"stopping.max_trials": 10, "error_gated.style": "plain"}
    config = st.SpikingClassifier(settings=brief).fit(rows, np.arange(101) % 2).model_.config
    with pytest.warns(UserWarning, match="missing"):
        inputs = st.prepare(config, np.tile(np.array([-5, 26, 50, 62, 98, np.nan])[:, None], 60))
    assert inputs[:, 0].tolist() == [[255, 0], [128, 0], [0, 0], [0, 64], [0, 255], [0, 0]]


def test_both_values_of_a_flag_are_heard():
    flags = np.random.default_rng(0).random((200, 2)) < [0.2, 0.7]
    model = st.SpikingClassifier().fit(flags, flags[:, 0] ^ flags[:, 1])
    assert model.predict([[0, 0], [0, 1], [1, 0], [1, 1]]).tolist() == [False, True, True, False]


def test_validation_finds_the_few_columns_that_matter():
    rng, labels = np.random.default_rng(0), np.arange(600) % 2
    rows = rng.normal(size=(600, 300))
    rows[:, :2] += 2 * labels[:, None]
    model = st.SpikingClassifier().fit(rows[:200], labels[:200])
    assert model.model_.config.error_gated.style == "sparse"
    assert model.score(rows[200:], labels[200:]) > 0.87  # the best possible is 0.92


def marks(count, wander, seed=0):
    """A mark on noise. The class is its place to the pixel or, if it wanders, its direction."""
    rng, labels = np.random.default_rng(seed), np.arange(count) % 2
    images = np.zeros((count, 20, 20), np.uint8)
    for image, label in zip(images, labels, strict=True):
        row, column = rng.integers(2, 15, 2) if wander else (rng.integers(2, 15), 8 + label)
        image[row : row + (1 if wander and label else 4), column : column + (4 if wander and label else 1)] = 255
    return st.ImageSet(images, labels, ["a", "b"])


@pytest.mark.parametrize("wander", [False, True])
def test_images_are_shifted_only_where_that_helps(wander):
    asked = {"rule": "error-gated", "stopping.max_trials": 5000, "input.shift_until_share": 1}
    chosen = tuned(asked, marks(120, wander))
    assert chosen.get("input.shift_pixels", 0) == wander
    assert chosen.items() >= asked.items()


def test_training_ends_early_where_more_only_learns_noise():
    rng, labels = np.random.default_rng(0), np.arange(400) % 2
    images = rng.integers(0, 200, (400, 20, 20), np.uint8)
    images[:, 10, 8:12] += 40 * labels[:, None].astype(np.uint8)
    asked = {"rule": "error-gated", "input.shift_pixels": 0, "error_gated.style": "plain"}
    assert tuned(asked, st.ImageSet(images, labels, ["a", "b"]))["stopping.max_trials"] < 40_000
    assert tuned(asked, marks(400, wander=True))["stopping.max_trials"] == 40_000


def test_a_baseline_takes_the_shifts_where_they_help_it():
    offered, wiring = GRADED.input.model_copy(update={"shift_pixels": 1}), Wiring(np.zeros(2000, int), None, 2, 1)
    assert len(views_of(offered)) == 4
    train, test = marks(120, wander=True), marks(400, wander=True, seed=1)
    plain, helped = (mlp.fit(Task(train, wiring, 0, each)) for each in (None, offered))
    assert helped.settings["shifted"]
    assert np.mean(helped.predict(test.images) == test.labels) > np.mean(plain.predict(test.images) == test.labels)


@pytest.mark.parametrize("name", ["images", "table"])
def test_a_stored_config_trains_as_it_did(name, tmp_path):
    run = shutil.copytree(FORMATS / "own-v1", tmp_path / "project") / f"{name}-run"
    assert st.load_config(run / "config.yaml") == read_run_config(run)
    data = run.parent / ("images" if name == "images" else "table.csv")
    assert (
        main(["train", "--config", str(run / "config.yaml"), "--dataset", str(data), "--out", str(tmp_path / "x")]) == 0
    )
    assert (tmp_path / "x" / "spike_counts.csv").read_text(encoding="utf-8") == (run / "spike_counts.csv").read_text(
        encoding="utf-8"
    )


def test_a_sweep_from_before_the_graded_recipe_goes_on_without_it(tmp_path):
    words = ["sweep", "--rule", "error-gated", "--set", "stopping.max_trials=300", "--vary", "synapses=500"]
    words += ["--workers", "1", "--out", str(tmp_path)]
    assert main([*words, "--set", "error_gated.recipe=volley"]) == 0
    manifest, first = (
        json.loads((tmp_path / x).read_text(encoding="utf-8")) for x in ("batch.json", "runs/00000.json")
    )
    del manifest["plan"]["settings"]["error_gated.recipe"]
    (tmp_path / "batch.json").write_text(json.dumps(manifest))
    (tmp_path / "runs/00000.json").unlink()
    assert main(words) == 0
    assert json.loads((tmp_path / "runs/00000.json").read_text(encoding="utf-8"))["maps"] == first["maps"]
