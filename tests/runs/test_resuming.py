"""A run that was stopped goes on to the result of an unbroken one."""

import os
import signal
import sys
import time

import pytest
from common.classifiers import same_state, short_model
from common.paths import ROOT
from common.processes import start_python

from spike_turnover import load, save
from spike_turnover.cli import main
from spike_turnover.runs.interrupts import deferred_stop


def test_ctrl_break_lets_a_job_save_first(monkeypatch):
    if not hasattr(signal, "SIGBREAK"):
        monkeypatch.setattr(signal, "SIGBREAK", signal.SIGWINCH, raising=False)
    with deferred_stop() as received:
        signal.raise_signal(signal.SIGBREAK)
    assert received == [signal.SIGBREAK]


def assert_same_run(folder, expected):
    assert same_state(load(folder), load(expected))
    for name in ("history.csv", "predictions.csv", "spike_counts.csv"):
        assert (folder / name).read_bytes() == (expected / name).read_bytes()


@pytest.mark.parametrize("stop_after", [10, 30])
def test_a_saved_model_trains_on_to_the_same_result(tmp_path, stop_after):
    model, train, test = short_model()
    for row in model.training_steps(train, test):
        if row["trial"] == stop_after:
            save(model, tmp_path / "model.safetensors")
    resumed = load(tmp_path / "model.safetensors").fit(train, test)
    assert same_state(resumed, model)
    assert resumed.history == model.history


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("after", "name"),
    [
        ("config.yaml", "SIGKILL"),
        ("checkpoint.safetensors", "SIGKILL"),
        ("config.yaml", "SIGTERM"),
        ("config.yaml", "SIGINT"),
    ],
)
@pytest.mark.usefixtures("no_drawing")
def test_a_killed_run_resumes_to_the_unbroken_result(main_job, tmp_path, tmp_path_factory, after, name):
    log = tmp_path_factory.mktemp("killed") / "log"
    job = start_python(ROOT / "train.py", "--out", tmp_path, log=log)
    while not (tmp_path / after).exists() and job.is_alive():
        time.sleep(0.005)
    time.sleep(0.05)
    os.kill(job.pid, signal.Signals[name])
    job.join()
    message = log.read_text(encoding="utf-8")
    assert not (tmp_path / "metrics.json").exists()
    if name != "SIGKILL":
        assert "--resume" in message
        assert not load(tmp_path).learner.finished
    assert main(["train", "--resume", "--out", str(tmp_path)]) == 0
    assert_same_run(tmp_path, main_job)
