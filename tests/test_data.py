import gzip
import struct
from urllib.error import URLError

import numpy as np
import pytest
from conftest import SHAPES_REFERENCE

from spike_turnover import ImageSet, InputError
from spike_turnover.config.data import InputConfig
from spike_turnover.data.encoding import regular_train
from spike_turnover.data.mnist import load_mnist
from spike_turnover.data.order import alternating_order
from spike_turnover.data.readers.tables.images import read_image_table
from spike_turnover.data.shapes import draw_shapes


def write_idx_files(raw, images, labels, suffix=""):
    raw.mkdir(parents=True)
    pack = gzip.compress if suffix else bytes
    for part in ("train", "t10k"):
        header = struct.pack(">4i", 2051, *images.shape)
        (raw / f"{part}-images-idx3-ubyte{suffix}").write_bytes(pack(header + images.tobytes()))
        header = struct.pack(">2i", 2049, len(labels))
        (raw / f"{part}-labels-idx1-ubyte{suffix}").write_bytes(pack(header + bytes(labels)))


def test_a_regular_train():
    assert regular_train(np.float32(2.5), InputConfig()).tolist() == [100, 101, *range(500, 3701, 400)]
    assert len(regular_train(np.float32(0.1), InputConfig())) == 0


def test_every_recorded_shape_has_an_outline_that_we_draw():
    recorded = ImageSet(*read_image_table(SHAPES_REFERENCE / "test_images.csv", (20, 20), "ab"), "ab")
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
    images = ImageSet(np.zeros((7, 1, 1)), [0, 0, 0, 0, 0, 1, 1], "ab")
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
    images = ImageSet(*read_image_table(tmp_path / "images.csv", (1, 2), "38"), "38")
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
