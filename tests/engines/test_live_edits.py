"""An edit of a network or of its models counts in the next run, or is refused."""

import copy

import pytest
import torch
from common.classifiers import short_model

from spike_turnover import InputError, load, save
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.models.published import PublishedSoma
from spike_turnover.models.somas import LIF
from spike_turnover.network import Population

ENGINES = pytest.mark.parametrize("engine", ["cpu", "torch"])
GAIN = 1


class Louder(PublishedSoma):
    def step(self, state, given, clock):
        return super().step(state, given.replace(branch_sum_mv=given.branch_sum_mv * GAIN), clock)


def replace_population(network):
    network.populations["feedback"] = Population(25, CellConfig(branches=12, branch_kind="linear"))


EDITS = {
    "population": replace_population,
    "config": lambda network: setattr(network.populations["pyramidal"], "config", CellConfig(coupling=0.2)),
    "soma": lambda network: setattr(network.populations["pyramidal"], "soma", LIF()),
    "gain": lambda network: setattr(network.projections["pixels"], "gain_mv", 6),
    "site": lambda network: setattr(network.projections["from_dendrite_targeting"], "site", "soma"),
    "delay": lambda network: setattr(network.projections["pixels"], "delay_ms", torch.arange(1000.0) % 30),
    "removal": lambda network: network.projections.pop("from_dendrite_targeting"),
}


@pytest.fixture(scope="module")
def trained():
    model, train, test = short_model()
    return model.fit(train), model.encoder(test.images[:2])


@pytest.mark.slow
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_of_a_live_network_is_noticed(trained, edit):
    network, schedule = copy.deepcopy(trained[0].network), trained[1]
    engine = make_engine(network)
    before = engine.run(schedule).spike_counts
    EDITS[edit](network)
    after = engine.run(schedule).spike_counts
    assert not after.equal(before)
    assert after.equal(make_engine(network, "torch").run(schedule).spike_counts)


def test_an_edit_of_a_global_or_of_a_built_in_method_is_noticed(trained, monkeypatch):
    network, schedule = copy.deepcopy(trained[0].network), trained[1]
    engine = make_engine(network)
    published = engine.run(schedule).spike_counts.sum()
    with monkeypatch.context() as patched:
        patched.setattr(PublishedSoma, "reset", lambda self, state, clock: state.replace(voltage_mv=0))
        assert engine.run(schedule).spike_counts.sum() > published
    network.populations["pyramidal"].soma = Louder()
    assert engine.run(schedule).spike_counts.sum() == published
    monkeypatch.setitem(globals(), "GAIN", 2)
    assert engine.run(schedule).spike_counts.sum() > published


@ENGINES
def test_an_edit_that_cannot_work_is_refused(trained, engine):
    network, schedule = copy.deepcopy(trained[0].network), trained[1]
    runner = make_engine(network, engine)
    runner.run(schedule.part(slice(0)))
    network.populations["feedback"] = Population(2, CellConfig())
    with pytest.raises(InputError, match="Projection 'to_feedback' has branch"):
        runner.run(schedule)


def test_a_checkpoint_of_other_models_does_not_open_as_the_published_ones(tmp_path):
    model = short_model()[0]
    model.network.populations["pyramidal"].soma = Louder()
    save(model, tmp_path / "model")
    with pytest.raises(InputError, match=r"pyramidal.soma was Louder.*`into`"):
        load(tmp_path / "model")
    assert load(tmp_path / "model", into=model) is model


def test_setting_what_has_no_effect_is_refused():
    model = short_model()[0]
    with pytest.raises(InputError, match="mean 'delay_ms'"):
        model.network.projections["pixels"].delay = 5


def test_the_engine_sees_every_edit_of_the_network():
    model, train, test = short_model()
    before = model.fit(train).spike_counts(test.images)
    model.network.projections["from_dendrite_targeting"].weight.data.mul_(5)
    assert model.spike_counts(test.images).sum() < before.sum()
    model.network.projections["pixels"].weight.numpy()[:] = 0
    assert model.spike_counts(test.images).sum() == 0
    model.network.projections["pixels"].branch[0] = 800
    with pytest.raises(InputError, match="branch 800"):
        model.spike_counts(test.images)


def test_a_fused_engine_refuses_equations_that_it_does_not_know():
    class Deaf(Population):
        def forward(self, state, *_):
            return state

    network, schedule = random_circuit(10)
    assert make_engine(network, "torch").run(schedule).spike_counts.any()
    for population in network.populations.values():
        population.__class__ = Deaf
    with pytest.raises(InputError, match="torch engine"):
        make_engine(network)
    assert make_engine(network, "torch").run(schedule).spike_counts.sum() == 0


def test_the_engine_sees_a_projection_that_is_replaced():
    model, train, test = short_model()
    assert model.fit(train).spike_counts(test.images).any()
    silent = copy.deepcopy(model.network.projections["pixels"])
    silent.weight.zero_()
    model.network.projections["pixels"] = silent
    assert not model.spike_counts(test.images).any()
