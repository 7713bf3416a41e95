"""The study: its measures, its report and its refusals."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from spike_turnover.config.documents import presets_folder
from spike_turnover.reports.page import Page
from spike_turnover.studies.calcium_thresholds import SpikeTrains, measures
from spike_turnover.studies.calcium_thresholds.cell_study.study import STUDY
from spike_turnover.studies.config import load_study_config

CONFIG = STUDY.schema()


def test_a_rate_has_unit_area_less_what_falls_outside_the_trial():
    trains = SpikeTrains(np.array([0, 1]), np.array([0.505, 0]), 2, 1000)
    rate_hz = measures.smoothed_rate(trains, CONFIG.sample_times_s, 0.1)
    assert rate_hz.mean(axis=1) == pytest.approx([1, 0.5], abs=1e-4)
    assert rate_hz[0, 50] == pytest.approx(3.9894, abs=1e-4)


def test_bins_divide_each_sign_equally():
    change = np.array([-0.07, -0.04, -0.02, -0.01, 0, 0.01, 0.1, 0.12, 0.22, 0.31])
    assert measures.change_bins(change, 0.01, 3).tolist() == [-3, -2, -1, 0, 0, 0, 1, 2, 3, 3]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("spikes", "source"),
    [(None, "synthetic trains, not a recording"), ("train,time_s\n0,0.5\n", "--spikes file")],
)
def test_every_condition_reaches_the_report_with_no_nan(tmp_path, spikes, source):
    small = {"trials": 2, "trial_ms": 600, "silence_ms": 100, "wirings_in_a_set": 2, "forest.trees": 2}
    config = load_study_config(STUDY.schema, presets_folder() / "studies" / f"{STUDY.name}-quick.yaml", small)
    if spikes:
        (tmp_path / "spikes.csv").write_text(spikes)
    given = STUDY.read_input(config, tmp_path / "spikes.csv" if spikes else None)
    conditions = STUDY.conditions(config)
    details = json.loads(json.dumps([STUDY.run(config, each, 0, given) for each in conditions], allow_nan=False))
    results = pd.DataFrame(each | {"seed": 0} | run["metrics"] for each, run in zip(conditions, details, strict=True))
    page = Page(tmp_path, "Study")
    STUDY.report(page, config, results, details)
    for text in (page.finish({}, {}).read_text(encoding="utf-8"), STUDY.summary(config, results)):
        assert source in text
        assert ">nan<" not in text
        assert " nan" not in text.lower()
    figures = {file.stem for file in (tmp_path / "figures").iterdir()}
    of_repeats = {"weights", "distributions", "spike_counts", "distance", "triggered_averages", "spread", "forest"}
    others = {"cell", "input", "first_trial", "triggered_averages_single", "forest_single"}
    examples = set() if spikes else {"examples"}  # one spike changes no weight
    assert figures == of_repeats | {f"{name}_moved" for name in of_repeats} | others | examples


@pytest.mark.parametrize(
    ("text", "setting", "parts"),
    [
        ("train,time_s\n0,0.5\n", "rule.ltp_duration_ms=0.05", ["0.1 ms is unstable", "rule.ltp_duration_ms"]),
        ("unit,Trial,time_s\na,1,0.5\na,2,0.6\n", "seed=0", ["several values of 'Trial'", "Keep one"]),
        ("train,time_s\n0,0.5\n", "trial_ms=1e9", ["too much memory", "shorter trial_ms"]),
        ("train,time_s\n0,0.5\n1,1.0\n", "seed=0", ["row 3", "1 s is outside the trial", "raise trial_ms"]),
        ("train,time_s\n0,-0.1\n", "seed=0", ["row 2", "-0.1 s is outside the trial"]),
        ("train,time_s\n", "seed=0", ["no data", "Add at least one row"]),
        ("", "seed=0", ["is empty", "at least one row"]),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, refusal, text, setting, parts):
    (tmp_path / "spikes.csv").write_text(text)
    error = refusal(
        "study", "calcium-thresholds", "--spikes", tmp_path / "spikes.csv", "--set", setting, "--out", tmp_path / "out"
    )
    assert [part for part in parts if part not in error] == []
    assert not (tmp_path / "out").exists()


def test_finding_the_study_does_not_import_torch():
    code = "import sys, spike_turnover.studies.calcium_thresholds.cell_study.study; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
