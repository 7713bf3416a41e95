import copy

import numpy as np
import pytest
import torch
from conftest import short_model
from hypothesis import assume, given
from hypothesis import strategies as st

from spike_turnover import InputError, Schedule
from spike_turnover.compiler import compiled
from spike_turnover.config import CellConfig
from spike_turnover.engines import make_engine
from spike_turnover.engines.base import Job
from spike_turnover.engines.cpu import circuit, common_table, team
from spike_turnover.engines.random_circuit import random_circuit
from spike_turnover.engines.torch_engine import TorchEngine
from spike_turnover.equations import sqrt
from spike_turnover.network import (
    LIF,
    CurrentReceptor,
    Dendrites,
    Network,
    Population,
    Synapses,
    with_probability,
)


def assert_same_activity(ours, expected):
    assert ours.spike_counts.equal(expected.spike_counts)
    assert ours.calcium.keys() == expected.calcium.keys()
    for name, calcium in expected.calcium.items():
        torch.testing.assert_close(ours.calcium[name], calcium, rtol=1e-4, atol=1e-4)


@given(st.integers(0, 10**6), st.booleans())
def test_engines_agree_on_random_circuits(seed, learning):
    network, schedule = random_circuit(seed)
    engines = make_engine(network, "cpu"), make_engine(network, "torch"), TorchEngine(network, shortcuts=False)
    fused, defined = (each.run(schedule, learning=learning, raster=True) for each in engines[::2])
    assert fused.raster.equal(defined.raster)
    assert learning or engines[1].run(schedule, raster=True).raster.equal(defined.raster)
    assert fused.raster.sum(1).equal(fused.spike_counts.long())
    assert_same_activity(fused, defined)
    assume(defined.spike_counts.any())  # a silent circuit does not count as an example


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
    assert make_engine(network, "torch").run(schedule).spike_counts.any()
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


@pytest.mark.parametrize(("seed", "threads"), [(4, 2), (5, 3), (8, 2)])
def test_threads_that_share_a_trial_give_one_threads_result(seed, threads, monkeypatch):
    monkeypatch.setattr(team, "_LEAST_VARIABLES", 1)
    rng, soma = np.random.default_rng(seed), LIF(rest_mv=-49)
    cells = {
        "a": Population(70, CellConfig(branch_first_spike_ms=5)),
        "b": Population(int(rng.integers(5, 60)), soma=soma),
    }
    sizes = {"in": 9} | {name: each.cells for name, each in cells.items()}
    projections = {
        f"{pre}_{post}": Synapses(
            pre,
            post,
            **with_probability(sizes[pre], each.total_branches, 0.2, seed=seed),
            weight=rng.uniform(-0.1, 1) if pre != "in" else 4,
            **{"gain_mv": 1} if post == "a" else {"receptor": CurrentReceptor(peak_pa=30)},
            plastic=bool(rng.integers(2)),
            delay_ms=3 if rng.integers(3) == 0 else None,
        )
        for pre in sizes
        for post, each in cells.items()
    }
    network = Network({"in": 9}, cells, projections)
    schedule = Schedule.poisson([80] * 9, 150, 1, seed=seed).with_currents({"b": rng.uniform(0, 99, sizes["b"])})
    engines = [make_engine(network, threads=count) for count in (1, threads)]
    one, many = (each.run(schedule, raster=True, voltages_of=[3, 69, 72], start=each.at_rest()) for each in engines)
    assert team.members_for(Job(engines[1].describe(schedule, False), schedule, False), threads) == threads
    assert all(one.spike_counts[0, each].any() for each in network.cell_slices.values())
    torch.testing.assert_close(
        *([x.raster, x.soma_mv, x.branch_mv, x.end.variables] for x in (one, many)), rtol=0, atol=0
    )


def test_a_fault_in_one_thread_ends_the_others(monkeypatch):
    monkeypatch.setattr(team, "_LEAST_VARIABLES", 1)

    class Rooting(LIF):
        def step(self, state, given, clock):
            return state.replace(voltage_mv=sqrt(given.current_pa)), state.voltage_mv > 1

    network = Network({}, {"cells": Population(64, soma=Rooting())}, {})
    schedule = Schedule.from_times([], 50, 1).with_currents({"cells": np.where(np.arange(64) == 60, -1, 4)})
    with pytest.raises(InputError, match="became NaN or infinite"):
        make_engine(network, threads=2).run(schedule)


def test_a_table_made_in_parts_and_known_by_its_checksums_is_the_same(monkeypatch):
    network, schedule = random_circuit(4)
    expected = make_engine(network).run(schedule, raster=True)
    monkeypatch.setattr(common_table, "_AT_ONCE", 7)
    monkeypatch.setattr(circuit, "_COPIED_UP_TO", 7)
    engine = make_engine(network)
    assert engine.run(schedule, raster=True).raster.equal(expected.raster)
    for each in network.projections.values():
        each.weight.numpy()[8:] = 0
    assert engine.run(schedule, raster=True).raster.equal(
        make_engine(network, "torch").run(schedule, raster=True).raster
    )
    assert not engine.run(schedule, raster=True).raster.equal(expected.raster)
