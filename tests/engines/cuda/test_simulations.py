"""Simulations on the cuda engine: the definition's result, however they are cut, saved or rewired."""

import numpy as np
import pandas as pd
import pytest
import torch
from common import rewired
from common.coupled import INPUTS_OF_EVERYTHING, simulation_of_everything
from common.cuda import on_host
from common.diverging import diverging
from common.simulations import assert_identical, everything, learning_circuit, lived, spied

import spike_turnover as st
from spike_turnover.config import CalciumConfig, CellConfig
from spike_turnover.engines.cuda import self_check, tables
from spike_turnover.learning import TagAndCapture
from spike_turnover.simulation import run
from spike_turnover.simulation.actions.ahead import Ahead

pytestmark = [pytest.mark.slow, pytest.mark.emulated]


@pytest.fixture(params=[0.1, 1], ids=["main lists", "fresh lists"])
def either_lists(request, monkeypatch):
    """In the second case, edited synapses stay in the fresh lists."""
    monkeypatch.setattr(tables, "_MOST_MOVED_SHARE", request.param)
    monkeypatch.setattr("spike_turnover.network.store.edit_log._LEAST_FOLLOWED", 1000)


@pytest.mark.parametrize("seed", range(1, 4))
def test_it_agrees_with_the_definition_through_edits_and_rewiring(seed, device, either_lists):
    compiled, defined = lived(seed, "cuda", 100, device=device), lived(seed, "torch", 100)
    assert len(defined[1]["a"]) > 2
    np.testing.assert_equal(compiled[1], defined[1])
    torch.testing.assert_close(compiled[0], defined[0], rtol=2e-3, atol=5e-3)
    for key, trace in defined[2].items():
        pd.testing.assert_frame_equal(compiled[2][key], trace, rtol=2e-3, atol=5e-3)


def test_parts_are_exactly_the_whole_through_edits_rewiring_and_files(device, tmp_path):
    cuts = set(np.random.default_rng(101).choice(200, 12))
    whole, parts = lived(1, "cuda", 200, device=device), lived(1, "cuda", 200, cuts, tmp_path, device)
    assert len(whole[1]["a"]) > 5
    assert_identical(parts[0], whole[0])
    np.testing.assert_equal(parts[1], whole[1])
    for key, trace in whole[2].items():
        pd.testing.assert_frame_equal(parts[2][key], trace, check_exact=True)


@pytest.mark.parametrize("seed", [0, 2])
def test_trees_coupling_noise_and_arrays_through_rewiring(seed, device):
    compiled, defined = simulation_of_everything(seed, "cuda", device), simulation_of_everything(seed, "cpu")
    for each in (compiled, defined):
        each.run(20, INPUTS_OF_EVERYTHING)
    assert all(defined.spike_counts[name].sum() > 0 for name in ("points", "trees", "exact"))
    torch.testing.assert_close(everything(compiled), everything(defined), rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("plasticity", [(), st.PairSTDP()], ids=["fixed", "plastic"])
def test_spikes_keep_their_delays_when_those_change(plasticity, device):
    def outcome(engine, device):
        rng, (synapses, simulation) = np.random.default_rng(0), learning_circuit(engine, device=device)
        synapses.plasticity = plasticity
        for _ in range(8):
            simulation.run(3, st.Poisson(300))
            synapses.delay_ms = rng.integers(9, size=len(synapses))
        assert len(simulation._live.synapses["input"].delays.late.step) > 10
        return everything(simulation)

    torch.testing.assert_close(outcome("cuda", device), outcome("torch", "cpu"))


@pytest.mark.parametrize("kind", ["own model", "fixed and delayed"])
def test_rounds_within_a_stretch_give_the_bits_of_single_rounds(kind, device, either_lists, monkeypatch):
    stretches = spied(monkeypatch, Ahead, "__enter__")
    whole = rewired.outcome(rewired.circuit(kind, engine="cuda", device=device), 60, 60)
    assert 0 < len(stretches) < 30
    assert whole[1][0]["event"].value_counts()[["pruned", "grown"]].min() > 20
    monkeypatch.setattr(run, "rounds_ahead", lambda *_: {})
    rewired.assert_same(rewired.outcome(rewired.circuit(kind, engine="cuda", device=device), 120), whole)


TURNOVERS = [
    st.SynapseTurnover(weight_below=0.495, older_than_ms=15, regrow="near_strong", new_weight=(0.4, 0.6)),
    st.SynapseTurnover(chance=0.05, duplicates=False, new_weight=0.5),
    st.HomeostaticGrowth(projection="input", target_hz=30, weight=0.5, growth_per_s=40, rate_tau_ms=50),
    st.PairRewiring(pairs=20, new_weight=0.5, prune_chance=0.2, grow_chance=0.3),
]


@pytest.mark.parametrize("turnover", TURNOVERS, ids=["weak", "chance", "growth", "pairs"])
def test_a_seed_regrows_the_same_synapses_as_on_the_cpu_engine(turnover, device):
    def outcome(engine, device):
        _, simulation = learning_circuit(engine, device=device)
        simulation.every(10, turnover)
        return simulation.run(200, st.Poisson(60), record="input.changes").changes["input"], everything(simulation)

    found, expected = outcome("cuda", device), outcome("cpu", "cpu")
    assert expected[0]["event"].value_counts()[["pruned", "grown"]].min() > 3
    pd.testing.assert_frame_equal(found[0], expected[0], atol=1e-5)
    torch.testing.assert_close(found[1], expected[1], rtol=1e-4, atol=1e-4)


def test_a_file_goes_from_one_device_to_the_other_and_back(device, tmp_path):
    def begun():
        _, simulation = learning_circuit()
        simulation.every(10, TURNOVERS[0])
        return simulation

    whole, parts = begun(), begun()
    whole.run(150, st.Poisson(60))
    for engine, place in (("cuda", device), ("cpu", "cpu")):
        parts.run(52, st.Poisson(60))
        st.save(parts, tmp_path / "file")
        parts = st.load(tmp_path / "file", engine=engine, device=place)
        assert (parts._engine.name, parts.state["cells.soma.voltage_mv"].device.type) == (engine, place)
    parts.run(46, st.Poisson(60))
    assert whole.spike_counts["cells"].sum() > 20
    torch.testing.assert_close(everything(parts), everything(whole), rtol=1e-4, atol=1e-4)
    with pytest.raises(st.InputError, match="either `into` or `device`"):
        st.load(tmp_path / "file", into=whole, device="cuda")


@pytest.mark.parametrize("engine", ["cuda", "torch"])
def test_tag_and_capture_acts_on_a_network_on_the_device(engine, device):
    def outcome(engine, device):
        synapses = st.Synapses("in", "cells", **st.all_to_all(20, 8), weight=0.3, gain_mv=8, calcium=CalciumConfig())
        network = st.Network({"in": 20}, {"cells": st.Population(2, CellConfig(branches=4))}, {"input": synapses})
        simulation = st.Simulation(network.to(device), engine=engine)
        simulation.every(50, TagAndCapture(protein_calcium=1, protein_delay_min=0, protein_peak_min=1))
        chosen = torch.tensor([1, 3], device=device)
        simulation.run(50, st.Poisson(200), record={"input.synapse.calcium": chosen})
        if engine != "torch":
            simulation.skip(2 * 60_000)
        return simulation, synapses

    (found, synapses), (expected, _) = outcome(engine, device), outcome("cpu" if engine == "cuda" else engine, "cpu")
    assert synapses.tag.any()
    assert engine == "torch" or (synapses.weight != 0.3).all()
    torch.testing.assert_close(everything(found), everything(expected), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("part", "can_go_on"), [("soma", True), ("synapse", False)])
def test_after_a_fault_it_goes_on_only_if_no_synapse_has_changed(part, can_go_on, device):
    simulation = st.Simulation(diverging(part)[0].to(device), engine="cuda")
    before = everything(simulation)
    with pytest.raises(st.InputError, match=rf"{part}.reserve' became NaN or infinite at 2 ms, in \w+ 1"):
        simulation.run(5, st.SpikeTimes([[], [1.5], []]))
    if can_go_on:
        assert_identical(everything(simulation), before)
        assert simulation.run(5).end_ms == 5
    else:
        with pytest.raises(st.InputError, match="half done"):
            simulation.run(5)


@pytest.mark.gpu
def test_the_gpu_may_be_torchs_default_device(tmp_path):
    def outcome():
        self_check.check_device.cache_clear()
        simulation = rewired.circuit("own model", engine="cuda", device="cuda")
        simulation.run(20, rewired.INPUTS)
        st.save(simulation, tmp_path / "it.safetensors")
        st.load(tmp_path / "it.safetensors", into=simulation).run(5, rewired.INPUTS)
        config = st.load_config("shapes", {"stopping.max_trials": 12, "data.shapes_test_per_class": 5})
        train, test = st.load_dataset(config)
        counts = st.Classifier(config).to("cuda").fit(train).spike_counts(test.examples)
        return on_host(everything(simulation)), counts

    expected, expected_counts = outcome()
    with torch.device("cuda"):
        found, counts = outcome()
    assert_identical(found, expected)
    assert (counts == expected_counts).all()
