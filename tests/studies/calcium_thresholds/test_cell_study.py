"""The study on a reconstructed cell."""

import io
import re
from contextlib import redirect_stdout
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from common.paths import ROOT
from scipy import stats

from spike_turnover import Morphology
from spike_turnover.cli import main
from spike_turnover.studies.calcium_thresholds.cell_study import wiring_figures
from spike_turnover.studies.calcium_thresholds.cell_study.config import CellStudyConfig
from spike_turnover.studies.calcium_thresholds.cell_study.experiments import event_bins
from spike_turnover.studies.calcium_thresholds.cell_study.figures import layout
from spike_turnover.studies.calcium_thresholds.cell_study.study import STUDY
from spike_turnover.studies.calcium_thresholds.figures import averages_figure
from spike_turnover.studies.config import load_study_config

SOMA = "1 1 0 0 0 5 -1\n"


def test_a_cell_without_directions_is_drawn_with_its_true_lengths():
    cell = Morphology.generated()
    straight = Morphology.of_cylinders(cell.parent, np.outer(cell.length_um, [0, 0, 1]), np.ones(len(cell)))
    points_um, schematic = layout(straight)
    assert (schematic, layout(cell)[1]) == (True, False)
    assert np.linalg.norm(points_um[1:, 1] - points_um[1:, 0], axis=1) == pytest.approx(cell.length_um[1:])
    assert len(np.unique(points_um[:, 1].round(3), axis=0)) == len(cell)


def test_a_changed_setting_keeps_the_rest_of_its_group():
    config = load_study_config(CellStudyConfig, {"cell.gaba.peak_ns": 2, "analysis.bins_per_sign": 2})
    assert (config.cell.gaba.reversal_mv, config.analysis.nearest_synapses) == (-60, 19)


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_the_study_runs_on_an_swc_file_and_its_report_is_made_again(tmp_path):
    sets = ["trials=2", "trial_ms=300", "silence_ms=100", "seeds=1", "wirings_in_a_set=2", "forest.trees=2"]
    cell = ROOT / "tests" / "reference" / "neuron" / "forked.swc"
    words = ["study", "calcium-thresholds", "--morphology", str(cell), "--quick", "--out", str(tmp_path / "run")]
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)) as console:
        assert main([*words, "--workers", "1", *(f"--set={each}" for each in sets)]) == 0
    assert all(each in console.buffer.getvalue() for each in (b"distant spines", b"dw"))
    results = pd.read_csv(tmp_path / "run" / "results.csv")
    assert results["status"].tolist() == ["ok"] * 4
    assert results["potentiated"][0] > 0
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    numbers = ["1.", "2.", "3.", "4A", "4B", "5.", "8.", "4, supplement 2", "7, supplement 3", "8, supplement 1B"]
    assert [each for each in numbers if f"Figure {each}" not in page] == []
    (tmp_path / "run" / "figures" / "cell.png").unlink()
    assert main(["report", str(tmp_path / "run")]) == 0
    assert (tmp_path / "run" / "figures" / "cell.png").exists()


def first_wiring(experiment, values):
    small = {"trials": 3, "trial_ms": 300, "silence_ms": 300, "forest.trees": 1, "forest.windows": [1]}
    config = load_study_config(CellStudyConfig, small | values)
    return STUDY.run(config, {"experiment": experiment, "variant": "even"}, 0, STUDY.read_input(config, None))


@pytest.mark.slow
def test_the_drawn_weights_are_the_cells_own():
    run = first_wiring("repeats", {"jitters_ms": [1, 50], "silence_ms": 2000})
    change, weight = np.array(run["change"]), np.array(run["examples"]["weight"])
    assert weight[0, -1] - 1 == pytest.approx(change[0, 0].max(), abs=1e-5)
    assert change[0, 0].max() > 0.01
    assert change[0].sum(axis=0) == pytest.approx(run["final_change"], abs=1e-5)
    assert run["total_spikes"] == [[3 * count for count in run["spikes"]]] * 2
    expected = stats.pearsonr(run["sites"][1], change[1].sum(axis=0)).statistic
    assert run["metrics"]["most_varied_distance_r"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_each_share_of_moved_spikes_has_its_own_block():
    moved, repeated = first_wiring("moved", {"moved_shares": [0, 1]}), first_wiring("repeats", {"jitters_ms": [0]})
    assert moved["change"][0] == repeated["change"][0]
    assert moved["change"][1][0] == moved["change"][0][0]  # the base trial
    assert moved["total_spikes"][0] == repeated["total_spikes"][0] != moved["total_spikes"][1]


def test_drawn_weights_start_at_the_initial_one_and_no_kept_event_is_no_error():
    config, change = load_study_config(CellStudyConfig, {"rule.initial_weight": 0.5}), np.full((1, 2, 1), 0.1)
    (line,) = wiring_figures.courses_figure(config, change, ["level"]).axes[0].lines
    assert line.get_ydata() == pytest.approx([0.5, 0.6, 0.7])
    (dots,) = wiring_figures.against_figure(config, change, ["level"], [3], "spikes").axes[0].collections
    assert dots.get_offsets()[0, 1] == pytest.approx(0.7)
    assert not averages_figure(config, []).axes[0].lines


def test_events_at_a_bound_and_repeats_of_the_base_trial_enter_no_bin():
    # Two levels of three trials. The first synapse reaches the cap in its first trial, and then slips back a little.
    events = SimpleNamespace(change=np.tile([[0.95, -0.3], [-0.02, -0.3], [0, 0]], (2, 1, 1)))
    later = [[np.nan, -3], [np.nan, 0]]
    for kind, base in (("jitter", [3, -3]), ("moved", [np.nan] * 2)):
        expected = [[base, *later], [[np.nan] * 2, *later]]
        np.testing.assert_array_equal(event_bins(CellStudyConfig(), events, kind), expected)


@pytest.mark.parametrize(
    ("settings", "trains", "words"),
    [
        (["trials=10000"], 0, "200 trains over 4,000,000 points in time take too much memory.* lower trials"),
        (["trial_ms=1e9", "trials=1"], 0, "shorter trial_ms, or raise record_ms"),
        ([], 30_000, "30,000 trains .* Use fewer trains"),
        (["trials=100", "wiring.spines=5000", "wiring.uses_of_a_train=50"], 100, "5,000 stimulated spines"),
        (["cell.step_ms=0.001", "silence_ms=1e6"], 1, "too much memory.* raise cell.step_ms"),
        (["silence_ms=2e7"], 1, r"compartments takes too much memory.* raise record_ms"),
    ],
)
def test_a_study_too_large_for_memory_is_refused_before_any_run(
    tmp_path, refusal, monkeypatch, settings, trains, words
):
    monkeypatch.delattr("spike_turnover.sweeps.batch.Batch.run")
    flags = [f"--set={each}" for each in settings]
    if trains:
        (tmp_path / "spikes.csv").write_text("train,time_s\n" + "".join(f"{k},0.5\n" for k in range(trains)))
        flags += ["--spikes", tmp_path / "spikes.csv"]
    error = refusal("study", "calcium-thresholds", "--morphology", "generated", *flags, "--out", tmp_path / "run")
    assert re.search(words, error)


def test_the_command_refuses_before_it_writes(tmp_path, refusal):
    (tmp_path / "ball.swc").write_text(SOMA)
    for study, file, words in [
        ("calcium-thresholds", "ball.swc", "no spines"),
        ("calcium-thresholds", "none.swc", "does not exist"),
        ("calcium-thresholds", "cell.hoc", "Give an .swc"),
        ("memory-linking", "ball.swc", "takes no --morphology"),
    ]:
        assert words in refusal("study", study, "--morphology", tmp_path / file, "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()
