"""The graded recipe's parts against closed forms."""

import numpy as np
import pytest
import torch
from common.classifiers import GRADED, brief_model

import spike_turnover as st
from spike_turnover.config import CellConfig
from spike_turnover.data.encoding import spikes_by_intensity
from spike_turnover.engines import make_engine
from spike_turnover.network import Network, Population, Synapses


@pytest.mark.parametrize("engine", ["cpu", "torch"])
def test_a_graded_spike_grows_with_the_input_up_to_its_limit(engine):
    graded = {"branch_spike_mv": 10, "branch_spike_gain": 4, "branch_spike_most_mv": 30}
    cell = CellConfig(branches=4, branch_threshold_mv=2, branch_first_spike_ms=0, backprop_mv=0, **graded)
    synapses = Synapses("in", "cell", source=[0] * 4, branch=range(4), weight=[0.1, 0.25, 0.5, 1], gain_mv=10)
    network = Network({"in": 1}, {"cell": Population(1, cell)}, {"it": synapses}, step_ms=1)
    activity = make_engine(network, engine).run(st.Schedule.from_times([[0]], 4, 1), record="cell.branch.voltage_mv")
    assert activity.traces["cell.branch.voltage_mv"][0].amax(dim=0).tolist() == pytest.approx([1, 12, 22, 30])


def test_a_pixel_fires_by_the_root_of_its_intensity_and_branches_wait_for_all():
    assert (spikes_by_intensity(GRADED.input, 1) == np.floor(4 * (np.arange(256) / 255) ** 0.4 + 0.5)).all()
    model = st.Classifier(GRADED)
    images = np.arange(400).clip(max=255).astype(np.uint8).reshape(1, 20, 20)
    traces = model.engine.run(model.encoder(images), record="pyramidal.branch.voltage_mv").traces
    after = traces["pyramidal.branch.voltage_mv"][0, GRADED.network.pyramidal.branch_first_spike_ms :]
    assert after.max() > 12
    torch.testing.assert_close(after[1:], after[:-1] * (1 - 1 / 40), atol=1e-4, rtol=1e-4)


def test_the_constants_follow_the_size_unless_they_are_named():
    small, large = (st.load_config("mnist10", {"synapses": n}).error_gated for n in (2000, 32_000))
    assert small.softmax_spikes / large.softmax_spikes == pytest.approx(4, rel=0.01)
    assert small.weight_decay / large.weight_decay == pytest.approx(4, rel=0.01)
    assert st.load_config("mnist10", {"error_gated.softmax_spikes": 3}).error_gated.softmax_spikes == 3


def test_silent_synapses_decay_by_the_closed_form():
    settings = {"error_gated.weight_decay": 0.002, "error_gated.first_rate": 0.1, "error_gated.last_rate": 0.1}
    model = brief_model(settings | {"turnover": "none"})[0]
    before = model.network.projections["pixels"].weight.clone()
    model.fit(st.Dataset(np.zeros((2, 20, 20), np.uint8), [0, 1], model.class_names))
    torch.testing.assert_close(model.network.projections["pixels"].weight, before * np.exp(-0.002 * 0.1 * 3000))


@pytest.mark.parametrize("style", ["plain", "sparse"])
def test_under_dales_law_every_input_keeps_one_sign(style):
    config = st.load_config("dale", {"stopping.max_trials": 8000, "error_gated.style": style})
    (train, test), model = st.load_dataset(config), st.Classifier(config)
    for _ in model.training_steps(train):
        synapses = model.network.projections["pixels"]
        assert (synapses.weight > 0).equal(synapses.source < 400)
    assert sum(row["synapses_replaced"] or 0 for row in model.history) > 100
    assert model.evaluate(test).accuracy > 0.9


def test_a_tie_goes_to_the_class_that_fired_earlier():
    model, _, test = brief_model({"synapses": 400, "stopping.max_trials": 1000})
    raster = model.engine.run(model.encoder(test.images), raster=True).raster.numpy()
    by_class = raster.reshape(*raster.shape[:2], 2, -1).sum(axis=3)
    counts, times = by_class.sum(axis=1), (by_class * np.arange(raster.shape[1])[:, None]).sum(axis=1)
    tied = (counts[:, 0] == counts[:, 1]) & (times[:, 0] != times[:, 1])
    evaluation = model.evaluate(test)
    assert tied.sum() > 10
    assert (evaluation.verdict.predicted[tied] == times[tied].argmin(axis=1)).all()
    assert (evaluation.verdict.strict[tied] == -1).all()
    clear = counts[:, 0] != counts[:, 1]
    assert (model.predict(test.images)[clear] == counts[clear].argmax(axis=1)).all()


def test_a_ramp_rises_away_from_the_median():
    rows = np.tile(np.linspace(0, 100, 101)[:, None], 60)
    brief = {"stopping.max_trials": 10, "error_gated.style": "plain"}
    config = st.SpikingClassifier(settings=brief).fit(rows, np.arange(101) % 2).model_.config
    with pytest.warns(UserWarning, match="missing"):
        inputs = st.prepare(config, np.tile(np.array([-5, 26, 50, 62, 98, np.nan])[:, None], 60))
    assert inputs[:, 0].tolist() == [[255, 0], [128, 0], [0, 0], [0, 64], [0, 255], [0, 0]]
