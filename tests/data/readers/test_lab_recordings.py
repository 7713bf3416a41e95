"""Recordings as labs store them: what tells units and trials apart, what was observed, and how time counts."""

import json
from datetime import UTC, datetime

import neo
import numpy as np
import pandas as pd
import pytest
from common.classifiers import NAMED, NAMED_FLAGS, learned, notes_of
from common.commands import metrics_in
from common.paths import CASES, ROOT
from hypothesis import given
from hypothesis import strategies as some

import spike_turnover as st
from spike_turnover.cli import main
from spike_turnover.data.own_data import misread_warnings
from spike_turnover.data.readers.arrays import from_arrays
from spike_turnover.data.readers.example_files import read_examples
from spike_turnover.data.readers.examples import Reading
from spike_turnover.data.readers.timed.sessions.observed import _covered_share

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEP = {"preparation.timed.step_ms": 20}


def read(data, **reading):
    reading = Reading(may_be_timed=True, **reading)
    return from_arrays(data, reading=reading) if isinstance(data, pd.DataFrame | list) else read_examples(data, reading)


def said(examples):
    return "\n".join(examples.notes)


def counts(examples):
    """[trials, units]."""
    spikes = examples.recordings
    return np.array([np.bincount(each["unit"], minlength=len(spikes.units)) for each in spikes.items])


def accuracy_with_no_flags(file, settings=None):
    config, train, test = st.own_data(file, settings=settings)
    return st.Classifier(config).fit(train).evaluate(test).accuracy


def channels():
    return pd.read_csv(CASES / "unit-within-channel/channels.csv")


@pytest.mark.parametrize("name", ["channels", "probes"])
def test_units_that_are_numbered_within_a_site_stay_apart(name):
    file = CASES / f"unit-within-channel/{name}.csv"
    assert counts(read(file)).tolist() == counts(read(file.with_stem("control"))).tolist()
    assert learned(file, **STEP)[0] == 1


@pytest.mark.parametrize("site", ["Tetrode", "shank_id", "electrode number", "area"])
def test_a_site_is_known_by_its_usual_names_and_stays_part_of_the_unit_in_new_data(site):
    spikes = channels().rename(columns={"channel": site})
    config, _, _ = st.own_data(spikes, settings=NAMED | STEP)
    assert config.preparation.timed.units == ("1/1", "1/2", "2/1", "2/2")
    assert set(st.prepare(config, spikes[spikes[site] == 2]).input) == {2, 3}


def test_a_column_that_may_tell_units_apart_is_named_with_advice_that_works():
    spikes = channels().rename(columns={"channel": "headstage"})
    with pytest.raises(st.InputError, match=r"add --unit-columns headstage unit\."):
        read(spikes)
    assert len(read(spikes, unit_columns=("headstage", "unit")).recordings.units) == 4
    for answered in (read(spikes, unit_columns=("headstage", "unit")), read(spikes, ignore_columns=("headstage",))):
        assert "warning" not in said(answered)


def test_columns_of_whole_units_whole_trials_or_single_spikes_are_left_out_in_peace():
    spikes = pd.read_csv(CASES / "unit-within-channel/control.csv")
    more = {"depth": spikes.unit * 20, "channel": spikes.unit // 10, "reward": spikes.trial % 3}
    found = read(spikes.assign(amplitude=np.random.default_rng(0).random(len(spikes)), **more))
    assert "warning" not in said(found)
    assert found.recordings.units == ("11", "12", "21", "22")


def test_a_site_that_follows_the_label_is_not_made_part_of_the_unit():
    spikes = pd.read_csv(CASES / "unit-within-channel/control.csv")
    assert len(read(spikes.assign(area=spikes.label)).recordings.units) == 4


def test_trials_may_be_numbered_anew_for_each_stimulus_and_a_cells_type_is_no_label():
    anew, typed = (read(CASES / f"other-formats/{name}.csv") for name in ("trials_per_stimulus", "cell_type"))
    assert anew.labels.tolist() == typed.labels.tolist() == ["a", "b"] * 5
    assert all(np.array_equal(*pair) for pair in zip(anew.recordings.items, typed.recordings.items, strict=True))


def test_a_column_of_any_name_tells_trials_apart_if_the_labels_show_it():
    spikes = channels()
    found = read(spikes.assign(file=spikes.trial // 25, trial=spikes.trial % 25))
    assert counts(found).tolist() == counts(read(spikes)).tolist()


def test_phases_of_one_trial_are_not_taken_for_trials():
    spikes = channels()
    with pytest.raises(st.InputError, match="changes in the course of each trial"):
        read(spikes.assign(label=np.where(spikes.time_s < 0.5, "before", "after")).sort_values(["trial", "time_s"]))


def test_overlapping_trials_on_one_clock_are_learned_and_a_better_start_is_asked_for():
    accuracy, text = learned(file := CASES / "overlapping-trials/session_clock.csv", **STEP)
    assert accuracy == 1
    assert "--align COLUMN" in text
    spikes = pd.read_csv(file)
    spikes["trial_start"] = (0.8 * spikes.trial).round(1)
    with pytest.raises(st.InputError, match="add --align trial_start"):
        read(spikes)
    assert read(spikes, from_first_spike=True).recordings.from_first_spike
    assert read(spikes.assign(trial_start=spikes.trial % 7 / 10)).recordings.from_first_spike
    aligned, control = read(spikes, align="trial_start"), read(file.with_stem("control"))
    for ours, theirs in zip(aligned.recordings.items, control.recordings.items, strict=True):
        np.testing.assert_allclose(ours["time_s"], theirs["time_s"], atol=1e-6)


def clips(first_us, gap_us):
    rng, found = np.random.default_rng(0), []
    for place, label in enumerate(labels := rng.permutation(np.arange(60) % 2)):
        time_us = np.sort(rng.integers(0, 300_000, 300))
        x = time_us * 16 // 300_000
        fields = [x if label else 15 - x, rng.integers(0, 16, 300), time_us - time_us[0] + first_us + place * gap_us]
        found.append(np.rec.fromarrays(fields, names="x,y,t"))
    return found, labels


@pytest.mark.parametrize(
    ("first_us", "gap_us"), [(0, 2_000_000), (1_605_507_430_000_000, 0), (0, 100_000), (5 * 10**6, 0)]
)
def test_each_clip_of_events_counts_from_its_own_start(first_us, gap_us):
    config, train, _ = st.own_data(*clips(first_us, gap_us), settings=NAMED | STEP)
    zero_config, zero, _ = st.own_data(*clips(0, 0), settings=NAMED | STEP)
    assert train.images.tobytes() == zero.images.tobytes()
    last = [clips(*each)[0][-1:] for each in ((first_us, gap_us), (0, 0))]
    assert len({st.prepare(each, one).tobytes() for each in (config, zero_config) for one in last}) == 1


def test_clips_on_a_running_clock_are_learned():
    assert learned(*clips(0, 2_000_000), **STEP)[0] == 1


def test_a_latency_is_not_taken_for_a_clock_and_a_far_clock_loses_no_digits():
    rng = np.random.default_rng(0)
    rows = [(k, 0, 0.02 + 0.4 * (k % 2) + rng.random() / 100, k % 2) for k in range(40) for _ in range(12)]
    bursts = pd.DataFrame(rows, columns=["trial", "unit", "time_s", "label"])
    assert not read(bursts).recordings.from_first_spike
    spikes = pd.read_csv(CASES / "overlapping-trials/control.csv")
    far = read(spikes.assign(time_s=spikes.time_s + 1.6e9)).recordings
    np.testing.assert_allclose(far.items[3]["time_s"], (own := spikes.time_s[spikes.trial == 3]) - own.min(), atol=1e-5)
    with pytest.raises(st.InputError, match="do not count from their trial's start"):
        read(bursts.groupby("trial").head(1).assign(time_s=lambda x: x.time_s + 1.6e9))
    trains = [[neo.SpikeTrain(5 * k + np.linspace(0, 1, 9), 500, "s")] for k in range(10)]
    assert max(each["time_s"].max() for each in read(trains).recordings.items) == 1


def epochs():
    return pd.read_csv(CASES / "long-eeg-table/epochs.csv")


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: x.drop(columns="epoch"),
        lambda x: x.drop(columns="time"),
        lambda x: x.set_index(["condition", "epoch", "time"]),
        lambda x: x.assign(time=x.time.map("0:00:{:05.2f}".format)),
        lambda x: pd.concat([x, x[:1].assign(time=np.nan)]),
        lambda x: x.sort_values(["time", "epoch"]),
        lambda x: x.rename(columns={"epoch": "clip_id", "time": "Time (s)"}),
        lambda x: x.assign(epoch=x.groupby("condition").epoch.rank(method="dense"), age=x.epoch % 7),
        lambda x: x.melt(["time", "condition", "epoch"], var_name="channel").assign(ch_type="eeg"),
    ],
)
def test_the_rows_of_an_epoch_are_one_series(change):
    found, rows = read(change(epochs())), epochs()
    assert np.array_equal(found.recordings.items, rows.iloc[:, 3:].to_numpy().reshape(30, 40, 6).swapaxes(1, 2))
    assert found.labels.tolist() == rows.condition[::40].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--label-column", "condition", "--ignore-columns", "epoch"]])
@pytest.mark.usefixtures("no_drawing")
def test_epochs_with_random_labels_are_at_chance(flags, tmp_path, capsys):
    words = ["train", "--dataset", str(CASES / "long-eeg-table/epochs.csv"), *flags, *NAMED_FLAGS]
    assert main([*words, "--set=data.test_share=0.5", "--out", str(tmp_path)]) == 0
    assert metrics_in(tmp_path)["test_images"] == 16
    advice = capsys.readouterr().err
    assert "not clearly above chance" in advice
    assert "rate_hz" not in advice


def test_new_series_have_their_channels_matched_by_name():
    config, _, _ = st.own_data(rows := epochs(), settings=NAMED)
    one = rows[rows.epoch == 4].drop(columns="condition")
    turned = one[one.columns[::-1]]
    melted = turned.melt(["time", "epoch"], var_name="channel")
    assert len({st.prepare(config, each).tobytes() for each in (one, turned, melted)}) == 1
    with pytest.raises(st.InputError, match="no column 'Cz'"):
        st.prepare(config, one.drop(columns="Cz"))


def test_an_ordinary_table_with_a_time_stays_a_table():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"time": rng.random(200), "size": rng.random(200), "label": rng.integers(4, size=200)})
    for same in (rows, rows.sort_values("time"), rows.sort_values(["label", "time"]), rows.assign(trial=range(200))):
        assert read(same).kind == "table"


def test_a_unit_that_was_lost_and_invalid_times_are_left_out_and_counted():
    partly = read(file := CASES / "nwb-obs-intervals/partly_observed.nwb")
    assert counts(partly).any(axis=0).tolist() == [True, True, True, False]
    assert "Left out 1 units that were not observed in all trials: 3." in said(partly)
    accuracy, text = learned(file, **STEP)
    assert accuracy < 0.75
    assert "2 blocks of time" in text
    valid = read(file.with_stem("invalid_times"))
    assert valid.names.tolist() == list(range(30, 100))
    assert "Left out 30 trials" in said(valid)


def write_session(path, observed=None, good=None, subject="m1", spike_scale=1, spike_shift_s=0, seed=0):
    """Three units fire at 20 Hz through 40 trials of 1 s, which start 2 s apart."""
    from pynwb import NWBHDF5IO, NWBFile
    from pynwb.file import Subject

    rng = np.random.default_rng(seed)
    file = NWBFile("test", "1", datetime(2020, 1, 1, tzinfo=UTC), subject=Subject(subject_id=subject))
    file.add_trial_column("label", "label")
    for trial in range(40):
        file.add_trial(2.0 * trial, 2.0 * trial + 1, label="ab"[trial % 2])
    if good:
        file.add_unit_column("is_good_trials", "usable")
    for unit in range(3):
        more = {"obs_intervals": observed[unit]} if observed else {"is_good_trials": good[unit]} if good else {}
        file.add_unit(spike_times=np.sort(rng.uniform(0, 80, 1600)) * spike_scale + spike_shift_s, **more)
    with NWBHDF5IO(path, "w") as stored:
        stored.write(file)
    return path


def test_a_short_gap_costs_trials_and_not_a_unit(tmp_path):
    each_trial = [[2.0 * k, 2.0 * k + 1] for k in range(40)]
    gap = read(write_session(tmp_path / "a.nwb", observed=[[[0.0, 80.0]], each_trial, [[0.0, 10.5], [14.0, 80.0]]]))
    marked = read(write_session(tmp_path / "b.nwb", good=[[k not in (5, 6) for k in range(40)]] * 3))
    for found in (gap, marked):
        assert sorted(set(range(40)) - set(found.names)) == [5, 6]
        assert counts(found).all()
        assert "Left out 2 trials in which some unit was not observed." in said(found)
    assert len(read(tmp_path / "a.nwb", keeps_all=True)) == 40
    halves = write_session(tmp_path / "c.nwb", observed=[[[2.0 * k, 2.0 * k + 1 - k % 2 / 4] for k in range(40)]] * 3)
    with pytest.raises(st.InputError, match=r"In 20 trials, part of the window.*give the label away.*only 0.75 s"):
        read(halves)
    assert "warning" not in said(read(halves, window_s=(0, 0.75)))
    in_both = [[[2.0 * k, 2.0 * k + 1 - k // 2 % 2 / 4] for k in range(40)]] * 3
    assert "In 20 trials, part of the window" in said(read(write_session(tmp_path / "d.nwb", observed=in_both)))


@given(some.lists(some.tuples(some.integers(0, 30), some.integers(0, 30)), max_size=6), some.integers(0, 25))
def test_the_share_that_intervals_cover_is_that_of_a_count(intervals, start):
    covered = [any(low <= second < high for low, high in intervals) for second in range(start, start + 5)]
    windows_s = np.array([[start, start + 5.0], [0, 5.0]])
    assert _covered_share(np.array(intervals, float).reshape(-1, 2), windows_s)[0] == pytest.approx(np.mean(covered))


@pytest.mark.slow
def test_each_row_of_the_units_is_a_unit_whatever_its_id():
    assert read(file := CASES / "nwb-repeated-ids/two_probes.nwb").recordings.units == ("0", "1", "0#2", "1#2")
    assert accuracy_with_no_flags(file) == 1


@pytest.mark.slow
def test_spike_times_that_do_not_fit_the_trials_are_refused_with_the_reason(tmp_path):
    for file, reason in (
        (CASES / "nwb-ms/ms.nwb", "add --time-unit ms"),
        (CASES / "nwb-ms/trialized.nwb", "count from each trial's start"),
        (write_session(tmp_path / "a.nwb", spike_scale=30_000), "add --time-unit samples --sample-rate HZ"),
        (write_session(tmp_path / "b.nwb", spike_scale=1 / 80), "count from each trial's start"),
        (write_session(tmp_path / "c.nwb", spike_scale=1 / 1000), "trials seem to be in ms"),
        (write_session(tmp_path / "d.nwb", spike_shift_s=500), "different clocks"),
    ):
        with pytest.raises(st.InputError, match=f"do not fit its trials.*{reason}"):
            read(file)
    assert accuracy_with_no_flags(CASES / "nwb-ms/ms.nwb", {"data.time_unit": "ms"}) == 1
    in_samples = read(tmp_path / "a.nwb", time_unit="samples", sample_rate_hz=30_000)
    assert np.array_equal(counts(in_samples), counts(read(write_session(tmp_path / "e.nwb"))))


def test_other_tables_of_intervals_units_in_modules_and_enumerations_are_read():
    folder = CASES / "nwb-other-intervals"
    assert learned(folder / "presentations.nwb", **STEP)[0] == 1
    assert counts(read(folder / "units_in_module.nwb")).any(axis=0).all()
    assert read(folder / "enum_labels.nwb", label_column="side").labels[:2].tolist() == ["left", "right"]
    with pytest.raises(st.InputError, match="Did you mean 'gratings_presentations'"):
        read(folder / "presentations.nwb", trial_table="gratings_presentation")


def test_another_subjects_units_are_refused_unless_they_are_said_to_be_the_same(tmp_path):
    first, other = write_session(tmp_path / "a.nwb"), write_session(tmp_path / "b.nwb", subject="m2", seed=1)
    with pytest.raises(st.InputError, match=r"another subject \(m2\) than the training data \(m1\).*--unit-columns id"):
        st.own_data(first, test=other, settings=NAMED | STEP)
    config, _, test = st.own_data(first, test=other, settings=NAMED | STEP | {"data.unit_columns": ["id"]})
    assert len(test) == 40
    assert "has another" not in notes_of(st.prepare, config, first)[1]
    text = notes_of(st.prepare, config, other, settings={"data.unit_columns": ["id"]})[1]
    assert "has another subject (m2) than the training data (m1)" in text


RELEASED = json.loads((ROOT / "tests/formats/edition-2.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.slow
def test_a_released_run_reads_its_data_as_it_did_and_says_if_that_was_wrong(name):
    config = st.load_config(None, RELEASED[name] | {"rule": "error-gated", "data.path": CASES / name})
    assert config.preparation.training_sha256
    assert len(st.load_dataset(config)[0]) > 0  # it compares that digest
    assert bool(misread_warnings(config)) == (name.split("/")[0] != "evaluate-spikes")
