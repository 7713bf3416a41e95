"""Baselines for images get what the network got, and choose their settings on held-out examples."""

import numpy as np
import pytest
import snntorch
import torch
from common.classifiers import short_model
from sklearn.neural_network import MLPClassifier

import spike_turnover as st
from spike_turnover import Dataset
from spike_turnover.baselines import BY_GRADIENTS, NAMES, gradient, own_network, tuning
from spike_turnover.baselines.layers import BudgetedLayers, SparseLinear
from spike_turnover.baselines.mlp import LAYOUTS
from spike_turnover.baselines.selection import fitter
from spike_turnover.baselines.task import Task, Wiring
from spike_turnover.runs.comparison import compare_model, task_of
from spike_turnover.support.errors import InputError


@pytest.fixture(autouse=True)
def short_training(monkeypatch):
    monkeypatch.setattr(gradient, "MOST_SEARCH_STEPS", 4)
    monkeypatch.setattr(gradient, "MOST_STEPS", 30)


def trained(overrides):
    model, train, test = short_model(overrides)
    return model.fit(train), train, test


@pytest.fixture(scope="module")
def easy():
    return trained({"difficulty": "easy"})


def stripes(classes, per_class):
    """Noise, with one bright row that gives the class away."""
    labels = np.tile(np.arange(classes), per_class)
    images = np.random.default_rng(per_class).integers(0, 60, (len(labels), classes, 8))
    images[np.arange(len(labels)), labels] = 255
    return Dataset(images, labels, range(classes))


@pytest.mark.slow
def test_tuned_baselines_learn_and_test_labels_change_only_the_score(easy):
    model, train, test = easy
    torch_state, layers = torch.get_rng_state(), len(snntorch.SpikingNeuron.instances)
    honest = compare_model(model, train, test, NAMES)
    assert torch.get_rng_state().equal(torch_state)
    assert len(snntorch.SpikingNeuron.instances) == layers
    assert (honest.test_accuracy[2:] >= 0.95).all()
    assert list(honest.parameters) == [805, 805, 401, 1000, 1080, 1000]

    flipped = compare_model(model, train, Dataset(test.images, 1 - test.labels, test.class_names), NAMES[::-1])[::-1]
    assert list(flipped.settings) == list(honest.settings)
    np.testing.assert_allclose(flipped.test_accuracy, 1 - honest.test_accuracy, atol=1e-12)


@pytest.mark.parametrize(("per_class", "distinct"), [(50, 12), (2, 4)])
def test_baselines_get_each_image_shown_once_and_no_other(per_class, distinct):
    model, train, _ = trained({"data.shapes_train_per_class": per_class, "stopping.max_trials": 12})
    given = task_of(model, train).train
    assert len(given) == distinct
    assert np.array_equal(given.images, train.images[model.shown_order(train)[:distinct]])


def test_choice_is_made_on_held_out_images():
    train = stripes(2, 9)

    def probabilities(candidate, fit, images):
        assert not {image.tobytes() for image in images} & {image.tobytes() for image in fit.images}
        return np.eye(2)[images[:, :, 0].argmax(axis=1)] if candidate == "right" else np.full((len(images), 2), 0.5)

    assert tuning.choose(["guess", "right"], probabilities, train, 0) == ("right", {"validation_images": 18})


def test_sparse_layer_equals_the_dense_product_with_repeats_and_empty_units():
    pixel, unit = np.array([2, 0, 0, 1]), np.array([0, 2, 2, 0])
    layer = SparseLinear(pixel, unit, 4, np.random.default_rng(0))
    layer.weight.data = torch.tensor([1.0, 2.0, 3.0, 4.0])
    assert layer(torch.tensor([[1.0, 10.0, 100.0]])).ravel().tolist() == [120, 0, 7, 0]


@pytest.mark.parametrize("layout", LAYOUTS.values())
@pytest.mark.parametrize("budget", [30, 875, 20_000])
def test_layers_spend_the_whole_budget_on_pixels_that_vary(layout, budget):
    train = stripes(10, 3)
    train.images[:, :, 0] = 7
    layers = BudgetedLayers(train, budget, layout, np.random.default_rng(0))
    assert sum(parameter.numel() for parameter in layers.parameters()) == budget
    assert (layers.input.pixel % 8 != 0).all()


@pytest.mark.parametrize("name", NAMES[2:])
@pytest.mark.slow
def test_five_classes(name):
    rng, test = np.random.default_rng(0), stripes(5, 4)
    wiring = Wiring(rng.integers(40, size=600), rng.integers(200, size=600), cells=20, branches_per_cell=10)
    fitted = fitter(name)(Task(stripes(5, 6), wiring, seed=0))
    assert np.array_equal(fitted.predict(test.images), test.labels)


@pytest.mark.parametrize(("images", "validated"), [(2, 0), (3, 0), (5, 5)])
@pytest.mark.slow
def test_tiny_runs_give_a_result(images, validated):
    table = compare_model(*trained({"stopping.max_trials": images}), NAMES)
    assert (table.training_images == images).all()
    assert table.settings[2:].str.endswith(f"validation_images={validated}").all()


def test_one_image_is_refused():
    with pytest.raises(InputError, match="two classes"):
        compare_model(*trained({"stopping.max_trials": 1}), NAMES)


def test_ctrl_c_stops_the_authors_ann(easy, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(MLPClassifier, "_backprop", interrupt)
    with pytest.raises(KeyboardInterrupt):
        compare_model(*easy, ["authors_ann_raw"])


@pytest.mark.slow
def test_the_runs_own_network_learns_by_gradients_and_only_turnover_moves_its_synapses(monkeypatch):
    monkeypatch.setattr(own_network, "LEARNING_RATES", own_network.LEARNING_RATES[:1])
    monkeypatch.setattr(own_network, "MOST_SEARCH_STEPS", 1)
    settings = {
        "rule": "error-gated",
        "difficulty": "easy",
        "stopping.max_trials": 100,
        "data.shapes_test_per_class": 30,
    }
    config = st.load_config(None, settings)
    (train, test), fresh = st.load_dataset(config), st.Classifier(config).network.projections["pixels"]
    model, torch_state = st.Classifier(config).fit(train), torch.get_rng_state()
    table = compare_model(model, train, test, BY_GRADIENTS)
    assert torch.get_rng_state().equal(torch_state)
    assert (table.test_accuracy >= 0.95).all()
    assert (table.parameters == len(fresh)).all()
    assert (table.synaptic_operations > 0).all()
    monkeypatch.setattr(own_network, "MOST_STEPS", 5)
    for name, is_moved in zip(BY_GRADIENTS, (False, True), strict=True):
        synapses = fitter(name)(task_of(model, train)).network.network.projections["pixels"]
        assert len(synapses) == len(fresh)
        assert synapses.source.equal(fresh.source) != is_moved
