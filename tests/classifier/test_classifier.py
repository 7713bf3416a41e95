"""A classifier is a torch module whose state is its own."""

import copy

import numpy as np
import pytest
from common.classifiers import SHORT, same_state, short_model

from spike_turnover import Classifier, InputError, load_config


def test_curves_evaluation_and_other_networks_change_nothing():
    alone, train, test = short_model()
    alone.fit(train)
    watched, other = short_model(threads=1)[0], short_model({"seed": 1})[0]
    for _ in zip(watched.training_steps(train, test), other.training_steps(train), strict=True):
        watched.evaluate(test.subset(slice(2)))
    assert same_state(alone, watched)
    assert not same_state(alone, other)


def test_a_state_dict_after_turnover_loads_into_a_fresh_network():
    trained, train, test = short_model()
    fresh = short_model({"seed": 5})[0]
    fresh.spike_counts(test.images)
    fresh.network.load_state_dict(trained.fit(train).network.state_dict())
    expected = trained.spike_counts(test.images)
    assert expected.any()
    assert (fresh.spike_counts(test.images) == expected).all()


def test_a_deep_copy_trains_on_its_own():
    original, train, _ = short_model()
    next(original.training_steps(train))
    twin = copy.deepcopy(original).fit(train)
    assert original.learner.trials == 10
    assert same_state(twin, original.fit(train))


def test_images_of_the_wrong_size_are_refused_with_both_sizes():
    with pytest.raises(InputError, match=r"28×28.*20×20"):
        Classifier(load_config("shapes", SHORT)).predict(np.zeros((1, 28, 28)))
