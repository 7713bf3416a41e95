"""The shapes and MNIST, the order of examples, and their spike trains."""

import gzip
import json
from urllib.error import URLError

import numpy as np
import pandas as pd
import pytest
from common.images import write_idx_files
from common.paths import SHAPES_REFERENCE

from spike_turnover import Dataset, InputError, load_config, load_dataset
from spike_turnover.cli import main
from spike_turnover.config.data import InputConfig
from spike_turnover.data.encoding import regular_train
from spike_turnover.data.mnist import load_mnist
from spike_turnover.data.order import alternating_order
from spike_turnover.data.readers.tables.images import read_image_table
from spike_turnover.data.shapes import draw_shapes


def test_a_regular_train():
    assert regular_train(np.float32(2.5), InputConfig()).tolist() == [100, 101, *range(500, 3701, 400)]
    assert len(regular_train(np.float32(0.1), InputConfig())) == 0


def test_every_recorded_shape_has_an_outline_that_we_draw():
    recorded = Dataset(*read_image_table(SHAPES_REFERENCE / "test_images.csv", (20, 20), "ab"), "ab")
    drawn = draw_shapes(500, overlap=4, stability=0, rng=np.random.default_rng(0))

    def outlines(images):
        return {(label, (image == 255).tobytes()) for label, image in zip(images.labels, images.images, strict=True)}

    assert outlines(recorded) <= outlines(drawn)
    assert len(outlines(drawn)) == 2 * 25


def test_a_shape_is_cut_off_at_the_edge():
    rectangles = draw_shapes(200, overlap=0, stability=0, rng=np.random.default_rng(0)).images[::2]
    assert set((rectangles == 255).sum(axis=(1, 2))) == {22, 14}
    assert not rectangles[:, -1].any()


def test_classes_alternate_and_a_longer_order_extends_a_shorter():
    images = Dataset(np.zeros((7, 1, 1)), [0, 0, 0, 0, 0, 1, 1], "ab")
    order = alternating_order(images, 20, seed=3)
    assert images.labels[order].tolist() == [0, 1] * 10
    assert sorted(order[:10:2]) == [0, 1, 2, 3, 4]
    assert (alternating_order(images, 9, seed=3) == order[:9]).all()


@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_digits_are_labelled_in_the_order_given(tmp_path, suffix):
    images = np.random.default_rng(0).integers(256, size=(4, 28, 28), dtype=np.uint8)
    write_idx_files(tmp_path / "MNIST" / "raw", images, [3, 5, 8, 3], suffix)
    loaded = load_mnist(str(tmp_path), [8, 3], train=True)
    assert loaded.labels.tolist() == [1, 0, 1]
    assert (loaded.images == images[[0, 2, 3]]).all()


def test_missing_and_damaged_mnist(tmp_path, monkeypatch, refusal):
    def offline(*_, **__):
        raise URLError("offline")

    monkeypatch.setattr("torchvision.datasets.mnist.download_and_extract_archive", offline)
    message = refusal("train", "--dataset", "mnist", "--data-dir", tmp_path / "no", "--out", tmp_path / "run")
    assert "t10k-labels-idx1-ubyte" in message
    assert str(tmp_path / "no" / "MNIST" / "raw") in message
    assert not (tmp_path / "run").exists()
    write_idx_files(tmp_path / "MNIST" / "raw", np.zeros((2, 28, 28), np.uint8), [3, 8])
    (tmp_path / "MNIST" / "raw" / "train-images-idx3-ubyte").write_bytes(b"\0\0\x08\x03cut")
    with pytest.raises(InputError, match="damaged"):
        load_mnist(str(tmp_path), [3, 8], train=True)


@pytest.mark.parametrize("labels", [("1", "0"), ("8", "3")])
def test_labels_are_numbers_or_names_and_pixels_go_by_name(tmp_path, labels):
    (tmp_path / "images.csv").write_text("pixel1,Label,pixel0\n5,{},6\n7,{},8\n".format(*labels))
    images = Dataset(*read_image_table(tmp_path / "images.csv", (1, 2), "38"), "38")
    assert images.labels.tolist() == [1, 0]
    assert images.images.tolist() == [[[6, 5]], [[8, 7]]]


def test_a_cut_archive_spoils_nothing_once_a_good_one_is_there(tmp_path):
    raw, images = tmp_path / "MNIST" / "raw", np.random.default_rng(0).integers(256, size=(4, 28, 28), dtype=np.uint8)
    write_idx_files(raw, images, [3, 8, 8, 3], ".gz")
    archive = raw / "train-images-idx3-ubyte.gz"
    archive.write_bytes((good := archive.read_bytes())[:-200])
    with pytest.raises(InputError, match=r"idx3-ubyte\.gz is cut short"):
        load_mnist(str(tmp_path), [3, 8], train=True)
    archive.write_bytes(good)
    archive.with_suffix("").write_bytes(gzip.decompress(good)[:-200])
    assert (load_mnist(str(tmp_path), [3, 8], train=True).images == images).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dataset", "folder", "name"), [("fashion-mnist", "FashionMNIST", "Pullover"), ("kmnist", "KMNIST", "su")]
)
@pytest.mark.usefixtures("no_drawing")
def test_data_sets_in_mnists_format_train_compare_and_report(tmp_path, dataset, folder, name):
    images, labels = np.zeros((30, 28, 28), np.uint8), [0, 1, 2] * 10
    for image, label in zip(images, labels, strict=True):
        image[5 + 6 * label : 10 + 6 * label] = 255
    write_idx_files(tmp_path / folder / "raw", images, labels)
    run = tmp_path / "run"
    words = ["--dataset", dataset, "--digits", "0", "1", "2", "--data-dir", str(tmp_path), "--synapses", "1500"]
    assert main(["train", *words, "--set", "stopping.max_trials=2000", "--out", str(run)]) == 0
    assert json.loads((run / "metrics.json").read_text(encoding="utf-8"))["test_accuracy"] == 1
    assert pd.read_csv(run / "predictions.csv")["predicted_name"][2] == name
    assert main(["compare", str(run), "--models", "logistic_regression"]) == 0
    assert main(["report", str(run)]) == 0
    assert "logistic_regression" in (run / "report.html").read_text(encoding="utf-8")


def test_a_validation_split_leaves_the_test_set_unread(tmp_path):
    images = np.arange(10, dtype=np.uint8)[:, None, None] * np.ones((28, 28), np.uint8)
    write_idx_files(tmp_path / "MNIST" / "raw", images, [3, 8] * 5)
    (tmp_path / "MNIST" / "raw" / "t10k-images-idx3-ubyte").write_bytes(b"unreadable")
    train, held_out = load_dataset(load_config("mnist", {"data_dir": str(tmp_path), "data.validation_images": 4}))
    assert train.images[:, 0, 0].tolist() == [0, 1, 2, 3, 4, 5]
    assert held_out.images[:, 0, 0].tolist() == [6, 7, 8, 9]
