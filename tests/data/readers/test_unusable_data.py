"""What a column marks as unusable is left out and counted, and no feature or label is taken for such a mark."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import scipy.io
from common.classifiers import NAMED, notes_of

import spike_turnover as st
from spike_turnover.data.readers.arrays import from_arrays
from spike_turnover.data.readers.example_files import read_examples
from spike_turnover.data.readers.examples import Reading

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BAD = [3, 4, 10, 17]
GOOD = [trial for trial in range(24) if trial not in BAD]
FLAGS = [
    ("valid", 1, 0),
    ("is_valid", True, False),
    ("Invalid", "no", "YES"),
    ("isBadTrial", 0.0, 1.0),
    ("exclude", "", "x"),
    ("Excluded?", "N", "Y"),
    ("trial_ok", "T", "F"),
    ("qc", "pass", "fail"),
]


def read(data, **reading):
    reading = Reading(may_be_timed=True, **reading)
    return from_arrays(data, reading=reading) if isinstance(data, pd.DataFrame) else read_examples(data, reading)


def spikes():
    rng = np.random.default_rng(0)
    rows = [(k, unit, t, "ab"[k % 2]) for k in range(24) for unit in range(4) for t in np.sort(rng.random(3)).round(3)]
    return pd.DataFrame(rows, columns=["trial", "unit", "time_s", "label"])


def samples():
    rng = np.random.default_rng(0)
    rows = [(k, step / 10, "ab"[k % 2], *rng.random(2).round(3)) for k in range(24) for step in range(40)]
    return pd.DataFrame(rows, columns=["trial", "time", "label", "Cz", "Pz"])


def features():
    sizes = np.random.default_rng(0).random(24).round(3)
    return pd.DataFrame({"trial": range(24), "size": sizes, "label": list("ab" * 12)})


def same_recordings(first, second):
    pairs = zip(first.recordings.items, second.recordings.items, strict=True)
    return first.recordings.units == second.recordings.units and all(np.array_equal(*pair) for pair in pairs)


@pytest.mark.parametrize("make", [spikes, samples, features])
@pytest.mark.parametrize(("name", "good", "bad"), FLAGS)
def test_marked_trials_are_left_out_as_if_they_were_deleted(make, name, good, bad, tmp_path):
    rows = make()
    marked = rows.assign(**{name: [bad if trial in BAD else good for trial in rows.trial]})
    marked.to_csv(file := tmp_path / "a.csv", index=False)
    deleted = read(rows[rows.trial.isin(GOOD)])
    for found in (read(marked), read(file)):
        assert list(map(int, found.names)) == GOOD
        assert found.labels.tolist() == deleted.labels.tolist()
        assert same_recordings(found, deleted) if found.recordings else name in found.identifiers
        assert "Left out 4 " in " ".join(found.notes)
    assert len(read(file, ignore_columns=(name,))) == len(read(file, keeps_all=True)) == 24


@pytest.mark.parametrize(("name", "good", "bad"), [("good", 1, 0), ("KSLabel", "mua", "noise"), ("quality", "", "bad")])
def test_marked_units_are_left_out(name, good, bad):
    rows = spikes()
    assert same_recordings(read(rows.assign(**{name: np.where(rows.unit == 2, bad, good)})), read(rows[rows.unit != 2]))


def test_a_unit_that_is_marked_in_some_trials_does_not_pass_for_silent():
    rows = spikes()
    briefly = rows.assign(observed=~((rows.unit == 1) & rows.trial.isin(BAD)))
    assert same_recordings(read(briefly), read(rows[rows.trial.isin(GOOD)]))
    mostly = rows.assign(observed=~((rows.unit == 1) & (rows.trial > 3)))
    assert same_recordings(read(mostly), read(rows[rows.unit != 1]))


def test_single_spikes_are_left_out_only_if_the_name_says_so():
    rows = spikes()
    with pytest.raises(st.InputError, match="rename it 'artifact_spike'"):
        read(rows.assign(artifact=rows.index % 3 == 0))
    assert same_recordings(read(rows.assign(artifact_spike=rows.index % 3 == 0)), read(rows[rows.index % 3 > 0]))


def test_marked_samples_and_channels_are_not_used():
    rows = samples()
    is_bad = rows.time.between(1, 2) & rows.trial.isin([2, 3])
    found = read(rows.assign(Cz=rows.Cz.where(~is_bad, 999), valid=~is_bad)).recordings
    assert found.channel_names == ("Cz", "Pz")
    np.testing.assert_allclose(found.items[2][0], rows.Cz.where(~is_bad)[rows.trial == 2])
    with pytest.raises(st.InputError, match="unusable samples"):
        read(rows.assign(valid=~(rows.time.between(1, 2) & (rows.label == "a"))))
    melted = rows.melt(["trial", "time", "label"], var_name="channel")
    assert same_recordings(read(melted.assign(bad=melted.channel == "Cz")), read(rows.drop(columns="Cz")))


@pytest.mark.parametrize(
    ("values", "words"),
    [([0, 1, 2], "what '2' means"), (["yes", "maybe"], "what 'maybe' means"), (["yes", ""], "empty"), ([0], "Nothing")],
)
def test_an_unclear_mark_is_refused(values, words):
    rows = spikes()
    with pytest.raises(st.InputError, match=f"{words}.*--ignore-columns valid"):
        read(rows.assign(valid=np.array(values)[rows.trial % len(values)]))


def test_a_real_feature_or_label_costs_no_row():
    rows, halves = features(), np.arange(24) // 2 % 2
    real = {"bad_credit": halves, "valid_licence": halves, "passed": halves, "noise": halves, "good": rows["size"]}
    real |= {
        "valid": rows["size"],
        "quality": np.where(halves, "good", "bad"),
        "status": np.where(halves, "rejected", ""),
    }
    found = read(rows.assign(**real))
    assert (len(found), list(found.identifiers)) == (24, ["trial"])
    for name in ("bad", "valid", "rejected"):
        assert len(read(rows.drop(columns="label").assign(**{name: halves}), label_column=name)) == 24
    assert len(read(spikes().assign(group=lambda x: np.where(x.trial % 2, "noise", "tone"), noise=1))) == 24


@pytest.mark.parametrize(("name", "marked"), [("rejected", [1, 0, 0]), ("good", [1, 1, 0]), ("is_valid", [1, 0, 0])])
def test_a_column_that_may_be_a_feature_or_a_mark_is_asked_about(name, marked):
    rows = features().assign(**{name: marked * 8})
    with pytest.raises(st.InputError, match=f"rename it.*--keep-columns {name}.*--ignore-columns {name}"):
        read(rows)
    kept = read(rows, keep_columns=(name,))
    assert (len(kept), name in kept.identifiers, len(read(rows, ignore_columns=(name,)))) == (24, False, 24)


@pytest.mark.parametrize(("name", "good", "bad"), [("eye_artifact", 0, 1), ("exclude_reason", "", "moved")])
def test_a_longer_name_in_a_recording_is_asked_about(name, good, bad):
    rows = spikes().assign(**{name: lambda x: np.where(x.trial.isin(BAD), bad, good)})
    with pytest.raises(st.InputError, match=f"48 rows as unusable.*rename it 'exclude'.*--ignore-columns {name}"):
        read(rows)
    assert len(read(spikes().assign(status=lambda x: np.where(x.trial.isin(BAD), "failed", "done")))) == 24


def test_each_example_that_is_prepared_gets_a_result_and_marked_ones_a_warning():
    rows = features().assign(valid=lambda x: x.trial.isin(GOOD))
    config, train, test = st.own_data(rows, settings={"stopping.max_trials": 100})
    assert (len(train) + len(test), [each.name for each in config.preparation.features]) == (20, ["size"])
    prepared, text = notes_of(st.prepare, config, rows)
    assert len(prepared) == 24
    assert "results for 4 examples" in text


@pytest.mark.parametrize("name", ["valid", "is_good", "keep"])
def test_an_array_beside_the_examples_marks_them_too(name, tmp_path):
    arrays = {"x": np.random.default_rng(0).random((24, 3)), "y": np.arange(24) % 2, name: np.isin(range(24), GOOD)}
    np.savez(tmp_path / "a.npz", **arrays)
    scipy.io.savemat(tmp_path / "a.mat", arrays)
    for file in ("a.npz", "a.mat"):
        assert read(tmp_path / file).columns["0"].tolist() == arrays["x"][GOOD, 0].tolist()
        assert len(read(tmp_path / file, ignore_columns=(name,))) == 24


@pytest.mark.parametrize("beside", [{"bad_trials": BAD}, {"mask": np.eye(24, 3) > 0}])
def test_an_array_that_marks_in_another_way_is_refused(beside, tmp_path):
    np.savez(tmp_path / "a.npz", x=np.random.default_rng(0).random((24, 3)), y=np.arange(24) % 2, **beside)
    with pytest.raises(st.InputError, match=f"--ignore-columns {next(iter(beside))}"):
        read(tmp_path / "a.npz")


def test_marks_in_a_table_of_trials_and_in_an_nwb_file(tmp_path):
    from pynwb import NWBHDF5IO, NWBFile

    rows = spikes().assign(time_s=lambda x: x.time_s + 2 * x.trial)
    trials = pd.DataFrame({"start_time": 2.0 * np.arange(24), "stop_time": 2.0 * np.arange(24) + 1})
    trials = trials.assign(label=list("ab" * 12), rejected=np.isin(range(24), BAD))
    trials.to_csv(table := tmp_path / "trials.csv", index=False)
    rows[["unit", "time_s"]].assign(quality=np.where(rows.unit == 2, "noise", "good")).to_csv(tmp_path / "a.csv")
    file = NWBFile("test", "1", datetime(2020, 1, 1, tzinfo=UTC))
    for name in ("label", "rejected"):
        file.add_trial_column(name, name)
    for trial in trials.to_dict("records"):
        file.add_trial(**trial)
    file.add_unit_column("quality", "quality")
    for unit, own in rows.groupby("unit"):
        file.add_unit(spike_times=own.time_s.tolist(), quality="noise" if unit == 2 else "good")
    with NWBHDF5IO(tmp_path / "a.nwb", "w") as stored:
        stored.write(file)
    for name, settings in (("a.nwb", {}), ("a.csv", {"data.trial_table": table})):
        settings |= NAMED | {"preparation.timed.step_ms": 50}
        config, train, test = st.own_data(tmp_path / name, settings=settings)
        assert (sorted([*train.names, *test.names]), config.preparation.timed.units) == (GOOD, ("0", "1", "3"))
        ignoring = settings | {"data.ignore_columns": ["rejected", "quality"]}
        config, train, test = st.own_data(tmp_path / name, settings=ignoring)
        assert (len(train) + len(test), len(config.preparation.timed.units)) == (24, 4)
