"""A series' times count: its samples are put on one grid, and the way it was sampled never gives its class."""

import numpy as np
import pandas as pd
import pytest
import soundfile
from common.classifiers import NAMED, learned

import spike_turnover as st
from spike_turnover.data.readers.arrays import from_arrays
from spike_turnover.data.readers.example_files import read_examples
from spike_turnover.data.readers.examples import Reading
from spike_turnover.data.readers.timed.confounds import tells_class

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EVEN = np.arange(100) / 100


def read(data, **reading):
    reading = Reading(may_be_timed=True, **reading)
    return from_arrays(data, reading=reading) if isinstance(data, pd.DataFrame) else read_examples(data, reading)


def wave(epoch, time_s):
    return np.sin(2 * np.pi * time_s + 2.4 * epoch)


def sampled(times_of, epochs=40):
    """Both classes, which alternate, are the same wave."""
    rows = [(k, time_s, "ab"[k % 2], wave(k, time_s)) for k in range(epochs) for time_s in times_of(k)]
    return pd.DataFrame(rows, columns=["epoch", "time", "label", "ch1"])


def assert_waves_at(found, times_s, tolerance=1e-9):
    expected = [[wave(epoch, times_s)] for epoch in range(len(found))]
    np.testing.assert_allclose(found.recordings.items, expected, atol=tolerance)


def test_a_class_that_is_partly_sampled_more_slowly_sets_the_grid_and_is_not_told_apart():
    rows = sampled(lambda k: EVEN if k % 2 else np.append(EVEN[:50], EVEN[50::5]), 100)
    assert_waves_at(read(rows), EVEN[::5])
    assert learned(rows)[0] < 0.75


@pytest.mark.parametrize(
    "times_of",
    [
        lambda k: np.arange(128) / 128 if k % 2 else EVEN,
        lambda k: np.arange(101) / 101 if k % 2 else EVEN,
        lambda k: np.delete(EVEN, range(20, 40) if k % 2 else range(60, 80)),
        lambda k: EVEN[10 * (k % 2) :],
        lambda k: EVEN + k % 2 * np.random.default_rng(k).uniform(0, 0.004, 100),
    ],
)
def test_sampling_that_would_tell_the_class_after_interpolation_is_refused(times_of):
    with pytest.raises(st.InputError, match=r"differ in their sample rates.*--ignore-columns time"):
        read(rows := sampled(times_of))
    assert np.array_equal(read(rows, ignore_columns=("time",)).recordings.items[1][0], rows.ch1[rows.epoch == 1])


def test_rates_and_jitter_that_are_alike_in_all_classes_are_interpolated():
    assert_waves_at(read(sampled(lambda k: np.arange(250) / 250 if k // 2 % 2 else EVEN)), EVEN, 1e-4)
    rng = np.random.default_rng(0)
    found = read(sampled(lambda _: EVEN + np.pad(rng.uniform(-0.004, 0.004, 98), 1)))
    grid = found.recordings.sample_interval * np.arange(found.recordings.items[0].shape[1])
    assert grid[1] == pytest.approx(0.01, rel=0.05)
    np.testing.assert_allclose(
        [each[0, :90] for each in found.recordings.items], wave(np.c_[:40], grid[:90]), atol=2e-3
    )


def test_a_gap_stays_missing_in_its_place_and_a_lost_sample_is_filled_in():
    lost = {0: range(30, 50), 1: [7], 2: range(10)}
    items = read(sampled(lambda k: np.delete(EVEN, lost.get(k, [])))).recordings.items
    for epoch, missing in ((0, lost[0]), (1, []), (2, lost[2])):
        expected = np.where(np.isin(range(100), missing), np.nan, wave(epoch, EVEN))
        np.testing.assert_allclose(items[epoch][0], expected, atol=2e-3)


def test_a_slowly_sampled_stretch_of_all_series_is_no_gap():
    times_s = np.append(EVEN[:50], [0.565, 0.635, 0.705, 0.775, 0.845, 0.915, 0.99])
    assert_waves_at(read(sampled(lambda _: times_s)), EVEN, 0.03)


def test_channels_in_one_column_may_each_have_their_own_times():
    fast, slow = sampled(lambda _: EVEN, 6), sampled(lambda _: np.linspace(0, 0.99, 20), 6)
    rows = pd.concat([fast.assign(channel="a"), slow.assign(channel="b")]).rename(columns={"ch1": "value"})
    found = read(rows, kind="series").recordings
    grid = found.sample_interval * np.arange(found.items[3].shape[1])
    np.testing.assert_allclose(found.items[3], [wave(3, grid)] * 2, atol=0.02)


def test_even_samples_keep_their_values_though_their_times_are_rounded_or_run_on():
    rows = sampled(lambda _: np.arange(256) / 256, 6)
    for times in (rows.time.round(3), rows.time + 3 * rows.epoch + 1.6e9):
        assert_waves_at(read(rows.assign(time=times)), np.arange(256) / 256, 0)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("time_ms", lambda times: times * 1000),
        ("elapsed", lambda times: times),
        ("Time (min)", lambda times: times / 60),
        ("time", lambda times: pd.to_timedelta(times, unit="s")),
        ("timestamp", lambda times: times.map("31/01/2024 10:00:{:06.3f}".format)),
    ],
)
def test_times_count_however_they_are_named_and_written(name, written):
    rows = sampled(lambda k: EVEN[:: 1 + k % 2])
    assert_waves_at(read(rows.assign(**{name: written(rows.pop("time"))})), EVEN[::2], 1e-6)


def test_new_data_is_put_on_the_training_grid():
    config, _, _ = st.own_data(sampled(lambda _: EVEN[::2]), settings=NAMED)
    assert config.preparation.timed.sample_interval == pytest.approx(0.02)
    expected, faster = st.prepare(config, sampled(lambda _: EVEN[::2], 3)), sampled(lambda _: EVEN, 3)
    in_ms = faster.assign(time=faster.time * 1000)
    assert st.prepare(config, faster).tobytes() == expected.tobytes()
    assert st.prepare(config, in_ms, settings={"data.time_unit": "ms"}).tobytes() == expected.tobytes()
    with pytest.raises(st.InputError, match="unit of the training data"):
        st.prepare(config, in_ms)
    test = st.own_data(sampled(lambda _: EVEN[::2]).query("epoch > 3"), test=faster, settings=NAMED)[2]
    assert_waves_at(test, EVEN[::2])


@pytest.mark.parametrize("stamp", ["{:.2f}", "2007-01-01 00:00:{:05.2f}"])
def test_a_ts_file_with_time_stamps(stamp, tmp_path):
    lines = ["@problemName a", "@timeStamps true", "@classLabel true a b", "@data"]
    for k in range(12):
        channel = ",".join(f"({stamp.format(time_s)},{wave(k, time_s)})" for time_s in EVEN[:: 1 + k % 2])
        lines.append(f"{channel}:{'ab'[k % 2]}")
    (file := tmp_path / "a.ts").write_text("\n".join(lines))
    assert_waves_at(found := read(file), EVEN[::2])
    assert found.labels.tolist() == list("ab" * 6)
    file.write_text("\n".join(lines).replace("):b", ":b"))
    with pytest.raises(st.InputError, match="line 6"):
        read(file)


def test_times_or_rates_in_an_array_beside_the_series(tmp_path):
    rates_hz = np.tile([50, 100], 6)
    times_s = np.arange(100) / rates_hz[:, None]
    series = np.where(times_s < 1, wave(np.c_[:12], times_s), np.nan)[:, None]
    for beside in ({"fs": rates_hz}, {"times": times_s}):
        np.savez(tmp_path / "a.npz", x=series, y=np.arange(12) % 2, **beside)
        assert_waves_at(read(tmp_path / "a.npz"), EVEN[::2])


def test_a_class_of_slowly_sampled_sounds_is_refused_with_advice_that_works(tmp_path):
    rng = np.random.default_rng(0)
    for label, take in np.ndindex(6, 5):
        (tmp_path / str(label)).mkdir(exist_ok=True)
        soundfile.write(tmp_path / f"{label}/{take}.wav", rng.normal(0, 0.1, 800), 16_000 if label else 8000)
    with pytest.raises(st.InputError, match="top_hz=4000"):
        read(tmp_path)
    assert "too slowly" not in " ".join(read(tmp_path, top_hz=4000).notes)


def test_sampling_that_is_unrelated_to_the_class_seldom_seems_to_tell_it():
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=60).astype(str)
    assert sum(tells_class(rng.random((60, 9)) < 0.3, labels) for _ in range(300)) <= 1
    assert tells_class(rng.random((60, 1)) < np.where(labels == "0", 0.9, 0.1)[:, None], labels)


def test_sampling_that_gives_the_class_away_is_refused_in_later_training_data_too():
    config, train, _ = st.own_data(sampled(lambda _: EVEN), settings=NAMED)
    model, later = st.Classifier(config).fit(train), sampled(lambda k: EVEN[:: 1 + 2 * (k % 2)])
    with pytest.raises(st.InputError, match="differ in their sample rates"):
        model.partial_fit(later)
