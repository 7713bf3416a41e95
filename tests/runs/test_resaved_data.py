"""Training examples are known again after they have been saved with other last digits."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from common.own_data import BRIEF

import spike_turnover as st
from spike_turnover.cli import main

pytestmark = [pytest.mark.usefixtures("no_drawing"), pytest.mark.filterwarnings("ignore::UserWarning")]
QUICKLY = ["--set", "stopping.max_trials=300", "--synapses", "300"]


def rows(seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.normal(size=(200, 12))).add_prefix("f").assign(label=rng.integers(2, size=200))


def metrics_after(*words):
    out = f"after{words[1]}"
    assert main([*words, "--out", out]) == 0
    return json.loads(Path(out, "metrics.json").read_bytes())


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows(0).to_csv("full.csv", index=False)
    pd.concat([rows(0), rows(1)[:50]]).to_csv("short.csv", index=False, float_format="%.3g")
    assert main(["train", "--dataset", "full.csv", *QUICKLY, "--out", "run"]) == 0
    return "run"


def test_rows_with_fewer_digits_are_not_scored(run):
    metrics = metrics_after("evaluate", run, "--dataset", "short.csv")
    assert (metrics["trained_examples"], metrics["test_images"]) == (160, 90)
    assert metrics_after("train", "--dataset", "full.csv", "--test-dataset", "short.csv", *QUICKLY)["test_images"] == 50
    rows(3).to_csv("later.csv", index=False)
    words = ["train", "--from", run, "--dataset", "later.csv", "--test-dataset", "short.csv"]
    assert metrics_after(*words, "--set", "continual.most_trials=300")["test_images"] == 90


def test_new_rows_are_all_scored(run):
    rows(2).to_csv("new.csv", index=False)
    assert metrics_after("evaluate", run, "--dataset", "new.csv")["test_images"] == 200


def test_the_model_of_a_finished_run_is_not_replaced(run):
    with pytest.raises(st.InputError, match="model of a finished run"):
        st.save(st.load(run), f"{run}/checkpoint.safetensors")


def test_a_pickle_holds_no_line_of_the_program_and_a_new_fit_refuses_other_units():
    config, train, _ = st.own_data(rows(0), settings=BRIEF)
    model = st.Classifier(config).fit(train)
    assert __file__.encode() not in pickle.dumps(model)
    with pytest.raises(st.InputError, match="beyond the range of column 'f0'"):
        model.fit(rows(0).assign(f0=lambda table: table["f0"] + 1000))


def test_a_row_of_units_may_have_1_for_no_unit(tmp_path):
    lines = rows(0)[["f0", "f1", "f2", "label"]].to_csv(index=False).splitlines()
    (tmp_path / "units.csv").write_text("\n".join([lines[0], "m/s^2,degC,1,", *lines[1:]]))
    _, train, test = st.own_data(tmp_path / "units.csv", settings=BRIEF)
    assert len(train) + len(test) == 200
