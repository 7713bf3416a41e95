"""train --from and --stages, and comparing such runs."""

import shutil

import numpy as np
import pandas as pd
import pytest
from common.classifiers import NAMED_FLAGS, same_state
from common.commands import metrics_in, undrawn_figures
from common.paths import ROOT
from common.splits import sound_data
from common.stages import NAMES, blobs, npz
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import spike_turnover as st
from spike_turnover.baselines import STAGED_NAMES
from spike_turnover.baselines.staged import discriminant
from spike_turnover.baselines.staged.task import Features
from spike_turnover.classifier.continual.files import identity, read_examples_file
from spike_turnover.cli import main
from spike_turnover.runs import checkpoint, run_folder, training
from spike_turnover.runs.stages import comparison

pytestmark = pytest.mark.usefixtures("no_drawing")
FORMATS = ROOT / "tests" / "formats"
SHORT = ["--set=stopping.max_trials=1500"]
UNTUNED = ["--set=preparation.encoding=ink", "--set=input.shift_pixels=0", "--set=error_gated.style=plain"]
UNTUNED += ["--set=network.receptive_field_pixels=10", "--set=turnover.every_trials=250"]


def command(*words):
    assert main([str(word) for word in words]) == 0


def go_on(source, data, out, *words):
    command("train", "--from", source, "--dataset", data, "--out", out, *SHORT, *words)
    return out


def contents(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    data = npz(folder / "first.npz", "ab", 50)
    with undrawn_figures():
        command("train", "--dataset", data, "--synapses=600", "--out", folder / "run", *SHORT, *UNTUNED)
    return folder / "run"


@pytest.fixture
def more(tmp_path):
    return npz(tmp_path / "more.npz", "dbc", seed=1)


def test_a_series_of_runs_keeps_its_classes_when_the_earlier_data_and_runs_are_gone(first, more, tmp_path, capsys):
    before = contents(first)
    second = go_on(first, more, tmp_path / "second")
    said = capsys.readouterr().out
    assert contents(first) == before
    assert "get cells of their own: c, d." in said
    assert "copies of your data" in said
    assert "not measured" not in said
    more.unlink()
    third = go_on(second, npz(tmp_path / "last.npz", "e"), tmp_path / "third")
    shutil.rmtree(second)
    metrics, stages = metrics_in(third), pd.read_csv(third / "stages.csv")
    assert stages.groupby("stage")["class"].sum().tolist() == ["ab", "abcd", "abcde"]
    assert stages["accuracy"].min() > 0.9
    assert (metrics["earlier_examples"], metrics["training_trials"], metrics["stages"]) == (20 + 18, 1500, 3)
    assert metrics["store_bytes"] == 400 * (80 + 72 + 24)
    command("evaluate", third, "--dataset", npz(tmp_path / "all.npz", "abcde", seed=2), "--out", tmp_path / "scored")
    assert metrics_in(tmp_path / "scored")["test_accuracy"] > 0.95
    assert "warning" not in capsys.readouterr().err
    assert "Stages" in (third / "report.html").read_text(encoding="utf-8")


def test_two_examples_of_a_class_are_both_learned(first, tmp_path, capsys):
    second = go_on(first, npz(tmp_path / "few.npz", "ab", 2, seed=1), tmp_path / "second")
    said = capsys.readouterr().out
    assert "with 4 new examples" in said
    assert "Test accuracy  not measured on the new data" in said
    assert "all from earlier runs" in (second / "report.html").read_text(encoding="utf-8")
    command("evaluate", second)
    assert metrics_in(second / "evaluation")["test_images"] == metrics_in(second)["test_images"] == 20


def test_a_run_says_that_it_was_tested_on_earlier_data_however_little_of_that_it_keeps(first, tmp_path):
    few = npz(tmp_path / "few.npz", "ab", 2, seed=1)
    second = go_on(first, few, tmp_path / "second", "--set=continual.kept_test_per_class=3")
    assert metrics_in(second)["tested_on_earlier_data"] is True


def test_a_few_new_recordings_are_tested_on_the_kept_spikes(tmp_path):
    series = FORMATS / "own-v1" / "series.ts"
    header, _, rows = series.read_text(encoding="utf-8").partition("@data\n")
    examples = dict(reversed(row.rsplit(":", 1)) for row in rows.splitlines())
    # An example of each class has the other's label, so that there are mistakes to draw.
    swapped = [f"{values}:{label}" for label, values in zip(examples, reversed(examples.values()), strict=True)]
    (tmp_path / "few.ts").write_text("\n".join([f"{header}@data", *swapped]), encoding="utf-8")
    old = shutil.copytree(FORMATS / "own-v1", tmp_path / "old") / "series-run"
    second = go_on(old, tmp_path / "few.ts", tmp_path / "second", "--set=continual.new_share=1", "--show-examples")
    assert metrics_in(second)["test_accuracy"] < 1
    assert (second / "figures" / "mistakes.png").exists()


def test_test_examples_are_never_scored_once_they_have_been_trained_on(first, tmp_path, capsys):
    test = npz(tmp_path / "test.npz", NAMES, 5, seed=3)
    second = go_on(first, first.parent / "first.npz", tmp_path / "second", "--test-dataset", test)
    said = capsys.readouterr().out
    assert "20 earlier test examples are in the new training data" in said
    assert "Left out 20 test examples of classes that have not been learned: c, d, e, f." in said
    assert (metrics_in(second)["earlier_accuracy"], metrics_in(second)["test_images"]) == (None, 10)


def test_with_a_store_of_0_no_example_is_kept_and_the_loss_is_told(first, more, tmp_path, capsys):
    second = go_on(first, more, tmp_path / "second", "--set=continual.stored_per_class=0")
    assert "will be forgotten: a." in capsys.readouterr().err
    assert [file.name for file in second.glob("*.safetensors")] == ["checkpoint.safetensors"]
    assert metrics_in(second)["store_bytes"] == 0


@pytest.mark.parametrize("name", ["images", "series.ts", "spikes.csv", "table.csv"])
def test_a_run_from_before_the_store_fills_one_from_its_data(name, tmp_path, capsys):
    old = shutil.copytree(FORMATS / "own-v1", tmp_path / "old")
    second = go_on(old / f"{name.partition('.')[0]}-run", old / name, tmp_path / "second")
    assert "one was filled from its training data" in capsys.readouterr().out
    assert st.load(second).store.class_names == st.load(second).class_names


def test_a_plain_run_holds_no_example_and_goes_on_as_if_it_had(first, more, tmp_path):
    assert [file.name for file in first.glob("*.safetensors")] == ["checkpoint.safetensors"]
    assert metrics_in(first)["store_bytes"] == 0
    words = ["--dataset", first.parent / "first.npz", "--synapses=600", *SHORT, *UNTUNED]
    command("train", *words, "--set=continual.stored_per_class=100", "--out", tmp_path / "storing")
    filled, kept = (go_on(run, more, tmp_path / f"after {run.name}") for run in (first, tmp_path / "storing"))
    assert same_state(st.load(filled), st.load(kept))
    for name in (run_folder.STORE, run_folder.KEPT_TEST):
        assert identity(read_examples_file(filled / name)) == identity(read_examples_file(kept / name))


def test_a_store_that_was_deleted_is_filled_from_all_the_earlier_runs(first, more, tmp_path):
    second, last = go_on(first, more, tmp_path / "second"), npz(tmp_path / "last.npz", "e")
    expected = st.load(go_on(second, last, tmp_path / "expected"))
    (second / run_folder.STORE).unlink()
    assert same_state(st.load(go_on(second, last, tmp_path / "third")), expected)


def test_without_that_data_it_forgets_only_if_told_to(more, tmp_path, refusal):
    (tmp_path / "data").mkdir()
    data, old = npz(tmp_path / "data" / "first.npz", "ab", 50), tmp_path / "old"
    command("train", "--dataset", data, "--synapses=600", "--out", old, *SHORT, *UNTUNED)
    expected = st.load(go_on(old, more, tmp_path / "expected"))
    moved = data.parent.rename(tmp_path / "moved")
    said = refusal("train", "--from", old, "--dataset", more, "--out", tmp_path / "second")
    assert all(choice in said for choice in ("would forget", "--data-dir", "continual.stored_per_class=0"))
    assert not (tmp_path / "second").exists()
    go_on(old, more, tmp_path / "forgetful", "--set=continual.stored_per_class=0")
    for _ in range(2):
        second = go_on(old, more, tmp_path / "second", "--data-dir", moved, "--resume")
        assert same_state(st.load(second), expected)
        (second / run_folder.METRICS).unlink()
    command("train", "--resume", "--out", second)
    command("compare", second, "--models", "nearest_stored")


def test_a_run_whose_training_had_finished_does_not_train_again(first, tmp_path, monkeypatch):
    run = shutil.copytree(first, tmp_path / "run")
    (run / run_folder.METRICS).unlink()
    monkeypatch.setattr("spike_turnover.learning.Learner.forward", None)
    command("train", "--resume", "--out", run)
    assert metrics_in(run)["seconds_train"] == metrics_in(first)["seconds_train"]


def test_a_run_that_could_not_be_evaluated_is_refused_at_its_start(first, tmp_path, refusal):
    words = ["train", "--from", first, "--dataset", npz(tmp_path / "few.npz", "ab", 2), "--out", tmp_path / "second"]
    for name in ("stored_per_class", "kept_test_per_class"):
        assert "--test-dataset" in refusal(*words, f"--set=continual.{name}=0")
    assert not (tmp_path / "second").exists()


def table_run(folder, frame, *words):
    frame.to_csv(folder.with_suffix(".csv"), index=False)
    settings = [] if words else ["--set=error_gated.style=plain", "--synapses=1000"]
    command("train", "--dataset", folder.with_suffix(".csv"), "--out", folder, *SHORT, *settings, *words)
    return folder


def clusters(seed, **centres):
    labels = np.repeat(list(centres), 50)
    values = np.random.default_rng(seed).normal([[centres[name]] for name in labels], 0.4, (len(labels), 2))
    return pd.DataFrame(values, columns=["x", "y"]).assign(label=labels)


def compared(run, *models):
    command("compare", run, "--models", *models)
    return pd.read_csv(run / "baselines.csv", index_col="model")["test_accuracy"]


def joint_test_of(run):
    config = run_folder.read_run_config(run)
    return comparison.joint_test_set(comparison.parts_of_run(run, config, config.preparation.class_names, None))


def test_the_encoding_grows_from_run_to_run(tmp_path, capsys):
    run = table_run(tmp_path / "first", clusters(0, a=0, b=3))
    for name, centre in (("c", 10), ("d", 20)):
        run = table_run(tmp_path / name, clusters(centre, **{name: centre}), "--from", run)
    assert "grows from 96 to 144 inputs" in capsys.readouterr().out
    assert pd.read_csv(run / "stages.csv")["accuracy"].min() == 1
    command("evaluate", run)
    assert metrics_in(run / "evaluation")["test_accuracy"] == 1
    found = compared(run, "streaming_lda", "nearest_stored", "spike_turnover_all_at_once", "spike_turnover_no_store")
    assert found[:-1].min() == 1 > found.iloc[-1]


def test_rows_that_are_equal_by_chance_are_scored(tmp_path):
    def answers(seed):
        rng = np.random.default_rng(seed)
        given = rng.integers(2, size=(500, 5))
        labels = (given[:, :3].sum(axis=1) > 1) ^ (rng.random(500) < 0.05)
        return pd.DataFrame(np.where(given, "yes", "no"), columns=list("pqrst")).assign(label=labels)

    second = table_run(tmp_path / "second", answers(1), "--from", table_run(tmp_path / "first", answers(0)))
    metrics = metrics_in(second)
    assert (metrics["earlier_examples"], metrics["test_images"], len(joint_test_of(second))) == (100, 100, 200)
    found = compared(second, "streaming_lda")
    assert found["spike_turnover"] == pytest.approx((metrics["earlier_accuracy"] + metrics["test_accuracy"]) / 2)
    assert found.min() > 0.85


def test_rows_that_are_equal_only_once_prepared_are_scored_and_copies_are_not(tmp_path):
    def table(seed):  # a column of numbers gets so few inputs that most rows share theirs
        x = np.random.default_rng(seed).normal(size=2000)
        return pd.DataFrame({"x": x, "label": x > 0})

    first = table_run(tmp_path / "first", table(0))
    assert metrics_in(table_run(tmp_path / "other", table(1), "--from", first))["earlier_examples"] == 200
    assert len(joint_test_of(tmp_path / "other")) == 800
    copied = table_run(tmp_path / "copied", table(0), "--from", first, "--test-dataset", tmp_path / "other.csv")
    assert (metrics_in(copied)["earlier_examples"], len(joint_test_of(copied))) == (0, 2000)


def test_built_in_images_that_were_trained_on_are_not_scored(tmp_path, refusal):
    words = ["--dataset=shapes", "--set=data.shapes_train_per_class=50", *SHORT]
    first, second = tmp_path / "first", tmp_path / "second"
    command("train", *words, "--rule=error-gated", "--set=data.validation_images=60", "--out", first)
    command("train", *words, "--from", first, "--set=data.validation_images=80", "--out", second)
    command("evaluate", second)
    assert metrics_in(second)["test_images"] == metrics_in(second / "evaluation")["test_images"] == 60
    assert len(joint_test_of(second)) == 60
    command("train", *words, "--from", second, "--out", tmp_path / "whole")
    again = ["train", *words, "--from", tmp_path / "whole", "--set=data.validation_images=20", "--out", tmp_path / "x"]
    assert "has been trained on" in refusal(*again)


def test_the_stored_sample_opens_with_its_store_and_goes_on(more, tmp_path):
    old = shutil.copytree(FORMATS / "stages-v1", tmp_path / "old")
    model = st.load(old)
    assert (model.class_names, model.store._class_sizes().tolist()) == (tuple("abe"), [3, 3, 3])
    second = go_on(old, more, tmp_path / "second")
    assert pd.read_csv(second / "stages.csv").groupby("stage")["class"].sum().tolist() == ["ab", "abe", "abecd"]
    assert metrics_in(second)["earlier_accuracy"] > 0.8


@pytest.mark.parametrize("saves", [1, 2, 4, 7])
@pytest.mark.parametrize("way", ["from", "stages"])
def test_a_killed_run_resumes_exactly(first, more, tmp_path, monkeypatch, way, saves):
    start = ["--from", first] if way == "from" else ["--stages=3", "--synapses=900", *UNTUNED]
    words, whole, killed = ["train", "--dataset", more, *SHORT, *start], tmp_path / "whole", tmp_path / "killed"
    command(*words, "--out", whole)
    save, left = checkpoint.save, iter(range(saves - 1))

    def save_and_die(*arguments):
        save(*arguments)
        if next(left, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(training, "CHECKPOINT_EVERY_S", -1)
        patch.setattr(checkpoint, "save", save_and_die)
        assert main([*map(str, words), "--out", str(killed)]) == 130
    command(*(words if saves < 3 else ["train"]), "--resume", "--out", killed)
    assert same_state(st.load(killed), st.load(whole))
    assert (st.load(killed).store.examples == st.load(whole).store.examples).all()
    for name in ("history.csv", "predictions.csv", "stages.csv", "data.txt", "training_examples.u64"):
        assert (killed / name).read_bytes() == (whole / name).read_bytes()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--synapses=50"], "network.plastic_synapses stays as it was"),
        (["--rule=tag-capture"], "rule stays as it was"),
        (["--stages=2"], "Leave --stages out"),
        (["--dataset=shapes"], "its encoding stays"),
        (["--dataset=large.npz"], "images of 30×30, and the network learned from 20×20"),
        (["--dataset=table.csv"], "table.csv"),
        (["--dataset=spelling.npz"], "different labels"),
    ],
)
def test_what_does_not_fit_the_first_run_is_refused(first, more, tmp_path, monkeypatch, refusal, words, cause):
    monkeypatch.chdir(tmp_path)
    npz("large.npz", "c", side=30)
    np.savez("spelling.npz", x=blobs("c")[0], y=np.arange(30))
    pd.DataFrame({"size": range(20), "weight": 1, "label": ["a", "c"] * 10}).to_csv("table.csv", index=False)
    assert cause in refusal("train", "--from", first, "--dataset", more, *words, "--out", "second")
    assert not (tmp_path / "second").exists()


def test_runs_that_cannot_go_on_are_refused(first, more, main_job, tmp_path, refusal):
    out = ["--out", tmp_path / "second"]
    assert "published rule" in refusal("train", "--from", main_job, "--dataset", more, *out)
    assert "published rule" in refusal("train", "--stages=2", "--rule=tag-capture", *out)
    assert "3 stages need as many classes" in refusal("train", "--stages=3", *out)
    assert "needs the new data" in refusal("train", "--from", first, *out)
    assert "is not a run" in refusal("train", "--from", tmp_path / "nowhere", "--dataset", more, *out)
    assert "already holds" in refusal("train", "--from", first, "--dataset", more, "--out", first)
    assert "does not suit" in refusal("compare", first, "--models", "mlp_replay")


@pytest.mark.slow
def test_compare_gives_baselines_the_same_stages_and_counts_their_bytes(first, more, tmp_path, monkeypatch, refusal):
    monkeypatch.setattr(discriminant, "RANDOM_FEATURES", 100)
    monkeypatch.setattr("spike_turnover.baselines.staged.mlp.FEWEST_STEPS", 40)
    second = go_on(first, more, tmp_path / "second")
    command("compare", second)
    table = pd.read_csv(second / "baselines.csv", index_col="model")
    assert table.index.tolist() == ["spike_turnover", *STAGED_NAMES]
    forgetful = table.index.str.endswith("no_store")
    assert table["test_accuracy"][~forgetful].min() > 0.9
    assert table["test_accuracy"]["spike_turnover_no_store"] < 0.9
    sizes, store = table["bytes"], 400 * (80 + 72)
    assert sizes["nearest_stored"] == store == sizes["spike_turnover"] - sizes["spike_turnover_no_store"]
    assert 0.95 * sizes["spike_turnover"] < sizes["small_random_feature_lda"] <= sizes["spike_turnover"]
    assert table["parameters"]["mlp_replay"] == table["parameters"]["spike_turnover"] == 1200
    (second / "earlier" / "1" / "config.yaml").unlink()
    assert "the data of every stage" in refusal("compare", second)


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_a_sweep_over_the_store_scores_staged_baselines_as_compare_does(more, tmp_path, refusal):
    words = ["--dataset", more, "--synapses=900", *SHORT, *UNTUNED]
    grid = ["sweep", *words, "--seeds=1", "--baselines", "nearest_stored"]
    command(*grid, "--set=continual.stages=3", "--vary", "continual.stored_per_class=1,9", "--out", tmp_path / "sweep")
    command("train", *words, "--stages=3", "--set=continual.stored_per_class=1", "--out", tmp_path / "run")
    command("compare", tmp_path / "run", "--models", "nearest_stored")
    swept, alone = (pd.read_csv(tmp_path / name) for name in ("sweep/results.csv", "run/baselines.csv"))
    assert swept.loc[0, ["test_accuracy", "nearest_stored_accuracy"]].tolist() == alone["test_accuracy"].tolist()
    assert swept["store_bytes"].tolist() == [3 * 400, 27 * 400]
    assert "does not suit" in refusal(*grid, "--vary", "continual.stages=1,3", "--out", tmp_path / "mixed")


def test_baselines_get_the_very_store_of_the_run_and_streaming_loses_nothing(first, more, tmp_path):
    second = go_on(first, more, tmp_path / "second", "--set=continual.stored_per_class=7")
    model = st.load(second)
    parts = comparison.parts_of_run(second, run_folder.read_run_config(second), model.class_names, None)
    course = comparison.staged_task(model, parts, 1).course
    assert (course.store.examples == model.store.examples).all()
    assert [stage.trials for stage in course.stages] == [1500, 1500]

    # On a few features, where the covariance needs no shrinking, it is scikit-learn's with equal priors.
    streamed = discriminant._Sums(course, discriminant._Recipe(Features()), random_features=6, seed=0)
    train, others = course.at_once.new, blobs("ef", seed=5)[0]
    lda = LinearDiscriminantAnalysis(priors=[0.25] * 4).fit(streamed._values(train.examples), train.labels)
    assert (streamed.classifier(0)(others) == lda.predict(streamed._values(others))).all()


def visits(patients, seed):
    """Each patient has one class and a look of their own, and there is no other signal."""
    patient = np.repeat(patients, 6)
    looks = np.random.default_rng(0).normal(size=(200, 6))[patient]
    values = looks + np.random.default_rng(seed).normal(0, 0.2, looks.shape)
    return pd.DataFrame(values).add_prefix("f").assign(patient=patient, label=patient % 2)


def patients_of(run, rows):
    tested = pd.read_csv(run / "predictions.csv")["image"]
    return set(rows["patient"].drop(tested)), set(rows["patient"][tested])


def test_later_data_is_tested_only_on_patients_that_no_run_was_trained_on(tmp_path, refusal):
    earlier, later = visits(np.arange(60), 1), visits(np.arange(30, 100), 2)
    first = table_run(tmp_path / "first", earlier)
    second = table_run(tmp_path / "second", later, "--from", first)
    (trained_before, _), (trained, tested) = patients_of(first, earlier), patients_of(second, later)
    assert len(tested) >= 5
    assert not tested & (trained | trained_before)
    command("evaluate", second)
    assert metrics_in(second / "evaluation")["test_accuracy"] == metrics_in(second)["test_accuracy"]

    visits(sorted(trained_before), 3).to_csv(tmp_path / "again.csv", index=False)
    command("evaluate", first, "--dataset", tmp_path / "again.csv")
    assert "288 examples have the id of a subject" in metrics_in(first / "evaluation")["warnings"][0]
    words = ["train", "--from", first, "--dataset", tmp_path / "second.csv", "--out", tmp_path / "third"]
    assert "--split-by given" in refusal(*words, "--test-dataset", tmp_path / "again.csv")


def test_a_run_resumes_only_from_the_run_that_it_went_on_from_wherever_that_is(first, more, tmp_path, refusal):
    second, moved = go_on(first, more, tmp_path / "second"), shutil.copytree(first, tmp_path / "moved")
    go_on(moved, more, second, "--resume")
    words = ["train", "--from", go_on(first, more, tmp_path / "other"), "--dataset", more, *SHORT]
    assert "did not go on from" in refusal(*words, "--resume", "--out", second)


def test_later_spikes_of_another_animal_are_refused(tmp_path, refusal):
    for seed, mouse in enumerate(("m1", "m2")):
        spikes, _ = sound_data("spikes", np.random.default_rng(seed), count=60)
        spikes.assign(mouse=mouse).to_csv(tmp_path / f"{mouse}.csv", index=False)
    command("train", "--dataset", tmp_path / "m1.csv", "--out", tmp_path / "first", *SHORT, *NAMED_FLAGS)
    words = ["train", "--from", tmp_path / "first", "--dataset", tmp_path / "m2.csv", "--out", tmp_path / "second"]
    assert "another mouse (m2)" in refusal(*words)
    command(*words, *SHORT, "--unit-columns", "unit")
    with pytest.raises(st.InputError, match="another mouse"):
        st.load(tmp_path / "first").partial_fit(spikes.assign(mouse="m2"))
