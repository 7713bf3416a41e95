"""Inputs against their distributions, and results against what was put in."""

import math
import tracemalloc

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import torch
from common.simulations import ENGINES, Meter, learning_circuit, taught_synapse
from scipy import stats

import spike_turnover as st

VOLTAGE = "cells.soma.voltage_mv"


def meters(cells=40, inputs=0, engine="cpu", seed=0, step_ms=0.1):
    network = st.Network(
        {"in": inputs} if inputs else {}, {"cells": st.Population(cells, soma=Meter())}, {}, step_ms=step_ms
    )
    return st.Simulation(network, engine=engine, seed=seed)


@pytest.mark.parametrize("rate_hz", [300, 20_000, 3_000_000])
def test_a_background_is_poisson_and_independent(rate_hz):
    counts = meters().run(500, st.Background(rate_hz, jump_mv=1), record=VOLTAGE).traces[VOLTAGE].to_numpy()
    mean = rate_hz / 10_000
    values = np.arange(counts.max() + 1)
    found = np.bincount(counts.astype(int).ravel()).cumsum() / counts.size
    assert abs(found - stats.poisson.cdf(values, mean)).max() < 2 / math.sqrt(counts.size)
    between_cells = np.corrcoef(counts.T)[np.triu_indices(40, 1)]
    assert between_cells.std() == pytest.approx(1 / math.sqrt(len(counts)), rel=0.1)
    assert abs(np.corrcoef(counts[1:].ravel(), counts[:-1].ravel())[0, 1]) < 4 / math.sqrt(counts.size)


def test_each_cell_may_have_its_own_background_rate_and_seeds_differ():
    rates_hz = np.linspace(0, 390_000, 40)
    first, again, other = (
        meters(seed=seed).run(200, st.Background(rates_hz, jump_mv=1), record=VOLTAGE).traces[VOLTAGE]
        for seed in (0, 0, 1)
    )
    assert (abs(first.mean() - rates_hz / 10_000) <= 4 * np.sqrt(rates_hz / 10_000 / 2000)).all()
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_background_through_a_receptor_gives_its_mean_current(engine):
    empty = st.Synapses(
        "cells", "cells", source=[], branch=[], weight=1, receptor=st.CurrentReceptor(peak_pa=2, tau_ms=5)
    )
    network = st.Network({}, {"cells": st.Population(200, soma=Meter())}, {"through": empty}, step_ms=0.5)
    background = st.Background(8000, through="through", weight=0.5)
    trace = st.Simulation(network, engine=engine).run(100, background, record=VOLTAGE).traces[VOLTAGE]
    assert trace.loc[50:].to_numpy().mean() == pytest.approx(8 * 0.5 * 2 * 5, rel=0.01)


def test_poisson_inputs_follow_their_rates_through_time():
    rates_hz = np.array([[0] * 10 + [200] * 11, [10_000] * 10 + [50] * 11])
    result = meters(inputs=21).run(2500, st.Poisson(rates_hz, every_ms=1000, start_ms=500), record="in.spikes")
    spikes = result.spikes["in"]
    counts, *_ = np.histogram2d(spikes["time_ms"], spikes["cell"], [[0, 500, 1500, 2500], np.arange(22)])
    assert not counts[0].any()
    assert (abs(counts[1:] - rates_hz) <= 4 * np.sqrt(rates_hz * (1 - rates_hz / 10_000))).all()
    intervals_ms = np.diff(spikes.query("cell >= 10 and time_ms < 1500").sort_values(["cell", "time_ms"])["time_ms"])
    assert stats.variation(intervals_ms[intervals_ms > 0]) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("engine", ENGINES)
def test_currents_add_up_and_follow_the_simulations_clock(engine):
    simulation = meters(2, engine=engine, step_ms=0.5)
    currents = [st.Current(lambda time_ms: [time_ms, 0]), st.Current([1, 2, 3], every_ms=2), st.Current([10, 20])]
    simulation.run(3, {"cells": currents})
    trace = simulation.run(1.5, {"cells": currents}, record=VOLTAGE).traces[VOLTAGE]
    assert trace.to_dict("index") == {3.5: {0: 15, 1: 22}, 4: {0: 15.5, 1: 22}, 4.5: {0: 17, 1: 23}}


def test_every_form_of_given_spikes_is_played_as_given():
    trains_ms = [[0, 0.3, 4.9], [], [0.3]]
    schedule = st.Schedule.from_times(trains_ms, 5, 0.1)
    table = meters(inputs=3).run(5, st.SpikeTimes(trains_ms), record="in.spikes").spikes["in"]
    assert table.to_numpy().tolist() == [[0, 0], [0.3, 0], [0.3, 2], [4.9, 0]]
    dense = torch.tensor(schedule.dense())
    for given in (schedule, dense, {"in": dense[:, 0].bool()}, st.SpikeTimes(table, start_ms=7)):
        simulation = meters(inputs=3)
        simulation.run(7)
        found = simulation.run(5, given, record="in.spikes").spikes["in"]
        np.testing.assert_allclose(found, table + np.array([7, 0]))


def test_spike_times_that_are_all_past_are_refused():
    simulation = meters(inputs=1)
    simulation.run(10)
    with pytest.raises(st.InputError, match=r"start_ms=simulation.time_ms"):
        simulation.run(10, st.SpikeTimes([[1, 2]]))


def test_a_trace_follows_its_synapse_and_changes_give_lifetimes():
    synapses, simulation = taught_synapse(weight=1)
    synapses.grow(source=[1, 2], branch=1, weight=[2, 3])

    def rewire(simulation):
        synapses.prune([0])
        synapses.grow(source=0, branch=0, weight=simulation.time_ms)

    simulation.every(10, rewire)
    name = "input.synapse.weight"
    result = simulation.run(40, record=[name, "input.changes"], record_every_ms=10)
    nan = np.nan
    expected = [
        [1, 2, 3, nan, nan, nan],
        [nan, 2, 3, 10, nan, nan],
        [nan, nan, 3, 10, 20, nan],
        [nan] * 3 + [10, 20, 30],
    ]
    np.testing.assert_array_equal(result.traces[name].iloc[:, :6], expected)
    pruned = result.changes["input"].query("event == 'pruned' and time_ms > 0")
    assert pruned[["synapse", "weight", "age_ms"]].to_numpy().tolist() == [
        [0, 1, 10],
        [1, 2, 20],
        [2, 3, 30],
        [3, 10, 30],
    ]
    chosen = simulation.run(30, record={name: [1]}, record_every_ms=10).traces[name]
    np.testing.assert_array_equal(chosen[5], [30, 30, nan])


def test_a_result_gives_rates_neo_objects_and_a_figure():
    matplotlib.use("agg")
    _, simulation = learning_circuit()
    simulation.every(100, st.SynapseTurnover(chance=0.1, new_weight=0.5))
    simulation.run(100)
    record = {"cells.spikes": [2, 7], VOLTAGE: [1], "input.synapse.weight": None, "input.changes": None}
    result = simulation.run(250, st.Poisson(60), record=record, record_every_ms={"input.synapse.weight": 50})
    counts = simulation.spike_counts["cells"][[2, 7]]
    assert result.rate_hz("cells", 100) @ np.array([0.1, 0.1, 0.05]) == pytest.approx(counts.float().mean().item())

    segment = result.to_neo().segments[0]
    assert [len(train) for train in segment.spiketrains] == counts.tolist()
    voltage, weights = segment.analogsignals
    assert (str(voltage.dimensionality), voltage.shape) == ("mV", (251, 1))
    np.testing.assert_allclose(weights.times.rescale("ms").magnitude, [100, 150, 200, 250, 300, 350])

    figure = result.plot()
    assert len(figure.axes) == 6
    assert len(figure.axes[0].lines[0].get_xdata()) == counts.sum() > 0
    plt.close(figure)


def test_memory_does_not_grow_with_time():
    def peak_bytes(duration_ms):
        tracemalloc.start()
        simulation.run(duration_ms, st.Poisson(50))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    _, simulation = learning_circuit()
    simulation.every(2000, st.SynapseTurnover(chance=0.5, new_weight=0.5))
    simulation.run(20_000, st.Poisson(50))
    assert peak_bytes(100_000) < 1.5 * peak_bytes(10_000)
