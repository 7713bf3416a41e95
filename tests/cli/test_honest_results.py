"""No command loses a file or a result, scores a training example, or passes on what is private."""

import json
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from common.commands import metrics_in, undrawn_figures
from common.images import write_idx_files
from common.own_data import QUICK, train

import spike_turnover as st
from spike_turnover.cli import main
from spike_turnover.runs import run_folder

pytestmark = pytest.mark.usefixtures("no_drawing")


def rows(count=100, seed=0, signal=1):
    label = np.arange(count) % 2
    values = np.random.default_rng(seed).normal(size=(count, 6)) + signal * label[:, None]
    return pd.DataFrame(values).add_prefix("f").assign(label=label)


def saved(table, path):
    table.to_csv(path, index=False)
    return path


def run(*words):
    assert main(list(map(str, words))) == 0


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private_clinic")
    with undrawn_figures():
        return train(saved(rows(), folder / "rows.csv"), folder / "run")


@pytest.fixture
def own(first, tmp_path):
    return shutil.copytree(first, tmp_path / "own")


@pytest.mark.parametrize("name", run_folder.RESULTS)
def test_no_command_replaces_a_file_that_it_did_not_write(name, first, tmp_path, refusal):
    data, out = first.parent / "rows.csv", ["--out", tmp_path]
    (tmp_path / name).write_text("mine")
    for words in (
        ["inspect", data],
        ["train", "--dataset", data],
        ["train", "--dataset", data, "--resume"],
        ["train", "--dataset", data, "--from", first],
        ["evaluate", first],
        ["capacity", first],
    ):
        refusal(*words, *out)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "mine")]


def test_a_run_writes_no_file_that_was_not_guarded(own):
    run("compare", own, "--models", "logistic_regression")
    assert {file.name for file in own.iterdir()} - {".lock"} <= set(run_folder.RESULTS)


def test_a_copied_config_does_not_make_a_folder_a_run(first, tmp_path, refusal):
    shutil.copy(first / "config.yaml", tmp_path)
    (tmp_path / "data.txt").write_text("mine")
    assert "already holds data.txt" in refusal("train", "--resume", "--out", tmp_path)


def test_a_start_that_was_killed_is_made_again_but_a_run_without_its_config_is_kept(own, first, tmp_path, refusal):
    (killed := tmp_path / "killed").mkdir()
    for name in ("run.json", "data.txt"):
        shutil.copy(first / name, killed)
    assert metrics_in(train(first.parent / "rows.csv", killed))["test_accuracy"] == metrics_in(first)["test_accuracy"]
    (own / "config.yaml").unlink()
    refusal("train", "--out", own)
    assert (own / "checkpoint.safetensors").exists()


@pytest.mark.parametrize(("name", "command"), [("baselines.csv", "compare"), ("report.html", "report")])
def test_a_file_that_was_put_into_a_run_later_is_kept_too(name, command, own, refusal):
    (own / name).write_text("model,test_accuracy\nmine,1\n")
    assert "would be overwritten" in refusal(command, own)
    assert "mine" in (own / name).read_text()


@pytest.mark.slow
def test_compare_keeps_earlier_rows_and_the_users_notes(own):
    run("compare", own, "--models", "logistic_regression")
    before = pd.read_csv(own / "baselines.csv").assign(note=["ours", "theirs"])
    saved(before, own / "baselines.csv")
    for _ in range(2):
        run("compare", own, "--models", "authors_ann_raw")
    after = pd.read_csv(own / "baselines.csv").set_index("model")
    assert sorted(after.index) == ["authors_ann_raw", "logistic_regression", "spike_turnover"]
    pd.testing.assert_frame_equal(after.loc[before["model"]], before.set_index("model"))
    assert "logistic_regression" in (own / "report.html").read_text(encoding="utf-8")


def test_baselines_are_not_scored_on_another_test_set(first, tmp_path, refusal):
    test_file = saved(rows(seed=1), tmp_path / "test.csv")
    folder = train(first.parent / "rows.csv", tmp_path / "run", "--test-dataset", str(test_file))
    saved(rows(seed=2), test_file)
    assert "test set" in refusal("compare", folder, "--models", "logistic_regression")


@pytest.mark.parametrize("kind", ["numbers", "answers"])
def test_evaluate_counts_only_the_rows_that_were_not_trained_on(kind, tmp_path):
    def made(seed):
        table = rows(300, seed, signal=0)
        return table if kind == "numbers" else (table > 0).astype(int)

    folder = train(saved(made(0), tmp_path / "all.csv"), tmp_path / "run")
    run("evaluate", folder, "--dataset", shutil.copy(tmp_path / "all.csv", tmp_path / "copy.csv"))
    found, predictions = metrics_in(folder / "evaluation"), pd.read_csv(folder / "evaluation/predictions.csv")
    assert (found["test_images"], found["trained_examples"]) == (60, 240)
    assert found["test_accuracy"] == metrics_in(folder)["test_accuracy"]
    assert found["scored_on"] == "copy.csv, without the 240 examples that were trained on"
    assert (len(predictions), predictions["trained_on"].sum()) == (300, 240)
    run("evaluate", folder, "--dataset", saved(made(1), tmp_path / "new.csv"))
    assert metrics_in(folder / "evaluation-2")["test_images"] == 300


def test_the_training_set_alone_gets_no_test_accuracy(own, tmp_path, capsys):
    trained = rows().drop(pd.read_csv(own / "predictions.csv")["image"]).sample(frac=1, random_state=0)
    run("evaluate", own, "--dataset", saved(trained, tmp_path / "trained.csv"))
    found = metrics_in(own / "evaluation")
    assert (found["test_accuracy"], found["trained_examples"]) == (None, 80)
    assert "all these examples were trained on" in capsys.readouterr().out


def test_training_images_of_a_built_in_set_are_known_in_a_table(tmp_path):
    images = np.random.default_rng(0).integers(256, size=(30, 28, 28), dtype=np.uint8)
    write_idx_files(tmp_path / "MNIST/raw", images[:20], [3, 8] * 10)
    words = ["--dataset", "mnist", "--rule", "error-gated", "--data-dir", tmp_path, *QUICK]
    run("train", *words, "--out", tmp_path / "run")
    table = pd.DataFrame(images.reshape(30, -1)).add_prefix("pixel").assign(label=[3, 8] * 15)
    run("evaluate", tmp_path / "run", "--dataset", saved(table, tmp_path / "digits.csv"))
    assert metrics_in(tmp_path / "run/evaluation")["test_images"] == 10


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_a_warning_reaches_the_metrics_and_a_sweeps_table_and_report(tmp_path, refusal):
    (clinic := tmp_path / "private_clinic").mkdir()
    data = saved(rows().assign(dose=lambda table: table["label"] + table["f0"] / 100), clinic / "rows.csv")
    test_file = saved(rows(seed=1).assign(dose=0.5), clinic / "later.csv")
    folder, words = train(data, tmp_path / "run"), "The label follows from 'dose'"
    run("evaluate", folder)
    for each in (folder, folder / "evaluation"):
        assert words in metrics_in(each)["warnings"][0]
        assert metrics_in(each)["scored_on"] == "20% of each class, held out at random"
    sweep = ["sweep", "--dataset", data, "--test-dataset", test_file, *QUICK, "--vary", "turnover=random,none"]
    sweep += ["--workers", "1", "--out", tmp_path / "sweep"]
    run(*sweep)
    assert pd.read_csv(tmp_path / "sweep/results.csv")["warnings"].str.contains(words).all()
    assert "Warning, in 2 of 2 runs: The label follows" in (tmp_path / "sweep/report.html").read_text(encoding="utf-8")
    assert files_that_name(clinic.name, tmp_path / "sweep") == []
    saved(rows(seed=2).assign(dose=0.5), test_file)
    assert "test set" in refusal(*sweep)


def files_that_name(word, folder):
    return sorted(file.name for file in folder.rglob("*") if file.is_file() and word.encode() in file.read_bytes())


@pytest.mark.slow
def test_only_the_config_says_where_the_data_lies(own, first, tmp_path):
    new = saved(rows(seed=1), first.parent / "new.csv")
    run("evaluate", own, "--dataset", first.parent / "rows.csv")
    run("capacity", own, "--resamples", "10", "--pair-by", "cell")
    run("train", "--from", first, "--dataset", new, "--set=continual.most_trials=200", "--out", own / "next")
    model = st.load(own)
    assert len(st.load_dataset(model.config)[0]) == 80
    st.save(model, own / "model.safetensors")
    (own / "model.pickle").write_bytes(pickle.dumps(model))
    assert set(files_that_name(first.parent.name, own)) == {"config.yaml"}
    assert json.loads((own / "run.json").read_text(encoding="utf-8"))["command"].startswith(
        "spike-turnover train --dataset rows.csv --out run"
    )


@pytest.mark.parametrize("is_asked", [False, True])
def test_examples_are_drawn_only_if_that_is_asked_for(is_asked, tmp_path):
    images = np.random.default_rng(0).integers(256, size=(60, 20, 20), dtype=np.uint8)
    np.savez(tmp_path / "scans.npz", x=images, y=np.arange(60) % 2)
    folder = train(tmp_path / "scans.npz", tmp_path / "run", *["--show-examples"] * is_asked)
    assert (folder / "figures/mistakes.png").exists() == is_asked
    shutil.copy(folder / "figures/weights.png", folder / "figures/mistakes.png")  # as an earlier release left it
    run("report", folder)
    assert ('alt="mistakes"' in (folder / "report.html").read_text(encoding="utf-8")) == is_asked
