"""The default split keeps related examples on one side, refuses where it cannot, and leaves sound data alone."""

import numpy as np
import pandas as pd
import pytest
from common.own_data import BRIEF
from common.paths import CASES, shared
from common.splits import configured, drifting, sound_data, spike_table, split_up
from hypothesis import given
from hypothesis import strategies as some
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn import datasets

import spike_turnover as st
from spike_turnover.data.checks.relations import first_of_group, linked
from spike_turnover.data.own_data import read_own_examples
from spike_turnover.data.splits.fair import fair_split

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fair(data, labels=None, **settings):
    return fair_split(*split_up(data, labels, **settings))


def table(values, **columns):
    return pd.DataFrame(values).add_prefix("f").assign(**columns)


def seconds(count):
    return pd.date_range("2024-01-01", periods=count, freq="s")


def walk(rng, count=800):
    return np.cumsum(rng.normal(size=(count, 12)), axis=0)


def patients(rng, count=60, each=8, shuffled=True):
    """Each row's patient, and features that depend on nothing but the patient."""
    patient = np.repeat(np.arange(count), each)
    patient = rng.permutation(patient) if shuffled else patient
    return patient, rng.normal(size=(count, 20))[patient] + 0.5 * rng.normal(size=(len(patient), 20))


def related(kind, rng):
    """Data with no signal, its labels, and the source of each example."""
    if kind.endswith("windows"):
        recordings = np.cumsum(rng.normal(size=(40, 3, 140)), axis=2)
        windows = np.concatenate([sliding_window_view(x, 64, axis=1)[:, :64:8].swapaxes(0, 1) for x in recordings])
        if kind == "detrended windows":
            windows = signal.detrend(windows)
        if kind == "filtered windows":
            windows = signal.filtfilt(*signal.butter(2, 0.4), windows)
        if kind == "scaled windows":
            windows = (windows - windows.mean(axis=2, keepdims=True)) / windows.std(axis=2, keepdims=True)
        order = rng.permutation(len(windows))
        data = table(windows[order, 0], label=order // 8 % 2) if kind == "rows that are windows" else windows[order]
        return data, None if kind.startswith("rows") else order // 8 % 2, order // 8
    if "copies" in kind:
        source = rng.permutation(np.tile(np.arange(100), 3))
        originals = {"images": rng.random((100, 20, 20)), "answers": rng.integers(2, size=(100, 14))}
        values = originals.get(kind.split()[-1], rng.normal(size=(100, 12)))[source]
        return values + rng.normal(0, 0.02, values.shape) if "near" in kind else values, source % 2, source
    patient, values = patients(rng, *((6, 60) if kind == "mouse" else ()), shuffled=kind != "no id")
    label = (patient % 2) ^ (rng.random(len(patient)) < 0.15 * (kind == "patient"))
    ids = {"no id": {}, "pt": {"pt": patient}}.get(kind, {kind: [f"P{each}" for each in patient]})
    return table(values, **ids, label=label), None, patient


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "kind",
    [
        *("copies", "near copies", "copies of images", "near copies of images", "copies of answers"),
        *("windows", "scaled windows", "detrended windows", "filtered windows", "rows that are windows"),
        *("patient_id", "subject", "patient", "mouse", "who", "pt", "no id"),
    ],
)
def test_no_source_is_on_both_sides_nor_in_two_parts_of_the_validation(kind, seed):
    data, labels, source = related(kind, np.random.default_rng(seed))
    split = fair(data, labels)
    trained, tested = (source[each.names.astype(int)] for each in (split.train, split.test))
    assert not set(trained) & set(tested)
    assert len(trained) + len(tested) == len(source)
    assert 0.12 < len(tested) / len(source) < 0.35
    assert set(split.test.labels) == {"0", "1"}
    assert pd.Series(split.train.groups).groupby(trained).nunique().max() == 1
    assert split.doubts == ()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["copies", "subject", "windows"])
def test_data_with_no_signal_scores_chance_and_a_random_split_is_warned_of(kind):
    data, labels, _ = related(kind, np.random.default_rng(0))
    config, train, test = st.own_data(data, labels, settings=BRIEF)
    assert "stay on one side" in config.data.test_is
    assert "subject" not in [feature.name for feature in config.preparation.features]
    assert st.Classifier(config).fit(train).evaluate(test).accuracy < 0.72
    if kind != "copies":
        assert "have a relative in the training set" in fair(data, labels, split_by="random").doubts[0]


@pytest.mark.parametrize("where", ["index", "array", "row names", "few"])
def test_a_patient_is_found_wherever_the_id_is(where, tmp_path):
    patient, values = patients(np.random.default_rng(0), *((10, 30) if where == "few" else ()))
    rows = table(values, place_id=np.arange(len(patient)), label=patient % 2)
    if where == "array":
        np.savez(path := tmp_path / "rows.npz", x=values, y=patient % 2, pid=patient)
    else:
        ids = [f"cow-{each}" if where == "few" else f"P{each}_v{row}" for row, each in enumerate(patient)]
        rows.insert(0, "cow" if where == "few" else "id", ids)
        rows.to_csv(path := tmp_path / "rows.csv", index=False)
    if where == "index":
        split = fair(rows.drop(columns="id").set_index(pd.Series(patient, name="patient")))
    else:
        split = fair_split(read_own_examples(config := configured(path=path)), config)
    trained, tested = (patient[x.columns.get("place_id", x.names).astype(int)] for x in (split.train, split.test))
    assert not set(trained) & set(tested)


def test_a_name_beside_the_patients_id_is_no_feature():
    patient, values = patients(np.random.default_rng(0))
    rows = table(values[::-1], patient=patient, name=[f"N{each}x" for each in patient], label=patient % 2)
    assert {"patient", "name"} <= fair(rows).train.identifiers.keys()


def test_a_table_of_categories_that_is_there_twice_has_copies():
    rng = np.random.default_rng(0)
    answers, source = rng.integers(2, size=(120, 8)), rng.permutation(np.tile(np.arange(120), 2))
    split = fair(answers[source], source % 2)
    assert not set(source[split.train.names]) & set(source[split.test.names])


def test_copies_are_not_scored_in_any_split():
    rng = np.random.default_rng(0)
    source = np.concatenate([np.arange(200), np.arange(0, 200, 2)])
    for split_by in ("random", "time"):
        data = rng.normal(size=(200, 5))[order := rng.permutation(source)]
        split = fair(data, order % 3, split_by=split_by)
        assert not set(order[split.train.names]) & set(order[split.test.names])
        assert "that are copies of training examples" in split.test_is


def test_files_are_grouped_by_a_part_of_their_names(tmp_path):
    from PIL import Image

    rng = np.random.default_rng(0)
    for patient, cut in np.ndindex(20, 4):
        (folder := tmp_path / "ab"[patient % 2]).mkdir(exist_ok=True)
        Image.fromarray(rng.integers(256, size=(20, 20), dtype=np.uint8)).save(folder / f"{cut}_P{patient}.png")
    split = fair_split(read_own_examples(config := configured(path=tmp_path)), config)
    trained, tested = ({name.split("_")[1] for name in each.names} for each in (split.train, split.test))
    assert (len(trained), len(tested)) == (16, 4)


@pytest.mark.parametrize("order", ["file", "timestamp", "trial", "time", "Datum", "date", "time_s"])
def test_drift_in_many_blocks_is_tested_on_the_last_ones(order):
    days = pd.date_range("2020", periods=800)
    times = {"trial": np.arange(800), "Datum": days.strftime("%d.%m.%Y"), "date": days.strftime("%m/%d/%Y %H:%M")}
    times["time_s"] = np.random.default_rng(1).random(800).cumsum()
    columns = {} if order == "file" else {order: times.get(order, seconds(800))}
    rows = table(walk(np.random.default_rng(0)), **columns, place_id=np.arange(800), label=np.arange(800) // 20 % 2)
    split = fair(rows if order == "file" else rows.sample(frac=1, random_state=0))
    assert sorted(split.test.columns["place_id"]) == list(range(640, 800))
    assert "the last blocks" in split.test_is


def test_blocks_with_offsets_of_their_own_stay_whole():
    rng = np.random.default_rng(0)
    split = fair(rng.normal(size=(480, 8)) + rng.normal(size=(8, 8)).repeat(60, axis=0), np.arange(480) // 60 % 2)
    assert sorted(split.test.names) == list(range(360, 480))


def test_rows_of_one_recording_are_kept_together_by_their_order_or_their_id():
    rows = pd.read_csv(CASES / "long-eeg-table/epochs.csv").rename(columns={"condition": "label"}).drop(columns="time")
    rows = rows.rename(columns={"epoch": "patient_id"})
    for data in (rows.drop(columns="patient_id"), rows.sample(frac=1, random_state=0).reset_index(drop=True)):
        split, epoch = fair(data), data.get("patient_id", rows["patient_id"]).to_numpy()
        assert not set(epoch[split.train.names.astype(int)]) & set(epoch[split.test.names.astype(int)])


def unsplittable(kind, rng):
    halves = np.arange(400) // 200
    if kind == "one mouse for each class":
        patient, values = patients(rng, 2, 60)
        return table(values, mouse=patient, label=patient), None
    if kind == "one session for each class":
        spikes = sound_data("spikes", rng)[0]
        return spikes.assign(session=spikes.label, unit=spikes.unit + 10 * spikes.label), None
    if kind == "mice with cells of their own":
        spikes = sound_data("spikes", rng)[0]
        return spikes.assign(mouse=spikes.trial // 10), None
    if kind == "one recording for each class":
        windows = sliding_window_view(rng.normal(size=(2, 2000)), 64, axis=1)[:, ::32].reshape(-1, 1, 64)
        order = rng.permutation(len(windows))
        return windows[order], order * 2 // len(order)
    if kind == "spikes that drift":
        return drifting(60, rng), None
    values = walk(rng, 400) if "walk" in kind else rng.normal(size=(400, 6)) + np.linspace(0, 4, 400)[:, None]
    return table(values, **({"timestamp": seconds(400)} if "timed" in kind else {}), label=halves), None


@pytest.mark.parametrize(
    "kind",
    [
        *("one mouse for each class", "one session for each class", "one recording for each class"),
        *("mice with cells of their own", "spikes that drift", "walk", "timed walk", "slope", "timed slope"),
    ],
)
def test_where_no_split_is_fair_the_choices_are_named_and_can_be_taken(kind):
    data = unsplittable(kind, np.random.default_rng(0))
    with pytest.raises(st.InputError, match=r"No fair test set .* --test-dataset.* --split-by time"):
        fair(*data)
    assert "may be too high" in fair(*data, split_by="random").doubts[0]


def sound(kind, rng):
    halves, coins = np.arange(400) // 200, rng.integers(2, size=400)
    noise, city, age = rng.normal(size=(400, 6)), rng.integers(30, size=400), rng.integers(20, 80, size=400)
    patient, values = patients(rng, 10, 40)
    by_size = noise[noise[:, 0].argsort()]
    phases = 6.28 * rng.random((400, 1, 1))
    patterns, jitter = rng.normal(size=(2, 96)), rng.normal(0, 0.3, (400, 1, 96))
    return {
        "sorted by class": (noise + halves[:, None], halves),
        "appended by class": (noise + (np.arange(400) // 50 % 2)[:, None], np.arange(400) // 50 % 2),
        "sorted by a feature": (by_size + by_size[:, :1], by_size[:, 0] > 0),
        "six answers": (rng.integers(2, size=(400, 6)), coins),
        "answers that go together": (coins[:, None] ^ (rng.random((400, 16)) < 0.1), coins),
        "one-hot answers": (np.eye(3)[rng.integers(3, size=(400, 5))].reshape(400, -1), coins),
        "one category": (pd.DataFrame({"city": [f"c{each}" for each in city], "label": city % 2}), None),
        "a category that tells the class": (table(noise, city=[f"c{each}" for each in city], label=city % 2), None),
        "an age that tells the class": (table(noise + age[:, None] / 10, age=age, label=age > 50), None),
        "subjects with all classes": (table(values, subject=patient, label=coins), None),
        "drift with interleaved classes": (table(walk(rng, 400), timestamp=seconds(400), label=coins), None),
        "pure tones": (np.sin(np.arange(64) * (coins[:, None, None] + 1) / 5 + phases), coins),
        "a pattern at any time": (
            np.array([np.roll(patterns[each], rng.integers(20)) for each in coins])[:, None] + jitter,
            coins,
        ),
        "a duration that tells the class": (table(noise, time_s=noise[:, 0] + coins * 2, label=coins), None),
        "a second factor": (
            spike_table(np.tile(np.linspace([3, 15], [15, 3], 60), (2, 4)), halves[140:260], rng),
            None,
        ),
    }[kind]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "kind",
    [
        *("sorted by class", "appended by class", "sorted by a feature", "six answers", "answers that go together"),
        *("one-hot answers", "one category", "a category that tells the class", "an age that tells the class"),
        *("subjects with all classes", "drift with interleaved classes", "pure tones", "a second factor"),
        *("a pattern at any time", "a duration that tells the class"),
    ],
)
def test_sound_data_keeps_its_random_split(kind, seed):
    as_asked, config = split_up(*sound(kind, np.random.default_rng(seed)))
    split = fair_split(as_asked, config)
    assert (split.test.names.tolist(), split.settings) == (as_asked.test.names.tolist(), {})
    assert not any(doubt.startswith("warning") for doubt in split.doubts)


def test_smooth_movements_are_no_windows_of_one_recording():
    path = shared("data/time-series/GunPoint_TRAIN.ts")
    assert fair_split(read_own_examples(config := configured(path=path)), config).doubts == ()


@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "digits"])
def test_well_known_tables_keep_their_random_split(name):
    assert fair(*getattr(datasets, f"load_{name}")(return_X_y=True)).settings == {}


def test_blocks_with_no_drift_are_warned_of_only_if_a_clock_shows_them():
    rng = np.random.default_rng(0)
    steady = sound_data("spikes", rng)[0]
    assert fair(steady).doubts[0].startswith("In The data, the classes come in 3 blocks of trials")
    (doubt,) = fair(steady.assign(time_s=steady.time_s + 2 * steady.trial)).doubts
    assert doubt.startswith("warning: In The data, the classes come in 3 blocks of time")
    assert fair(drifting(1, rng)).doubts == ()


def in_two_files(tmp_path, rows, is_tested):
    rows[~is_tested].to_csv(tmp_path / "train.csv", index=False)
    rows[is_tested].to_csv(tmp_path / "test.csv", index=False)
    return tmp_path


def test_a_given_test_set_loses_the_patients_that_were_trained_on_or_is_refused(tmp_path):
    patient, values = patients(np.random.default_rng(0))
    rows = table(values, patient_id=patient, label=patient % 2)
    is_tested = (patient < 10) | ((patient < 20) & (np.arange(480) % 2 == 0))
    config, _, test = st.own_data(in_two_files(tmp_path, rows, is_tested), settings=BRIEF)
    assert len(test) == 80
    assert st.load_dataset(config)[1].examples.tobytes() == test.examples.tobytes()

    in_two_files(tmp_path, rows, rows.groupby("patient_id").cumcount() < 2)
    with pytest.raises(st.InputError, match=r"120 of its 120 .* --group-by patient_id.* --split-by given"):
        st.own_data(tmp_path, settings=BRIEF)
    assert len(st.own_data(tmp_path, settings=BRIEF | {"data.split_by": "given"})[2]) == 120


def test_files_that_each_number_their_rows_share_no_patient(tmp_path):
    rows = table(np.random.default_rng(0).normal(size=(200, 4)), id=np.arange(200) % 100, label=np.arange(200) % 2)
    assert len(st.own_data(in_two_files(tmp_path, rows, np.arange(200) >= 100), settings=BRIEF)[2]) == 100


def test_the_config_gives_the_decided_split_again_and_notices_other_data(tmp_path):
    rows = related("subject", np.random.default_rng(0))[0]
    rows.to_csv(tmp_path / "rows.csv", index=False)
    config, *sets = st.own_data(tmp_path / "rows.csv", settings=BRIEF)
    for first, again in zip(sets, st.load_dataset(config), strict=True):
        assert first.names.tolist() == again.names.tolist()
        assert np.array_equal(first.groups, again.groups)
    rows[1:].to_csv(tmp_path / "rows.csv", index=False)
    with pytest.raises(st.InputError, match="had 480 when it was split"):
        st.load_dataset(config)


@given(some.lists(some.tuples(some.integers(0, 29), some.integers(0, 29)), min_size=1, max_size=40))
def test_linked_examples_are_the_connected_components(pairs):
    first, second = np.transpose(pairs)
    expected = connected_components(coo_array((np.ones(len(pairs)), (first, second)), (30, 30)), directed=False)[1]
    assert first_of_group(linked(30, first, second)).tolist() == first_of_group(expected).tolist()
