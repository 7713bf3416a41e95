"""Tables, images and arrays of a user's are learned with no settings, or refused by cause."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image
from sklearn.datasets import load_breast_cancer, load_digits, load_iris

from spike_turnover import Classifier, InputError, load, load_config, own_data, prepare
from spike_turnover.cli import main
from spike_turnover.config.preparation import PreparationConfig
from spike_turnover.data.encoders.preparation import prepare_noting
from spike_turnover.data.readers.example_files import read_examples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BRIEF = {"stopping.max_trials": 3000}
# The defaults, named so that trial runs only compare the encodings. test_choosing_settings.py has the other choices.
ONLY_ENCODING_OPEN = {"error_gated.style": "plain", "network.receptive_field_pixels": 10}


def accuracy(config, train, test):
    return Classifier(config).fit(train).evaluate(test).accuracy


def encoded(image, kind):
    file = io.BytesIO()
    image.save(file, kind)
    return file.getvalue()


def npz(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


@pytest.fixture(scope="module")
def cancer_run(tmp_path_factory):
    folder, cancer = tmp_path_factory.mktemp("cancer"), load_breast_cancer(as_frame=True)
    table = cancer.data.assign(LABEL=np.array(["=malignant", "bénin"])[cancer.target])
    table.to_csv(folder / "cancer.csv", index=False, sep=";", decimal=",", encoding="cp1252")
    assert main(["train", "--dataset", str(folder / "cancer.csv"), "--out", str(folder / "run")]) == 0
    return folder, table


@pytest.mark.slow
def test_a_table_is_learned_with_no_other_flag(cancer_run):
    run = cancer_run[0] / "run"
    assert json.loads((run / "metrics.json").read_text(encoding="utf-8"))["test_accuracy"] >= 0.90
    assert pd.read_csv(run / "predictions.csv")["label_name"].value_counts().to_dict() == {
        "bénin": 71,
        "'=malignant": 42,
    }
    assert load_config(run / "config.yaml") == load(run).config


@pytest.mark.slow
def test_unlabelled_rows_are_predicted_whatever_the_column_order(cancer_run, tmp_path, refusal):
    folder, table = cancer_run
    table.drop(columns="LABEL").iloc[:, ::-1].to_excel(tmp_path / "new.xlsx", index=False)
    assert (
        main(["evaluate", str(folder / "run"), "--dataset", str(tmp_path / "new.xlsx"), "--out", str(tmp_path / "out")])
        == 0
    )
    predictions = pd.read_csv(tmp_path / "out" / "predictions.csv")
    assert "label" not in predictions
    assert (predictions["predicted_name"].str.lstrip("'") == table["LABEL"]).mean() > 0.9
    assert json.loads((tmp_path / "out" / "metrics.json").read_text(encoding="utf-8"))["test_accuracy"] is None
    table.drop(columns="mean area").to_csv(tmp_path / "less.csv", index=False)
    assert "lacks the feature 'mean area'" in refusal("evaluate", folder / "run", "--dataset", tmp_path / "less.csv")


@pytest.mark.slow
def test_a_run_notices_that_its_data_changed(cancer_run, tmp_path, refusal):
    folder, table = cancer_run
    table.iloc[::-1].to_csv(tmp_path / "other.csv", index=False)
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "config.yaml").write_bytes((folder / "run" / "config.yaml").read_bytes())
    assert "has changed" in refusal("train", "--resume", "--dataset", tmp_path / "other.csv", "--out", tmp_path / "run")


@pytest.mark.slow
def test_digits_in_mixed_sizes_formats_and_polarities_are_learned(tmp_path):
    digits = load_digits()
    for index, (pixels, label) in enumerate(zip(digits.images, digits.target, strict=True)):
        image = Image.fromarray((255 - pixels * 15 if index % 2 else pixels * 15).astype(np.uint8))
        image = image.resize((32, 30), Image.BILINEAR).convert("RGB") if index % 3 == 0 else image
        (tmp_path / f"digit {label}").mkdir(exist_ok=True)
        image.save(tmp_path / f"digit {label}" / f"{index}.{['JPG', 'png', 'bmp'][index % 3]}")
    for stray in ("README.txt", "digit 0/Thumbs.db", "digit 0/._0.png"):
        (tmp_path / stray).write_text("not an image")
    config, train, test = own_data(tmp_path, settings=ONLY_ENCODING_OPEN | {"stopping.max_trials": 12_000})
    assert config.preparation.encoding == "ink"
    assert len(train) + len(test) == len(digits.images)
    assert accuracy(config, train, test) >= 0.90


def test_one_drawing_is_the_same_in_every_mode(tmp_path):
    ink = np.zeros((20, 20), np.uint8)
    ink[5:15, 8:11] = 255
    clear = np.zeros((20, 20, 4), np.uint8)
    clear[..., 3] = ink
    red_on_blue = np.stack([ink, 0 * ink, 255 - ink], axis=2)
    for index, pixels in enumerate((ink, 255 - ink, ink.astype(np.uint16) * 200, clear, red_on_blue)):
        Image.fromarray(pixels).save(tmp_path / f"{index}.png")
    prepared = prepare_noting(PreparationConfig(encoding="ink", height=20, width=20), read_examples(tmp_path))[0]
    assert len(prepared) == 5
    assert (prepared == ink).all()


@pytest.mark.slow
def test_classes_that_differ_only_in_colour_from_a_torch_dataset():
    images, labels = torch.rand(90, 3, 10, 10, generator=torch.Generator().manual_seed(0)) * 0.2, torch.arange(90) % 3
    images[torch.arange(90), labels, 2:8, 2:8] += 0.8
    config, train, test = own_data(torch.utils.data.TensorDataset(images, labels), settings=ONLY_ENCODING_OPEN | BRIEF)
    assert config.preparation.encoding == "colour"
    assert accuracy(config, train, test) == 1


@pytest.mark.slow
def test_categories_and_unequal_classes_from_a_data_frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"site": rng.choice(list("abcd"), 200), "noise": rng.random(200), "same": 1.0})
    labels = np.where(frame["site"] == "c", "rare", "common")
    config, train, test = own_data(frame, labels, settings=BRIEF)
    assert [feature.name for feature in config.preparation.features] == ["site", "noise"]
    assert test.labels.mean() == pytest.approx(train.labels.mean(), abs=0.02)
    assert Classifier(config).fit(train).predict(prepare(config, frame)).tolist() == (labels == "rare").tolist()


def test_a_named_test_set_has_no_say_in_the_settings(tmp_path):
    x, y = load_iris(return_X_y=True)
    for name, scale in (("train", 1), ("test", 1.03), ("odd", 100)):
        (tmp_path / f"{name}.npz").write_bytes(npz(X=x * scale, y=y))
    usual, odd = (
        own_data(tmp_path / "train.npz", test=tmp_path / name, settings={"stopping.max_trials": 100})
        for name in ("test.npz", "odd.npz")
    )
    assert len(usual[1]) == len(usual[2]) == 150
    assert usual[0].preparation == odd[0].preparation


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.npz", npz(x=np.array([{}, {}]), y=[0, 1]), "could run code"),
        ("a.npz", npz(pictures=np.zeros((2, 2))), "Name the examples x"),
        ("a.npz", npz(x=np.full((4, 2), np.nan), y=[0, 1] * 2), "no feature that varies"),
        ("a.npz", npz(x=np.eye(3), y=[0, 1]), "3 examples and 2 labels"),
        ("a.csv", b"a,kind\n1,x\n2,y\n", "--label-column"),
        ("a.csv", b"a,label\n1,x\n2,x\n", "1 different labels"),
        ("a.csv", b"a,label\n1,x\n2,y\n3,x\nfour,y\n", "row 5, column 'a'"),
        ("a.csv", b"a,label\n1 kg,x\n2 kg,y\n", "row 2, column 'a'"),
        ("a.csv", b"a,label\n1,ill\n2,Ill\n3,well\n", "'Ill' and 'ill'"),
        ("a/x/1.png", b"not a picture", "1.png cannot be read"),
        ("a/notes.txt", b"", "holds no images"),
    ],
    ids=range(11),
)
def test_bad_data_is_refused_by_cause(tmp_path, refusal, name, content, cause):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_bytes(content)
    assert cause in refusal("train", "--dataset", tmp_path / name.split("/")[0], "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


SAMPLES = {
    "a.png": encoded(Image.effect_mandelbrot((9, 9), (-2, -1, 1, 1), 9), "PNG"),
    "a.tif": encoded(Image.effect_mandelbrot((9, 9), (-2, -1, 1, 1), 9), "TIFF"),
    "a.npz": npz(x=np.eye(4), y=[0, 1, 0, 1]),
    "a.csv": b"id,size,site,label\n1,0.5,a,x\n2,1.5,b,y\n3,2.5,a,x\n",
    "a.yaml": b"seed: 3\ndata: {digits: [1, 2], dataset: mnist}\ninput:\n  max_rate_hz: 20\n",
}
# Valid YAML with a wrong name or value is refused by the setting, not by the file.
FAULT_IN_A_SETTING = re.compile(
    r"Unknown setting '.*'\. (Did you mean|Choose from:) "
    r"|Setting (seed|data\.digits|data\.dataset|input\.max_rate_hz) is .+, but "
    r"|'(data|input)' is a group of settings\. Name one of them",
    re.DOTALL,
)


@pytest.mark.slow
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(list(SAMPLES)), st.integers(0, 10**4), st.integers(0, 8), st.binary(max_size=4))
def test_a_mangled_file_gives_a_result_or_a_message(tmp_path, name, place, removed, inserted):
    content, file = SAMPLES[name], tmp_path / name
    place %= len(content)
    file.write_bytes(content[:place] + inserted + content[place + removed :])
    try:
        assert load_config(file).seed >= 0 if name == "a.yaml" else len(read_examples(file)) > 0
    except InputError as error:
        assert name in str(error) or (name == "a.yaml" and FAULT_IN_A_SETTING.match(str(error)))
