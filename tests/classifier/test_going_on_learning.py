"""partial_fit: new classes and new examples, with a store that is replayed."""

import copy

import numpy as np
import pytest
import torch
from common.classifiers import NAMED, notes_of, same_state, short_model
from common.stages import NAMES, QUICK, blobs, dataset, untrained
from common.timed_data import bumps

import spike_turnover as st
from spike_turnover.classifier.continual.experience import Experience
from spike_turnover.classifier.continual.replay import Replay
from spike_turnover.classifier.continual.store import store_after
from spike_turnover.learning import ErrorGatedRule


def synapses_of(model):
    synapses = model.network.projections["pixels"]
    return torch.stack([synapses.source, synapses.branch, synapses.weight])


@pytest.mark.parametrize(("stored", "lowest", "highest"), [(10, 0.95, 1), (0, 0, 2 / 3)])
def test_earlier_classes_are_kept_with_a_store_and_fade_without(stored, lowest, highest):
    model = untrained(settings={"continual.stored_per_class": stored}).fit(dataset("ab"))
    model.partial_fit(dataset("cd")).partial_fit(dataset("fe"))
    assert model.class_names == tuple("abcdfe")
    assert lowest <= model.evaluate(dataset("abcd", seed=1)).accuracy <= highest
    assert model.evaluate(dataset("ef", seed=1)).accuracy > 0.95


def test_new_classes_get_as_much_as_the_old_and_leave_their_synapses_alone():
    model = untrained().fit(dataset("ab"))
    before, counts = synapses_of(model), model.spike_counts(dataset("ab").examples)
    model._begin_stage(dataset("bcd"))
    assert synapses_of(model)[:, :600].equal(before)
    assert model.connections()["class"].value_counts().to_dict() == dict.fromkeys("abcd", 300)
    assert (model.spike_counts(dataset("ab").examples)[:, : counts.shape[1]] == counts).all()
    assert st.Classifier(model.config).class_names == model.class_names


def test_a_class_that_is_only_named_gets_no_cells():
    assert untrained().partial_fit(dataset("abcd").subset(slice(90))).class_names == tuple("abc")


@pytest.mark.parametrize("settings", [{"error_gated.fixed_signs": True}, {"network.cell_model": "nir"}])
def test_other_kinds_of_network_grow_too(settings):
    model = untrained(settings=settings).fit(dataset("ab")).partial_fit(dataset("c"))
    assert model.evaluate(dataset("abc", seed=1)).accuracy > 0.9


def test_own_models_and_an_own_rule_stay_when_classes_are_added(tmp_path):
    class Slower(ErrorGatedRule):
        def rate(self, number):
            return 0.9 * super().rate(number)

    def built():
        model = untrained()
        cells, rule = model.network.populations["pyramidal"], model.learner.rule
        cells.soma = st.PublishedSoma(cell=cells.config.model_copy(update={"soma_threshold_mv": 19}))
        model.learner.rule = Slower(rule.config, "pixels", 2, rule.trials, rule.most_spikes, rule.drive_mv)
        return model

    model = built().fit(dataset("ab")).partial_fit(dataset("c"))
    assert model.network.populations["pyramidal"].soma.cell.soma_threshold_mv == 19
    assert model.evaluate(dataset("abc", seed=1)).accuracy > 0.95
    st.save(model, tmp_path / "model.safetensors")
    assert same_state(st.load(tmp_path / "model.safetensors", into=built()), model)


def test_the_rate_of_a_stage_falls_from_where_its_newest_class_says():
    model = untrained().fit(dataset("ab"))
    rule, config = model.learner.rule, model.config.error_gated
    for classes, visit in (("ab", 2), ("ab", 3), ("ac", 1)):
        first = int(model.learner.trials)
        model.partial_fit(dataset(classes, 2))
        start = config.last_rate + (config.first_rate - config.last_rate) * visit**-0.25
        assert rule._rates(first, 1501)[[0, -1]] == pytest.approx([start, config.last_rate])


@pytest.mark.parametrize(
    ("classes", "each", "trials"), [("ab", 2, 2500), ("ab", 200, 4800), ("ac", 2, 40_000), ("c", 17_000, 200_000)]
)
def test_the_length_of_a_stage_follows_from_its_examples_and_its_newest_class(classes, each, trials):
    labels = np.repeat(["abc".index(name) for name in classes], each)
    new, config = st.Dataset(np.zeros((len(labels), 1, 1)), labels, list("abc")), st.load_config(None).continual
    assert Experience(stages=9, stages_of_class=(9, 3)).next_stage(new, 0, config).trials == trials


def test_torch_follows_the_compiled_rule_through_a_stage():
    first = untrained(settings={"continual.most_trials": 12}).fit(dataset("ab"))
    other = untrained(settings={"continual.most_trials": 12}, engine="torch")
    other.load_state_dict(first.state_dict())
    other.store, other._experience = first.store, first._experience
    before = synapses_of(first)
    compiled, in_torch = (synapses_of(model.partial_fit(dataset("c"))) for model in (first, other))
    assert (compiled[2, :600] != before[2]).sum() > 50
    assert torch.allclose(compiled, in_torch, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_a_stage_shows_all_classes_equally_often_however_it_is_cut_up(seed):
    rng = np.random.default_rng(seed)
    config = st.load_config(None, QUICK | {"seed": seed, "continual.shift_pixels": 0})
    new = st.Dataset(np.full((40, 2, 2), 1), rng.choice([2, 3], 40), list("abcde"))
    store = st.Dataset(np.full((9, 2, 2), 2), [0, 1, 2] * 3, list("abcde"))
    replay, cut = Replay(config, new, store, 400, stage=1), rng.integers(1, 400)
    examples, labels = replay.shown(0, 400)
    assert np.bincount(labels, minlength=5).tolist() == [100, 100, 100, 100, 0]
    assert np.bincount(labels[examples[:, 0, 0] == 1], minlength=4).tolist() == [0, 0, 70, 100]
    assert (np.concatenate([replay.shown(0, cut)[0], replay.shown(cut, 400)[0]]) == examples).all()


@pytest.mark.parametrize(("X", "is_bent"), [(blobs("ab")[0], True), (blobs("ab")[0].reshape(60, -1), False)])
@pytest.mark.filterwarnings("ignore:Left out each column")
def test_only_stored_images_are_bent(X, is_bent):
    fixed = {"input.shift_pixels": 0, "error_gated.style": "plain"} | ({"continual.shift_pixels": 0} if is_bent else {})
    config, train, _ = st.own_data(X, blobs("ab")[1], settings=QUICK | fixed)
    new, store = (train.subset(train.labels == label) for label in (0, 1))
    examples, labels = Replay(config, new, store, 800, stage=1).shown(0, 800)
    known = {example.tobytes() for example in train.examples}
    is_changed = np.array([example.tobytes() not in known for example in examples])
    assert not is_changed[labels == 0].any()
    assert is_changed[labels == 1].mean() == pytest.approx(0.5 * is_bent, abs=0.08 * is_bent)


def test_the_store_is_bounded_and_a_fair_sample_of_all_batches():
    config, store, experience = st.load_config(None, QUICK | {"continual.stored_per_class": 200}), None, Experience()
    for number in range(40):
        batch = st.Dataset(np.full((53, 1, 1), number), [0] * 50 + [1] * 3, ["many", "few"])
        store, experience = store_after(store, batch, experience, config), experience.after(batch, 1)
    assert store._class_sizes().tolist() == [200, 120]
    # The mean of 200 uniform draws from 0 to 39 has a standard error of 0.8.
    assert store.examples[store.labels == 0].mean() == pytest.approx(19.5, abs=2.5)


def test_the_store_follows_the_shares_of_clusters_within_a_class():
    rng = np.random.default_rng(0)
    cluster = rng.permutation(np.repeat([0, 1, 2], [500, 300, 200]))
    data = st.Dataset(200 * np.eye(3)[cluster] + rng.integers(9, size=(1000, 3)), [0] * 1000, ["one"])
    store = store_after(None, data, Experience(), st.load_config(None, QUICK))
    assert np.bincount(store.examples[:, 0].argmax(axis=1)).tolist() == [5, 3, 2]


def test_the_cost_counts_the_store_and_still_unpacks():
    model = untrained().fit(dataset("ab"))
    cost = model.cost(dataset("ab").examples)
    assert (cost.store_bytes, len(cost)) == (2 * 10 * 400, 7)


@pytest.mark.parametrize("stop_after", [1, 3, 4, 5, 9])
def test_a_training_in_stages_goes_on_from_any_pause(tmp_path, stop_after):
    settings, train = {"continual.stages": 3, "synapses": 1800, "stopping.max_trials": 3000}, dataset(NAMES)
    model = untrained(NAMES, settings)
    for number, _ in enumerate(model.training_steps(train), 1):
        if number == stop_after:
            assert not model.learner.finished
            st.save(model, tmp_path / "model.safetensors")
    resumed = st.load(tmp_path / "model.safetensors").fit(train)
    assert same_state(resumed, model)
    assert (resumed.history, resumed.config) == (model.history, model.config)
    assert (resumed.store.examples == model.store.examples).all()
    assert (len(model.connections()), int(model.learner.trials)) == (1800, 3000)


def test_a_first_stage_may_have_one_class():
    model = untrained("abc", {"continual.stages": 3, "synapses": 900, "stopping.max_trials": 4500}).fit(dataset("abc"))
    assert model.evaluate(dataset("abc", seed=1)).accuracy > 0.95


def test_the_store_is_a_file_of_its_own_that_may_be_deleted(tmp_path):
    model, file, store = untrained().fit(dataset("ab")), tmp_path / "m.safetensors", tmp_path / "m.store.safetensors"
    st.save(model, file)
    assert set(tmp_path.iterdir()) == {file, store}
    example = model.store.examples[0].tobytes()
    assert (example in store.read_bytes(), example in file.read_bytes()) == (True, False)
    assert same_state(st.load(file).partial_fit(dataset("c")), copy.deepcopy(model).partial_fit(dataset("c")))
    store.unlink()
    with pytest.raises(st.InputError, match="would forget"):
        st.load(file).partial_fit(dataset("c"))
    st.save(model, file)
    model.store = None
    st.save(model, file)
    assert list(tmp_path.iterdir()) == [file]


def test_a_damaged_or_foreign_store_is_refused(tmp_path):
    for name, classes in (("one", "ab"), ("two", "cd")):
        st.save(untrained(classes).fit(dataset(classes)), tmp_path / f"{name}.safetensors")
    store = tmp_path / "one.store.safetensors"
    whole = store.read_bytes()
    foreign = (tmp_path / "two.store.safetensors").read_bytes()
    for content, cause in ((whole[:-9], "damaged"), (whole[:-1] + b"?", "damaged"), (foreign, "another model")):
        store.write_bytes(content)
        with pytest.raises(st.InputError, match=cause):
            st.load(tmp_path / "one.safetensors")


@pytest.mark.parametrize("renames_done", [0, 1, 2])
def test_a_save_that_is_killed_leaves_a_checkpoint_with_its_own_store(tmp_path, monkeypatch, renames_done):
    from spike_turnover.support import files

    model, file, replace = untrained().fit(dataset("ab")), tmp_path / "m.safetensors", files._replace
    st.save(model, file)
    left = iter(range(renames_done))

    def replace_or_die(*paths):
        if next(left, None) is None:
            raise KeyboardInterrupt
        replace(*paths)

    monkeypatch.setattr(files, "_replace", replace_or_die)
    for more in "cd":  # the second save dies at once, and must not harm what the first left
        with pytest.raises(KeyboardInterrupt):
            st.save(model.partial_fit(dataset(more)), file)
        loaded = st.load(file)
        assert loaded.class_names == loaded.store.class_names == tuple("abc" if renames_done == 2 else "ab")


def test_what_cannot_go_on_is_refused_and_changes_nothing():
    model, train, _ = short_model()
    with pytest.raises(st.InputError, match="published rule"):
        model.partial_fit(train)
    model = untrained().fit(dataset("ab"))
    before = copy.deepcopy(model)
    with pytest.raises(st.InputError, match="are 5×5, but the network takes 20×20"):
        model.partial_fit(st.Dataset(np.ones((1, 5, 5)), [0], ["c"]))
    assert same_state(model, before)
    assert model.class_names == ("a", "b")
    with pytest.raises(st.InputError, match="has 'feedback'"):
        untrained(settings={"network.feedback_cells_per_class": 2}).partial_fit(dataset("c"))


def estimator():
    settings = {"input.shift_pixels": 0, "error_gated.style": "plain", "continual.fewest_trials": 1500}
    settings["continual.new_class_trials"] = 1500
    return st.SpikingClassifier(synapses=600, settings=settings)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("batch", [7, 30, 60])
@pytest.mark.parametrize("order", ["shuffled", "by class"])
def test_the_estimator_takes_new_classes_at_any_call(batch, order):
    (X, y), model = blobs("fbda"), estimator()
    rows = np.random.default_rng(0).permutation(len(y)) if order == "shuffled" else np.arange(len(y))
    for first in range(0, len(y), batch):
        model.partial_fit(X[rows[first : first + batch]], y[rows[first : first + batch]])
        assert model.classes_.tolist() == sorted(set(y[rows[: first + batch]]))
        assert model.predict_proba(X[:2]).shape == (2, len(model.classes_))
    assert model.score(*blobs("abdf", seed=1)) > 0.95


@pytest.mark.filterwarnings("error::UserWarning")
def test_declared_classes_share_the_synapses_and_fit_starts_again():
    model = estimator().partial_fit(*blobs("c"), classes=["d", "c", "a"])
    assert (model.classes_.tolist(), len(model.model_.connections())) == (["a", "c", "d"], 600)
    assert model.partial_fit(*blobs("ad")).score(*blobs("acd", seed=1)) > 0.95
    assert model.set_params(trials=100).fit(*blobs("ef")).classes_.tolist() == ["e", "f"]
    assert int(model.partial_fit(*blobs("a")).model_.learner.trials) == 200


def test_a_column_that_is_constant_in_the_first_batch_still_counts_later():
    X = np.column_stack([np.random.default_rng(0).normal(size=90), np.repeat([0, 0, 1], 30)])
    X[:30, 0] += 6
    y = np.repeat([0, 1, 2], 30)
    model = st.SpikingClassifier(synapses=600).partial_fit(X[:60], y[:60]).partial_fit(X[60:], y[60:])
    assert model.score(X, y) > 0.95


def test_series_go_on_too_and_new_classes_are_not_called_unlike_the_training_data():
    series, labels = bumps()
    third = [5 + np.abs(each[[0, 0]]) for each in series[:30]]
    model = st.SpikingClassifier(settings=NAMED).partial_fit(series, labels).partial_fit(third, [2] * 30)
    assert model.score(*bumps(seed=1)) > 0.9
    assert notes_of(model.score, third, [2] * 30) == (1, "")


@pytest.mark.parametrize(
    ("X", "y", "cause"),
    [
        (np.ones((2, 20, 30)), ["a", "c"], "images of 20×30"),
        (np.ones((2, 20, 20)), [1, 2], "numbers and some are text"),
    ],
)
def test_the_estimator_refuses_a_batch_that_does_not_fit(X, y, cause):
    model = estimator().partial_fit(*blobs("ab", 5))
    with pytest.raises(ValueError, match=cause):
        model.partial_fit(X, y)
    assert model.classes_.tolist() == ["a", "b"]


@pytest.mark.parametrize(("losses", "chosen"), [((0.02, 0.015), "ink"), ((0.04, 0.02), "brightness")])
def test_easy_first_classes_change_the_encoding_only_by_a_clear_lead(monkeypatch, losses, chosen):
    def loss(_, settings):
        return losses[settings["preparation.encoding"] != "ink"]

    monkeypatch.setattr("spike_turnover.classifier.tuning.TrialRuns.loss", loss)
    assert st.own_data(*blobs("ab"), settings={"stopping.max_trials": 10})[0].preparation.encoding == chosen
