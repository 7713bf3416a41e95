"""The study: its targets, its report and its refusals."""

import json
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from burst_targets import compare

from spike_turnover import Dataset, InputError
from spike_turnover.reports.page import Page
from spike_turnover.studies.burst_consolidation import patterns
from spike_turnover.studies.burst_consolidation.config import BurstConsolidationConfig
from spike_turnover.studies.burst_consolidation.study import STUDY
from spike_turnover.studies.config import load_study_config


def settings(values):
    return load_study_config(BurstConsolidationConfig, values)


@cache
def run(task, variant, cycles=1, step_ms=0.01):
    config = settings({"most_cycles": cycles, "circuit.step_ms": step_ms})
    return STUDY.run(config, {"task": task, "variant": variant}, 0, None)


@pytest.mark.slow
def test_the_switch_and_three_cycles_of_the_square_meet_their_targets():
    results = pd.DataFrame({"task": ["switch", "square"], "variant": "plain"})
    table = compare(results, [run("switch", "plain"), run("square", "plain", 3)])
    assert list(table["verdict"]) == ["met"] * (18 + 5), table


@pytest.mark.slow
@pytest.mark.parametrize("step_ms", [0.01, 0.005])
def test_halving_the_step_changes_no_conclusion(step_ms):
    """The benchmark's --halve has every task at full length."""
    assert run("switch", "plain", 1, step_ms)["metrics"]["inhibitory_spikes_per_burst"] == 4
    rest, fixed, plastic = (run("bars", scenario, 1, step_ms)["metrics"] for scenario in ("S1", "S2", "S3"))
    assert rest["final_w_on"] == pytest.approx(0.74, abs=0.01)
    assert [fixed["final_w_on"], fixed["final_w_off"]] == pytest.approx([0.49, 0.49], abs=0.015)
    assert [rest["late_own"], fixed["late_own"]] == pytest.approx([0.02, 0.02])
    assert plastic["late_own"] > 0.022 > 0.02 > plastic["late_unused"]


@pytest.mark.slow
def test_digits_and_every_kind_of_figure_reach_the_report(tmp_path, monkeypatch):
    images = np.zeros((2, 28, 28), dtype=np.uint8)
    images[0, 12, 12:16] = images[1, 13:16, 15] = 200
    monkeypatch.setattr(patterns, "load_mnist", lambda *_, **__: Dataset(images, [0, 1], "01"))
    small = {"images.digits": [0, 1], "images.side_pixels": 4, "test.pattern_ms": 100, "most_cycles": 2}
    config = settings(small | {"tonic_ms": 1000, "burst_ms": 1000, "probes.map_ms": 500})
    given = STUDY.read_input(config, None)
    assert given == [[[0, 1, 2, 3]], [[7, 11, 15]]]
    labels = list({each["task"]: each for each in STUDY.conditions(config)}.values())
    assert len(labels) == 12
    details = [json.loads(json.dumps(STUDY.run(config, each, 0, given), allow_nan=False)) for each in labels]
    results = pd.DataFrame([each | result["metrics"] for each, result in zip(labels, details, strict=True)])
    assert results["field_correlation"].max() > 0.5
    drawn = results.index[
        results["task"].isin(["switch", "reset", "rates", "map", "transmission", "mnist", "recognition"])
    ]
    page = Page(tmp_path, "Study")
    STUDY.report(page, config, results.loc[drawn].reset_index(drop=True), [details[row] for row in drawn])
    assert page.finish({}, {}).read_text(encoding="utf-8").count("<img") == 9
    assert "calcium-2012" in STUDY.summary(config, results)


def test_missing_mnist_says_how_to_leave_it_out(tmp_path, monkeypatch):
    def offline(_):
        raise RuntimeError

    monkeypatch.setattr("torchvision.datasets.MNIST.download", offline)
    with pytest.raises(InputError, match=r"MNIST is missing.*--set data_dir=DIR.*leave that task out: --set 'tasks="):
        STUDY.read_input(settings({"data_dir": str(tmp_path)}), None)


def test_an_unstable_step_is_refused_before_any_run(tmp_path, refusal):
    words = ["study", "burst-consolidation", "--quick", "--out", tmp_path / "out", "--set"]
    assert "unstable: forward Euler diverges in a spike. Use 0.02 or less" in refusal(*words, "circuit.step_ms=0.025")
    assert "Lower circuit.step_ms" in refusal(*words, "circuit.cell.sodium_msiemens=2000")
    assert not (tmp_path / "out").exists()


def test_the_study_imports_without_torch():
    code = "import sys, spike_turnover.studies.burst_consolidation.study; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
