"""The study: its measures, its targets, its report and its refusals."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from common.paths import shared

from spike_turnover.config.documents import presets_folder
from spike_turnover.reports.page import Page
from spike_turnover.studies.calcium_thresholds import SpikeTrains, measures
from spike_turnover.studies.calcium_thresholds.study import STUDY
from spike_turnover.studies.config import load_study_config

CONFIG = STUDY.schema()
CLASSES = [f"change_{name}_spikes" for name in ("1_to_3", "4_to_7", "8_to_14", "15_to_19", "20_up")]


@pytest.fixture(scope="module")
def recording():
    return STUDY.read_input(CONFIG, shared("data/alm_trial.csv"))


def measured(given, experiment, variant, seeds, config=CONFIG):
    condition = {"experiment": experiment, "variant": variant}
    runs = pd.DataFrame(STUDY.run(config, condition, seed, given)["metrics"] for seed in range(seeds))
    return runs.mean(numeric_only=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variant", "changes", "counts", "same_sign"),
    [
        ("jitter 1 ms", [0, -0.01, -0.16, -0.19, 0.56], [41, 22], None),
        ("jitter 10 ms", [0, -0.01, -0.16, -0.19, 0.55], [44, 22], 1),
        ("jitter 100 ms", [0, -0.01, -0.17, -0.17, 0.57], [49, 19], 0.95),
        ("jitter 200 ms", [0, -0.01, -0.17, -0.18, 0.60], [53, 17], 0.93),
        ("moved 1", [0, -0.02, -0.13, -0.11, 0.54], [68, 17], 0.91),
        ("jitter 1 ms, 10 branches", [0, -0.04, -0.20, -0.18, 0.56], [61, 22], None),
    ],
)
def test_ten_trials_of_the_recording_meet_the_table(recording, variant, changes, counts, same_sign):
    means = measured(recording, "variability", variant, seeds=10)
    assert means[CLASSES].tolist() == pytest.approx(changes, abs=0.05)
    assert means[["depressed", "potentiated"]].tolist() == pytest.approx(counts, abs=8)
    assert means.get("same_sign_share") == pytest.approx(same_sign, abs=0.03)


@pytest.mark.slow
def test_strong_potentiation_follows_a_late_high_peak(recording):
    means = measured(recording, "analyses", "neuron as set", seeds=2)
    assert means["strong_ltp_peak_hz"] == pytest.approx(55, abs=5)
    assert means["strong_ltp_peak_s"] == pytest.approx(0.83, abs=0.05)
    assert means["strong_ltd_peak_hz"] == pytest.approx(18, abs=5)
    assert means["strong_ltd_peak_s"] < means["strong_ltp_peak_s"]
    assert means[["depressed", "potentiated"]].tolist() == pytest.approx([186, 80], abs=8)
    assert means.filter(like="calcium").tolist() == pytest.approx([0.15, 0.33, 0.36, 0.84], abs=0.01)
    assert means["neighbour_rate_r"] == pytest.approx(0, abs=0.05)


def test_synthetic_trains_give_no_change_then_depression_then_potentiation():
    sparse, _, middle, _, dense = measured(None, "variability", "jitter 10 ms", seeds=2)[CLASSES]
    # The table is for the recording, whose dense trains have more spikes; only the signs must carry over.
    assert sparse == pytest.approx(0, abs=0.01)
    assert middle < -0.1
    assert dense > 0.3


@pytest.mark.slow
def test_more_windows_predict_better_and_a_random_split_flatters(recording):
    config = load_study_config(STUDY.schema, {"forest.trees": 5, "forest.splits": 2})
    one, five = (measured(recording, "forest", f"k = {count}", 1, config) for count in (1, 5))
    # Scores on random splits have no fixed target: they rise with the share of near repeats among the events.
    assert five["r2_split_by_train"] == pytest.approx(0.76, abs=0.05)
    assert one["r2_split_by_train"] < one["r2_random_split"] < five["r2_random_split"]
    assert one["r2_split_by_train"] < five["r2_split_by_train"] < five["r2_random_split"]


def test_a_rate_has_unit_area_less_what_falls_outside_the_trial():
    trains = SpikeTrains(np.array([0, 1]), np.array([0.505, 0]), 2, 1000)
    rate_hz = measures.smoothed_rate(trains, CONFIG.sample_times_s, 0.1)
    assert rate_hz.mean(axis=1) == pytest.approx([1, 0.5], abs=1e-4)
    assert rate_hz[0, 50] == pytest.approx(3.9894, abs=1e-4)
    assert measures.coverage([0, 0.5], 0.1, 1) == pytest.approx([0.5, 1], abs=1e-4)


def test_bins_divide_each_sign_equally():
    change = np.array([-0.07, -0.04, -0.02, -0.01, 0, 0.01, 0.1, 0.12, 0.22, 0.31])
    assert measures.change_bins(change, 0.01, 3).tolist() == [-3, -2, -1, 0, 0, 0, 1, 2, 3, 3]


def test_neighbours_are_the_nearest_others_on_the_branch():
    rate_hz, branch, position_um = (
        np.array([[1.0], [10], [100], [1000]]),
        np.array([0, 0, 0, 1]),
        np.array([0, 9, 5, 1]),
    )
    assert measures.neighbour_rate(rate_hz, branch, position_um).ravel().tolist() == [110, 101, 11, 0]
    assert measures.neighbour_rate(rate_hz, branch, position_um, nearest=1).ravel().tolist() == [100, 100, 10, 0]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("given", "source"),
    [(None, "synthetic trains, not a recording"), ({"train": [0], "time_s": [0.5]}, "--spikes file")],
)
def test_every_condition_reaches_the_report_with_no_nan(tmp_path, given, source):
    small = {"trials": 2, "jitters_ms": [1, 100], "synthetic.trains": 40, "forest.trees": 2, "forest.windows": [2]}
    config = load_study_config(STUDY.schema, presets_folder() / "studies" / "calcium-thresholds-quick.yaml", small)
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
    assert figures == {"final_change", "triggered_averages", "forest", "neighbours"}


@pytest.mark.parametrize(
    ("text", "setting", "parts"),
    [
        ("train,time_s\n0,0.5\n", "step_ms=5", ["5 ms is unstable", "rule.ltp_duration_ms", "step_ms to 3.3 or less"]),
        ("train,time_s\n0,0.5\n", "step_ms=1e-6", ["too much memory", "raise step_ms"]),
        ("train,time_s\n0,0.5\n1,1.0\n", "seed=0", ["row 3", "1 s is outside the trial", "raise trial_ms"]),
        ("train,time_s\n0,-0.1\n", "seed=0", ["row 2", "-0.1 s is outside the trial"]),
        ("train,time_s\n", "seed=0", ["no data", "Add at least one row"]),
        ("", "seed=0", ["is empty", "at least one row"]),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, refusal, text, setting, parts):
    (tmp_path / "spikes.csv").write_text(text)
    error = refusal(
        "study", STUDY.name, "--spikes", tmp_path / "spikes.csv", "--set", setting, "--out", tmp_path / "out"
    )
    assert [part for part in parts if part not in error] == []
    assert not (tmp_path / "out").exists()


def test_finding_the_study_does_not_import_torch():
    code = "import sys, spike_turnover.studies.calcium_thresholds.study; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
