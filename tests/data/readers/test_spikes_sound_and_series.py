"""Spikes, sound and series, in each form that users have."""

from datetime import UTC, datetime

import h5py
import neo
import numpy as np
import pandas as pd
import pytest
import soundfile
import torch
from common.classifiers import NAMED, notes_of
from common.own_data import BRIEF
from common.paths import shared
from common.timed_data import accuracy, bumps, orders

import spike_turnover as st
from spike_turnover.classifier import tuning
from spike_turnover.cli import main
from spike_turnover.data.encoders.preparation import candidate_preparations, prepare_labelled
from spike_turnover.data.own_data import read_own_examples
from spike_turnover.data.readers.example_files import read_examples

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def dense_orders():
    spikes, dense = orders(), np.zeros((60, 4, 40), np.float32)
    dense[spikes.trial, spikes.unit, (spikes.time_ms + 100) // 5] = 1
    return dense, np.arange(60) % 2


def understood(path, **data):
    asked = {"dataset": "own", "rule": "error-gated", "data.path": path} | {f"data.{key}": x for key, x in data.items()}
    config = st.load_config(None, asked)
    split = read_own_examples(config)
    return split, candidate_preparations(split.train, config)


def test_each_spike_lands_in_its_step_whatever_the_unit_of_time(tmp_path):
    spikes, found = orders().drop(columns="mouse"), []
    spikes.to_csv(tmp_path / "ms.csv", index=False)
    spikes.assign(time_ms=spikes.time_ms / 1000).set_axis(["Sweep", "Neuron", "Time (s)", "Stimulus"], axis=1).to_csv(
        tmp_path / "s.csv", index=False
    )
    shifted = spikes.assign(cue=spikes.trial * 1e6, time_ms=spikes.time_ms * 1000 + spikes.trial * 1e6)
    shifted.rename(columns={"time_ms": "time"}).to_csv(tmp_path / "us.csv", index=False)
    for name, more in (("ms", {}), ("s", {}), ("us", {"time_unit": "us", "align": "cue"})):
        split, (preparation, *_) = understood(tmp_path / f"{name}.csv", window_s=(-0.1, 0.14), **more)
        found.append(prepare_labelled(preparation, split.train))
    kept = spikes[spikes.trial.isin(found[0].names.astype(int))]
    assert preparation.timed.step_ms == 3
    assert all(each.images.step.tolist() == ((kept.time_ms + 100) // 3).tolist() for each in found)


def test_trials_on_one_clock_or_numbered_anew_are_told_apart(tmp_path):
    spikes = orders()
    spikes.assign(time_ms=spikes.time_ms + 1000 * spikes.trial, trial=spikes.trial // 5).to_csv(tmp_path / "a.csv")
    split, (preparation, *_) = understood(tmp_path / "a.csv")
    assert len(split.train) + len(split.test) == 60
    assert preparation.timed.window_s[1] < 0.04
    assert "run on from trial to trial" in " ".join(split.train.notes)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.rename(columns={"time_ms": "time"}), "in seconds or in ms"),
        (lambda x: x.drop(columns=["trial", "mouse"]), "no column gives the trial"),
        (lambda x: x.assign(trial=x.trial.replace(1, 0)).drop(columns="mouse"), "row 6, column 'label'"),
        (lambda x: x.assign(value=1.5), "seem to be no spikes"),
        (lambda x: x.assign(trial=x.trial.where(x.index != 3)), "row 5, column 'trial'"),
    ],
)
def test_an_unclear_table_is_refused(change, words, tmp_path, refusal):
    change(orders()).to_csv(tmp_path / "a.csv", index=False)
    assert words in refusal("inspect", tmp_path / "a.csv", "--out", tmp_path / "out")


def test_impossible_flags_are_refused(tmp_path, refusal):
    orders().to_csv(table := tmp_path / "a.csv", index=False)
    for flags, words in (
        (["--window", "5", "6"], "no spike from 5 to 6 s"),
        (["--window", "1", "-1"], "end after it begins"),
        (["--rule", "tag-capture"], "only the error-gated rule"),
        (["--set=preparation.timed.step_ms=0.001"], "limit is 4,096"),
        (["--group-by", "label"], "no training example"),
        (["--group-by", "mouse"], "has cells of its own"),
        (["--group-by", "mouse", "--unit-columns", "unit", "--set=data.test_groups=[m7]"], "no group 'm7'"),
    ):
        assert words in refusal("train", "--dataset", table, *flags, "--out", tmp_path / "run")


def write_nwb(path, stops):
    from pynwb import NWBHDF5IO, NWBFile

    spikes, session = orders(20), NWBFile("orders", "1", datetime(2020, 1, 1, tzinfo=UTC))
    for name in ("side", "go_time"):
        session.add_trial_column(name, name)
    for trial in range(20):
        go_s = np.nan if trial == 7 else 2 + trial % 3 / 10
        session.add_trial(
            10.0 * trial, 10.0 * trial + 4 if stops else np.nan, side="lr"[trial % 2], go_time=go_s + stops * 10 * trial
        )
    for _, own in spikes.groupby("unit"):
        session.add_unit(spike_times=(10 * own.trial + 2 + own.trial % 3 / 10 + own.time_ms / 1000).tolist())
    with NWBHDF5IO(path, "w") as stored:
        stored.write(session)
    return spikes[spikes.trial != 7]


@pytest.mark.parametrize("stops", [False, True])
def test_nwb_trials_are_cut_around_an_event_on_either_clock(stops, tmp_path, refusal):
    spikes = write_nwb(path := tmp_path / "a.nwb", stops)
    split, _ = understood(path, label_column="side", align="go_time", window_s=(-0.2, 0.2))
    for name, item in zip(split.train.names, split.train.recordings.items, strict=True):
        np.testing.assert_allclose(
            np.sort(item, order="unit")["time_s"] * 1000, spikes[spikes.trial == name].time_ms, atol=1e-3
        )
    assert "Left out 1 trials" in " ".join(split.train.notes)
    assert understood(path, label_column="side")[1][0].timed.window_s == ((0, 4) if stops else (-1, 1))
    assert "side" in refusal("inspect", path, "--out", tmp_path / "out")
    path.write_bytes(path.read_bytes()[:5000])
    assert f"{path} is empty, cut short" in refusal("inspect", path, "--out", tmp_path / "out")


def test_the_recorded_session_needs_no_flags():
    split, (preparation, *_) = understood(shared("data/alm_session.nwb"))
    assert (preparation.timed.align, len(split.train) + len(split.test)) == ("cue_start_time", 254 - 15)
    assert "Left out 15 trials" in " ".join(split.train.notes)
    everything, _ = understood(shared("data/alm_session.nwb"), ignore_columns=["is_good"])
    assert len(everything.train) + len(everything.test) == 254
    assert preparation.timed.window_s == pytest.approx((-2.5, 1), abs=0.01)


def write_glides(folder):
    rng = np.random.default_rng(0)
    for k in range(40):
        rate_hz, label = (8000, 22050, 44100)[k % 3], ("falling", "rising")[k % 2]
        pitch_hz = np.linspace(*(500, 2500)[:: k % 2 * 2 - 1], int(rate_hz * rng.uniform(0.12, 0.2)))
        tone = np.pad(
            np.sin(2 * np.pi * np.cumsum(pitch_hz) / rate_hz), (rng.integers(rate_hz // 10), 0)
        ) * rng.uniform(0.05, 0.9)
        (folder / label).mkdir(parents=True, exist_ok=True)
        name = f"{k}_voice{k // 10}.{'flac' if k % 5 == 0 else 'wav'}"
        soundfile.write(folder / label / name, np.stack([tone, -tone], axis=1) if k % 4 < 2 else tone, rate_hz)


def test_sound_of_any_rate_length_and_channels_is_learned(tmp_path):
    write_glides(tmp_path)
    config, train, test = st.own_data(tmp_path, groups=2, settings=NAMED)
    assert len(set(test.groups)) == 1
    assert not set(test.groups) & set(train.groups)
    assert all(not set(fit.groups) & set(held.groups) for fit, held in tuning._splits(train, 100))
    assert st.Classifier(config).fit(train).evaluate(test).accuracy == 1
    bands = []
    for rate_hz in (8000, 48000):
        soundfile.write(tmp_path / "tone.wav", np.sin(2 * np.pi * 1000 * np.arange(rate_hz // 5) / rate_hz), rate_hz)
        bands.append(np.bincount(st.prepare(config, tmp_path / "tone.wav").input).argmax())
    assert bands[0] == bands[1] == 13  # on Slaney's scale, 1 kHz is 15 of the 35.2 mels up to 4 kHz


@pytest.mark.parametrize(("name", "kept"), [("1_voice0.wav", 900), ("1_voice0.wav", 0), ("5_voice0.flac", 900)])
def test_a_cut_or_empty_sound_is_named(name, kept, tmp_path, refusal):
    write_glides(tmp_path / "in")
    file = tmp_path / "in" / "rising" / name
    file.write_bytes(file.read_bytes()[:kept])
    assert name in refusal("inspect", tmp_path / "in", "--out", tmp_path / "out")


def test_sound_beyond_the_limits_is_refused(tmp_path):
    for samples, rate_hz, words in ((601_000, 1000, "lasts 601 s"), (100, 200, "sampled at 200 Hz")):
        soundfile.write(tmp_path / "a.wav", np.zeros(samples), rate_hz)
        with pytest.raises(st.InputError, match=words):
            read_examples(tmp_path / "a.wav")


def write_ts(path, series, labels):
    lines = [
        ":".join([*(",".join(f"{x:.3f}" for x in row) for row in one), f"c{k}"])
        for one, k in zip(series, labels, strict=True)
    ]
    path.write_text("\n".join(["# bumps", "@equalLength false", "@classLabel true c0 c1", "@data", *lines]))


def test_ts_files_come_with_their_test_file_and_a_cut_one_is_named(tmp_path, refusal):
    write_ts(path := tmp_path / "A_TRAIN.ts", *bumps())
    write_ts(tmp_path / "A_TEST.ts", *bumps(20, seed=1))
    split = understood(path)[0]
    assert (len(split.train), len(split.test)) == (60, 20)
    np.testing.assert_allclose(split.train.recordings.items[7], bumps()[0][7], atol=1e-3)
    assert accuracy(tmp_path) > 0.9
    path.write_text(path.read_text(encoding="utf-8")[:-30])
    assert "A_TRAIN.ts, line 64" in refusal("inspect", path, "--out", tmp_path / "out")


def test_series_are_the_same_ragged_or_padded_and_say_what_was_assumed(tmp_path):
    series, labels = bumps()
    padded = np.array([np.pad(one, ((0, 0), (0, 40 - one.shape[1])), constant_values=np.nan) for one in series])
    (config, train, _), said = notes_of(st.own_data, padded, labels, settings=NAMED)
    assert "as series: 2 channels" in said
    for same in (series, padded.swapaxes(1, 2)):
        assert st.own_data(same, labels, settings=NAMED)[1].images.tobytes() == train.images.tobytes()
        assert st.prepare(config, same).tobytes() == st.prepare(config, padded).tobytes()
    with pytest.raises(st.InputError, match="3 channels, and the network takes 2"):
        st.prepare(config, np.zeros((4, 3, 30)))
    np.savez(tmp_path / "a.npz", x=padded, y=labels, subject=np.arange(60) // 12)
    assert len(set(understood(tmp_path / "a.npz", group_by="subject")[0].test.groups)) == 1
    assert understood(tmp_path / "a.npz", kind="table")[0].train.kind == "table"


def test_snntorch_tensors_and_neo_trains_give_the_spikes_of_the_array():
    dense, labels = dense_orders()
    settings = NAMED | {"preparation.timed.step_ms": 1, "data.window_s": (0, 0.04)}
    expected = st.own_data(dense, labels, settings=settings)[1].images.tobytes()
    tensor = torch.from_numpy(dense).permute(2, 0, 1)
    trains = [
        [neo.SpikeTrain(1000 * k + np.flatnonzero(row), 1000 * k + 40, "ms", t_start=1000 * k) for row in trial]
        for k, trial in enumerate(dense)
    ]
    for same in (trains, tensor):
        config, train, _ = st.own_data(same, labels, settings=settings)
        assert train.images.tobytes() == expected
        assert len(st.prepare(config, same[:, :40] if same is tensor else same[:40])) == 40
    assert st.SpikingClassifier(settings=settings).fit(trains, labels).score(trains, labels) == 1


def sweeps_of_a_bar():
    rng, examples = np.random.default_rng(0), []
    for k in range(40):
        x, y = rng.integers(34, size=(2, 300))
        t = np.sort((x if k % 2 else 33 - x) * 1000)
        examples.append(np.rec.fromarrays([t // 1000 if k % 2 else 33 - t // 1000, y, t, y % 2], names="x,y,t,p"))
    return examples


def test_event_files_and_a_tonic_data_set_give_the_same_spikes(tmp_path, refusal):
    tonic = pytest.importorskip("tonic")

    class Bars(tonic.Dataset):
        def __getitem__(self, index):
            return examples[self.data[index]], self.data[index] % 2

        def __len__(self):
            return len(self.data)

    examples, bars = sweeps_of_a_bar(), Bars(str(tmp_path))
    bars.data = [*range(0, 40, 2), *range(1, 40, 2)]
    for k, each in enumerate(examples):
        (tmp_path / "in" / str(k % 2)).mkdir(parents=True, exist_ok=True)
        packed = np.stack([each.x, each.y, each.p << 7 | each.t >> 16, each.t >> 8, each.t], axis=1).astype(np.uint8)
        (file := tmp_path / "in" / str(k % 2) / f"{k:02}.bin").write_bytes(packed.tobytes())
    settings = NAMED | {"preparation.timed.step_ms": 2}
    config, train, test = st.own_data(tmp_path / "in", settings=settings)
    assert config.preparation.timed.layout == (17, 17, 2)
    assert st.own_data(bars, settings=settings)[1].images.tobytes() == train.images.tobytes()
    assert st.Classifier(config).fit(train).evaluate(test).accuracy == 1
    file.write_bytes(file.read_bytes()[:-2])
    assert "39.bin is cut short" in refusal("inspect", tmp_path / "in", "--out", tmp_path / "out")


def test_the_heidelberg_layout_is_read_with_its_speakers(tmp_path, capsys):
    trials = [each for _, each in orders().groupby("trial")]
    with h5py.File(tmp_path / "shd.h5", "w") as stored:
        for name, kind, values in (
            ("times", "f2", lambda x: x.time_ms / 1000 + 0.1),
            ("units", "u2", lambda x: x.unit * 233),
        ):
            array = stored.create_dataset(f"spikes/{name}", (60,), h5py.vlen_dtype(kind))
            for k, trial in enumerate(trials):
                array[k] = values(trial)
        stored["labels"], stored["extra/speaker"] = np.arange(60) % 2, np.arange(60) // 12
    split, (preparation, *_) = understood(tmp_path / "shd.h5", group_by="speaker")
    assert (len(split.test), preparation.timed.layout) == (12, (64, 1, 1))
    assert prepare_labelled(preparation, split.train).images[0].input.tolist() == [0, 21, 42, 63]
    assert main(["inspect", str(tmp_path / "shd.h5"), "--out", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out" / "examples.png").stat().st_size > 5000


def test_groups_of_an_ordinary_table_are_no_feature(tmp_path):
    rows = pd.DataFrame(
        {"size": np.random.default_rng(0).random(40), "animal": np.arange(40) // 8, "label": [0, 1] * 20}
    )
    rows.to_csv(tmp_path / "a.csv", index=False)
    for data in (rows, tmp_path / "a.csv"):
        config, _, test = st.own_data(data, groups="animal", settings=BRIEF)
        assert ([each.name for each in config.preparation.features], len(test)) == (["size"], 8)
