"""The cuda engine gives the definition's result in batches of trials."""

import copy
from fractions import Fraction

import numpy as np
import pytest
import torch
from common.coupled import network_of_everything
from common.cuda import on_host
from common.diverging import diverging
from common.networks import mixed_network, one_synapse, run_fully
from common.simulations import Meter

import spike_turnover as st
from spike_turnover.compiler.cuda import source
from spike_turnover.engines import make_engine
from spike_turnover.engines.cuda import lists
from spike_turnover.engines.job import Job
from spike_turnover.engines.random_circuit import random_circuit

pytestmark = [pytest.mark.slow, pytest.mark.emulated]


def engines(network, device):
    return make_engine(copy.deepcopy(network).to(device), "cuda"), make_engine(network, "torch")


@pytest.mark.parametrize("seed", range(1, 5))
def test_random_circuits(seed, device):
    network, schedule = random_circuit(seed)
    both = schedule.playing([range(6), range(5, -1, -1)])
    found, expected = (each.run(both, learning=seed > 2, raster=True) for each in engines(network, device))
    assert expected.spike_counts.sum() > 0
    assert found.raster.cpu().equal(expected.raster)
    assert found.spike_counts.cpu().equal(expected.spike_counts)
    torch.testing.assert_close(on_host(found.calcium), expected.calcium, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_every_variable_of_mixed_networks(seed, device):
    network, schedule = mixed_network(seed)
    found, expected = (run_fully(each, schedule, seed % 4 > 0) for each in engines(network, device))
    assert expected.spike_counts.sum() > 5
    assert found.raster.cpu().equal(expected.raster)
    # An upswing toward a spike magnifies the last digits.
    both = on_host((found.traces, found.synapses)), (expected.traces, expected.synapses)
    torch.testing.assert_close(*both, rtol=2e-3, atol=5e-3)


@pytest.mark.parametrize("learning", [False, True])
def test_trees_coupling_noise_and_arrays_in_float64(learning, device):
    currents_pa = {"points": 500, "trees": 900, "trees.branch.0": 50}
    schedule = st.Schedule.poisson(np.full((3, 10), 150), 12, 0.1, seed=0).with_currents(currents_pa)
    ours, defined = engines(network_of_everything(1), device)
    found = on_host(run_fully(ours, schedule, learning).traces)
    torch.testing.assert_close(found, run_fully(defined, schedule, learning).traces, rtol=1e-8, atol=1e-8)
    alone = on_host(run_fully(ours, schedule.part(slice(2, 3)), learning).traces)
    torch.testing.assert_close(alone, {name: values[2:] for name, values in found.items()}, rtol=0, atol=0)


@pytest.mark.parametrize("part", ["soma", "branch", "receptor", "synapse", "overflow"])
def test_a_value_that_is_not_finite_gets_the_definitions_message(part, device):
    network, schedule = diverging(part)
    messages = []
    for engine in engines(network, device):
        with pytest.raises(st.InputError, match=r"NaN or infinite at 2 ms \(step 4\) of trial 1") as error:
            engine.run(schedule, learning=True)
        messages.append(str(error.value))
    assert messages[0] == messages[1]


def metered(weights, delay_ms=None, plastic=False):
    """What one cell gets in each step, when all its inputs fire in step 0."""
    ends = {"source": np.arange(len(weights)) % 50, "branch": 0 * np.arange(len(weights))}
    synapses = st.Synapses("in", "cell", **ends, weight=1, gain_mv=1, delay_ms=delay_ms, plastic=plastic)
    network = st.Network({"in": 50}, {"cell": st.Population(1, soma=Meter())}, {"it": synapses}, step_ms=1)
    network.to(torch.from_numpy(weights).dtype)
    synapses.weight = weights
    return network


def felt(network, device, steps=2):
    activity = make_engine(network.to(device), "cuda").run(
        st.Schedule.from_trains([[0]] * 50, steps), record="cell.soma.voltage_mv"
    )
    return activity.traces["cell.soma.voltage_mv"].cpu().numpy().ravel()


@pytest.mark.parametrize(("dtype", "most_power"), [(np.float32, 120), (np.float64, 1000)])
def test_a_sum_of_spikes_is_exact_over_the_whole_range_of_floats(dtype, most_power, device):
    rng = np.random.default_rng(0)
    for power in [-most_power, -71, -31, 0, 9, 49, most_power - 12, *rng.integers(-most_power, most_power - 12, 20)]:
        weights = (
            (1 + rng.random(500)) * rng.choice([-1, 1], 500) * 2.0 ** (power + rng.integers(4, size=500))
        ).astype(dtype)
        expected = float(sum(map(Fraction, weights.tolist())))
        # These cancel, and in floats they would take the others with them.
        weights = np.append(weights, dtype(2.0 ** min(power + 70, most_power)) * np.array([1, -1], dtype))
        found = felt(metered(weights), device, steps=3)
        assert found.tolist() == [0, pytest.approx(expected, rel=2 * float(np.finfo(dtype).eps), abs=0), 0]


def test_an_amount_that_is_not_finite_is_a_fault(device):
    network = metered(np.array([1e30, 1], np.float32))
    network.projections["it"].gain_mv = 1e30
    with pytest.raises(st.InputError, match=r"'cell.soma.voltage_mv' became NaN or infinite at 1 ms"):
        felt(network, device)


@pytest.mark.parametrize("plastic", [False, True], ids=["common lists", "own lists"])
@pytest.mark.parametrize("longest_ms", [0, 7, 3000])
def test_each_spike_arrives_once_after_its_delay_however_the_lists_are_cut(plastic, longest_ms, device, monkeypatch):
    """With the longest delays, a list has several waits."""
    monkeypatch.setattr(lists, "AT_ONCE", 300)
    rng = np.random.default_rng(0)
    weights, delay_ms = rng.integers(1, 9, 1000).astype(float), rng.integers(longest_ms + 1, size=1000)
    found = felt(metered(weights, delay_ms, plastic), device, longest_ms + 2)
    np.testing.assert_array_equal(found, np.bincount(delay_ms + 1, weights, longest_ms + 2))


def test_an_edit_counts_in_the_next_run(device):
    network = metered(np.ones(50)).to(device)
    engine, synapses, schedule = (
        make_engine(network, "cuda"),
        network.projections["it"],
        st.Schedule.from_trains([[0]] * 25 + [[]] * 25, 5),
    )

    def trace():
        return engine.run(schedule, record="cell.soma.voltage_mv").traces["cell.soma.voltage_mv"].flatten().tolist()

    held = synapses.weight[:10]
    assert trace() == [0, 25, 0, 0, 0]
    held.data.mul_(2)
    assert trace() == [0, 35, 0, 0, 0]
    synapses.source[0] = 49
    assert trace() == [0, 33, 0, 0, 0]
    synapses.gain_mv, synapses.delay_ms = 3, 2
    assert trace() == [0, 0, 0, 99, 0]
    synapses.prune([1])
    assert trace() == [0, 0, 0, 93, 0]
    synapses.branch[0] = 1
    with pytest.raises(st.InputError, match="has branch 1"):
        trace()


def test_names_that_the_kernel_uses_are_free_for_users(device):
    class Sized(st.SomaModel):
        def rest(self, clock):
            return st.equations.State(voltage_mv=0, size=1, live=2)

        def step(self, state, given, clock):
            return state.replace(size=state.size + given.input_mv, live=state.size), state.size > 2

    synapses = {
        x: st.Synapses("0", "log", source=[0], branch=[0], weight=1, gain_mv=1, plastic=True) for x in ("log", "0")
    }
    network = st.Network({"0": 1}, {"log": st.Population(1, soma=Sized())}, synapses)
    found, expected = (run_fully(x, st.Schedule.from_trains([[2]], 10), False) for x in engines(network, device))
    assert expected.spike_counts.any()
    torch.testing.assert_close(on_host(found.traces), expected.traces)


def test_no_trials_and_no_synapses(device):
    network = one_synapse().to(device)
    network.projections["it"].prune([0])
    engine, schedule = make_engine(network, "cuda"), st.Schedule.from_trains([[1]], 400).with_currents({"cell": 400})
    assert engine.run(schedule.part(slice(0))).spike_counts.shape == (0, 1)
    assert engine.run(schedule).spike_counts.tolist() == [[4]]


def test_many_like_projections_and_populations_share_their_code(device, monkeypatch):
    def network_with(count):
        rng, projections = np.random.default_rng(0), {}
        cells = {f"c{k}": st.Population(3 + k, soma=st.LIF(tau_ms=10 + k, substeps=1)) for k in range(count)}
        for name, each in cells.items():
            options = {"plasticity": st.PairSTDP(potentiation=rng.random() / 10), "delay_ms": rng.integers(5)}
            projections[f"to_{name}"] = st.Synapses(
                "in", name, **st.all_to_all(5, each.cells), weight=rng.random(5 * each.cells), gain_mv=9, **options
            )
        return st.Network({"in": 5}, cells, projections, step_ms=1)

    schedule, texts = st.Schedule.poisson(np.full((2, 5), 100), 60, 1, seed=0), []
    monkeypatch.setattr(source, "_MOST_SHARED_SLOTS", 1200)  # which only the larger network passes
    for count in (10, 20):
        ours, defined = engines(network_with(count), device)
        found, expected = (each.run(schedule, learning=True, raster=True) for each in (ours, defined))
        assert expected.spike_counts[:, -3:].all()
        assert found.raster.cpu().equal(expected.raster)
        torch.testing.assert_close(on_host(found.synapses), expected.synapses)
        texts.append(ours._circuit(Job(ours.describe(schedule, True), schedule, True)).call.text)
    assert ["SHARED(slots" in text for text in texts] == [True, False]
    assert texts[1].count("\n") <= texts[0].count("\n")
