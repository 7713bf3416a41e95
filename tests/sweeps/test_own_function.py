"""`sweep` with a user's function."""

import json
import math
import os
import subprocess
import sys
from functools import partial

import pandas as pd
import psutil
import pytest

import spike_turnover as st
from spike_turnover.cli import main

SCRIPT = """
import multiprocessing, os, subprocess, sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import helpers
import spike_turnover as st

OFFSET = 100
helpers.GAIN = 2
helpers.Cell.bias = 1000

class Soma(st.LIF):
    unit: float = 1

@cache
def triangle(n):
    return n and n + triangle(n - 1)

def prepare(offset):
    global OFFSET
    OFFSET = offset

def work(n):
    return OFFSET + helpers.scaled(triangle(n)) * int(Soma().unit)

def measure(way, seed):
    if way == "here":
        return work(3)
    if way == "joblib":
        import joblib
        return joblib.Parallel(2)(joblib.delayed(abs)(n) for n in (-1112, 1))[0]
    if way == "loader":
        from torch.utils.data import DataLoader
        return next(iter(DataLoader([3], num_workers=1, collate_fn=lambda batch: work(batch[0]))))
    if way == "futures":
        with ProcessPoolExecutor(1) as pool:
            return pool.submit(work, 3).result()
    with multiprocessing.get_context(way).Pool(1, prepare, [200]) as pool:
        return pool.apply(work, [3]) - 100

ways = ["here", "futures", "joblib", "loader", *multiprocessing.get_all_start_methods()]
print(set(st.sweep(measure, {"way": ways}, out="out", workers=1)["result"]))
"""
HELPERS = """
GAIN = 1

class Cell:
    bias = 0

def scaled(x):
    return GAIN * x + Cell().bias
"""


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers", "no_drawing")
def test_a_sweep_runs_only_what_is_missing_or_failed_and_reports(tmp_path):
    log, out, mended = tmp_path / "calls", tmp_path / "out", tmp_path / "mended"

    def measure(size, kind, seed):
        with log.open("a") as file:
            print(size, kind, seed, file=file)
        if size == 3 and not mended.exists():
            raise ValueError("too large")
        return {"mean": size * 10 - seed, "undefined": float("nan"), "word": kind * 2}

    with pytest.warns(UserWarning, match="2 of 4 runs failed. The first: ValueError: too large"):
        st.sweep(measure, {"size": [1, 3], "kind": ["a", "b"]}, out=out, workers=1)
    mended.touch()
    log.unlink()
    table = st.sweep(measure, {"size": [1, 2, 3], "kind": ["a", "b"]}, seeds=2, out=out, workers=1)
    calls = log.read_text().splitlines()
    assert len(calls) == 10
    assert not {"1 a 0", "1 b 0"} & set(calls)
    assert (table["mean"] == table["size"] * 10 - table["seed"]).all()
    assert pd.read_csv(out / "results.csv")["word"].tolist() == ["aa", "aa", "bb", "bb"] * 3
    (out / "report.html").unlink()
    assert main(["report", str(out)]) == 0
    assert "29.500" in (out / "report.html").read_text(encoding="utf-8")

    def measure(size, kind, seed):
        return 0

    before = contents(out)
    with pytest.raises(st.InputError, match=r"has changed since the 12 results .* Choose another `out`"):
        st.sweep(measure, {"size": [1, 2, 3, 4], "kind": ["a", "b"]}, seeds=2, out=out)
    assert contents(out) == before
    with pytest.raises(st.InputError, match="holds a different sweep"):
        st.sweep(measure, {"size": [1], "kind": ["c"]}, out=out)


@pytest.mark.slow
def test_an_unguarded_script_may_set_its_modules_up_and_start_processes_and_resumes(tmp_path):
    (tmp_path / "helpers.py").write_text(HELPERS)
    for hash_seed, comment in (("1", ""), ("2", "# A comment\nUNRELATED = 1")):
        (tmp_path / "script.py").write_text(comment + SCRIPT)
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True)
        assert done.stdout.strip() == b"{1112}", done.stderr.decode()
    assert b"already finished" in done.stderr


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers", "no_drawing")
def test_a_call_that_exits_is_a_failed_row_and_no_process_is_left(tmp_path):
    def measure(how, seed):
        sleeper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
        (tmp_path / f"{sleeper.pid}.pid").touch()
        (tmp_path / f"{os.getpid()}.pid").touch()
        if how == "raise":
            raise KeyboardInterrupt
        return {"exit": sys.exit, "_exit": os._exit, "return": lambda _: -math.inf}[how](3)

    with pytest.warns(UserWarning, match="3 of 4 runs failed"):
        table = st.sweep(measure, {"how": ["exit", "_exit", "raise", "return"]}, out=tmp_path / "out", workers=1)
    assert table["error"].tolist()[:3] == [
        "SystemExit: 3",
        "Its process ended with exit code 3.",
        "KeyboardInterrupt: ",
    ]
    assert table["result"].iloc[3] == -math.inf
    started = {int(file.stem) for file in tmp_path.glob("*.pid")}
    assert len(started) >= 6
    assert not [each for each in started if psutil.pid_exists(each) and psutil.Process(each).status() != "zombie"]


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers", "no_drawing")
def test_a_change_to_a_file_or_an_argument_is_refused_once_there_are_results(tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    data.mkdir()
    (data / "a.txt").write_text("7")

    def measure(divisors, seed):
        return sum(int(file.read_text()) for file in data.iterdir()) / divisors[0]

    def swept(divisor):
        return st.sweep(partial(measure, [divisor]), out=out, workers=1)

    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        swept(0)
    assert swept(2)["result"].item() == 3.5
    with pytest.raises(st.InputError, match="arguments"):
        swept(1)
    (data / "a.txt").write_text("8")
    with pytest.raises(st.InputError, match=r"what it reads from .*a\.txt"):
        swept(2)
    (data / "a.txt").write_text("7")
    assert swept(2)["result"].item() == 3.5
    (data / "b.txt").write_text("1")
    with pytest.raises(st.InputError, match=r"what it reads from .*data\."):
        swept(2)

    manifest = json.loads((out / "batch.json").read_text())
    del manifest["plan"]["depends_on"]
    (out / "batch.json").write_text(json.dumps(manifest))
    with pytest.raises(st.InputError, match="a release that did not note"):
        swept(2)
    assert main(["report", str(out)]) == 0


@pytest.mark.parametrize("name", ["results.csv", "report.html", "figures", "runs"])
def test_a_file_of_the_users_is_not_replaced(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(st.InputError, match=f"already holds {name}"):
        st.sweep(lambda seed: 0, out=tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"sizes": [1]}, {}, "cannot be called with sizes, seed"),
        ({"size": 1}, {}, "needs a list"),
        ({"size": [st.LIF()]}, {}, "vary its name"),
        ({"size": [1, 1.0]}, {}, "appears twice"),
        ({"seed": [1]}, {}, "Cannot vary 'seed'"),
        ({"size": [1]}, {"seeds": [0.5]}, "whole numbers"),
        ({"size": [1]}, {"workers": 0}, "1 or more"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(vary, options, message, tmp_path):
    with pytest.raises(st.InputError, match=message):
        st.sweep(lambda size, seed: 0, vary, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers", "no_drawing")
def test_a_file_that_is_open_for_writing_too_is_an_input_if_it_is_only_read(tmp_path):
    def gain(seed):
        with (tmp_path / "gain.txt").open("r+") as file:
            return float(file.read())

    (tmp_path / "gain.txt").write_text("1")
    assert st.sweep(gain, out=tmp_path / "out", workers=1)["result"].item() == 1
    (tmp_path / "gain.txt").write_text("2")
    with pytest.raises(st.InputError, match=r"what it reads from .*gain\.txt"):
        st.sweep(gain, out=tmp_path / "out", workers=1)
