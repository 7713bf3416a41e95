"""Later training data that the first encoding cannot tell apart gets inputs of its own."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from common.classifiers import same_state

import spike_turnover as st
from spike_turnover.config.preparation import AddedInputs
from spike_turnover.data.encoders.growth.numbers import Scale
from spike_turnover.data.encoders.ramps import added_shares

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BRIEF = {"stopping.max_trials": 3000, "error_gated.style": "plain", "synapses": 1000}


def rows(centres, labels, seed=0, sd=0.4):
    return np.random.default_rng(seed).normal(np.array(centres, float)[labels, None], sd, (len(labels), 2))


def estimator(**settings):
    return st.SpikingClassifier(settings=BRIEF | settings)


def worst_class(model, X, y):
    return min(model.score(X[y == label], y[y == label]) for label in np.unique(y))


def first_model(centres=(0, 3), **settings):
    y = np.repeat([0, 1], 50)
    config, train, test = st.own_data(rows(centres, y), np.array(["a", "b"])[y], settings=BRIEF | settings)
    return st.Classifier(config).fit(train), config, test


@pytest.mark.parametrize(
    ("centres", "first_of_a_class", "settings"),
    [
        ((0, 3, 10, 20), 40, {}),
        ((0, 3, -10, -20), 40, {}),
        ((0, 3, 1e6, 1e6 + 4, 1e3), 40, {}),
        ((0, 1000, 1004, 1008), 40, {}),
        ((0, 1000, 500, 504, 508), 1, {}),
        ((0, 3, 10, 20), 40, {"turnover": "none"}),
        ((0, 3, 10, 20), 40, {"error_gated.fixed_signs": True}),
    ],
)
def test_later_classes_are_told_apart_wherever_they_lie(centres, first_of_a_class, settings):
    model, synapses = estimator(**settings), 500 * len(centres)
    for number, y in enumerate(
        [np.repeat([0, 1], first_of_a_class), *np.arange(2, len(centres))[:, None].repeat(40, 1)]
    ):
        model.partial_fit(rows(centres, y, number), y)
    y = np.repeat(np.arange(len(centres)), 40)
    assert worst_class(model, rows(centres, y, seed=9), y) > 0.9
    assert len(model.model_.connections()) == synapses


def test_known_classes_reach_the_new_inputs():
    model, y, places = estimator(turnover="none"), np.repeat([0, 1], 40), [(0, 3), (10, 20), (40, 30)]
    for centres in places:
        model.partial_fit(rows(centres, y), y)
    assert min(worst_class(model, rows(centres, y, seed=1), y) for centres in places) > 0.9


def test_the_new_inputs_are_silent_for_the_earlier_data_and_the_old_ones_stay():
    model, config, _ = first_model()
    earlier = rows((0, 3), np.repeat([0, 1], 50))
    model.partial_fit(rows([10], [0] * 30), ["c"] * 30).partial_fit(rows([-50], [0] * 30), ["d"] * 30)
    before, after = (st.prepare(each, earlier) for each in (config, model.config))
    assert after.shape[1] == 3 * before.shape[1]
    assert (after[:, :2] == before).all()
    assert not after[:, 2:].any()


def test_data_like_the_first_adds_no_input():
    model = first_model()[0]
    y = np.repeat([0, 1], 100)
    assert model.partial_fit(rows((0, 3), y, seed=1), np.array(["a", "b"])[y]).image_shape == (2, 24)


def test_a_constant_column_and_new_categories_get_inputs():
    def table(dose, colour, site, label, size=40):
        noise = np.random.default_rng(len(label)).normal(size=size)
        return pd.DataFrame({"noise": noise, "dose": dose, "colour": colour, "site": site, "label": label})

    first = [table(5.0, "red", "north", "a"), table(5.0, "blue", "north", "bb")]
    later = [table(7.0, "red", "north", "ccc"), table(9.0, "red", "north", "dddd")]
    later += [table(5.0, "green", "north", "e" * 5), table(5.0, "pink", "north", "f" * 6)]
    later += [table(5.0, "red", "south", "g" * 7)]
    config, train, _ = st.own_data(pd.concat(first, ignore_index=True), settings=BRIEF)
    model = st.Classifier(config).fit(train)
    for batch in later:
        model.partial_fit(batch)
    assert min(model.evaluate(batch).accuracy for batch in first + later) > 0.9
    assert {"dose", "colour=green", "site=south"} <= set(model.connections()["source_name"])


def series(offset, amplitude, seed=0, length=40):
    rng = np.random.default_rng(seed)
    waves = np.sin(np.arange(length) / 6 + rng.uniform(0, 6, (20, 1, 1)))
    return offset + amplitude * waves + rng.normal(0, 0.2, waves.shape)


def in_three_batches(model, make, kinds):
    y = np.repeat(np.arange(4), 20)
    X, test = ([example for each in kinds for example in make(*each, seed=seed)] for seed in (0, 1))
    for first, end in ((0, 40), (40, 60), (60, 80)):
        model.partial_fit(X[first:end], y[first:end])
    return np.bincount(y, model.predict(test) == y).min() / 20


@pytest.mark.parametrize("kinds", [[(0, 1), (3, 1), (10, 1), (20, 1)], [(0, 1), (0, 3), (0, 10), (0, 30)]])
def test_series_get_more_thresholds(kinds):
    model = estimator(**{"stopping.max_trials": 2000})
    assert in_three_batches(model, series, kinds) >= 0.9
    assert set(model.model_.connections()["source_kind"]) == {"channel", "clock"}


def images(brightness, dtype, seed=0):
    return np.random.default_rng(seed).normal(brightness, 0.03 * brightness, (20, 12, 12)).astype(dtype)


@pytest.mark.parametrize("dtype", [np.uint8, float])
def test_brighter_images_get_more_planes(dtype):
    model = estimator(**{"preparation.encoding": "brightness"})
    assert in_three_batches(model, images, [(each, dtype) for each in (10, 40, 110, 220)]) >= 0.9


def spike_table(classes, seed=0, until_s=1.0):
    """In each trial, two units of the class's own fire, and one that all classes share."""
    rng, parts = np.random.default_rng(seed), []
    for trial, label in enumerate(np.repeat(list(classes), 20)):
        units = np.repeat([f"{label}1", f"{label}2", "shared"], 8)
        times_s = np.sort(rng.uniform(0, until_s, (3, 8))).ravel()
        parts.append(pd.DataFrame({"trial": trial, "unit": units, "time_s": times_s, "label": label}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("encoding", ["spikes", "ramps"])
def test_new_units_get_inputs(encoding):
    config, train, test = st.own_data(spike_table("ab"), settings=BRIEF | {"preparation.encoding": encoding})
    model = st.Classifier(config).fit(train).partial_fit(spike_table("c")).partial_fit(spike_table("d"))
    assert model.evaluate(spike_table("abcd", seed=1)).accuracy > 0.95
    assert model.evaluate(test).accuracy == 1
    assert {"c1", "d2"} <= set(model.connections()["source_name"])


def test_what_cannot_grow_is_refused_and_changes_nothing():
    config, train, _ = st.own_data(spike_table("ab"), settings=BRIEF | {"preparation.encoding": "spikes"})
    model = st.Classifier(config).fit(train)
    before = copy.deepcopy(model)
    with pytest.raises(st.InputError, match="outside the network's window"):
        model.partial_fit(spike_table("c", until_s=2))
    assert same_state(model, before)
    assert model.config == config
    model = estimator(**{"stopping.max_trials": 10}).partial_fit(series(0, 1), [0, 1] * 10)
    with pytest.raises(ValueError, match="2 times as long"):
        model.partial_fit(series(0, 1, length=80), [2] * 20)
    assert model.classes_.tolist() == [0, 1]


def test_examples_that_were_prepared_beyond_the_range_are_learned_as_raw_ones_are():
    (model, config, test), raw = first_model(), first_model()[0]
    for centre, name in ((10, "c"), (20, "d")):
        X = rows([centre], [0] * 40)
        model.partial_fit(st.Dataset(st.prepare(config, X)[:30], [0] * 30, [name]))
        raw.partial_fit(X[:30], [name] * 30)
    assert same_state(model, raw)
    assert model.predict(st.prepare(config, rows((0, 3, 10, 20), np.arange(4)))).tolist() == [0, 1, 2, 3]
    assert model.evaluate(test).accuracy == 1


def test_prepared_rows_that_no_longer_say_where_they_lie_are_refused():
    model, config, _ = first_model()
    bare = pickle.loads(pickle.dumps(st.prepare(config, rows([10], [0] * 30))))
    with pytest.raises(st.InputError, match="beyond the range of column '0'"):
        model.partial_fit(st.Dataset(bare, [0] * 30, ["c"]))
    with pytest.raises(st.InputError, match="the model's own config"):
        model.partial_fit(rows([10], [0] * 30), ["c"] * 30).predict(bare)


def test_an_origin_is_not_trusted_once_either_side_has_been_edited():
    model, config, _ = first_model()
    X = rows([10], [0] * 30)
    shuffled, of_reused_rows = st.prepare(config, X), st.prepare(config, X)
    shuffled[:] = shuffled[::-1]
    X[:] = 1
    for prepared in (shuffled, of_reused_rows):
        with pytest.raises(st.InputError, match="no longer say where"):
            model.partial_fit(st.Dataset(prepared, [0] * 30, ["c"]))


def test_a_grown_model_is_saved_and_a_stopped_stage_resumes_exactly(tmp_path, monkeypatch):
    (whole, config, _), stopped, file = first_model(), first_model()[0], tmp_path / "model.safetensors"
    X, y = rows((10, 20), np.repeat([0, 1], 30)), np.repeat(["c", "d"], 30)
    whole.partial_fit(X, y)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        steps = st.Classifier._stage_steps

        def one_lesson(*arguments):
            yield next(steps(*arguments))
            raise KeyboardInterrupt

        patch.setattr(st.Classifier, "_stage_steps", one_lesson)
        stopped.partial_fit(X, y)
    st.save(stopped, file)
    for loaded in (st.load(file), st.load(file, into=st.Classifier(config))):
        assert same_state(loaded.partial_fit(X, y), whole)
        assert loaded.config == whole.config


@pytest.mark.parametrize("seed", range(4))
def test_the_rows_stay_few_and_cover_a_long_drifting_stream(seed):
    rng = np.random.default_rng(seed)
    scale, direction = Scale("x", "x", np.linspace(-1, 1, 10), (), width=8), rng.choice([-1, 1])
    for step in range(1000):
        values = direction * rng.normal(step, rng.choice([0.01, 1]), 20)
        scale.grow(values, np.zeros(20, int), looks=1)
        assert step < 5 or np.isfinite(scale._ramp_lengths(values)).mean() >= 0.5
    assert len(scale.added) <= 12 + np.log2(1000)


def test_added_ramps_against_their_closed_form():
    values = np.array([-1, 0.5, 2, 3.5, np.nan])
    rising, falling = (
        AddedInputs(name="", thresholds=(0, 1, 3), is_open=True),
        AddedInputs(name="", thresholds=(3, 1, 0)),
    )
    assert added_shares(rising, values).tolist() == [[0, 0.5, 1, 1, 0], [0, 0, 0.5, 1, 0]]
    assert added_shares(falling, values).tolist() == [[0, 1, 0.5, 0, 0], [0, 0.5, 0, 0, 0]]
