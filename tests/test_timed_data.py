"""Spikes, sound and series: from each form that users have to a trained network."""

import json
import pickle
import shutil
from datetime import UTC, datetime

import h5py
import neo
import numpy as np
import pandas as pd
import pytest
import soundfile
import torch
from conftest import NAMED, NAMED_FLAGS, learned, notes_of, shared
from sklearn.model_selection import cross_val_score

import spike_turnover as st
from spike_turnover.classifier import tuning
from spike_turnover.cli import main
from spike_turnover.data.encoders.preparation import candidate_preparations, prepare_labelled
from spike_turnover.data.own_data import read_own_examples
from spike_turnover.data.readers.arrays import from_arrays
from spike_turnover.data.readers.example_files import read_examples
from spike_turnover.data.readers.examples import Reading
from spike_turnover.runs import training

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEP = {"preparation.timed.step_ms": 5}


def orders(trials=60, seed=0):
    """Four units fire once each, upward or downward, at any time from -100 to 100 ms. Rates tell nothing."""
    rng, rows = np.random.default_rng(seed), []
    for trial in range(trials):
        start_ms, label = rng.integers(-100, 60), ("down", "up")[trial % 2]
        for unit in range(4):
            rows.append((trial, unit, start_ms + 12 * (unit if label == "up" else 3 - unit), label, f"m{trial % 5}"))
    return pd.DataFrame(rows, columns=["trial", "unit", "time_ms", "label", "mouse"])


def dense_orders():
    spikes, dense = orders(), np.zeros((60, 4, 40), np.float32)
    dense[spikes.trial, spikes.unit, (spikes.time_ms + 100) // 5] = 1
    return dense, np.arange(60) % 2


def accuracy(data, labels=None, **settings):
    return learned(data, labels, **settings)[0]


def understood(path, **data):
    asked = {"dataset": "own", "rule": "error-gated", "data.path": path} | {f"data.{key}": x for key, x in data.items()}
    config = st.load_config(None, asked)
    split = read_own_examples(config)
    return split, candidate_preparations(split.train, config)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timed")
    orders().to_csv(folder / "spikes.csv.gz", index=False)
    words = ["train", "--dataset", str(folder / "spikes.csv.gz"), *NAMED_FLAGS, "--set=preparation.timed.step_ms=5"]
    assert main([*words, "--group-by", "mouse", "--out", str(folder / "run")]) == 0
    return folder / "run"


def test_a_table_of_spikes_is_learned_by_trial_with_a_whole_animal_held_out(run):
    assert json.loads((run / "metrics.json").read_text(encoding="utf-8"))["test_accuracy"] == 1
    names = pd.read_csv(run / "predictions.csv")["image"]
    assert len(names) == 12
    assert names.str[:2].nunique() == 1
    assert all(
        f'alt="{name}"' in (run / "report.html").read_text(encoding="utf-8") for name in ("examples", "branches")
    )


def test_order_needs_delays_and_turnover_redraws_them(run):
    model = st.load(run)
    synapses, fresh = model.network.projections["pixels"], st.Classifier(model.config).network.projections["pixels"]
    assert (synapses.delay_ms != fresh.delay_ms).float().mean() > 0.2
    assert set(synapses.delay_ms.tolist()) == set(range(0, 55, 5))
    assert accuracy(orders(200), **STEP, **{"time.delay_steps": 0, "time.tau_steps": 1}) < 0.75


def test_odd_trials_are_handled_and_counted_at_prediction(run, tmp_path, capsys):
    odd = [
        (0, None, None, "up"),
        (1, 9, 5, "up"),
        (1, 0, 6, "up"),
        (1, 0, 5, "up"),
        (1, 1, 900, "up"),
        (1, 2, None, "up"),
    ]
    new = pd.concat([pd.DataFrame(odd, columns=list(orders())[:4]), orders(6, seed=1)[8:].drop(columns="mouse")])
    new.to_csv(tmp_path / "new.csv", index=False)
    assert main(["evaluate", str(run), "--dataset", str(tmp_path / "new.csv"), "--out", str(tmp_path / "out")]) == 0
    said = capsys.readouterr().err
    for words in (
        "have no spike",
        "were sorted",
        "training data lacks",
        "outside the window",
        "share a step",
        "lack a unit",
    ):
        assert next(line for line in said.splitlines() if words in line).removeprefix("Left out ").startswith("1 ")
    found = pd.read_csv(tmp_path / "out" / "predictions.csv")
    assert found["predicted"][0] == -1
    assert (found["predicted"] == found["label"])[2:].all()


def test_a_stopped_run_resumes_to_the_same_result(run, tmp_path, monkeypatch):
    copy = shutil.copytree(run, tmp_path / "run")
    config = st.load_config(run / "config.yaml")
    model = st.Classifier(config)
    next(model.training_steps(st.load_dataset(config)[0]))
    st.save(model, copy / training.run_folder.CHECKPOINT)
    (copy / "metrics.json").unlink()
    assert main(["train", "--resume", "--out", str(copy)]) == 0
    assert (copy / "spike_counts.csv").read_text(encoding="utf-8") == (run / "spike_counts.csv").read_text(
        encoding="utf-8"
    )


def test_the_torch_engine_predicts_the_same(run):
    config = st.load_config(run / "config.yaml")
    test = pickle.loads(pickle.dumps(st.load_dataset(config)[1]))
    assert (st.load(run, engine="torch").spike_counts(test.images) == st.load(run).spike_counts(test.images)).all()
    with pytest.raises(st.InputError, match="prepared spikes"):
        st.load(run).predict(np.zeros((2, 1, 4), np.uint8))


def test_baselines_for_time_have_the_runs_size_and_learn_the_order(run, refusal, monkeypatch):
    from spike_turnover.baselines.timed import networks

    monkeypatch.setattr(networks, "MOST_SEARCH_STEPS", 2)
    monkeypatch.setattr(networks, "MOST_STEPS", 100)
    assert main(["compare", str(run), "--models", "logistic_on_bins", "convolution", "recurrent_snn"]) == 0
    table = pd.read_csv(run / "baselines.csv", index_col="model")
    assert table.loc[["convolution", "recurrent_snn"], "parameters"].between(550, 700).all()
    assert table.loc[["convolution", "recurrent_snn"], "test_accuracy"].min() > 0.8
    assert "does not suit" in refusal("compare", run, "--models", "tuned_mlp")


def test_trial_runs_choose_a_clock_for_latency_and_counts_for_rates():
    rng, labels = np.random.default_rng(0), np.arange(80) % 2
    latency = pd.DataFrame({"trial": range(80), "unit": 0, "time_ms": 20 + 50 * labels + rng.integers(9, size=80)})
    config, train, test = st.own_data(latency.assign(label=labels), settings={"synapses": 400, **STEP})
    assert config.time.clock_inputs
    assert st.Classifier(config).fit(train).evaluate(test).accuracy == 1
    rates = np.full((80, 12, 200), 0.04)
    rates[labels == 1, :6, 120:] = rates[labels == 0, 6:, 120:] = 0.08
    examples = from_arrays(rng.random(rates.shape) < rates, labels, reading=Reading(kind="spikes"))
    counts = candidate_preparations(examples, st.load_config(None, {"rule": "error-gated"}))[2]
    assert (counts.encoding, counts.timed.counted_s) == ("ramps", (0.12, 0.2))
    assert accuracy(rng.random(rates.shape) < rates, labels, **{"preparation.encoding": "ramps"}) > 0.85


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
        (["--group-by", "mouse", "--set=data.test_groups=[m7]"], "no group 'm7'"),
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
    assert (preparation.timed.align, len(split.train) + len(split.test)) == ("cue_start_time", 254)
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


def bumps(count=60, seed=0):
    """Two channels of unequal length, in which a bump comes first on one or the other."""
    rng, series = np.random.default_rng(seed), []
    for k in range(count):
        one, at = rng.normal(0, 0.1, (2, rng.integers(24, 32))), rng.integers(10)
        one[k % 2, at : at + 3] += 2
        one[1 - k % 2, at + 6 : at + 9] += 2
        series.append(one)
    return series, np.arange(count) % 2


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


def test_an_oscillation_survives_being_averaged_into_steps():
    rng, labels = np.random.default_rng(0), np.arange(40) % 2
    waves = np.sin(2 * np.pi * (np.arange(1280) / np.where(labels, 4, 10)[:, None] + rng.random((40, 1))))
    assert (
        accuracy(waves[:, None] + rng.normal(0, 0.1, (40, 1, 1280)), labels, **{"preparation.timed.step_ms": 20}) == 1
    )


def test_scikit_learn_cross_validates_ragged_series():
    assert cross_val_score(st.SpikingClassifier(settings=NAMED), *bumps(), cv=2).min() > 0.9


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
        config, _, test = st.own_data(data, groups="animal", settings=NAMED)
        assert ([each.name for each in config.preparation.features], len(test)) == (["size"], 8)
