"""The train and evaluate commands, on good input and bad."""

import json
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from common.classifiers import SHORT_FLAGS
from common.paths import ROOT, SHAPES_REFERENCE

from spike_turnover.cli import main


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_the_main_job_learns_and_fills_its_folder(main_job):
    metrics = json.loads((main_job / "metrics.json").read_text(encoding="utf-8"))
    assert metrics["engine"] == "cpu"
    assert metrics["plastic_synapses"] == 1000
    assert 0.74 < metrics["strict_accuracy"] <= metrics["test_accuracy"] < 0.92
    predictions, history = pd.read_csv(main_job / "predictions.csv"), pd.read_csv(main_job / "history.csv")
    assert (predictions["label"] == predictions["predicted"]).mean() == metrics["test_accuracy"]
    assert history["trial"].iloc[-1] == metrics["training_trials"] < 200
    assert len(list(main_job.glob("figures/*.png"))) == 7


def test_evaluating_repeats_the_run_and_changes_nothing(main_job, tmp_path):
    before = contents(main_job)
    assert main(["evaluate", str(main_job), "--threads", "1", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "spike_counts.csv").read_bytes() == before[main_job / "spike_counts.csv"]
    assert contents(main_job) == before


@pytest.mark.slow
def test_the_authors_network_gives_the_authors_file(tmp_path):
    network, images = SHAPES_REFERENCE / "trained_network.csv", SHAPES_REFERENCE / "test_images.csv"
    words = [
        "--lamodel-network",
        network,
        "--config",
        "configs/shapes.yaml",
        "--dataset",
        images,
        "--out",
        tmp_path,
    ]
    subprocess.run([sys.executable, ROOT / "evaluate.py", *words], check=True, cwd=tmp_path)
    ours, theirs = (
        pd.read_csv(tmp_path / "spike_counts.csv"),
        pd.read_csv(SHAPES_REFERENCE / "test_spike_counts.csv"),
    )
    assert (ours == theirs).all(axis=None)


@pytest.mark.parametrize("words", [["--help"], ["--set", "sede=1"]])
def test_help_and_config_errors_import_nothing_heavy(words):
    result = subprocess.run([sys.executable, "-X", "importtime", ROOT / "train.py", *words], capture_output=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.decode().splitlines()}
    assert "argparse" in imported
    assert not imported & {"torch", "llvmlite", "pandas", "matplotlib"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--set", "turnover.every_trial=5"], "Did you mean 'turnover.every_trials'"),
        (["--set", "max_rate=5"], "Did you mean 'input.max_rate_hz'"),
        (["--set", "stopping.strong_share=2"], "stopping.strong_share is 2"),
        (["--set", "seed"], "KEY=VALUE"),
        (["--synapses", "0"], "network.plastic_synapses is 0"),
        (["--dataset", "mnist", "--digits", "3", "3"], "same digit twice"),
        (["--digits", "3", "8"], "--dataset mnist"),
        (["--threads", "0"], "--threads"),
        (["--device", "cuda:99"], "--device cpu"),
        (["--device", "abacus"], "not a device"),
        (["--config", "nowhere.yaml"], "nowhere.yaml"),
        (["--resume"], "is not a run"),
    ],
)
def test_bad_training_input(refusal, tmp_path, words, cause):
    assert cause in refusal("train", *words, "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_bad_evaluation_input(refusal, main_job, tmp_path):
    assert "is not a run" in refusal("evaluate", tmp_path)
    pd.DataFrame([[0] * 785], columns=["label", *(f"pixel{k}" for k in range(784))]).to_csv(
        tmp_path / "big.csv", index=False
    )
    assert re.search("784.*400", refusal("evaluate", main_job, "--dataset", tmp_path / "big.csv"))
    network = SHAPES_REFERENCE / "trained_network.csv"
    assert re.search("400.*784", refusal("evaluate", "--lamodel-network", network, "--config", "mnist"))


@pytest.mark.parametrize("damage", [lambda data: data[:5000], lambda data: b"", lambda data: data[:-99] + bytes(99)])
def test_a_damaged_checkpoint_is_refused(refusal, main_job, tmp_path, damage):
    file = shutil.copytree(main_job, tmp_path / "run") / "checkpoint.safetensors"
    file.write_bytes(damage(file.read_bytes()))
    assert "cut short or damaged" in refusal("evaluate", file.parent)
    assert "cut short or damaged" in refusal("train", "--resume", "--out", file.parent)


def test_no_run_is_overwritten(refusal, main_job):
    before = contents(main_job)
    assert "--resume" in refusal("train", "--out", main_job)
    assert "seed is 0, not 1" in refusal("train", "--resume", "--seed", "1", "--out", main_job)
    assert "overwritten" in refusal("evaluate", main_job, "--out", main_job)
    assert main(["train", "--resume", "--out", str(main_job)]) == 0
    assert contents(main_job) == before


@pytest.mark.slow
@pytest.mark.parametrize(("setting", "status"), [("input.max_rate_hz=0.1", "silent"), ("synapses=100000", "saturated")])
def test_a_network_that_cannot_tell_is_reported(refusal, tmp_path, setting, status):
    message = refusal("train", *SHORT_FLAGS, "--set", setting, "--out", tmp_path)
    assert status in message
    assert "input.max_rate_hz" in message
    assert json.loads((tmp_path / "metrics.json").read_text(encoding="utf-8"))["status"] == status
