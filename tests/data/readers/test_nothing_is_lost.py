"""Every row and every part of a value is used or refused, and forms that only look odd are read."""

import io
import struct

import h5py
import neo
import numpy as np
import pandas as pd
import pytest
import quantities
import scipy.io
import torch
from common.paths import CASES
from hypothesis import given, settings
from hypothesis import strategies as some

import spike_turnover as st
from spike_turnover.data.readers.arrays import from_arrays
from spike_turnover.data.readers.example_files import read_examples
from spike_turnover.data.readers.examples import Reading
from spike_turnover.data.readers.tables.table import read_table
from spike_turnover.data.spike_trains import times_s

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(0)
ROWS, SERIES, LABELS = RNG.random((12, 3)), RNG.random((12, 2, 40)), np.arange(12) % 3
TEXTS = LABELS.astype(str).tolist()


def read(path, **reading):
    return read_examples(path, Reading(may_be_timed=True, **reading))


def of_objects(data, labels=None, **reading):
    return from_arrays(data, labels, reading=Reading(may_be_timed=True, **reading))


def matrix(examples):
    return np.transpose(list(examples.columns.values()))


@given(some.lists(some.text("<>=%#@{},;'\"\\ aé語0", min_size=1, max_size=5), min_size=2, max_size=6))
@settings(max_examples=40, deadline=None, derandomize=True)
def test_no_row_of_an_arff_file_vanishes_whatever_it_begins_with(tmp_path_factory, texts):
    quoted = ["'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'" for text in texts]
    head = f"@relation a\n@attribute kind {{{','.join(quoted)}}}\n@attribute x real\n@attribute side {{l,r}}\n"
    rows = "".join(f"{text},{k},{'lr'[k % 2]},{text} % it's row {k}\n" for k, text in enumerate(quoted))
    (file := tmp_path_factory.mktemp("arff") / "a.arff").write_text(
        f"{head}@attribute note string\n@data\n{rows}", "utf-8"
    )
    found = read(file)
    assert found.columns["kind"].tolist() == found.columns["note"].tolist() == texts
    assert found.labels.tolist() == list("lr" * 3)[: len(texts)]


def test_arff_rows_that_begin_with_bare_signs_or_letters_outside_ascii(tmp_path):
    head = "@relation a\n@attribute balance {<0,>=200,élevé}\n@attribute class {a,b}\n@data\n"
    (tmp_path / "a.arff").write_text(head + "<0,a\n>=200,b\nélevé,a\n?,b\n", encoding="utf-8")
    assert read(tmp_path / "a.arff").columns["balance"].tolist() == ["<0", ">=200", "élevé", ""]


def test_rows_above_the_names_are_not_taken_for_titles(tmp_path):
    (tmp_path / "a.csv").write_text("1,2,a\n3,4,b\nx,y,label\n5,6,a\n7,8,b\n")
    with pytest.raises(st.InputError, match=r"row 3.*rows of data above"):
        read(tmp_path / "a.csv")


def test_numbers_that_pandas_took_for_text_are_numbers():
    sizes = RNG.random(30).round(3)
    frame = pd.DataFrame({"size": ["?", *map(str, sizes[1:])], "label": np.arange(30) % 2})
    np.testing.assert_array_equal(of_objects(frame).columns["size"], [np.nan, *sizes[1:]])


def test_complex_numbers_are_refused_in_every_form(tmp_path):
    values = ROWS + 1j * ROWS[::-1]
    frame = pd.DataFrame(values).assign(label=LABELS)
    samples = pd.DataFrame(
        {"epoch": np.repeat(range(4), 9), "time": [*range(9)] * 4, "iq": values.ravel(), "re": range(36)}
    )
    tensor = torch.tensor(values)
    for data in (values, list(values), values.astype(object), tensor, tensor.conj(), SERIES * 1j, frame, samples):
        with pytest.raises(st.InputError, match="complex numbers"):
            of_objects(data)
    np.savez(tmp_path / "a.npz", x=values, y=LABELS)
    scipy.io.savemat(tmp_path / "a.mat", {"x": values, "y": LABELS})
    scipy.io.savemat(tmp_path / "b.mat", {"z": values[:, 0], "label": LABELS})
    frame.to_csv(tmp_path / "a.csv", index=False)
    with h5py.File(tmp_path / "a.h5", "w") as stored:
        stored["x"], stored["y"] = values, LABELS
    write_version_7_3(tmp_path / "c.mat", {"x": np.rec.fromarrays([ROWS, ROWS], names="real,imag")})
    for file in tmp_path.iterdir():
        with pytest.raises(st.InputError, match="complex numbers"):
            read(file)
    assert np.array_equal(matrix(of_objects(ROWS + 0j)), ROWS)


def test_what_is_masked_is_missing(tmp_path):
    mask = np.eye(12, 3) > 0
    masked, expected = np.ma.array(np.where(mask, -999, ROWS), mask=mask), np.where(mask, np.nan, ROWS)
    in_torch = torch.masked.masked_tensor(torch.tensor(masked.data), torch.tensor(~mask))
    with h5py.File(tmp_path / "a.h5", "w") as stored:
        stored["x"] = masked.data
        stored["x"].attrs["_FillValue"] = -999.0
    for found in (of_objects(masked), of_objects(list(masked)), of_objects(in_torch), read(tmp_path / "a.h5")):
        np.testing.assert_array_equal(matrix(found), expected)
    for labels in (LABELS, LABELS.astype(str)):
        assert of_objects(ROWS, np.ma.array(labels, mask=mask[:, 0])).labels.tolist() == TEXTS[1:]
    with pytest.raises(st.InputError, match="Intensities"):
        st.Dataset(np.ma.array([[0, 9], [9, 0]], mask=np.eye(2)), [0, 1], "ab")


def test_signals_are_not_taken_for_spikes_and_units_are_not_dropped():
    with pytest.raises(st.InputError, match="Neo signals"):
        of_objects([neo.AnalogSignal(each.T, "mV", sampling_rate=quantities.kHz) for each in SERIES])
    with pytest.raises(st.InputError, match="different units"):
        of_objects([SERIES[0] * quantities.mV, SERIES[1] * quantities.V])


def test_bfloat16_and_sparse_tensors_are_read_as_float32_ones_are():
    short = torch.tensor(ROWS, dtype=torch.bfloat16, requires_grad=True)
    labels, same = torch.tensor(LABELS, dtype=torch.bfloat16), short.detach().float()
    for data in (short, list(short), same.to_sparse(), torch.utils.data.TensorDataset(short, labels)):
        found = of_objects(data, labels)
        assert (matrix(found).tolist(), found.labels.tolist()) == (same.tolist(), TEXTS)
    config, _, _ = st.own_data(short, labels, settings={"stopping.max_trials": 100})
    assert np.array_equal(st.prepare(config, short), st.prepare(config, same))
    intensities = torch.arange(256).reshape(2, 8, 16)
    assert st.Dataset(intensities.bfloat16(), [0, 1], "ab").examples.tolist() == intensities.tolist()


@pytest.mark.parametrize("batch_first", [True, False])
@pytest.mark.parametrize("inputs", [(2, 4, 5), (6,)])
def test_a_loader_that_pads_its_batches_gives_each_examples_own_spikes(batch_first, inputs):
    padding = pytest.importorskip("tonic.collation").PadTensors(batch_first)
    frames = [(np.random.default_rng(k).random((5 + k, *inputs)) < 0.3).astype(np.int16) for k in range(12)]
    loader = torch.utils.data.DataLoader(list(zip(frames, LABELS, strict=True)), 5, shuffle=True, collate_fn=padding)
    found = of_objects(loader)
    assert found.labels.tolist() == TEXTS
    for spikes, each in zip(found.recordings.items, frames, strict=True):
        assert np.bincount((spikes["time_s"] * 1000).astype(int), minlength=len(each)).tolist() == [
            x.sum() for x in each
        ]
    assert found.recordings.steps_first != batch_first


def with_units(frame, units, file):
    lines = frame.to_csv(index=False).split("\n")
    file.write_text("\n".join([lines[0], units, *lines[1:]]), encoding="utf-8")
    return file


@pytest.mark.parametrize("units", ["cm,kg,1/s,", "[cm],(%),°C,-", ",µV,,", "cm,cm,No Unit,class", "cm,kg,,a"])
@pytest.mark.parametrize("label", ["label", "last"])
def test_a_row_of_units_under_the_names_is_no_example(units, label, tmp_path):
    frame = pd.DataFrame(ROWS, columns=list("xyz")).assign(**{label.replace("last", "kind"): list("abc" * 4)})
    found = read(with_units(frame, units, tmp_path / "a.csv"), label_column=label)
    assert (list(found.columns), matrix(found).tolist()) == (list("xyz"), ROWS.tolist())
    assert "as units" in found.notes[0]


def test_a_first_row_with_a_slip_is_not_taken_for_units(tmp_path):
    frame = pd.DataFrame({"x": ROWS[:, 0], "label": list("abc" * 4)})
    with pytest.raises(st.InputError, match="row 2, column 'x'"):
        read(with_units(frame, "oops,a", tmp_path / "a.csv"))


def test_units_of_time_under_the_names_count(tmp_path):
    spikes = pd.read_csv(file := CASES / "evaluate-spikes/train.csv")[["trial", "unit", "time_s", "label"]]
    in_ms = spikes.assign(time_s=spikes.time_s * 1000).rename(columns={"time_s": "time"})
    found = read(with_units(in_ms, ",,milliseconds,", tmp_path / "a.csv"))
    assert all(map(np.array_equal, found.recordings.items, read(file).recordings.items))
    np.testing.assert_allclose(times_s(read_table(tmp_path / "a.csv"))[1], spikes.time_s)
    for frame, units, words in ((spikes, ",,ms,", "Correct one of the two"), (in_ms, ",,min,", "is in 'min'")):
        with pytest.raises(st.InputError, match=words):
            read(with_units(frame, units, tmp_path / "b.csv"))

    spikes.assign(time_s=spikes.time_s + 2 * spikes.trial)[["unit", "time_s"]].to_csv(tmp_path / "c.csv", index=False)
    trials = pd.DataFrame({"start": 2e6 * np.arange(60), "label": list("abc" * 20)})
    cut = read(tmp_path / "c.csv", trial_table=str(with_units(trials, "µs,", tmp_path / "trials.csv")))
    assert list(map(len, cut.recordings.items)) == list(map(len, found.recordings.items))

    samples = pd.DataFrame({"epoch": np.repeat(range(12), 40), "time": [*range(0, 160, 4)] * 12})
    samples = samples.assign(label=LABELS[samples.epoch], Cz=SERIES[:, 0].ravel())
    series = read(with_units(samples, ",ms,,µV", tmp_path / "d.csv")).recordings
    assert (series.sample_interval, np.array(series.items).tolist()) == (0.004, SERIES[:, :1].tolist())


def matlab_string(name):
    """A variable as MATLAB stores a `string` in version 5: its name, its class, and a reference to hidden data."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    reference = [element(6, struct.pack("<II", 13, 0)), element(5, struct.pack("<ii", 6, 1)), element(1, b"")]
    reference.append(element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1)))
    texts = [element(1, text) for text in (name.encode(), b"MCOS", b"string")]
    return element(14, b"".join([element(6, struct.pack("<II", 17, 0)), *texts, element(14, b"".join(reference))]))


def write_version_5(path, variables, strings=()):
    scipy.io.savemat(stream := io.BytesIO(), variables)
    path.write_bytes(stream.getvalue() + b"".join(map(matlab_string, strings)))


def write_version_7_3(path, variables, strings=()):
    with h5py.File(path, "w", userblock_size=512) as stored:
        for name, values in variables.items():
            stored[name] = np.atleast_2d(values).T
        for name in strings:
            stored.create_dataset(name, data=np.ones((1, 6), np.uint32)).attrs["MATLAB_object_decode"] = 3
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("write", [write_version_5, write_version_7_3])
def test_a_matlab_string_is_passed_over_unless_it_is_needed(write, tmp_path):
    write(file := tmp_path / "a.mat", {"x": ROWS, "y": LABELS}, ["author", "comment"])
    found = read(file)
    assert (matrix(found).tolist(), found.labels.tolist()) == (ROWS.tolist(), TEXTS)
    assert "Left out author, comment" in found.notes[-1]
    for variables, string in (({"x": ROWS, "condition": LABELS}, "labels"), ({"x": ROWS}, "species")):
        write(file, variables, [string])
        with pytest.raises(st.InputError, match=f"holds {string} as a MATLAB.*cellstr"):
            read(file)


@pytest.mark.parametrize("write", [write_version_5, write_version_7_3])
@pytest.mark.parametrize("name", ["x", "eeg"])
@pytest.mark.parametrize("turns_labels", [False, True])
def test_one_hot_labels_in_a_mat_file_lie_along_either_axis(write, name, turns_labels, tmp_path):
    marks = np.eye(3)[LABELS].T if turns_labels else np.eye(3)[LABELS]
    for examples in (ROWS, ROWS.T, SERIES, np.moveaxis(SERIES, 0, -1)):
        write(tmp_path / "a.mat", {name: examples, "targets": marks})
        found = read(tmp_path / "a.mat")
        assert found.labels.tolist() == TEXTS
        assert (
            np.array_equal(found.recordings.items, SERIES) if found.recordings else np.array_equal(matrix(found), ROWS)
        )
