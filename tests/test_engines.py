import copy

import numpy as np
import pytest
import torch
from conftest import short_model
from hypothesis import given
from hypothesis import strategies as st

from spike_turnover import InputError, Schedule
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.engines.torch_engine import TorchEngine
from spike_turnover.equations.machine import compiled
from spike_turnover.network import Dendrites, Network, Population, Synapses


def assert_same_activity(ours, expected):
    assert ours.spike_counts.equal(expected.spike_counts)
    assert ours.calcium.keys() == expected.calcium.keys()
    for name, calcium in expected.calcium.items():
        torch.testing.assert_close(ours.calcium[name], calcium, rtol=1e-4, atol=1e-4)


@given(st.integers(0, 10**6), st.booleans())
def test_engines_agree_on_random_circuits(seed, learning):
    network, schedule = random_circuit(seed)
    fused, defined = (
        make_engine(network, name).run(schedule, learning=learning, raster=True) for name in ("cpu", "torch")
    )
    assert fused.raster.equal(defined.raster)
    assert fused.raster.sum(1).equal(fused.spike_counts.long())
    assert_same_activity(fused, defined)


@pytest.mark.parametrize(("kind", "first_mv"), [("linear", 8), ("spiking", 8), ("sublinear", 8**0.7)])
def test_a_branch_decays_as_its_closed_form(kind, first_mv):
    dendrites = Dendrites(CellConfig(branches=1, branch_kind=kind))
    state = dendrites.resting_state(1, 1, torch.device("cpu"))
    for step in range(30):
        state = dendrites(state, torch.full((1, 1, 1), 8.0 * (step == 0)), torch.zeros(1, 1), step)
        assert state.voltage_mv.item() == pytest.approx(first_mv * 0.95**step, rel=1e-5)


def test_a_driven_branch_spikes_at_70_ms_and_every_71_after():
    dendrites = Dendrites(CellConfig(branches=1))
    state, spikes = dendrites.resting_state(1, 1, torch.device("cpu")), []
    for step in range(220):
        state = dendrites(state, torch.full((1, 1, 1), 2.0), torch.zeros(1, 1), step)
        spikes += [step] * (state.voltage_mv.item() == 50)
    assert spikes == [70, 141, 212]


def test_threads_and_batch_size_change_nothing():
    model, train, test = short_model()
    schedule = model.fit(train).encoder(test.images[:7])
    expected = make_engine(model.network, threads=1).run(schedule).spike_counts
    assert expected.sum() > 0
    engines = [
        make_engine(model.network, threads=3),
        TorchEngine(model.network, 7),
        TorchEngine(model.network, 3),
    ]
    for engine in engines:
        assert engine.run(schedule).spike_counts.equal(expected)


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


def test_the_sparse_tensor_keeps_repeated_contacts():
    synapses = Synapses("in", "cells", source=[1, 1], branch=[3, 3], weight=[0.25, 0.5], gain_mv=4)
    matrix = Network({"in": 2}, {"cells": Population(1, CellConfig())}, {"it": synapses}).sparse("it")
    assert matrix._nnz() == 2
    assert matrix.to_dense()[3, 1] == 0.75


def test_torch_engine_and_learner_make_no_tensor_off_the_networks_device():
    model, train, _ = short_model({"stopping.max_trials": 2, "turnover.every_trials": 1}, engine="torch")
    # A tensor that does not follow the network's device lands on "meta", and fails when it is used.
    with torch.device("meta"):
        model.fit(train)
    assert model.history[-1]["synapses_replaced"] > 0


@pytest.mark.parametrize("train", [[-1], [10], [1.5], [2, 2], [np.nan]])
def test_a_schedule_refuses_impossible_spikes(train):
    with pytest.raises(InputError, match="whole steps from 0 to 9"):
        Schedule.from_trains([train], steps=10)


def test_other_constants_and_sizes_compile_nothing():
    first, train, test = short_model()
    first.fit(train).evaluate(test)
    kernels = compiled.cache_info().currsize
    other = short_model({"synapses": 777, "network.pyramidal.branches": 7, "network.pyramidal.coupling": 0.2})[0]
    assert other.fit(train).evaluate(test).spike_counts.any()
    assert compiled.cache_info().currsize == kernels > 0


def test_a_fused_engine_refuses_equations_that_it_does_not_know():
    class Deaf(Dendrites):
        def forward(self, state, *_):
            return state

    network, schedule = random_circuit(10)
    for population in network.populations.values():
        population.dendrites = Deaf(population.config)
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
