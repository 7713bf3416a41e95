"""Sweeps on local workers and on a cluster, also when parts of it fail."""

import html
import os
import shutil
import socket
import time
from contextlib import ExitStack
from functools import partial

import dask
import numpy as np
import pandas as pd
import pytest
from common.classifiers import SHORT, SHORT_FLAGS, short_model
from common.images import write_idx_files
from common.paths import ROOT
from common.processes import start_python

from spike_turnover.cli import main
from spike_turnover.data.shapes import draw_shapes
from spike_turnover.support.versions import _versions, versions
from spike_turnover.sweeps.batch import Batch
from spike_turnover.sweeps.cluster import Cluster, _guarded, completed
from spike_turnover.sweeps.config import load_sweep, parse_vary

GRID = [
    "sweep",
    *SHORT_FLAGS,
    "--vary",
    "synapses=500,1000,2000",
    "--vary",
    "turnover.mode=random,none",
    "--seeds",
    "4",
]


def results(folder):
    return pd.read_csv(folder / "results.csv").drop(columns=["seconds_train", "seconds_test"])


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, job):
    deadline = time.monotonic() + 120
    while not condition():
        assert job.is_alive() and time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Its worker is a new interpreter, as a user's is."""
    folder = tmp_path_factory.mktemp("sweep") / "<b>&name"
    assert main([*GRID, "--workers", "1", "--out", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real scheduler and two workers on loopback, in a folder that holds none of the client's files."""
    address, elsewhere = f"tcp://127.0.0.1:{free_port()}", tmp_path_factory.mktemp("workers")
    with ExitStack() as stack:

        def start(log, *words):
            quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            process = start_python("-m", "dask", *words, *quiet, log=elsewhere / log)
            stack.callback(process.join)
            stack.callback(process.kill)
            return process

        start("scheduler.log", "scheduler", "--port", address.rpartition(":")[2])
        workers = [start(f"worker{k}.log", "worker", address, "--nthreads", "1", "--no-nanny") for k in range(2)]
        from distributed import Client

        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, workers


@pytest.mark.slow
def test_a_row_of_a_sweep_is_that_run(swept):
    table = results(swept)
    assert list(table.columns[:4]) == ["synapses", "turnover.mode", "seed", "status"]
    assert len(table) == 24
    model, train, test = short_model({"synapses": 2000, "turnover": "none", "seed": 3})
    assert table["test_accuracy"].iloc[-1] == model.fit(train).evaluate(test).accuracy
    assert table["test_accuracy"].nunique() > 5


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
def test_the_same_command_again_runs_nothing(swept):
    before = {file: file.stat().st_mtime_ns for file in swept.glob("runs/*")}
    assert main([*GRID, "--out", str(swept)]) == 0
    assert {file: file.stat().st_mtime_ns for file in swept.glob("runs/*")} == before


@pytest.mark.slow
def test_the_report_stands_alone_and_escapes_names(swept):
    page = (swept / "report.html").read_text(encoding="utf-8")
    assert html.escape("<b>&name") in page
    assert "<b>" not in page
    assert page.count("<img") == page.count('src="data:image/png') == 4
    assert all(word in page for word in ("synapses × turnover.mode", "p_bonferroni", "--seeds 4", "llvmlite"))


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
def test_workers_need_no_files_and_a_failed_run_spares_the_rest(cluster, tmp_path, monkeypatch, refusal):
    monkeypatch.chdir(tmp_path)
    images = np.pad(draw_shapes(10, 0, 2, np.random.default_rng(0)).images, ((0, 0), (4, 4), (4, 4)))
    write_idx_files(tmp_path / "here" / "MNIST" / "raw", images, [3, 8] * 10)
    words = [
        "--dataset",
        "mnist",
        "--data-dir",
        "here",
        "--synapses",
        "4000",
        "--vary",
        "digits=3v8,3v5",
        "--scheduler",
        cluster[0],
    ]
    flags = [flag for flag in SHORT_FLAGS if "shapes" not in flag]
    assert "1 of 2 runs failed" in refusal("sweep", *flags, *words, "--out", "out")
    table = results(tmp_path / "out")
    assert table["status"].tolist() == ["ok", "failed"]
    assert "Class '5' has no training example" in table["error"][1]


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
def test_a_killed_worker_and_a_killed_client_change_nothing(cluster, swept, tmp_path, tmp_path_factory):
    address, workers = cluster
    words = [*GRID, "--scheduler", address, "--out", str(tmp_path)]
    job = start_python("-m", "spike_turnover", *words, log=tmp_path_factory.mktemp("client") / "log")
    wait_for(lambda: len(list(tmp_path.glob("runs/*.json"))) >= 2, job)
    workers[0].kill()
    wait_for(lambda: len(list(tmp_path.glob("runs/*.json"))) >= 16, job)
    job.kill()
    job.join()
    assert main(words) == 0
    pd.testing.assert_frame_equal(results(tmp_path), results(swept))


def test_any_exception_becomes_a_recorded_cause():
    assert _guarded(lambda: 1 / 0) == {
        "status": "failed",
        "error": "ZeroDivisionError: division by zero",
        "versions": versions(),
    }


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
def test_a_result_of_another_version_is_refused_and_a_resumed_sweep_warns(
    cluster, swept, tmp_path, monkeypatch, refusal
):
    folder = shutil.copytree(swept, tmp_path / "copy")
    (folder / "runs" / "00003.json").unlink()
    ours = versions()["spike-turnover"]
    monkeypatch.setitem(_versions(), "spike-turnover", "9.9")
    message = refusal(*GRID, "--scheduler", cluster[0], "--out", folder)
    assert f"warning: earlier runs were made with spike-turnover {ours}, and here 9.9" in message
    assert f"its worker has spike-turnover {ours}, and here 9.9" in message
    assert (results(folder)["status"] == "failed").sum() == 1


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_only_the_call_that_ends_its_worker_is_blamed():
    def call(number):
        time.sleep(0.2)  # so that the others are on the worker by then
        return os._exit(1) if number == 0 else {"status": "ok"}

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), Cluster(workers=1).connect(3) as client:
        found = dict(completed(client, [(number, partial(call, number)) for number in range(3)]))
    assert [found[number]["status"] for number in range(3)] == ["failed", "ok", "ok"]


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
def test_a_sweep_grows_by_seeds_and_values_and_runs_only_what_is_new(cluster, swept, tmp_path, refusal):
    def words(synapses, seeds):
        grid = ["--vary", f"synapses={synapses}", "--vary", "turnover.mode=random,none", "--seeds", str(seeds)]
        return ["sweep", *SHORT_FLAGS, *grid, "--scheduler", cluster[0], "--out", str(tmp_path)]

    assert main(words("2000", 2)) == 0
    before = {file: file.stat().st_mtime_ns for file in tmp_path.glob("runs/*")}
    assert main(words("1000,2000", 3)) == main(words("500,1000,2000", 4)) == main(["report", str(tmp_path)]) == 0
    assert {file: file.stat().st_mtime_ns for file in before} == before
    assert len(list(tmp_path.glob("runs/*"))) == 24
    pd.testing.assert_frame_equal(results(tmp_path), results(swept))
    assert "different sweep" in refusal(*words("500,1000,2000", 3))
    assert "different sweep" in refusal(*words("500,1000,3000", 4))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--vary", "turnovr=none"], "Did you mean"),
        (["--vary", "turnover="], "grid is empty"),
        ([], "grid is empty"),
        (["--vary", "synapses=500,-1"], "plastic_synapses is -1"),
        (["--vary", "synapses=500,500"], "twice"),
        (["--vary", "digits=3v8"], "--dataset mnist"),
        (["--vary", "synapses=500", "--baselines", "mlp"], "no baseline"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(refusal, tmp_path, words, cause):
    assert cause in refusal("sweep", *words, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_unreachable_scheduler_is_refused(refusal, tmp_path, monkeypatch):
    monkeypatch.setattr("spike_turnover.sweeps.cluster._CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "Cannot reach" in refusal(*GRID, "--scheduler", address, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_folder_with_other_work_is_refused(refusal, swept, main_job):
    before = (swept / "results.csv").read_bytes()
    assert "different sweep" in refusal(*GRID, "--difficulty", "easy", "--out", swept)
    assert "overwritten" in refusal(*GRID, "--out", main_job)
    assert "overwritten" in refusal("train", "--out", swept)
    assert (swept / "results.csv").read_bytes() == before


def test_the_shipped_sweeps_have_the_papers_sizes():
    sizes = {
        file.stem: len(list(load_sweep(file, {}, []).points())) for file in (ROOT / "configs" / "sweeps").glob("*.yaml")
    }
    paper = {"overlap-stability": 360, "difficulty": 120, "budget": 360, "constrained": 180, "linear-dendrites": 120}
    assert sizes.items() >= (paper | {"digit-pairs": 450}).items()


@pytest.mark.parametrize("text", ["digits=01,38", "digits=0v1,3 8", "data.digits=[0,1],[3,8]"])
def test_ways_to_write_digits(text):
    sweep = load_sweep(None, SHORT | {"data.dataset": "mnist"}, [parse_vary(text)])
    assert [point.config.data.digits for point in sweep.points()] == [(0, 1), (3, 8)]


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_runs_that_go_to_a_worker_together_each_keep_their_own_result(tmp_path):
    def make_call(number):
        def call(gpu):
            from spike_turnover.engines.together import served

            company = served(lambda all: [len(all)] * len(all), number)
            return {"status": "ok", "metrics": {"inverse": 1 / (number - 3), "company": company, "gpu": gpu}}

        return call

    batch = Batch(tmp_path, "sweep", {}, [{"seed": k} for k in range(5)])
    batch.run(make_call, Cluster(gpus=2), "", at_once=128)
    table = batch.table()
    assert table["status"].tolist() == ["ok", "ok", "ok", "failed", "ok"]
    assert table["inverse"].dropna().tolist() == [-1 / 3, -1 / 2, -1, 1]
    assert table["company"].dropna().tolist() == [3, 3, 3, 2]
    assert sorted(table["gpu"].dropna().unique()) == [0, 1]
