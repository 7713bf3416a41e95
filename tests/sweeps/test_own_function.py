"""`sweep` with a user's function."""

import subprocess
import sys

import pandas as pd
import pytest

import spike_turnover as st
from spike_turnover.cli import main

SCRIPT = """
import spike_turnover as st

OFFSET = 100

def measure(size, seed):
    return OFFSET + size * seed

print(st.sweep(measure, {"size": [2, 3]}, seeds=2, out="out", workers=1)["result"].tolist())
"""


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

    with pytest.warns(UserWarning, match="has changed since 12"):
        assert st.sweep(measure, {"size": [1, 2, 3], "kind": ["a", "b"]}, seeds=2, out=out).equals(table)
    with pytest.raises(st.InputError, match="holds a different sweep"):
        st.sweep(measure, {"size": [1], "kind": ["c"]}, out=out)


@pytest.mark.slow
def test_a_script_needs_no_guard_against_being_run_again(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[100, 102, 100, 103]"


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
