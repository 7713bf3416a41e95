"""Data that comes divided keeps its parts."""

import json

import numpy as np
import pandas as pd
import pytest
from common.images import bars, save_images
from common.own_data import fitted, train
from common.paths import CASES

from spike_turnover.cli import main
from spike_turnover.data.readers.parts import part_of, role_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("name", "part", "role"),
    [
        ("x_train", "train", "data"),
        ("Xtest", "test", "data"),
        ("trainY", "train", "labels"),
        ("val_images", "validation", "data"),
        ("test_labels", "test", "labels"),
        ("label_names", None, None),
        ("seg_pred", "to predict", None),
        ("mnist_TRAIN.csv", "train", None),
        ("train_test", None, None),
        ("contest", None, None),
    ],
)
def test_what_a_name_says(name, part, role):
    assert (part_of(name), role_of(name)) == (part, role)


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
def test_an_npz_is_scored_on_its_own_test_part_by_every_route(tmp_path):
    path = CASES / "keras-npz/keras.npz"
    runs = [train(path, tmp_path / "a"), train(path, tmp_path / "b", "--test-dataset", str(path))]
    assert main(["evaluate", str(runs[0]), "--dataset", str(path), "--out", str(tmp_path / "c")]) == 0
    for folder in (*runs, tmp_path / "c"):
        metrics = json.loads((folder / "metrics.json").read_text(encoding="utf-8"))
        assert (metrics["test_images"], metrics["test_accuracy"] < 0.1) == (30, True)
    assert "100 training and 30 test" in (runs[0] / "data.txt").read_text(encoding="utf-8")
    assert "The test set is" in (runs[0] / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("form", ["npz", "npy", "csv"])
def test_three_parts_in_arrays_and_tables(tmp_path, form):
    rng = np.random.default_rng(0)
    parts = {
        name: (rng.random((size, 3)), np.arange(size) % 2) for name, size in (("train", 30), ("val", 8), ("test", 12))
    }
    arrays = {
        f"{name}_{role}": x for name, pair in parts.items() for role, x in zip(("images", "labels"), pair, strict=True)
    }
    if form == "npz":
        np.savez(tmp_path / "d.npz", **arrays)
    for name, array in arrays.items() if form == "npy" else ():
        np.save(tmp_path / name, array)
    for name, (x, y) in parts.items() if form == "csv" else ():
        pd.DataFrame(x, columns=list("abc")).assign(label=y).to_csv(tmp_path / f"{name}.csv", index=False)
    data = fitted(tmp_path / "d.npz" if form == "npz" else tmp_path)
    assert (len(data.train), len(data.test)) == (30, 12)
    assert "Left out the 8 examples" in data.account.text()


@pytest.mark.parametrize(
    ("first", "second"), [("train", "val"), ("Training", "Testing"), ("seg_train/seg_train", "seg_test/seg_test")]
)
def test_split_folders(tmp_path, first, second):
    for part, count in ((first, 6), (second, 2)):
        for name in ("flat", "upright"):
            save_images(tmp_path / "archive" / part / name, bars(count, name == "upright"))
    data = fitted(tmp_path)
    assert (data.train.class_names, len(data.train), len(data.test)) == (("flat", "upright"), 12, 4)


@pytest.mark.slow
@pytest.mark.parametrize("unlabelled", ["test", "test/images"])
@pytest.mark.usefixtures("no_drawing")
def test_an_unlabelled_test_folder_is_predicted(tmp_path, unlabelled):
    for name in ("flat", "upright"):
        save_images(tmp_path / "data/train" / name, bars(10, name == "upright"))
    save_images(tmp_path / "data" / unlabelled, [*bars(2, False), *bars(3, True)])
    run = train(tmp_path / "data", tmp_path / "run")
    assert pd.read_csv(run / "unlabelled_predictions.csv")["predicted_name"].tolist() == ["flat"] * 2 + ["upright"] * 3
    assert pd.read_csv(run / "predictions.csv")["image"].str.fullmatch(r"(flat|upright)/\d\d\.png").sum() == 4


def test_train_can_be_a_class(tmp_path):
    for name in ("car", "train"):
        save_images(tmp_path / name, bars(5, name == "car"))
    assert fitted(tmp_path).train.class_names == ("car", "train")


@pytest.mark.usefixtures("no_drawing")
def test_training_examples_in_a_test_set_are_not_scored(tmp_path, capsys):
    table = pd.read_csv(CASES / "example-names/named.csv")
    pd.concat([table[:20], table[-2:]]).to_csv(tmp_path / "a.csv", index=False)
    table[17:].iloc[:, ::-1].to_excel(tmp_path / "b.xlsx", index=False)
    run = train(tmp_path / "a.csv", tmp_path / "run", "--test-dataset", str(tmp_path / "b.xlsx"))
    assert "b.xlsx, without 5 that are copies of training examples" in capsys.readouterr().out
    assert pd.read_csv(run / "predictions.csv")["image"].tolist() == table["id"][20:-2].tolist()
    assert main(["evaluate", str(run), "--dataset", str(tmp_path / "a.csv")]) == 0
    assert "22 of the 22 examples were trained on" in capsys.readouterr().err
