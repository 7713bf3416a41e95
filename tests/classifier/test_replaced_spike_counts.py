"""A Classifier's other methods still go through a replaced `spike_counts`."""

from functools import partial

import pytest

from spike_turnover import Classifier, load_config, load_dataset

BUILT_IN = Classifier.spike_counts


def favouring_class_1(self, images):
    counts = BUILT_IN(self, images) * 0
    counts[:, self.network.cell_slices["pyramidal"].stop - 1] = 99
    return counts


@pytest.mark.parametrize("where", ["subclass", "instance", "class"])
def test_replaced_spike_counts_decide(where, monkeypatch):
    config = load_config("shapes", {"rule": "error-gated", "synapses": 200, "data.shapes_test_per_class": 2})
    model, test = Classifier(config), load_dataset(config)[1]
    if where == "subclass":
        model.__class__ = type("Mine", (Classifier,), {"spike_counts": favouring_class_1})
    elif where == "instance":
        model.spike_counts = partial(favouring_class_1, model)
    else:
        monkeypatch.setattr(Classifier, "spike_counts", favouring_class_1)
    assert model.predict(test.images).tolist() == [1] * 4
    assert model.evaluate(test).verdict.predicted.tolist() == [1] * 4
    assert (model.class_scores(test.images) > 0).tolist() == [[False, True]] * 4
    assert model.cost(test.images).cell_spikes == 99
