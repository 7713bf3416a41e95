"""A layer behaves as torch's modules do, and what it learns is in its network."""

import copy
import io
import math

import numpy as np
import pytest
import torch
from common.coupled import network_of_everything
from common.layers import WEIGHT, small_network, spikes, take_step, unit_lif
from common.networks import mixed_network
from torch import nn

import spike_turnover as st
from spike_turnover.engines.torch_engine import TorchEngine
from spike_turnover.equations import State

TAU = "cells.soma.tau_ms"


def trained_layer(**options):
    layer = st.Layer(small_network(**options), [WEIGHT, TAU])
    take_step(layer, torch.optim.Adam(layer.parameters(), 0.05))
    return layer


@pytest.mark.parametrize("seed", [1, 4])
def test_it_runs_the_definition_whole_and_in_parts(seed):
    network, schedule = mixed_network(seed, steps=60)
    keys = list(TorchEngine(network.double()).describe(schedule, False).sizes)
    expected = TorchEngine(network, shortcuts=False).run(schedule, raster=True, record=keys)
    arriving = torch.tensor(schedule.arrivals()[:, schedule.train_of_input])
    current_pa = torch.tensor(schedule.currents_pa["a"]).expand(2, 60, -1).transpose(0, 1)
    layer, state = st.Layer(network, record=[*keys, "a.spikes", "b.spikes"]), st.LayerState()
    whole = layer({"in": arriving, "a": current_pa})
    assert torch.cat([whole["a.spikes"], whole["b.spikes"]], 2).transpose(0, 1).equal(expected.raster.double())
    torch.testing.assert_close({key: whole[key].transpose(0, 1) for key in keys}, expected.traces)
    parts = [layer({"in": arriving[cut], "a": current_pa[cut]}, state) for cut in np.split(np.arange(60), [1, 3, 40])]
    joined = {key: torch.cat([part[key] for part in parts]) for key in whole}
    torch.testing.assert_close(joined, whole)
    gradients = [torch.autograd.grad(x["b.soma.voltage_mv"].sum(), list(layer.parameters())) for x in (joined, whole)]
    torch.testing.assert_close(*gradients)


@pytest.mark.slow
def test_it_runs_the_definition_on_trees_coupling_and_noise():
    network, currents_pa = network_of_everything(3), {"points": 900, "trees.branch.0": 90}
    schedule = st.Schedule.poisson(np.full((2, 10), 150), 8, 0.1, seed=0).with_currents(currents_pa).with_noise(1)
    keys = list(TorchEngine(network).describe(schedule, False).sizes)
    expected = TorchEngine(network, shortcuts=False).run(schedule, record=keys)
    inputs = {key: np.full((1, 1, 1), x) for key, x in currents_pa.items()}
    state = st.LayerState()
    state._seeds = torch.tensor(schedule.noise_seeds)
    found = st.Layer(network, [], keys)(inputs | {"in": schedule.arrivals()[:, schedule.train_of_input]}, state)
    assert expected.spike_counts.any()
    torch.testing.assert_close({key: x.transpose(0, 1) for key, x in found.items()}, expected.traces)


def test_a_detached_state_stops_gradients():
    layer, state = st.Layer(small_network(delay_ms=2)), st.LayerState()
    first, second = (spikes(seed=seed).requires_grad_() for seed in (0, 1))
    layer(first, state).sum().backward()
    first.grad = None
    layer(second, state.detach()).sum().backward()
    assert first.grad is None
    assert second.grad.any()


def test_a_simulation_runs_what_it_has_learned():
    network = small_network(unit_lif(tau_ms=np.full(6, 10)))
    layer, simulation = st.Layer(network, [WEIGHT, TAU]), st.Simulation(network)
    simulation.run(5)
    optimizer = torch.optim.Adam(layer.parameters(), 0.02)
    losses = [take_step(layer, optimizer).item() for _ in range(25)]
    assert losses[-1] < losses[0] / 3
    np.testing.assert_array_equal(network.populations["cells"].soma.tau_ms, layer.trained[TAU].detach())
    assert len(set(layer.trained[TAU].tolist())) == 6
    inputs = spikes(trials=1)
    simulation.run(31, st.SpikeTimes([5 + each.nonzero()[:, 0] for each in inputs[:, 0].T]))
    assert simulation.spike_counts["cells"].tolist() == layer(inputs).sum((0, 1)).tolist()
    assert simulation.spike_counts["cells"].any()


@pytest.mark.parametrize("reading", ["model", "running simulation", "file"])
def test_a_step_by_hand_reaches_the_network_too(reading, tmp_path):
    network = small_network()
    layer, simulation = st.Layer(network, "cells.soma.rest_mv"), st.Simulation(network)
    simulation.run(1)
    layer.trained["cells.soma.rest_mv"].data -= 5
    if reading == "model":
        assert network.populations["cells"].soma.rest_mv == -5
    elif reading == "file":
        st.save(network, tmp_path / "file")
        assert st.load(tmp_path / "file").populations["cells"].soma.rest_mv == -5
    else:
        simulation.run(1)
        assert simulation.state["cells.soma.voltage_mv"].tolist() == [-0.5] * 6


def test_what_is_written_to_the_network_counts():
    layer = trained_layer()
    network = layer.network
    network.populations["cells"].soma = unit_lif(tau_ms=4)
    network.projections["input"].weight = np.full(60, 0.25)
    assert layer(spikes()).equal(st.Layer(small_network(unit_lif(tau_ms=4), weight=0.25))(spikes()))
    assert layer.trained[TAU].item() == 4
    nn.utils.vector_to_parameters(torch.full((61,), 3.0), layer.parameters())
    assert layer.network.projections["input"].weight.unique().tolist() == [3]


def test_a_layer_never_stands_in_the_way_of_its_network():
    layer = trained_layer()
    network, tau_ms = layer.network, layer.trained[TAU].item()
    assert network.double() is network
    assert layer(spikes()).dtype == torch.float64
    layer.trained[TAU].data.fill_(math.nan)
    with pytest.raises(st.InputError, match="keeps its last value"):
        layer(spikes())
    assert network.populations["cells"].soma.tau_ms == tau_ms
    network.populations["cells"].soma = st.Izhikevich()
    st.Simulation(network).run(1)
    with pytest.raises(st.InputError, match="no longer has"):
        layer(spikes())


def copied_by_torch_save(layer):
    torch.save(layer, file := io.BytesIO())
    return torch.load(io.BytesIO(file.getvalue()), weights_only=False)


def loaded_into_another(layer, assign=False):
    other = st.Layer(small_network(seed=5, synapses=33), [WEIGHT, TAU])
    other.load_state_dict(copy.deepcopy(layer.state_dict()), assign=assign)
    return other


@pytest.mark.parametrize(
    "copied",
    [
        copy.deepcopy,
        copied_by_torch_save,
        loaded_into_another,
        lambda layer: loaded_into_another(layer, assign=True),
        lambda layer: copy.deepcopy(layer).double().float(),
    ],
)
def test_a_copy_of_a_pruned_layer_learns_on_its_own(copied):
    layer = trained_layer()
    layer.network.projections["input"].prune(range(7))
    twin, before = copied(layer), layer(spikes())
    assert twin(spikes()).equal(before)
    network = twin.network
    take_step(twin, torch.optim.SGD(twin.parameters(), 10))
    assert network.projections["input"].weight.equal(twin.trained[WEIGHT])
    assert network.populations["cells"].soma.tau_ms == twin.trained[TAU].item() != layer.trained[TAU].item()
    assert not twin(spikes()).equal(before)
    assert layer(spikes()).equal(before)


def test_it_lies_in_a_sequential_and_calls_its_hooks():
    torch.manual_seed(0)
    model, seen = nn.Sequential(nn.Linear(5, 20), nn.ReLU(), st.Layer(small_network()), nn.Linear(6, 2)), []
    model[2].register_forward_hook(lambda module, inputs, fired: seen.append(fired.shape))
    model[2].register_full_backward_hook(lambda module, for_inputs, _: seen.append(for_inputs[0].shape))
    with torch.autocast("cpu"):
        model(torch.rand(30, 4, 5)).sum().backward()
    assert seen == [(30, 4, 6), (30, 4, 20)]
    assert [name for name, _ in model[2].named_parameters()] == [f"trained.{WEIGHT}"]
    assert all(each.grad.any() for each in model.parameters())


def test_training_keeps_to_what_the_models_allow():
    receptor = st.ConductanceReceptor(peak_ns=1, reversal_mv=50)
    network = small_network(weight=0.1, gain_mv=None, receptor=receptor)
    layer = st.Layer(network, [WEIGHT, "input.receptor.tau_ms"], "cells.soma.voltage_mv")
    optimizer = torch.optim.Adam(layer.parameters(), 10)
    layer(spikes(share=0.02)).sum().backward()
    optimizer.step()
    synapses = network.projections["input"]
    assert (synapses.weight.min(), synapses.receptor.tau_ms) == (0, 2.5)
    layer = st.Layer(network, "input.receptor.peak_ns")
    layer.trained["input.receptor.peak_ns"].data -= 2
    assert synapses.receptor.peak_ns == 0
    st.Simulation(network).run(1)


def test_a_time_constant_stops_before_the_step_gets_unstable_and_the_others_go_on():
    network = small_network(st.NirCell(tau_ms=[1.2, 1.1, 5, 5, 5, 5]))
    layer = st.Layer(network, [TAU, "cells.soma.bias"])
    for parameter in list(layer.parameters()):
        parameter.data -= 0.5
    soma = network.populations["cells"].soma
    assert (*soma.tau_ms[:3], soma.bias) == pytest.approx((1.1, 1.1, 4.5, -0.5))
    assert layer(spikes()).shape == (30, 4, 6)


class WithMath(st.SomaModel):
    tau_ms: float = 5

    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        voltage_mv = state.voltage_mv * math.exp(-1 / self.tau_ms) + given.input_mv
        return State(voltage_mv=voltage_mv), voltage_mv > 1


def with_inner_hook():
    network = small_network()
    network.projections["input"].register_forward_hook(print)
    return st.Layer(network)


def with_state_of_another_batch():
    layer, state = st.Layer(small_network()), st.LayerState()
    layer(spikes(), state)
    layer(spikes(trials=2), state)


def with_parametrization():
    layer = st.Layer(small_network())
    nn.utils.parametrize.register_parametrization(layer.trained.input.synapse, "weight", nn.Softplus())
    layer(spikes())


def after_gradients_that_overflowed():
    layer = st.Layer(small_network())
    layer.trained[WEIGHT].data[0] = math.inf
    layer(spikes())


def conducting():
    return small_network(weight=1, gain_mv=None, receptor=st.ConductanceReceptor(peak_ns=1, reversal_mv=50))


def stepped(arriving):
    network = small_network()
    network(network.resting_state(1), arriving, 0)


MISTAKES = {
    r"Did you mean 'cells\.soma\.tau_ms'": lambda: st.Layer(small_network(), "cells.soma.tau"),
    "There is no 'cell.spikes' to record": lambda: st.Layer(small_network(), record="cell.spikes"),
    "(?s)cannot be trained.*whole steps": lambda: st.Layer(small_network(), "cells.soma.refractory_ms")(spikes()),
    "(?s)cannot be trained.*math.exp": lambda: st.Layer(small_network(WithMath()), TAU)(spikes()),
    "No gradient reaches": lambda: st.Layer(small_network(), "cells.soma.capacitance_pf")(spikes()),
    r"shape \[30, 4, 40\]. Give \[30, 4, 20\]": lambda: st.Layer(small_network())(spikes(inputs=40)),
    r"Give \[steps, batch, cells\]": lambda: st.Layer(small_network())(torch.zeros(4, 20)),
    "'axons' has a value that is NaN": lambda: st.Layer(small_network())(spikes() / 0),
    "nothing for the input 'axons'": lambda: st.Layer(small_network())({"cells": torch.ones(5, 1, 6)}),
    "no input or population 'axon'": lambda: st.Layer(small_network())({"axon": spikes()}),
    "conductance of 'input' negative": lambda: st.Layer(conducting())(-spikes()),
    r"voltage_mv' became NaN or infinite at 0 ms": lambda: st.Layer(small_network(weight=1e30))(1e30 * spikes()),
    "'input' has a forward hook": with_inner_hook,
    "another layer, size of batch": with_state_of_another_batch,
    "Training has made .* NaN or infinite": after_gradients_that_overflowed,
    "There is no part 'soma'": lambda: st.Layer(small_network(), surrogate={"soma": 1}),
    "Call it first": lambda: st.Layer(small_network(), surrogate=lambda steepness: torch.sigmoid),
    "take names": lambda: st.Layer(small_network(), record={"cells.spikes": [0]}),
    "plasticity does not act": lambda: st.Layer(
        small_network(weight=0.5, plasticity=st.PairSTDP()), "input.synapse.pre_tau_ms"
    )(spikes()),
    "has a parametrization": with_parametrization,
    "The surrogate is -1": lambda: st.Layer(small_network(), surrogate=-1),
    r"weight needs gradients.*st\.Layer": lambda: small_network(weight=nn.Parameter(torch.ones(60))),
    r"tau_ms needs gradients.*st\.Layer": lambda: st.LIF(tau_ms=nn.Parameter(torch.tensor(5.0))),
    r"The input needs gradients.*st\.Layer": lambda: stepped(torch.ones(1, 20, requires_grad=True)),
    r"shape \[1, 40\]. Give \[1, 20\]": lambda: stepped(torch.ones(1, 40)),
    **{
        rf"has {x:g}, and a spike is 0 or 1": lambda x=x: stepped(torch.full((1, 20), x))
        for x in (0.01, 3, -1, math.nan)
    },
}


@pytest.mark.parametrize("message", MISTAKES)
def test_what_cannot_work_is_refused_by_name(message):
    with pytest.raises(st.InputError, match=message):
        MISTAKES[message]()


def test_a_network_loads_the_state_of_one_that_was_pruned():
    def network():
        return small_network(weight=np.linspace(0, 1, 60), delay_ms=2, plasticity=st.PairSTDP())

    pruned, other = network(), network()
    pruned.projections["input"].prune(range(20))
    other.load_state_dict(pruned.state_dict())
    torch.testing.assert_close(other.state_dict(), pruned.state_dict(), rtol=0, atol=0)
    assert st.Layer(other)(spikes()).equal(st.Layer(pruned)(spikes()))


@pytest.mark.parametrize("train", [[WEIGHT], [WEIGHT, "input.synapse.release"]], ids=["fixed", "trained"])
@pytest.mark.parametrize("pruned", [0, 7])
def test_a_state_dict_keeps_each_synapses_setting_with_it(train, pruned):
    def layer():
        depression = st.ShortTermPlasticity(release=np.linspace(0.1, 0.9, 60))
        return st.Layer(small_network(weight=2, plasticity=depression), train)

    edited, other = layer(), layer()
    synapses = edited.network.projections["input"]
    synapses.prune(range(pruned + 3))
    synapses.grow([1, 2, 3], 0, 2, settings={"release": 0.25})
    other.load_state_dict(edited.state_dict())
    release = other.network.projections["input"].plasticity[0].release
    assert np.asarray(release) == pytest.approx([*np.linspace(0.1, 0.9, 60)[pruned + 3 :], 0.25, 0.25, 0.25])
    assert other(spikes()).equal(edited(spikes()))
    take_step(other, torch.optim.Adam(other.parameters()))


def test_a_file_with_a_users_trained_model_loads_into_a_new_layer(tmp_path):
    class Own(st.LIF):
        pass

    def layer(rest_mv=0):
        soma = Own(**dict(unit_lif(tau_ms=np.full(6, 10), rest_mv=rest_mv)))
        return st.Layer(small_network(soma), [WEIGHT, TAU, "cells.soma.threshold_mv"])

    trained, other, unlike = layer(), layer(), layer(rest_mv=0.1)
    take_step(trained, torch.optim.Adam(trained.parameters(), 0.2))
    trained.network.projections["input"].prune([3])
    st.save(trained.network, file := tmp_path / "trained.safetensors")
    assert st.load(file, into=other) is other.network
    torch.testing.assert_close(other.state_dict(), trained.state_dict(), rtol=0, atol=0)
    assert other(spikes()).equal(trained(spikes()))
    with pytest.raises(st.InputError, match=r"layer.to\(torch.float32\) first"):
        st.load(file, into=layer().double())
    with pytest.raises(st.InputError, match="rest_mv is 0"):
        st.load(file, into=unlike)
    torch.testing.assert_close(unlike.state_dict(), layer().state_dict(), rtol=0, atol=0)


def test_a_setting_goes_halfway_to_a_limit_that_is_excluded():
    layer = st.Layer(small_network(), TAU)
    for expected_ms in (5, 2.5):
        layer.trained[TAU].data -= 100
        assert layer.network.populations["cells"].soma.tau_ms == expected_ms
