"""However a simulation is cut, saved or shared out, it gives one result. That is the result of the definition."""

import copy

import numpy as np
import pandas as pd
import pytest
import torch
from common.networks import mixed_network
from common.simulations import (
    ENGINES,
    assert_identical,
    everything,
    learning_circuit,
    lived,
)

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.engines.cpu import team
from spike_turnover.simulation import run as run_module

# Each compiles several kernels. After a change to an engine, try more of them.
SEEDS = range(1, 4)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "engine"), [*((seed, "cpu") for seed in SEEDS), (1, "torch")])
def test_parts_are_exactly_the_whole_through_edits_rewiring_and_files(seed, engine, tmp_path):
    steps = 400 if engine == "cpu" else 60
    cuts = set(np.random.default_rng(seed + 100).choice(steps, 12))
    whole, parts = lived(seed, engine, steps), lived(seed, engine, steps, cuts, tmp_path)
    assert len(whole[1]["a"]) > 5
    assert_identical(parts[0], whole[0])
    np.testing.assert_equal(parts[1], whole[1])
    for key, trace in whole[2].items():
        pd.testing.assert_frame_equal(parts[2][key], trace, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_engines_agree_through_edits_and_rewiring(seed):
    compiled, defined = (lived(seed, engine, 100) for engine in ENGINES)
    assert len(defined[1]["a"]) > 2
    np.testing.assert_equal(compiled[1], defined[1])
    # An upswing toward a spike magnifies the last digits.
    torch.testing.assert_close(compiled[0], defined[0], rtol=2e-3, atol=5e-3)
    for key, trace in defined[2].items():
        pd.testing.assert_frame_equal(compiled[2][key], trace, rtol=2e-3, atol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 5])
def test_a_simulation_gives_what_a_trial_gives(seed):
    network, schedule = mixed_network(seed)
    schedule, engine = schedule.part(slice(1)), make_engine(copy.deepcopy(network), "torch")
    trial = engine.run(schedule, learning=True, raster=True, record=list(engine.describe(schedule, True).sizes))
    simulation = st.Simulation(network)
    result = simulation.run(schedule.steps * network.step_ms, schedule, record=["a.spikes", "a.soma.voltage_mv"])
    expected = trial.raster[0, :, network.cell_slices["a"]].nonzero().numpy() * [network.step_ms, 1]
    np.testing.assert_array_equal(result.spikes["a"], expected)
    np.testing.assert_allclose(result.traces["a.soma.voltage_mv"], trial.traces["a.soma.voltage_mv"][0], atol=0.02)
    for name in (name for name in trial.traces if ".soma." not in name):  # a soma's trace is from before its reset
        torch.testing.assert_close(simulation.state[name], trial.traces[name][0, -1], rtol=2e-3, atol=5e-3)


@pytest.mark.slow
def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr(team, "_LEAST_VARIABLES", 50)

    def finished(threads):
        wiring = st.with_probability(100, 100, 0.1, seed=0)
        delay_ms = np.random.default_rng(0).uniform(0, 5, len(wiring["source"]))
        loop = st.Synapses("a", "a", **wiring, weight=1, receptor=st.CurrentReceptor(peak_pa=20), delay_ms=delay_ms)
        simulation = st.Simulation(
            st.Network({}, {"a": st.Population(100, soma=st.LIF())}, {"loop": loop}, step_ms=1), threads=threads
        )
        simulation.every(20, st.SynapseTurnover(projection="loop", chance=0.2, new_weight=(0, 2)))
        inputs = {"a": [st.Background(np.linspace(500, 1500, 100), through="loop"), st.Current(np.arange(100))]}
        result = simulation.run(100, inputs, record=["a.spikes", "a.soma.voltage_mv"])
        return everything(simulation) | {"spikes": torch.tensor(result.spikes["a"].to_numpy())}

    alone = finished(1)
    assert len(alone["spikes"]) > 100
    assert_identical(finished(3), alone)


def test_a_copy_goes_on_by_itself():
    synapses, simulation = learning_circuit()
    simulation.run(100, st.Poisson(50))
    twin = copy.deepcopy(simulation)
    for each in (twin, simulation):
        each.network.projections["input"].prune([0, 5])
        each.run(100, st.Poisson(50))
    assert len(synapses) == len(twin.network.projections["input"])
    assert_identical(everything(twin), everything(simulation))


@pytest.mark.parametrize("first_step", [2**31 - 50, 2**32 - 50])
def test_the_clock_may_pass_32_bits(first_step):
    def traces(start):
        _, simulation = learning_circuit()
        simulation.skip(start, settle_ms=0, record_every_ms=2**40)
        simulation.run(100, st.SpikeTimes([[10, 45, 70]] * 20, start_ms=start))
        return simulation.state["input.synapse.pre_trace"], simulation.state["input.synapse.weight"]

    assert first_step // run_module._CATCH_UP_STEPS < (first_step + 100) // run_module._CATCH_UP_STEPS
    torch.testing.assert_close(traces(first_step), traces(0))
