"""Images and arrays of any depth and layout are read rightly."""

import numpy as np
import pandas as pd
import pytest
import tifffile
import torch
from common.images import bars, save_images
from common.own_data import UNTRAINED, accuracy, fitted
from common.paths import CASES
from PIL import Image
from torch.utils.data import DataLoader, SubsetRandomSampler, TensorDataset

from spike_turnover import InputError, load_config, own_data, prepare
from spike_turnover.data import own_data as reader
from spike_turnover.data.readers.example_files import read_examples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("header", [False, "1x1", "pixel_0_0"])
def test_pixel_columns_are_an_image(tmp_path, header):
    images = np.concatenate([bars(4, False), bars(4, True)])
    names = [f"{r + 1}x{c + 1}" if header == "1x1" else f"pixel_{r}_{c}" for r in range(12) for c in range(12)]
    table = pd.DataFrame(images.reshape(8, -1), columns=names).assign(label=[0] * 4 + [1] * 4)
    (table[sorted(table)] if header else table).to_csv(tmp_path / "t.csv", header=bool(header), index=False)
    split = reader.read_own_examples(
        load_config(
            None,
            {"dataset": "own", "data.path": tmp_path / "t.csv", "data.label_column": "label" if header else "last"},
        )
    )
    assert (split.train.images[..., 0] == images[split.train.names]).all()


@pytest.mark.parametrize("form", ["png", "uint16", "floats", "whole"])
def test_later_images_in_another_range_are_brought_onto_the_scale(tmp_path, form):
    stored = np.load(CASES / "pixel-scale/floats.npz")
    config = own_data(stored["x"], stored["y"], settings=UNTRAINED | {"preparation.encoding": "brightness"})[0]
    later = np.load(CASES / "pixel-scale/same_as_float.npz")["x"]
    as_bytes = np.rint(later * 255).astype(np.uint8)
    save_images(tmp_path / "pngs", as_bytes)
    given = {
        "png": tmp_path / "pngs",
        "uint16": as_bytes * np.uint16(257),
        "floats": as_bytes * 1.0,
        "whole": as_bytes.astype(int),
    }[form]
    with pytest.warns(UserWarning, match="scaled by"):
        assert (prepare(config, given) == prepare(config, later)).mean() > 0.999
    with pytest.raises(InputError, match="Scale them as the training images were"):
        prepare(config, later * 1e9)


def test_later_images_that_are_truly_darker_are_not_brightened():
    rng = np.random.default_rng(0)
    images = np.concatenate([rng.integers(2, 9, (10, 9, 9)), rng.integers(100, 250, (10, 9, 9))])
    for values in (images.astype(np.uint8), images * 1.0, images / 255):
        config = own_data(values, [0] * 10 + [1] * 10, settings=UNTRAINED | {"preparation.encoding": "brightness"})[0]
        assert (prepare(config, values[:10]) == prepare(config, values)[:10]).all()


@pytest.mark.slow
@pytest.mark.parametrize("flaw", ["none", "one hot", "always hot", "nan", "inf"])
def test_deep_images_share_one_scale(tmp_path, flaw):
    rng = np.random.default_rng(1)
    pattern = rng.uniform(0.2, 1, (40, 10, 10))
    images = (pattern * np.repeat([900, 4000], 20)[:, None, None]).astype(
        np.float32 if flaw in ("nan", "inf") else np.uint16
    )
    if flaw != "none":
        images[slice(None) if flaw == "always hot" else slice(0, 2), 3, 4] = {"nan": np.nan, "inf": np.inf}.get(
            flaw, 65535
        )
    for name, some in (("dim", images[:20]), ("bright", images[20:])):
        save_images(tmp_path / name, some, "tif")
    data = fitted(tmp_path, trials=2000)
    assert data.config.preparation.value_range == pytest.approx((180, 4000), rel=0.02)
    assert accuracy(data) == 1
    assert ("took their image's median" in data.account.text()) == (flaw != "none")


def test_a_bright_spot_that_moves_is_no_hot_pixel():
    rng = np.random.default_rng(0)
    images, labels = rng.random((60, 8, 8)), np.arange(60) % 2
    images[np.arange(60), labels * 4 + rng.integers(3, size=60), rng.integers(8, size=60)] = 50
    assert (
        own_data(images, labels, settings=UNTRAINED | {"preparation.encoding": "ink"})[0].preparation.value_range[1]
        == 50
    )


@pytest.mark.slow
@pytest.mark.parametrize("form", ["pages", "samples", "channels first", "channels last"])
def test_the_class_may_show_in_the_last_channel_alone(tmp_path, form):
    rng = np.random.default_rng(0)
    images, labels = rng.integers(40, 90, (40, 4, 12, 12), dtype=np.uint8), np.arange(40) // 20
    images[:20, 3], images[20:, 3] = bars(20, False), bars(20, True)
    np.savez(tmp_path / "d.npz", x=images if form == "channels first" else np.moveaxis(images, 1, 3), y=labels)
    for number, image in enumerate(images):
        file = tmp_path / "tiffs" / str(labels[number]) / f"{number}.tif"
        file.parent.mkdir(parents=True, exist_ok=True)
        layout = {"planarconfig": "separate"} if form == "samples" else {}
        tifffile.imwrite(file, image.astype(np.uint16) * 16, photometric="minisblack", **layout)
    data = fitted(tmp_path / ("d.npz" if "channels" in form else "tiffs"), trials=2000)
    assert (data.config.preparation.channels, accuracy(data)) == (4, 1)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_turned_tiff_is_read_as_the_same_png_is(tmp_path, orientation):
    rng = np.random.default_rng(0)
    exif, image = Image.Exif(), Image.fromarray(rng.integers(256, size=(6, 10), dtype=np.uint8))
    exif[274] = orientation
    for name in ("a.png", "a.tif"):
        image.save(tmp_path / name, exif=exif)
    np.testing.assert_array_equal(*read_examples(tmp_path).images)


def test_channels_by_steps_are_no_picture():
    series, flat = (fitted(CASES / f"series/{name}.npz", trials=2000) for name in ("series", "flat"))
    assert accuracy(series) == accuracy(flat) == 1
    assert fitted(CASES / "series/series.npz", kind="images").train.image_shape[0] == 3


def test_two_channels_and_one_hot_labels():
    assert fitted(CASES / "other-layouts/events.npz").config.preparation.channels == 2
    labels = np.load(CASES / "other-layouts/onehot.npz")["y"].argmax(axis=1)
    data = fitted(CASES / "other-layouts/onehot.npz")
    assert (data.train.labels == labels[data.train.names]).all()


@pytest.mark.parametrize(
    "form", ["loader", "sampled loader", "one-hot", "dummies", "None", "NaN", "NaN in text", "dicts"]
)
def test_what_python_users_pass(form):
    x, y = torch.rand(23, 4, generator=torch.Generator().manual_seed(0)), torch.arange(23) % 2
    with_gap = [*y[:-1].tolist(), None]
    data, labels = {
        "loader": (DataLoader(TensorDataset(x[:-1], y[:-1]), batch_size=5, shuffle=True, drop_last=True), None),
        "sampled loader": (DataLoader(TensorDataset(x, y), batch_size=5, sampler=SubsetRandomSampler(range(22))), None),
        "one-hot": (TensorDataset(x[:-1], torch.eye(2)[y[:-1]]), None),
        "dummies": (x, pd.get_dummies(pd.Series(with_gap, dtype="Int64"))),
        "None": (x, with_gap),
        "NaN": (x, np.array(with_gap, float)),
        "NaN in text": (x, [*map(str, with_gap[:-1]), np.nan]),
        "dicts": (iter({"image": row, "label": label} for row, label in zip(x, with_gap, strict=True)), None),
    }[form]
    config, train_set, test_set = own_data(data, labels, settings=UNTRAINED)
    assert (train_set.class_names, len(train_set) + len(test_set)) == (("0", "1"), 22)
    label_of = {image.tobytes(): label for image, label in zip(prepare(config, x), y.tolist(), strict=True)}
    assert [label_of[image.tobytes()] for image in train_set.images] == train_set.labels.tolist()


def test_a_loader_that_samples_a_subset_is_read_in_the_subsets_order():
    x, y = torch.rand(23, 4, generator=torch.Generator().manual_seed(0)), torch.arange(23) % 2
    loader = DataLoader(TensorDataset(x, y), batch_size=5, sampler=SubsetRandomSampler(range(22)), drop_last=True)
    found, expected = own_data(loader, settings=UNTRAINED)[1], own_data(x[:22], y[:22], settings=UNTRAINED)[1]
    np.testing.assert_array_equal(found.examples, expected.examples)
