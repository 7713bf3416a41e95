"""MATLAB, ARFF, UCR, Kilosort and sound files are read, and other formats are refused."""

import bz2
import io
import pickle
import shutil
import sqlite3
import tarfile
import zipfile
from pathlib import PurePosixPath, PureWindowsPath

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import soundfile
import torch
from common.classifiers import NAMED, NAMED_FLAGS, learned, notes_of
from common.commands import metrics_in
from common.paths import CASES

import spike_turnover as st
from spike_turnover.cli import main
from spike_turnover.data.own_data import read_own_examples
from spike_turnover.data.readers.class_folders import in_order
from spike_turnover.data.readers.example_files import read_examples
from spike_turnover.data.readers.examples import Reading
from spike_turnover.data.readers.timed.sensors import _unpacked

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FORMATS = CASES / "other-formats"
RNG = np.random.default_rng(0)
SERIES, LABELS = RNG.random((12, 3, 40)).round(3), np.array(["left", "right"] * 6)
SAVED_AS = [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r"), ("utf-8", "\n")]


def read(path, **reading):
    return read_examples(path, Reading(may_be_timed=True, **reading))


def split(path, **data):
    asked = {"dataset": "own", "rule": "error-gated", "data.path": path} | {f"data.{key}": x for key, x in data.items()}
    return read_own_examples(st.load_config(None, asked))


def cells(items):
    found = np.empty(len(items), object)
    found[:] = list(items)
    return found


@pytest.mark.parametrize(
    "variables",
    [
        {"x": SERIES, "y": LABELS},
        {"data": np.moveaxis(SERIES, 0, -1), "labels": cells(LABELS)[:, None], "fs": 250},
        {"session": {"eeg": SERIES, "condition": cells(LABELS)}},
        {"X": cells(SERIES), "Y": cells(LABELS)},
    ],
)
def test_series_in_a_mat_file(variables, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=True)
    found = read(tmp_path / "a.mat")
    assert np.array_equal(found.recordings.items, SERIES)
    assert found.labels.tolist() == LABELS.tolist()


def test_a_mat_file_of_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as stored:
        stored["x"] = np.moveaxis(SERIES, 0, -1).T
        texts = []
        for place, label in enumerate(LABELS):
            text = stored.create_dataset(f"#refs#/{place}", data=np.array([[ord(x)] for x in label], np.uint16))
            text.attrs["MATLAB_class"] = np.bytes_("char")
            texts.append(text.ref)
        stored.create_dataset("y", data=[texts], dtype=h5py.ref_dtype)
    with (tmp_path / "a.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    found = read(tmp_path / "a.mat")
    assert np.array_equal(found.recordings.items, SERIES)
    assert found.labels.tolist() == LABELS.tolist()


def test_tables_and_spikes_in_a_mat_file(tmp_path):
    table, stored = read(FORMATS / "spikes.mat"), scipy.io.loadmat(FORMATS / "spikes.mat")
    assert np.array_equal(np.transpose(list(table.columns.values())), stored["x"])
    spikes = pd.read_csv(file := CASES / "evaluate-spikes/train.csv")
    scipy.io.savemat(tmp_path / "rows.mat", {name: column.to_numpy() for name, column in spikes.items()})
    grid = np.empty((6, 60), object)
    for unit, trial in np.ndindex(grid.shape):
        grid[unit, trial] = spikes.time_s[(spikes.unit == 11 + unit) & (spikes.trial == trial)].to_numpy() * 1000
    scipy.io.savemat(tmp_path / "grid.mat", {"spikeTimes": grid, "stimulus": cells("abc" * 20)})
    with pytest.raises(st.InputError, match="Add --time-unit"):
        read(tmp_path / "grid.mat")
    for found in (read(tmp_path / "rows.mat"), read(tmp_path / "grid.mat", time_unit="ms")):
        assert found.labels.tolist() == list("abc" * 20)
        assert all(map(np.array_equal, found.recordings.items, read(file).recordings.items))


def test_an_unclear_or_cut_mat_file_is_refused(tmp_path):
    scipy.io.savemat(file := tmp_path / "a.mat", {"lfp": SERIES, "emg": SERIES, "y": LABELS})
    with pytest.raises(st.InputError, match=r"MATLAB file with lfp \(12×3×40\).*Save the examples as x"):
        read(file)
    file.write_bytes(file.read_bytes()[:900])
    with pytest.raises(st.InputError, match="cut short"):
        read(file)


def test_plain_hdf5_is_read_as_an_npz_is(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as stored:
        stored["x"], stored["side"] = SERIES, LABELS.astype("S")
    assert read(tmp_path / "a.h5", label_column="side").labels.tolist() == LABELS.tolist()


WEATHER = """% It's made up.
@RELATION weather
@ATTRIBUTE 'air temperature' REAL
@attribute sky {sunny, 'light rain', "fög, thick"}
@attribute note string
@attribute play {sí,no}
@data
21.5|sunny|'a, b'|sí
?|'light rain'|c|no
% a comment among the rows
-3e1|"fög, thick"|?|sí
"""


@pytest.mark.parametrize("separator", [",", ", ", "\t", ";", " "])
@pytest.mark.parametrize(("encoding", "line_end"), SAVED_AS)
def test_an_arff_table_is_the_same_however_it_is_saved(separator, encoding, line_end, tmp_path):
    (tmp_path / "a.arff").write_bytes(WEATHER.replace("|", separator).replace("\n", line_end).encode(encoding))
    found = read(tmp_path / "a.arff")
    assert found.labels.tolist() == ["sí", "no", "sí"]
    np.testing.assert_array_equal(found.columns["air temperature"], [21.5, np.nan, -30])
    assert found.columns["sky"].tolist() == ["sunny", "light rain", "fög, thick"]
    assert found.columns["note"].tolist() == ["a, b", "c", ""]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("|c|no", "|c", "line 9 has 3 values"), ("21.5", "warm", "warm"), ("|sunny", "|hail", "hail")],
)
def test_a_broken_arff_file_is_refused(old, new, words, tmp_path):
    (tmp_path / "a.arff").write_text(WEATHER.replace(old, new).replace("|", ","), encoding="utf-8")
    with pytest.raises(st.InputError, match=words):
        read(tmp_path / "a.arff")


def test_series_in_arff_files_of_one_channel_and_of_several(tmp_path):
    single = read(FORMATS / "waves_TRAIN.arff")
    rows = np.loadtxt(FORMATS / "waves_TRAIN.arff", delimiter=",", comments="@")
    assert np.array_equal(np.concatenate(single.recordings.items), rows[:, :-1])
    assert single.labels.tolist() == ["0", "1"] * 6
    head = ["@relation a", "@attribute signal relational", *(f"@attribute t{k} numeric" for k in range(40))]
    head += ["@end signal", "@attribute side {left,right}", "@data"]
    texts = ("\\n".join(",".join(map(str, row)) for row in one) for one in SERIES)
    lines = [*head, *(f"'{text}',{label}" for text, label in zip(texts, LABELS, strict=True))]
    (tmp_path / "a.arff").write_text("\n".join(lines), encoding="utf-8")
    assert np.array_equal(read(tmp_path / "a.arff").recordings.items, SERIES)
    assert read(tmp_path / "a.arff").labels.tolist() == LABELS.tolist()


@pytest.mark.parametrize(("suffix", "separator"), [("tsv", "\t"), ("tsv", ";"), ("txt", "  "), ("txt", ",")])
@pytest.mark.parametrize(("encoding", "line_end"), SAVED_AS)
def test_a_ucr_pair_is_series_with_the_class_first(suffix, separator, encoding, line_end, tmp_path):
    rows = np.column_stack([np.arange(12) % 2 * 2 - 1, SERIES[:, 0] / 7])
    rows[0, -5:] = np.nan
    for part, some in (("TRAIN", rows[:8]), ("TEST", rows[8:])):
        text = line_end.join(separator.join(f"{x:.7e}".replace("nan", "NaN") for x in row) for row in some)
        (tmp_path / f"A_{part}.{suffix}").write_bytes(text.encode(encoding))
    for path in (tmp_path, tmp_path / f"A_TRAIN.{suffix}"):
        found = split(path)
        assert (found.train.labels.tolist(), found.train.recordings.items[0].shape) == (["-1", "1"] * 4, (1, 35))
        np.testing.assert_allclose(np.concatenate(found.test.recordings.items), rows[8:, 1:], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.usefixtures("no_drawing")
def test_a_run_on_a_ucr_pair_scores_a_file_of_any_name_and_unlabelled_series(tmp_path):
    rng = np.random.default_rng(0)
    waves = np.sin(np.arange(30) * np.tile([0.3, 1], 10)[:, None] + rng.random((20, 1)))
    for name in ("A_TRAIN.tsv", "later.tsv"):
        np.savetxt(tmp_path / name, np.column_stack([np.arange(20) % 2, waves]), delimiter="\t")
    assert (
        main(["train", "--dataset", str(tmp_path / "A_TRAIN.tsv"), *NAMED_FLAGS, "--out", str(tmp_path / "run")]) == 0
    )
    assert main(["evaluate", str(tmp_path / "run"), "--dataset", str(tmp_path / "later.tsv")]) == 0
    assert metrics_in(tmp_path / "run/evaluation")["test_accuracy"] == 1
    assert np.array_equal(read(FORMATS / "unlabelled.ts").recordings.items, [[[1, 2, 3]], [[4, 5, 6]]])
    with pytest.raises(st.InputError, match="@classLabel true"):
        split(FORMATS / "unlabelled.ts")


@pytest.fixture
def sorted_session(tmp_path):
    """The spikes of a table of trials, as Kilosort would have sorted them, with one more cluster of noise."""
    spikes = pd.read_csv(CASES / "evaluate-spikes/train.csv")
    samples = np.append(np.rint((spikes.time_s + 2 * spikes.trial + 1) * 30_000), np.arange(0, 3_000_000, 9000))
    clusters = np.append(spikes.unit, np.full(len(samples) - len(spikes), 99))
    folder, order = tmp_path / "sorted", np.argsort(samples)
    folder.mkdir()
    np.save(folder / "spike_times.npy", samples[order, None].astype(np.uint64))
    np.save(folder / "spike_clusters.npy", clusters[order].astype(np.int32))
    (folder / "params.py").write_text("raise SystemExit\nsample_rate = 30000.\n", encoding="utf-8")
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n11\tgood\n99\tnoise\n", encoding="utf-8")
    starts = (2 * np.arange(60) + 1) * 30_000
    return folder, pd.DataFrame({"start": starts, "stop": starts + 30_001, "stimulus": list("abc" * 20)})


def assert_same_spikes(found):
    expected = read(CASES / "evaluate-spikes/train.csv")
    assert (found.labels.tolist(), found.recordings.units) == (expected.labels.tolist(), expected.recordings.units)
    for ours, theirs in zip(found.recordings.items, expected.recordings.items, strict=True):
        np.testing.assert_allclose(np.sort(ours).tolist(), np.sort(theirs).tolist(), atol=2e-5)


@pytest.mark.parametrize(("ending", "factor"), [("", 1), ("_sample", 1), ("_time", 1 / 30_000), (" (ms)", 1 / 30)])
def test_a_phy_folder_is_cut_by_its_table_of_trials(ending, factor, sorted_session):
    folder, trials = sorted_session
    times = (trials[["start", "stop"]] * factor).add_suffix(ending)
    times.assign(stimulus=trials.stimulus).to_csv(folder / "trials.csv", index=False, sep=";", decimal=",")
    assert_same_spikes(found := read(folder, window_s=(0, 1.001)))
    assert "marked as noise: 99" in " ".join(found.notes)


@pytest.mark.slow
def test_a_phy_folder_asks_for_what_it_lacks_and_its_trials_serve_no_other(sorted_session, tmp_path, refusal):
    folder, trials = sorted_session
    trials.to_csv(table := tmp_path / "events.csv", index=False)
    (folder / "params.py").unlink()
    words = ["train", "--dataset", str(folder), *NAMED_FLAGS, "--set=preparation.timed.step_ms=20"]
    words += ["--out", str(run := tmp_path / "run")]
    assert "Kilosort or Phy folder" in refusal(*words)
    assert "Add --sample-rate HZ" in refusal(*words, "--trial-table", table)
    assert main([*words, "--trial-table", str(table), "--sample-rate", "30000"]) == 0
    assert main(["evaluate", str(run)]) == 0
    assert metrics_in(run)["test_accuracy"] == metrics_in(run / "evaluation")["test_accuracy"] == 1
    other = shutil.copytree(folder, tmp_path / "other")
    assert "Add --trial-table" in refusal("evaluate", run, "--dataset", other)
    assert main(["evaluate", str(run), "--dataset", str(other), "--trial-table", str(table)]) == 0


def test_a_table_of_a_whole_sessions_spikes_in_samples_is_cut_likewise(sorted_session, tmp_path):
    folder, trials = sorted_session
    samples, clusters = (np.load(folder / f"spike_{name}.npy").ravel() for name in ("times", "clusters"))
    pd.DataFrame({"cluster": clusters, "time": samples})[clusters < 99].to_csv(tmp_path / "a.csv", index=False)
    trials.to_csv(table := tmp_path / "trials.csv", index=False)
    in_samples = {"time_unit": "samples", "sample_rate_hz": 30_000, "window_s": (0, 1.001)}
    assert_same_spikes(read(tmp_path / "a.csv", trial_table=str(table), **in_samples))


def write_tones(folder, pitches_hz, rate_hz, suffix="wav", seconds=0.1):
    rng = np.random.default_rng(0)
    time_s = np.arange(int(rate_hz * seconds)) / rate_hz
    for pitch_hz in pitches_hz:
        (folder / str(pitch_hz)).mkdir(parents=True, exist_ok=True)
        for k in range(10):
            tone = 0.5 * np.hanning(len(time_s)) * np.sin(2 * np.pi * pitch_hz * rng.uniform(0.97, 1.03) * time_s)
            file = folder / str(pitch_hz) / f"{k}-{rate_hz}.{suffix}"
            soundfile.write(file, tone + rng.normal(0, 0.003, len(tone)), rate_hz)
    return folder


@pytest.mark.parametrize("suffix", ["ogg", "mp3", "aiff"])
def test_compressed_sound_has_its_power_in_the_band_that_plain_sound_has(suffix, tmp_path):
    folders = (write_tones(tmp_path / each, [1000], 16_000, each, 0.3) for each in ("wav", suffix))
    assert len({np.hstack(read(each).recordings.items).sum(axis=1).argmax() for each in folders}) == 1
    assert len(read(FORMATS / "ogg")) == 6


@pytest.mark.parametrize("suffix", ["ogg", "mp3", "aiff", "au"])
def test_a_cut_sound_of_any_format_is_named(suffix, tmp_path):
    rng = np.random.default_rng(0)
    soundfile.write(file := tmp_path / f"a.{suffix}", rng.normal(0, 0.1, 80_000), 16_000)
    file.write_bytes(file.read_bytes()[:12_000])
    with pytest.raises(st.InputError, match=f"a.{suffix} is cut short"):
        read(file)


def test_one_slow_sound_is_named_and_sets_no_limit(tmp_path):
    rng = np.random.default_rng(0)
    soundfile.write(write_tones(tmp_path, [3000, 5000], 16_000) / "3000/slow.wav", rng.normal(0, 0.003, 400), 4000)
    accuracy, text = learned(tmp_path, **{"data.split_seed": 0})
    assert read(tmp_path).recordings.top_hz == 8000
    assert accuracy == 1
    assert "3000/slow.wav" in text


@pytest.mark.parametrize(("pitches_hz", "rate_hz"), [((50_000, 70_000), 250_000), ((11_000, 14_000), 44_100)])
def test_the_bands_cover_where_the_power_is(pitches_hz, rate_hz, tmp_path):
    sound = read(write_tones(tmp_path, pitches_hz, rate_hz)).recordings
    assert pitches_hz[0] / 2 < sound.bottom_hz < pitches_hz[0] < pitches_hz[1] < sound.top_hz
    assert learned(tmp_path) == (1, "")


def test_bands_that_are_set_are_used_and_warn_of_power_above_them(tmp_path):
    write_tones(tmp_path, (50_000, 70_000), 250_000)
    config, train, _ = st.own_data(tmp_path, settings=NAMED | {"preparation.timed.top_hz": 100_000})
    assert st.load_dataset(config)[0].images.tobytes() == train.images.tobytes()
    assert np.bincount(train.images.input).argmax() > 26
    low = notes_of(st.own_data, tmp_path, settings=NAMED | {"preparation.timed.top_hz": 8000})[1]
    assert "20 files" in low
    assert "usually 100% of it" in low
    with pytest.raises(st.InputError, match="its sounds reach 125000"):
        st.own_data(tmp_path, settings={"preparation.timed.top_hz": 200_000})


def test_event_files_are_unpacked_as_tonic_does(tmp_path):
    rng = np.random.default_rng(0)
    read_mnist_file = pytest.importorskip("tonic.io").read_mnist_file
    content = rng.integers(0, 256, (3000, 5), np.uint8)
    assert (content[:, 1] == 240).any()
    content.tofile(tmp_path / "a.bin")
    expected = read_mnist_file(str(tmp_path / "a.bin"), np.dtype([(name, np.int64) for name in "xytp"]))
    assert _unpacked(tmp_path / "a.bin").tolist() == expected.tolist()


def test_files_come_in_the_same_order_on_windows():
    names = ["a/b.png", "B/a.png", "a-b/c.png", "a/C.png"]
    ordered = [[each.as_posix() for each in in_order(map(kind, names))] for kind in (PureWindowsPath, PurePosixPath)]
    assert ordered[0] == ordered[1] == [each.as_posix() for each in sorted(map(PurePosixPath, names))]


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def zipped(stream):
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("a.csv", "label,x\n1,2\n")


def tarred(stream):
    with tarfile.open(fileobj=stream, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table a (x)")
    return connection.serialize()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.pkl", pickle.dumps({"x": 1})),
        ("a.pt", written(lambda x: torch.save(torch.zeros(2), x))),
        ("a.zip", written(zipped)),
        ("a.tar", written(tarred)),
        ("a.csv.bz2", bz2.compress(b"label,x\n1,2\n")),
        ("a.db", database()),
        ("a.dta", written(pd.DataFrame({"x": [1]}).to_stata)),
        ("a.parquet", b"PAR1\x15\x04" + bytes(20)),
        ("a.edf", b"0".ljust(168) + b"01.01.2000.00.00".ljust(88) + bytes(50)),
        ("a.set", written(lambda x: scipy.io.savemat(x, {"EEG": 1}))),
        ("a.dat", written(lambda x: scipy.io.savemat(x, {"x": 1}))),
        ("a.csv", written(lambda x: np.savez(x, x=[1]))),
        ("a.aedat4", b"#!AER-DAT4.0\r\n" + bytes(20)),
        ("a.json", b'[{"x": 1, "label": "a"},\n {"x": 2, "label": "b"}]'),
        ("a.csv", b"<!DOCTYPE html>\n<p>Not found"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_another_format_is_refused_with_those_that_are_read(name, content, tmp_path):
    (file := tmp_path / name).write_bytes(content)
    with pytest.raises(st.InputError, match=r"these are read: tables .* convert anything else"):
        read(file)
