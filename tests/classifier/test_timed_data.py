"""A network learns from the timing of spikes, and its run is scored, resumed and compared."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from common.classifiers import NAMED, NAMED_FLAGS
from common.timed_data import accuracy, bumps, orders
from sklearn.model_selection import cross_val_score

import spike_turnover as st
from spike_turnover.cli import main
from spike_turnover.data.encoders.preparation import candidate_preparations
from spike_turnover.data.readers.arrays import from_arrays
from spike_turnover.data.readers.examples import Reading
from spike_turnover.runs import training

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEP = {"preparation.timed.step_ms": 5}
SAME_INPUTS = {"data.unit_columns": ["unit"], "data.split_by": "random"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timed")
    orders().to_csv(folder / "spikes.csv.gz", index=False)
    words = ["train", "--dataset", str(folder / "spikes.csv.gz"), *NAMED_FLAGS, "--set=preparation.timed.step_ms=5"]
    assert (
        main([*words, "--group-by", "mouse", "--unit-columns", "unit", "--show-examples", "--out", str(folder / "run")])
        == 0
    )
    return folder / "run"


@pytest.mark.slow
def test_a_table_of_spikes_is_learned_by_trial_with_a_whole_animal_held_out(run):
    assert json.loads((run / "metrics.json").read_text(encoding="utf-8"))["test_accuracy"] == 1
    names = pd.read_csv(run / "predictions.csv")["image"]
    assert len(names) == 8  # 4 of the animal's 12 trials equal a training trial
    assert names.str[:2].nunique() == 1
    assert all(
        f'alt="{name}"' in (run / "report.html").read_text(encoding="utf-8") for name in ("examples", "branches")
    )


def test_order_needs_delays_and_turnover_redraws_them(run):
    model = st.load(run)
    synapses, fresh = model.network.projections["pixels"], st.Classifier(model.config).network.projections["pixels"]
    assert (synapses.delay_ms != fresh.delay_ms).float().mean() > 0.2
    assert set(synapses.delay_ms.tolist()) == set(range(0, 55, 5))
    assert accuracy(orders(200), **STEP, **SAME_INPUTS, **{"time.delay_steps": 0, "time.tau_steps": 1}) < 0.75


def test_odd_trials_are_handled_and_counted_at_prediction(run, tmp_path, capsys):
    odd = [
        (0, None, None, "up"),
        (1, 9, 5, "up"),
        (1, 0, 6, "up"),
        (1, 0, 5, "up"),
        (1, 1, 900, "up"),
        (1, 2, None, "up"),
    ]
    new = pd.concat([pd.DataFrame(odd, columns=list(orders())[:4]), orders(6, seed=1)[8:].drop(columns="mouse")])
    new.to_csv(tmp_path / "new.csv", index=False)
    assert main(["evaluate", str(run), "--dataset", str(tmp_path / "new.csv"), "--out", str(tmp_path / "out")]) == 0
    said = capsys.readouterr().err
    for words in (
        "have no spike",
        "were sorted",
        "training data lacks",
        "outside the window",
        "share a step",
        "lack a unit",
    ):
        assert next(line for line in said.splitlines() if words in line).removeprefix("Left out ").startswith("1 ")
    found = pd.read_csv(tmp_path / "out" / "predictions.csv")
    assert found["predicted"][0] == -1
    assert (found["predicted"] == found["label"])[2:].all()


@pytest.mark.usefixtures("no_drawing")
def test_a_stopped_run_resumes_to_the_same_result(run, tmp_path, monkeypatch):
    copy = shutil.copytree(run, tmp_path / "run")
    config = st.load_config(run / "config.yaml")
    model = st.Classifier(config)
    next(model.training_steps(st.load_dataset(config)[0]))
    (copy / "metrics.json").unlink()
    st.save(model, copy / training.run_folder.CHECKPOINT)
    assert main(["train", "--resume", "--out", str(copy)]) == 0
    assert (copy / "spike_counts.csv").read_text(encoding="utf-8") == (run / "spike_counts.csv").read_text(
        encoding="utf-8"
    )


def test_the_torch_engine_predicts_the_same(run):
    config = st.load_config(run / "config.yaml")
    test = pickle.loads(pickle.dumps(st.load_dataset(config)[1]))
    assert (st.load(run, engine="torch").spike_counts(test.images) == st.load(run).spike_counts(test.images)).all()
    with pytest.raises(st.InputError, match="prepared spikes"):
        st.load(run).predict(np.zeros((2, 1, 4), np.uint8))


@pytest.mark.slow
def test_baselines_for_time_have_the_runs_size_and_learn_the_order(run, refusal, monkeypatch):
    from spike_turnover.baselines.timed import networks

    monkeypatch.setattr(networks, "MOST_SEARCH_STEPS", 2)
    monkeypatch.setattr(networks, "MOST_STEPS", 100)
    assert main(["compare", str(run), "--models", "logistic_on_bins", "convolution", "recurrent_snn"]) == 0
    table = pd.read_csv(run / "baselines.csv", index_col="model")
    assert table.loc[["convolution", "recurrent_snn"], "parameters"].between(550, 700).all()
    assert table.loc[["convolution", "recurrent_snn"], "test_accuracy"].min() > 0.8
    assert "does not suit" in refusal("compare", run, "--models", "tuned_mlp")


@pytest.mark.slow
def test_trial_runs_choose_a_clock_for_latency_and_counts_for_rates():
    rng, labels = np.random.default_rng(0), np.arange(80) % 2
    latency = pd.DataFrame({"trial": range(80), "unit": 0, "time_ms": 20 + 50 * labels + rng.integers(9, size=80)})
    config, train, test = st.own_data(latency.assign(label=labels), settings={"synapses": 400, **STEP})
    assert config.time.clock_inputs
    assert st.Classifier(config).fit(train).evaluate(test).accuracy == 1
    rates = np.full((80, 12, 200), 0.04)
    rates[labels == 1, :6, 120:] = rates[labels == 0, 6:, 120:] = 0.08
    examples = from_arrays(rng.random(rates.shape) < rates, labels, reading=Reading(kind="spikes"))
    counts = candidate_preparations(examples, st.load_config(None, {"rule": "error-gated"}))[2]
    assert (counts.encoding, counts.timed.counted_s) == ("ramps", (0.12, 0.2))
    assert accuracy(rng.random(rates.shape) < rates, labels, **{"preparation.encoding": "ramps"}) > 0.85


def test_an_oscillation_survives_being_averaged_into_steps():
    rng, labels = np.random.default_rng(0), np.arange(40) % 2
    waves = np.sin(2 * np.pi * (np.arange(1280) / np.where(labels, 4, 10)[:, None] + rng.random((40, 1))))
    assert (
        accuracy(waves[:, None] + rng.normal(0, 0.1, (40, 1, 1280)), labels, **{"preparation.timed.step_ms": 20}) == 1
    )


def test_scikit_learn_cross_validates_ragged_series():
    assert cross_val_score(st.SpikingClassifier(settings=NAMED), *bumps(), cv=2).min() > 0.9
