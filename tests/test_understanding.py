"""Files as people have them are read rightly, and what was understood is said."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile
import torch
from conftest import ROOT
from PIL import Image
from torch.utils.data import DataLoader, SubsetRandomSampler, TensorDataset

from spike_turnover import Classifier, InputError, load_config, own_data, prepare
from spike_turnover.classifier.choosing import fit_to
from spike_turnover.cli import main
from spike_turnover.config.loading import full_keys
from spike_turnover.data import own_data as reader
from spike_turnover.data.readers.example_files import read_examples
from spike_turnover.data.readers.identifiers import identifying
from spike_turnover.data.readers.parts import part_of, role_of
from spike_turnover.data.readers.tables.images import read_image_table
from spike_turnover.studies.calcium_thresholds import SpikeTrains

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASES = ROOT / "tests" / "cases"
# These tests are of reading, so they leave few choices to trial runs.
BRIEF = {"stopping.max_trials": 2000, "error_gated.style": "plain", "input.shift_pixels": 0}
QUICK = [word for key, value in BRIEF.items() for word in ("--set", f"{key}={value}")]
RNG = np.random.default_rng(0)


def fitted(path, **settings):
    asked = full_keys({"dataset": "own", "data.path": path} | BRIEF | {f"data.{key}": x for key, x in settings.items()})
    return fit_to(reader.read_own_examples(load_config(None, asked)), asked)


def features(data):
    return [feature.name for feature in data.config.preparation.features]


def accuracy(data):
    return Classifier(data.config).fit(data.train).evaluate(data.test).accuracy


def train(path, folder, *words):
    assert main(["train", "--dataset", str(path), "--out", str(folder), *QUICK, *words]) == 0
    return folder


def save_images(folder, images, suffix="png", **options):
    folder.mkdir(parents=True)
    for number, image in enumerate(images):
        Image.fromarray(image).save(folder / f"{number:02}.{suffix}", **options)


def bars(count, upright):
    images = RNG.integers(0, 30, (count, 12, 12), dtype=np.uint8)
    (images.swapaxes(1, 2) if upright else images)[:, 5:7, 1:11] = 255
    return images


def test_a_counter_is_left_out_and_changes_nothing():
    counted, plain = fitted(CASES / "row-numbers/with_rownames.csv"), fitted(CASES / "row-numbers/without.csv")
    assert counted.config.preparation == plain.config.preparation
    assert "is an identifier: 'rownames'" in counted.account.text()
    kept = fitted(CASES / "row-numbers/with_rownames.csv", keep_columns=["rownames"])
    assert "follows from 'rownames' alone" in kept.account.warnings[0]


@pytest.mark.parametrize(
    ("name", "values", "left_out"),
    [
        ("x", np.arange(60) * 0.25 + 3, True),
        ("x", np.r_[np.arange(45), np.arange(15)], True),
        ("x", RNG.permutation(70)[:60], True),
        ("x", np.sort(RNG.choice(10**5, 60, replace=False))[::-1], True),
        ("x", RNG.integers(10**9, 10**10, 60), True),
        ("Sample code number", RNG.choice(10**6, 60, replace=False), True),
        *((name, RNG.integers(5, size=60), True) for name in ("patient_id", "PassengerId", "ID", "Unnamed: 0")),
        *((name, RNG.integers(5, size=60), False) for name in ("acid", "lipid", "refractive index", "number")),
        ("price", RNG.choice(10**6, 60, replace=False), False),
        ("age", np.sort(RNG.integers(20, 60, 60)), False),
        ("length", np.sort(RNG.random(60)), False),
    ],
)
def test_what_counts_as_an_identifier(name, values, left_out):
    assert bool(identifying(name, values)) == left_out


@pytest.mark.parametrize("leak", ["code", "word", "score", "nearly", "blank"])
def test_a_column_that_gives_the_label_away_is_named(tmp_path, leak):
    label = np.arange(400) % 2
    wrong = label ^ (np.arange(400) == 7)
    columns = {"code": label * 10, "word": np.array(["no", "yes"])[label], "score": label + RNG.random(400)}
    columns |= {"nearly": wrong + RNG.random(400), "blank": np.where(label, np.nan, RNG.random(400))}
    table = pd.DataFrame({"useful": label + RNG.normal(0, 0.5, 400), "site": RNG.choice(list("abc"), 400)})
    table.assign(leak=columns[leak], label=label).to_csv(tmp_path / "t.csv", index=False)
    assert [each.partition(" alone")[0] for each in fitted(tmp_path / "t.csv").account.warnings] == [
        "The label follows from 'leak'"
    ]
    assert fitted(tmp_path / "t.csv", ignore_columns=["leak"]).account.warnings == []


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
    parts = {
        name: (RNG.random((size, 3)), np.arange(size) % 2) for name, size in (("train", 30), ("val", 8), ("test", 12))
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


@pytest.mark.parametrize("unlabelled", ["test", "test/images"])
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


def test_training_examples_in_a_test_set_are_counted(tmp_path, capsys):
    table = pd.read_csv(CASES / "example-names/named.csv")
    pd.concat([table[:20], table[-2:]]).to_csv(tmp_path / "a.csv", index=False)
    table[17:].iloc[:, ::-1].to_excel(tmp_path / "b.xlsx", index=False)
    run = train(tmp_path / "a.csv", tmp_path / "run", "--test-dataset", str(tmp_path / "b.xlsx"))
    assert "warning: 5 of the 13 test examples are also training" in capsys.readouterr().err
    assert pd.read_csv(run / "predictions.csv")["image"].tolist() == table["id"][17:].tolist()
    assert main(["evaluate", str(run), "--dataset", str(tmp_path / "a.csv")]) == 0
    assert "22 of the 22 test examples" in capsys.readouterr().err


def test_missing_labels_and_values():
    data = fitted(CASES / "missing-values/label_missing.csv")
    assert (data.train.class_names, len(data.train) + len(data.test)) == (("ash", "elm", "oak"), 115)
    assert "Left out 5 examples" in data.account.text()
    assert "NA" in fitted(CASES / "missing-values/label_missing.csv", real_classes=["NA"]).train.class_names
    data, lengths = (
        fitted(CASES / "missing-values/mostly_missing.csv"),
        pd.read_csv(CASES / "missing-values/mostly_missing.csv")["length"],
    )
    assert data.config.preparation.features[0].thresholds
    missing = (lengths == "?").to_numpy()[data.train.names]
    assert not data.train.images[missing, 0].any()
    assert data.train.images[~missing, 0].any()
    assert f"{missing.sum()} values" in data.account.text()


@pytest.mark.parametrize("marker", ["", "NA", "n/a", "NaN", "?", "-", ".", "NULL", "#N/A", "None"])
def test_every_marker_is_a_missing_number(tmp_path, marker):
    (tmp_path / "t.csv").write_text(f"a;b;label\n1,5;x;p\n{marker};y;q\n2,25;x;p\n")
    np.testing.assert_array_equal(read_examples(tmp_path / "t.csv").columns["a"], [1.5, np.nan, 2.25])


def test_synapses_with_no_axon_are_not_paired(tmp_path, capsys):
    for name in ("spines", "spines_known"):
        words = ["--size", "size", "--pair-by", "axon", "dendrite", "--resamples", "20", "--out", str(tmp_path / name)]
        assert main(["capacity", str(CASES / f"missing-values/{name}.csv"), *words]) == 0
    assert "Left out 40 of 160" in "".join(capsys.readouterr())
    found, known = (
        json.loads((tmp_path / name / "capacity.json").read_text(encoding="utf-8"))
        for name in ("spines", "spines_known")
    )
    assert found["precision"] == known["precision"] == pytest.approx(0.079, abs=5e-4)


def test_long_ids_and_nests_names(tmp_path):
    assert SpikeTrains.read(CASES / "long-ids/spikes.csv", 1000).trains == 3
    nest = SpikeTrains.read(CASES / "other-layouts/nest.dat", 1000)
    assert (nest.train.tolist(), nest.time_s.tolist()) == ([0, 0, 1], pytest.approx([0.0125, 0.31, 0.0401]))
    (tmp_path / "t.csv").write_text("a,label\n1,864691135000000001\n2,864691135000000002.0\n")
    assert read_examples(tmp_path / "t.csv").labels.tolist() == ["864691135000000001", "864691135000000002"]
    for text, cause in (
        ("train,time_s\n8.64691E+17,0.1\n", "spreadsheet has rounded"),
        ("unit,time\n1,2\n", "seconds or in ms"),
    ):
        (tmp_path / "t.csv").write_text(text)
        with pytest.raises(InputError, match=cause):
            SpikeTrains.read(tmp_path / "t.csv", 1000)


@pytest.mark.parametrize("name", ["pandas_split.csv", "r_na_omit.csv", "r_write_table.txt"])
def test_an_unnamed_first_column_names_the_rows(name):
    examples = read_examples(CASES / "row-names" / name)
    assert list(examples.columns) == ["length", "width", "soil"]
    assert examples.columns["length"][examples.names == ("2" if "pandas" in name else "1")] == (
        7.92 if "pandas" in name else 7.39
    )


def test_a_table_with_no_header(tmp_path, refusal):
    path = CASES / "no-header/uci.csv"
    assert "by its position" in refusal("inspect", path, "--out", tmp_path / "out")
    assert "by its position" in refusal("inspect", path, "--label-column", "ash", "--out", tmp_path / "out")
    rows = pd.read_csv(path, header=None)
    rows[[3, 0, 1, 2]].to_csv(tmp_path / "first.csv", header=False, index=False)
    rows[[0, 1, 2]].to_csv(tmp_path / "unlabelled.csv", header=False, index=False)
    last, first = fitted(path, label_column="last"), fitted(tmp_path / "first.csv", label_column=1)
    assert len(last.train) + len(last.test) == 30
    assert last.config.preparation == first.config.preparation
    assert (prepare(first.config, tmp_path / "unlabelled.csv")[first.train.names] == first.train.images).all()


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


def test_dates_terms_and_units(tmp_path):
    assert features(fitted(CASES / "dates-and-terms/dates.csv")) == ["length", "width", "soil"]
    assert fitted(CASES / "dates-and-terms/terms.csv").config.preparation.features[-1].categories == (
        "36 months",
        "60 months",
    )
    rows = [
        f"{k / 4}%,${k}.50,{['2', '3', '5more'][k % 3]},{['< 1 year', '10+ years'][k % 2]},{k % 2}" for k in range(20)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["rate,price,doors,work,label", *rows]))
    columns = read_examples(tmp_path / "t.csv").columns
    assert [columns[name][2] for name in columns] == [0.5, 2.5, "5more", "< 1 year"]


@pytest.mark.parametrize("form", ["png", "uint16", "floats", "whole"])
def test_later_images_in_another_range_are_brought_onto_the_scale(tmp_path, form):
    stored = np.load(CASES / "pixel-scale/floats.npz")
    config = own_data(stored["x"], stored["y"], settings={"preparation.encoding": "brightness"})[0]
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
    images = np.concatenate([RNG.integers(2, 9, (10, 9, 9)), RNG.integers(100, 250, (10, 9, 9))])
    for values in (images.astype(np.uint8), images * 1.0, images / 255):
        config = own_data(values, [0] * 10 + [1] * 10, settings={"preparation.encoding": "brightness"})[0]
        assert (prepare(config, values[:10]) == prepare(config, values)[:10]).all()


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
    data = fitted(tmp_path)
    assert data.config.preparation.value_range == pytest.approx((180, 4000), rel=0.02)
    assert accuracy(data) == 1
    assert ("took their image's median" in data.account.text()) == (flaw != "none")


def test_a_bright_spot_that_moves_is_no_hot_pixel():
    images, labels = RNG.random((60, 8, 8)), np.arange(60) % 2
    images[np.arange(60), labels * 4 + RNG.integers(3, size=60), RNG.integers(8, size=60)] = 50
    assert own_data(images, labels, settings={"preparation.encoding": "ink"})[0].preparation.value_range[1] == 50


@pytest.mark.parametrize("form", ["pages", "samples", "channels first", "channels last"])
def test_the_class_may_show_in_the_last_channel_alone(tmp_path, form):
    images, labels = RNG.integers(40, 90, (40, 4, 12, 12), dtype=np.uint8), np.arange(40) // 20
    images[:20, 3], images[20:, 3] = bars(20, False), bars(20, True)
    np.savez(tmp_path / "d.npz", x=images if form == "channels first" else np.moveaxis(images, 1, 3), y=labels)
    for number, image in enumerate(images):
        file = tmp_path / "tiffs" / str(labels[number]) / f"{number}.tif"
        file.parent.mkdir(parents=True, exist_ok=True)
        layout = {"planarconfig": "separate"} if form == "samples" else {}
        tifffile.imwrite(file, image.astype(np.uint16) * 16, photometric="minisblack", **layout)
    data = fitted(tmp_path / ("d.npz" if "channels" in form else "tiffs"))
    assert (data.config.preparation.channels, accuracy(data)) == (4, 1)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_turned_tiff_is_read_as_the_same_png_is(tmp_path, orientation):
    exif, image = Image.Exif(), Image.fromarray(RNG.integers(256, size=(6, 10), dtype=np.uint8))
    exif[274] = orientation
    for name in ("a.png", "a.tif"):
        image.save(tmp_path / name, exif=exif)
    np.testing.assert_array_equal(*read_examples(tmp_path).images)


def test_channels_by_steps_are_no_picture():
    series, flat = fitted(CASES / "series/series.npz"), fitted(CASES / "series/flat.npz")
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
    config, train_set, test_set = own_data(data, labels)
    assert (train_set.class_names, len(train_set) + len(test_set)) == (("0", "1"), 22)
    label_of = {image.tobytes(): label for image, label in zip(prepare(config, x), y.tolist(), strict=True)}
    assert [label_of[image.tobytes()] for image in train_set.images] == train_set.labels.tolist()


def test_a_data_frame_with_gaps_warns_of_what_it_left_out():
    frame = pd.read_csv(CASES / "example-names/named.csv").convert_dtypes()
    frame.loc[3, "length"] = frame.loc[4, "soil"] = frame.loc[5, "label"] = pd.NA
    with pytest.warns(UserWarning, match=r"(?s)Left out 1 examples.*missing.*identifier: 'id'"):
        config, train_set, test_set = own_data(frame)
    assert len(train_set) + len(test_set) == 29
    assert len(prepare(config, frame)) == 30


def test_a_table_of_20000_genes_is_read_once_and_inspected(tmp_path, monkeypatch, capsys):
    table = pd.DataFrame(RNG.integers(500, size=(24, 20_000))).add_prefix("gene")
    table.assign(label=["ill", "well"] * 12).to_csv(tmp_path / "genes.csv.gz", index=False)
    assert main(["inspect", str(tmp_path / "genes.csv.gz"), "--out", str(tmp_path / "out")]) == 0
    assert "ill 10+2, well 10+2" in capsys.readouterr().out
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == ["data.txt", "examples.png"]
    reads, read_parts = [], reader.read_parts
    monkeypatch.setattr(reader, "read_parts", lambda *arguments: reads.append(1) or read_parts(*arguments))
    train(CASES / "example-names/named.csv", tmp_path / "run")
    assert len(reads) == 1


def test_a_run_finds_its_data_after_a_move(tmp_path, refusal):
    (tmp_path / "project/data").mkdir(parents=True)
    shutil.copy(CASES / "example-names/named.csv", tmp_path / "project/data")
    before = (train(tmp_path / "project/data/named.csv", tmp_path / "project/runs/a") / "predictions.csv").read_text(
        encoding="utf-8"
    )
    run = (tmp_path / "project").rename(tmp_path / "moved") / "runs/a"
    assert main(["evaluate", str(run)]) == 0
    assert (run / "evaluation/predictions.csv").read_text(encoding="utf-8") == before
    elsewhere = (tmp_path / "moved/data").rename(tmp_path / "moved/elsewhere")
    assert "--data-dir" in refusal("evaluate", run)
    (run / "metrics.json").unlink()
    assert main(["train", "--resume", "--out", str(run), "--data-dir", str(elsewhere)]) == 0
    shutil.copy(CASES / "dates-and-terms/terms.csv", elsewhere / "named.csv")
    assert "is not this run's" in refusal("evaluate", run, "--data-dir", elsewhere)


def test_a_spike_with_no_unit_or_time_is_left_out_and_counted(tmp_path, capsys):
    (tmp_path / "t.csv").write_text("unit,time_ms\na,1\nNA,2\nb,\nb,4\n")
    trains = SpikeTrains.read(tmp_path / "t.csv", 1000)
    assert (trains.trains, trains.time_s.tolist()) == (2, [0.001, 0.004])
    assert "Left out 2 of the 4 rows" in capsys.readouterr().err


def test_a_table_for_a_built_in_network_may_have_gaps(tmp_path):
    (tmp_path / "t.csv").write_text("label,pixel0,pixel1\n0,5,\n?,6,7\n1,8,9\n")
    notes = []
    images, labels = read_image_table(tmp_path / "t.csv", (1, 2), "ab", notes.append)
    assert (images.tolist(), labels.tolist()) == ([[[5, 0]], [[8, 9]]], [0, 1])
    assert [note[:10] for note in notes] == ["Left out 1", "1 pixels o"]


def test_a_row_of_dashes_is_no_example(tmp_path):
    (tmp_path / "t.csv").write_text("label,x,y\n-,-,-\n" + "+,1,2\n-,3,1\n" * 5)
    assert "+ 4+1, - 4+1" in fitted(tmp_path / "t.csv").account.text()
