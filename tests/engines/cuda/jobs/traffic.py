"""What passes between the host and a simulated device. test_traffic.py runs this file."""

import numpy as np
import pytest
import torch
from common.classifiers import GATED, TINY, short_model
from common.coupled import INPUTS_OF_EVERYTHING, network_of_everything
from common.cuda import Watched, on_host, use_device
from common.networks import mixed_network
from common.simulations import everything, learning_circuit
from simulated_device import DEVICE, traffic

import spike_turnover as st
from spike_turnover.network import network as network_module


def crossings(job):
    with traffic() as found:
        job()
    return found["waits"], found["uploads"]


def test_the_simulated_device_refuses_and_counts_what_a_gpu_would(device):
    values = torch.arange(4.0, device=device)
    with pytest.raises(RuntimeError, match="same device"):
        values + torch.ones(4)
    with pytest.raises(TypeError):
        np.asarray(values)
    assert crossings(lambda: (values * 2).sum()) == (0, 0)
    assert crossings(lambda: (bool(values.any()), values[values > 1], values.nonzero(), values.tolist())) == (4, 0)
    assert crossings(lambda: (values.new_tensor([1]), values[np.arange(2)], torch.as_tensor(0.5, device=device))) == (
        0,
        3,
    )


def simulation_for(case, engine, device):
    if case == "everything":
        simulation, inputs = st.Simulation(network_of_everything(0).to(device), engine=engine), INPUTS_OF_EVERYTHING
    elif case == "changed delays":
        (synapses, simulation), inputs = learning_circuit(engine, device=device), {"in": st.Poisson(300)}
        synapses.delay_ms = 12
        simulation.run(8, inputs)
        synapses.delay_ms = 2
    else:
        inputs = {"in": st.Poisson(300), "a": st.Current(900)}
        simulation = st.Simulation(mixed_network(case)[0].to(device), engine=engine)
    simulation._pace.note = lambda *_: None  # so that a short run is one stretch
    record = [name for name in simulation.state if name.endswith("voltage_mv")]
    return simulation, lambda steps: simulation.run(steps * simulation.network.step_ms, inputs, record=record)


@pytest.mark.parametrize("engine", ["torch", "cuda"])
@pytest.mark.parametrize("case", ["everything", "changed delays", 3, 5])
def test_a_step_neither_waits_nor_uploads(case, engine, device):
    (simulation, run), (expected, run_on_cpu) = (
        simulation_for(case, engine, device),
        simulation_for(case, "torch", "cpu"),
    )
    run(1)
    assert crossings(lambda: run(2)) == crossings(lambda: run(12))
    run_on_cpu(15)
    torch.testing.assert_close(everything(simulation), everything(expected), rtol=1e-4, atol=1e-4)


def test_nor_does_a_step_of_a_test_trial_on_the_torch_engine(device):
    model, _, test = short_model(TINY, engine="torch")
    engine, schedule = model.to(device).engine, model.encoder(test.images[:2])
    shorter = st.Schedule.from_trains([[1]] * model.network.total_inputs, 5)
    engine.run(shorter)
    assert crossings(lambda: engine.run(shorter)) == crossings(lambda: engine.run(schedule))


@pytest.mark.parametrize("settings", [TINY, GATED], ids=["tag-capture", "error-gated"])
def test_the_torch_engine_trains_on_the_device(settings, device):
    (found, train, _), expected = short_model(settings, engine="torch"), short_model(settings, engine="torch")[0]
    found.to(device).fit(train)
    torch.testing.assert_close(on_host(found.state_dict()), expected.fit(train).state_dict())


def rewired(synapses, turnover, device):
    """The cells are silent, and one synapse on each is weak."""
    wiring = st.fixed_in_degree(1000, 1000, synapses // 1000, seed=0)
    weight = np.where(np.arange(synapses) % (synapses // 50) == 0, 0.01, 0.5)
    loop = st.Synapses("cells", "cells", **wiring, weight=weight, gain_mv=1, delay_ms=1, plasticity=st.PairSTDP())
    network = st.Network({}, {"cells": st.Population(1000, soma=st.LIF())}, {"loop": loop})
    simulation = st.Simulation(network.to(device), engine="cuda")
    simulation.every(1, turnover)
    return simulation


@pytest.mark.parametrize(
    "turnover",
    [
        st.SynapseTurnover(weight_below=0.1, new_weight=0.01, regrow="near_strong"),
        st.SynapseTurnover(weight_below=0.1, new_weight=0.01, duplicates=False),
        st.HomeostaticGrowth(projection="loop", target_hz=5, weight=0.5, growth_per_s=1000),
        st.PairRewiring(pairs=50, new_weight=0.5, prune_chance=0.5, grow_chance=0.5),
    ],
    ids=["near strong", "no duplicates", "growth", "pairs"],
)
def test_a_round_of_rewiring_moves_what_it_changes_and_not_all_synapses(turnover, device):
    simulation, synapses = rewired(200_000, turnover, device), 200_000
    simulation.run(5)
    given = simulation.network.projections["loop"]._buffers.ids_given
    with traffic() as found:
        simulation.run(2)
    grown = simulation.network.projections["loop"]._buffers.ids_given - given
    assert grown > 20
    assert found["bytes_up"] + found["bytes_down"] < 20_000 + 300 * grown
    assert max(found["bytes_up"], found["bytes_down"]) < synapses * 2


def test_a_stretch_is_one_launch(device, monkeypatch):
    launches = use_device(monkeypatch, Watched(memory=DEVICE)).launches
    simulation_for("everything", "cuda", device)[1](16)
    assert [len(each.ticks) for each in launches] == [16 + 2]


@pytest.mark.parametrize("engine", ["torch", "cuda"])
def test_a_part_that_is_left_on_the_host_is_refused_with_the_remedy(engine, device):
    synapses, simulation = learning_circuit(engine, device=device)
    synapses.weight = torch.ones(len(synapses))
    with pytest.raises(st.InputError, match=r"'input' has a tensor on cpu.*\.to\('simulated:0'\)"):
        simulation.run(5)
    synapses.weight = synapses.weight.to(device)
    simulation.network.projections["new"] = new = st.Synapses(
        "in", "cells", source=[0], branch=[0], weight=1, gain_mv=1
    )
    with pytest.raises(st.InputError, match="'new' has a tensor on cpu"):
        simulation.run(5)
    new.to(device)
    assert simulation.run(5).end_ms == 5


def test_a_network_that_is_too_large_does_not_move(device, monkeypatch):
    def refuse(device, needed_bytes, what):
        raise st.InputError(f"{needed_bytes} bytes on {device.type}")

    monkeypatch.setattr(network_module, "require_device_memory", refuse)
    network = mixed_network(0)[0]
    with pytest.raises(st.InputError, match="bytes on simulated"):
        network.to(device)
    assert all(buffer.is_cpu for buffer in network.double().buffers())
