"""Guards that hold for any format. Each fires on what it is for, and stays quiet on sound data."""

import numpy as np
import pandas as pd
import pytest
from common.classifiers import NAMED, NAMED_FLAGS, notes_of, short_model
from common.commands import undrawn_figures
from common.paths import CASES, ROOT, shared
from common.splits import configured, drifting, sound_data, split_up

import spike_turnover as st
from spike_turnover.cli import main
from spike_turnover.data.account import Account
from spike_turnover.data.checks.summary import summarised
from spike_turnover.data.encoders.preparation import (
    candidate_preparations,
    prepare_labelled,
    prepare_noting,
)
from spike_turnover.data.own_data import read_own_examples
from spike_turnover.data.splits.fair import fair_split

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fitted(split, config):
    split = fair_split(split, config)
    preparation = candidate_preparations(split.train, config)[0]
    train = prepare_labelled(preparation, split.train)
    preparation = preparation.model_copy(update={"summary": summarised(preparation, split.train, train.images)})
    return preparation, Account.of(split, preparation, config.data, (train, prepare_labelled(preparation, split.test)))


def warnings_for(data, labels=None, **settings):
    return "\n".join(fitted(*split_up(data, labels, **settings))[1].warnings)


@pytest.mark.parametrize("kind", ["spikes", "series", "table"])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_sound_data_raises_no_warning_whole_by_class_or_one_at_a_time(kind, seed):
    split, config = split_up(*sound_data(kind, np.random.default_rng(seed)))
    preparation, account = fitted(split, config)
    assert [each for each in account.warnings if "follows from" not in each] == []
    parts = [np.flatnonzero(split.test.labels == each) for each in "012"] + [np.array([k]) for k in range(0, 24, 3)]
    notes = [note for rows in parts for note in prepare_noting(preparation, split.test.subset(rows))[1]]
    assert [note for note in notes if note.startswith("warning")] == []


@pytest.mark.parametrize("name", ["alm_session.nwb", "yin-yang", "time-series/GunPoint_TRAIN.ts"])
def test_real_data_raises_no_warning(name):
    config = configured(path=shared(f"data/{name}"))
    assert fitted(read_own_examples(config), config)[1].warnings == []


@pytest.mark.usefixtures("no_drawing")
def test_a_report_puts_warnings_beside_the_accuracy(tmp_path):
    file = CASES / "nwb-obs-intervals/partly_observed.nwb"
    words = ["train", "--dataset", str(file), *NAMED_FLAGS, "--set=preparation.timed.step_ms=20"]
    assert main([*words, "--out", str(tmp_path)]) == 0
    assert "2 blocks of time" in (tmp_path / "report.html").read_text(encoding="utf-8").split("Results by class")[0]


def test_a_split_by_time_holds_out_the_last_examples_and_validates_on_stretches():
    rng = np.random.default_rng(0)
    split = split_up(drifting(10, rng).sample(frac=1, random_state=0), split_by="time")[0]
    assert sorted(map(int, split.test.names)) == list(range(96, 120))
    first = split.train.names[split.train.groups == "0"].astype(int)
    assert (len(first), first.max()) == (25, 31)
    two_blocks = split_up(drifting(60, rng), split_by="time")[0]
    assert sorted(map(int, two_blocks.test.names)) == [*range(48, 60), *range(108, 120)]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guards")
    for name, file, step_ms in (
        ("waves", "series-other-scale/waves.ts", 1),
        ("spikes", "evaluate-spikes/train.csv", 20),
    ):
        words = ["train", "--dataset", str(CASES / file), *NAMED_FLAGS, f"--set=preparation.timed.step_ms={step_ms}"]
        with undrawn_figures():
            assert main([*words, "--set=time.clock_inputs=4", "--out", str(folder / name)]) == 0
    return folder


@pytest.mark.parametrize(
    ("run", "file", "words"),
    [
        ("waves", "series-other-scale/same.ts", ""),
        ("waves", "series-other-scale/half_rate.ts", "the length in samples is about 32, and was 64"),
        ("waves", "series-other-scale/times1000.ts", "standard deviation of channel 1 is about 709"),
        ("waves", "series-other-scale/over1000.ts", "standard deviation of channel 1 is about 0.000709"),
        ("waves", "series-other-scale/offset512.ts", "the mean of channel 1 is about 512"),
        ("spikes", "evaluate-spikes/same.csv", ""),
        ("spikes", "evaluate-spikes/units_absent.csv", "unit 11, unit 14."),
    ],
)
@pytest.mark.slow
def test_new_data_is_compared_with_the_training_data(run, file, words, runs, capsys):
    main(["evaluate", str(runs / run), "--dataset", str(CASES / file)])
    printed = capsys.readouterr().err
    assert words in printed
    assert ("warning" in printed) == bool(words)
    assert words in notes_of(st.prepare, st.load(runs / run).config, CASES / file)[1]


def test_one_example_in_other_units_is_noticed_and_so_are_other_cells(runs):
    config = st.load(runs / "waves").config
    wave = np.sin(np.arange(64) / 5)[None, None]
    assert notes_of(st.prepare, config, wave)[1] == ""
    assert "differs from the training data" in notes_of(st.prepare, config, wave * 1000)[1]
    config, spikes = st.load(runs / "spikes").config, pd.read_csv(CASES / "evaluate-spikes/same.csv")
    renumbered = spikes.assign(unit=spikes.unit.where(spikes.time_s < 0.5, spikes.unit + 50))
    assert "from units or places that training lacked" in notes_of(st.prepare, config, renumbered)[1]
    assert "time of the middle spike" in notes_of(st.prepare, config, spikes.assign(time_s=spikes.time_s / 10))[1]


def test_the_estimator_warns_of_a_column_in_other_units_or_gone():
    x, y = sound_data("table", np.random.default_rng(0))
    model = st.SpikingClassifier(trials=200, settings={"error_gated.style": "plain"}).fit(x - 1, y)
    new = sound_data("table", np.random.default_rng(1))[0] - 1
    assert notes_of(model.predict, new)[1] == ""
    for factor, words in ((1000, "column '1' is about"), (0.001, "column '1' only runs"), (np.nan, "column '1'.")):
        assert words in notes_of(model.predict, new * np.where(np.arange(10) == 1, factor, 1))[1]


def test_a_network_for_built_in_images_keeps_a_summary_too(tmp_path):
    model, train, test = short_model({"stopping.max_trials": 2})
    st.save(model.fit(train), tmp_path / "model")
    for same in (model, st.load(tmp_path / "model")):
        assert notes_of(same.predict, test.images)[1] == ""
        assert "the mean intensity is about" in notes_of(same.predict, 255 - test.images)[1]
    assert notes_of(st.load(ROOT / "tests/formats/run-v1").predict, 255 - test.images)[1] == ""


def test_one_odd_example_sets_no_limit_and_is_named():
    rng = np.random.default_rng(0)
    series, labels = sound_data("series", rng, 21)
    split, config = split_up([*series[:-1], rng.normal(size=(2, 5000))], labels, split_seed=1)
    preparation, account = fitted(split, config)
    assert (preparation.timed.steps, preparation.timed.step_ms) == (50, 1)
    assert "lengths far beyond all others: 20." in account.warnings[0]
    spikes = sound_data("spikes", rng, 21)[0]
    spikes.loc[spikes.trial == 20, "time_s"] *= 1000
    preparation, account = fitted(*split_up(spikes, split_seed=1))
    assert preparation.timed.window_s == (0, 1)
    assert "far beyond all others: 20." in account.warnings[0]
    clips = [np.rec.fromarrays([*rng.integers(16, size=(2, 50)), np.arange(50) * 100], names="x,y,t") for _ in labels]
    clips[20].x[0] = 3000
    assert fitted(*split_up(clips, labels, split_seed=1))[0].timed.layout == (16, 16, 1)


def test_a_window_far_longer_than_the_trials_is_warned_of():
    spikes = sound_data("spikes", np.random.default_rng(0))[0]
    series, labels = sound_data("series", np.random.default_rng(0))
    assert "padding or silence" in warnings_for(np.pad(series, ((0, 0), (0, 0), (0, 2000))), labels)
    assert "The window lasts 30 s" in warnings_for(spikes, window_s=(0, 30))
    assert "have no spike from" in warnings_for(
        spikes.assign(time_s=spikes.time_s + (spikes.trial % 9 > 0)), window_s=(0, 1)
    )


def test_advice_at_evaluation_works_when_followed(runs, tmp_path, refusal):
    words = ["evaluate", str(runs / "spikes"), "--dataset"]
    bare = CASES / "evaluate-spikes/bare_ms.csv"
    assert "Add --time-unit" in refusal(*words, bare)
    assert main([*words, str(bare), "--time-unit", "ms", "--out", str(tmp_path / "ms")]) == 0
    assert pd.read_csv(tmp_path / "ms/predictions.csv").predicted_name.tolist() == list("abc" * 10)
    config = st.load(runs / "spikes").config
    same = st.prepare(config, bare.with_stem("same"))
    assert st.prepare(config, bare, settings={"data.time_unit": "ms"}).tobytes() == same.tobytes()
    assert "is fixed once a model is trained" in refusal(*words, bare, "--set", "input.max_rate_hz=3")
    assert "no labels in 'side'" in refusal(*words, bare.with_stem("same"), "--label-column", "side")
    assert "cannot be set here" in refusal(*words[:2], "--time-unit", "ms")


def test_connections_carry_the_units_ids_and_mark_clock_inputs(runs):
    synapses = st.load(runs / "spikes").connections()
    sources = synapses.groupby("source")[["source_kind", "source_name"]].first().to_numpy().tolist()
    assert sources == [["unit", str(unit)] for unit in range(11, 17)] + [["clock", str(tick)] for tick in range(4)]
    config, _, _ = st.own_data(CASES / "evaluate-spikes/train.csv", settings=NAMED | {"preparation.encoding": "ramps"})
    counted = st.Classifier(config).connections().query("source_kind == 'unit'")
    assert sorted(set(counted.source_name)) == list(map(str, range(11, 17)))
    rows = short_model()[0].connections()
    assert set(rows.source_kind) == {"pixel", "cell", "teacher"}
    assert all(
        row.source_name == f"row {row.source // 20} column {row.source % 20}"
        for row in rows.query("pre == 'pixels'").itertuples()
    )
