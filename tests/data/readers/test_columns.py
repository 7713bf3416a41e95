"""Which columns of a table are used, which are left out, and what is said of them."""

import json

import numpy as np
import pandas as pd
import pytest
from common.own_data import UNTRAINED, features, fitted, train
from common.paths import CASES

from spike_turnover import InputError, own_data, prepare
from spike_turnover.cli import main
from spike_turnover.data import own_data as reader
from spike_turnover.data.readers.example_files import read_examples
from spike_turnover.data.readers.identifiers import identifying
from spike_turnover.data.readers.tables.images import read_image_table
from spike_turnover.studies.calcium_thresholds import SpikeTrains

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(0)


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
    rng = np.random.default_rng(0)
    label = np.arange(400) % 2
    wrong = label ^ (np.arange(400) == 7)
    columns = {"code": label * 10, "word": np.array(["no", "yes"])[label], "score": label + rng.random(400)}
    columns |= {"nearly": wrong + rng.random(400), "blank": np.where(label, np.nan, rng.random(400))}
    table = pd.DataFrame({"useful": label + rng.normal(0, 0.5, 400), "site": rng.choice(list("abc"), 400)})
    table.assign(leak=columns[leak], label=label).to_csv(tmp_path / "t.csv", index=False)
    assert [each.partition(" alone")[0] for each in fitted(tmp_path / "t.csv").account.warnings] == [
        "The label follows from 'leak'"
    ]
    assert fitted(tmp_path / "t.csv", ignore_columns=["leak"]).account.warnings == []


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


@pytest.mark.usefixtures("no_drawing")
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


def test_a_data_frame_with_gaps_warns_of_what_it_left_out():
    frame = pd.read_csv(CASES / "example-names/named.csv").convert_dtypes()
    frame.loc[3, "length"] = frame.loc[4, "soil"] = frame.loc[5, "label"] = pd.NA
    with pytest.warns(UserWarning, match=r"(?s)Left out 1 examples.*missing.*identifier: 'id'"):
        config, train_set, test_set = own_data(frame, settings=UNTRAINED)
    assert len(train_set) + len(test_set) == 29
    assert len(prepare(config, frame)) == 30


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
def test_a_table_of_20000_genes_is_read_once_and_inspected(tmp_path, monkeypatch, capsys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(500, size=(24, 20_000))).add_prefix("gene")
    table.assign(label=["ill", "well"] * 12).to_csv(tmp_path / "genes.csv.gz", index=False)
    assert main(["inspect", str(tmp_path / "genes.csv.gz"), "--out", str(tmp_path / "out")]) == 0
    assert "ill 10+2, well 10+2" in capsys.readouterr().out
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == ["data.txt", "examples.png"]
    reads, read_parts = [], reader.read_parts
    monkeypatch.setattr(reader, "read_parts", lambda *arguments: reads.append(1) or read_parts(*arguments))
    train(CASES / "example-names/named.csv", tmp_path / "run")
    assert len(reads) == 1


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
