"""A second fit, torch's data sets, and settings that change between calls."""

import copy

import numpy as np
import pytest
import torch
from common.classifiers import same_state, short_model
from common.stages import QUICK, dataset, untrained
from torch.utils.data import DataLoader, TensorDataset

import spike_turnover as st
from spike_turnover.learning import Rule
from spike_turnover.support.settings.keys import changed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLAIN = {"error_gated.style": "plain"}


def swapped(data):
    return st.Dataset(data.examples, len(data.class_names) - 1 - data.labels, data.class_names)


def table(centres=(0, 4), each=40):
    y = np.repeat(np.arange(len(centres)), each)
    return np.random.default_rng(0).normal(np.array(centres)[y, None], 1, (len(y), 4)), y


def stop_early(model, data):
    next(model.training_steps(data))
    return model


def reloaded(model, file):
    st.save(model, file)
    return st.load(file)


@pytest.mark.parametrize(
    "trained",
    [
        lambda model, data, _: model.fit(data),
        lambda model, data, _: stop_early(model, data),
        lambda model, data, _: model.fit(data).partial_fit(dataset("c")),
        lambda model, data, _: model.partial_fit(data),
        lambda model, data, file: reloaded(model.fit(data), file),
        lambda model, data, file: reloaded(stop_early(model, data), file),
    ],
)
@pytest.mark.parametrize("stages", [1, 2])
def test_fit_starts_anew(trained, stages, tmp_path):
    settings, data = {"continual.stages": stages}, dataset("ab")
    again = trained(untrained(settings=settings), data, tmp_path / "model").fit(swapped(data))
    fresh = untrained(settings=settings).fit(swapped(data))
    assert same_state(again, fresh)
    assert (again.history, again.config, again._experience) == (fresh.history, fresh.config, fresh._experience)
    assert (again.store.examples == fresh.store.examples).all()
    assert again.evaluate(swapped(data)).accuracy == 1


def test_fit_starts_anew_after_the_encoding_has_grown():
    config, train, _ = st.own_data(*table(), settings=QUICK | PLAIN)
    model = st.Classifier(config).fit(train).partial_fit(table([50])[0], ["far"] * 40)
    both = model._in_own_encoding(train).joined(st.Dataset(st.prepare(model.config, table([50])[0]), [0] * 40, ["far"]))
    assert same_state(copy.deepcopy(model).fit(both), st.Classifier(model.config).fit(both))
    assert same_state(model.fit(train), st.Classifier(config).fit(train))


def test_own_parts_and_edits_from_before_the_first_fit_stay():
    class Counting(Rule):
        def variables(self):
            return {"seen": "trial"}

        def after_trial(self, state, trial):
            return state.replace(seen=state.seen + 1, weight=state.weight + 1e-4 * state.seen)

    def built():
        model = short_model()[0].double()
        synapses = model.network.projections["pixels"]
        synapses.prune(np.arange(100))
        synapses.weight[:50] = 0.9
        model.rule, model.stopping = Counting(), lambda network, trials: trials >= 3
        return model

    train, model = short_model()[1], built()
    rule = model.learner.rule
    assert same_state(model.fit(swapped(train)).fit(train), built().fit(train))
    assert (model.rule, float(rule.seen), model.network._dtype) == (rule, 3, torch.float64)


def test_the_published_rule_starts_anew_too():
    model, train, _ = short_model()
    assert same_state(model.fit(swapped(train)).fit(train), short_model()[0].fit(train))


def test_a_fit_that_is_refused_keeps_the_trained_model():
    model = untrained().fit(dataset("ab"))
    before = copy.deepcopy(model)
    for data in (dataset("cd"), dataset("ab").subset(slice(30)), st.Dataset(np.ones((2, 5, 5)), [0, 1], "ab")):
        with pytest.raises(st.InputError):
            model.fit(data)
    assert same_state(model, before)


def loader(X, y, **options):
    return DataLoader(TensorDataset(torch.as_tensor(X), torch.as_tensor(y)), batch_size=7, **options)


def test_a_loader_of_images_is_taken_as_their_dataset_is():
    data, more = dataset("ab"), dataset("abc")
    given = loader(data.examples[:, None] / np.float32(255), data.labels, shuffle=True)
    model = untrained().fit(given)
    assert same_state(model, untrained().fit(data))
    assert model.evaluate(given.dataset).accuracy == 1
    assert (model.predict(given) == data.labels).all()
    assert model.partial_fit(loader(more.examples, more.labels)).class_names == ("a", "b", "2")


def test_a_loader_may_hold_raw_or_prepared_rows():
    X, y = table()
    config, train, _ = st.own_data(X, y + 5, settings=QUICK | PLAIN)
    expected = st.Classifier(config).fit(st.Dataset(st.prepare(config, X), y, train.class_names))
    for given in (loader(X, y + 5), loader(np.array(st.prepare(config, X)), y)):
        assert same_state(st.Classifier(config).fit(given), expected)
        assert (expected.predict(given) == y).all()
    with pytest.raises(st.InputError, match="could name new classes"):
        expected.partial_fit(loader(X, y))


def test_the_estimator_takes_bfloat16():
    X, y = table()
    tensor = torch.tensor(X, dtype=torch.bfloat16, requires_grad=True)
    model, same = (st.SpikingClassifier(trials=500, settings=PLAIN) for _ in range(2))
    numbers = tensor.detach().float().numpy()
    model.fit(tensor, torch.tensor(y)).partial_fit(tensor, y)
    assert (model.predict_proba(tensor) == same.fit(numbers, y).partial_fit(numbers, y).predict_proba(numbers)).all()


def test_parameters_that_change_between_batches_are_used():
    model = st.SpikingClassifier(trials=1000, settings=PLAIN).partial_fit(*table())
    weights = model.model_.network.projections["pixels"].weight
    assert model.model_.history[0]["synapses_replaced"]
    frozen = PLAIN | {"error_gated.first_rate": 0, "error_gated.last_rate": 0, "continual.stored_per_class": 3}
    before = weights.clone()
    model.set_params(trials=600, turnover="none", settings=frozen).partial_fit(*table())
    assert (int(model.model_.learner.trials), len(model.model_.store)) == (1600, 6)
    assert weights.equal(before)
    model.set_params(trials=None, settings=PLAIN).partial_fit(*table())
    assert int(model.model_.learner.trials) == 1600 + round(5000 / 3**0.5)
    assert not weights.equal(before)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"synapses": 50}, "^synapses"),
        ({"rule": "tag-capture"}, "^rule"),
        ({"random_state": 1}, "^random_state"),
        ({"settings": PLAIN | {"input.max_rate_hz": 100}}, "^input.max_rate_hz"),
    ],
)
def test_parameters_that_need_another_network_are_refused_by_name(change, name):
    model = st.SpikingClassifier(trials=100, settings=PLAIN).partial_fit(*table())
    first = model.get_params()
    with pytest.raises(ValueError, match=name):
        model.set_params(**change).partial_fit(*table())
    assert int(model.set_params(**first).partial_fit(*table()).model_.learner.trials) == 200


def test_a_new_config_trains_as_if_the_model_had_been_built_with_it():
    changes = {"stopping.max_trials": 700, "turnover.every_trials": 100, "error_gated.first_rate": 0.2}
    model, built = untrained(), untrained(settings=changes)
    model.config = built.config
    assert same_state(model.fit(dataset("ab")), built.fit(dataset("ab")))
    changes = {"tag_capture.capture_rate_per_min": 5, "stopping.max_trials": 20, "turnover.prune_at_weight": 0.15}
    (model, train, _), built = short_model(), short_model(changes)[0]
    model.config = built.config
    assert same_state(model.fit(train), built.fit(train))


def test_a_config_that_would_have_no_effect_is_refused():
    model = untrained()
    with pytest.raises(st.InputError, match=r"network\.plastic_synapses"):
        model.config = changed(model.config, {"network.plastic_synapses": 50})
    model.turnover = None
    with pytest.raises(st.InputError, match=r"turnover\.every_trials is for the built-in turnover"):
        model.config = changed(model.config, {"turnover.every_trials": 50})
    assert model.config == untrained().config


def test_an_own_stopping_rule_may_end_a_stage():
    model = untrained().fit(dataset("ab"))
    model.stopping = lambda network, trials: trials >= 20
    assert int(model.partial_fit(dataset("c")).partial_fit(dataset("d")).learner.trials) == 1540
