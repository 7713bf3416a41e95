"""Every format version that was ever released keeps opening."""

import json
import shlex
import shutil

import pandas as pd
import pytest
import safetensors.torch
import torch
from common.paths import ROOT

import spike_turnover as st
from spike_turnover import InputError, load, load_config
from spike_turnover.cli import main
from spike_turnover.runs.run_folder import read_run_config

FORMATS = ROOT / "tests" / "formats"
BATCHES, REDUCED = {*FORMATS.glob("study-*"), *FORMATS.glob("sweep-*")}, FORMATS / "study-reduced-calcium-v1"


@pytest.mark.parametrize("run", sorted(FORMATS.glob("run-*")), ids=lambda path: path.name)
@pytest.mark.usefixtures("no_drawing")
def test_a_stored_run_opens_and_gives_its_stored_result(run, tmp_path):
    model = load(run)
    assert model.config == load_config(run / "config.yaml")
    assert model.learner.trials == json.loads((run / "metrics.json").read_text(encoding="utf-8"))["training_trials"]
    copy = shutil.copytree(run, tmp_path / "run")
    for name in ("metrics.json", "spike_counts.csv"):
        (copy / name).unlink()
    assert main(["train", "--resume", "--out", str(copy)]) == 0
    assert (copy / "spike_counts.csv").read_text(encoding="utf-8") == (run / "spike_counts.csv").read_text(
        encoding="utf-8"
    )


def test_a_newer_checkpoint_is_refused_by_its_version(tmp_path):
    safetensors.torch.save_file({"x": torch.zeros(1)}, tmp_path / "new", {"format_version": "7"})
    with pytest.raises(InputError, match="format version 7"):
        load(tmp_path / "new")


@pytest.mark.slow
@pytest.mark.parametrize("batch", sorted(BATCHES - {REDUCED}), ids=lambda path: path.name)
def test_a_stored_sweep_or_study_counts_as_finished_and_reports(batch, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    copy = shutil.copytree(batch, tmp_path / batch.name)
    assert main(command_of(batch)) == 0
    assert "already finished" in capsys.readouterr().err
    assert (copy / "results.csv").read_text(encoding="utf-8") == (batch / "results.csv").read_text(encoding="utf-8")
    assert "<img" in (copy / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_stored_study_on_the_reduced_neuron_reports_every_run(tmp_path):
    copy = shutil.copytree(REDUCED, tmp_path / "study")
    assert main(["report", str(copy)]) == 0
    figures = {file.stem for file in (copy / "figures").iterdir()}
    assert figures == {"final_change", "triggered_averages", "forest", "neighbours"}
    page = (copy / "report.html").read_text(encoding="utf-8")
    assert [each for each in pd.read_csv(copy / "results.csv")["variant"] if each not in page] == []


def command_of(batch):
    return shlex.split(json.loads((batch / "batch.json").read_text(encoding="utf-8"))["command"])[1:]


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_an_unfinished_study_of_an_earlier_release_goes_on_only_with_experiments_that_remain(
    tmp_path, monkeypatch, refusal
):
    monkeypatch.chdir(tmp_path)
    stored = FORMATS / "study-sensitivity-v1"
    copy, expected = shutil.copytree(stored, tmp_path / stored.name), pd.read_csv(stored / "results.csv")
    (copy / "runs" / "00024.json").unlink()
    assert main(command_of(copy)) == 0
    pd.testing.assert_frame_equal(pd.read_csv(copy / "results.csv")[expected.columns], expected)
    assert "earlier release" in refusal(*command_of(copy), "--set", "joint_combinations=5")
    (copy / "runs" / "00003.json").unlink()
    assert "spike-turnover report study-sensitivity-v1" in refusal(*command_of(copy))
    assert main(["report", str(copy)]) == 0
    page = (copy / "report.html").read_text(encoding="utf-8")
    assert [each for each in expected["variant"] if each not in page] == ["inhibitory synapses -30%"]


def test_a_stored_config_gives_a_renamed_setting_its_value(tmp_path):
    (tmp_path / "old.yaml").write_text("format_version: 1\ntag_capture: {excitability_min: 77}")
    assert load_config(tmp_path / "old.yaml").tag_capture.excitability_minutes == 77
    with pytest.raises(InputError, match=r"Did you mean 'tag_capture\.excitability_minutes'"):
        load_config(None, {"tag_capture.excitability_min": 77})


@pytest.mark.parametrize("name", ["images", "table", "spikes", "series"])
def test_a_stored_run_on_own_data_reads_its_files_as_it_did(name, tmp_path):
    run = shutil.copytree(FORMATS / "own-v1", tmp_path / "project") / f"{name}-run"
    assert main(["evaluate", str(run), "--out", str(tmp_path / "again")]) == 0
    assert (tmp_path / "again" / "spike_counts.csv").read_text(encoding="utf-8") == (
        run / "spike_counts.csv"
    ).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["images", "table"])
@pytest.mark.usefixtures("no_drawing")
def test_a_stored_config_trains_as_it_did(name, tmp_path):
    run = shutil.copytree(FORMATS / "own-v1", tmp_path / "project") / f"{name}-run"
    assert st.load_config(run / "config.yaml") == read_run_config(run)
    data = run.parent / ("images" if name == "images" else "table.csv")
    assert (
        main(["train", "--config", str(run / "config.yaml"), "--dataset", str(data), "--out", str(tmp_path / "x")]) == 0
    )
    assert (tmp_path / "x" / "spike_counts.csv").read_text(encoding="utf-8") == (run / "spike_counts.csv").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
@pytest.mark.usefixtures("no_drawing")
def test_a_sweep_from_before_the_graded_recipe_goes_on_without_it(tmp_path):
    words = ["sweep", "--rule", "error-gated", "--set", "stopping.max_trials=300", "--vary", "synapses=500"]
    words += ["--workers", "1", "--out", str(tmp_path)]
    assert main([*words, "--set", "error_gated.recipe=volley"]) == 0
    manifest, first = (
        json.loads((tmp_path / x).read_text(encoding="utf-8")) for x in ("batch.json", "runs/00000.json")
    )
    del manifest["plan"]["settings"]["error_gated.recipe"]
    (tmp_path / "batch.json").write_text(json.dumps(manifest))
    (tmp_path / "runs/00000.json").unlink()
    assert main(words) == 0
    assert json.loads((tmp_path / "runs/00000.json").read_text(encoding="utf-8"))["maps"] == first["maps"]


@pytest.mark.parametrize("name", ["first-run", "later-run"])
def test_a_stored_run_keeps_its_fair_split_and_its_grown_encoding(name, tmp_path):
    run = shutil.copytree(FORMATS / "fair-v1", tmp_path / "project") / name
    assert main(["evaluate", str(run), "--out", str(tmp_path / "again")]) == 0
    for file in ("spike_counts.csv", "predictions.csv"):
        assert (tmp_path / "again" / file).read_bytes() == (run / file).read_bytes()


@pytest.mark.usefixtures("no_drawing")
def test_a_stored_run_goes_on_with_a_new_class_and_does_not_warn_that_it_is_new(tmp_path):
    project = shutil.copytree(FORMATS / "fair-v1", tmp_path / "project")
    words = ["train", "--from", str(project / "first-run"), "--dataset", str(project / "later.csv")]
    assert main([*words, "--set", "continual.most_trials=2000", "--out", str(tmp_path / "on")]) == 0
    metrics = json.loads((tmp_path / "on" / "metrics.json").read_text(encoding="utf-8"))
    assert metrics["test_accuracy"] > 0.9
    assert not [warning for warning in metrics["warnings"] if "differs from the training data" in warning]
