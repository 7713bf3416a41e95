"""A spike keeps the delay with which it was fired."""

import copy

import numpy as np
import pytest
from common.cuda import ALL_ENGINES
from common.simulations import ENGINES

import spike_turnover as st
from spike_turnover.equations import State

STEPS, SYNAPSES, INPUTS = 60, 24, 3


class Counting(st.SynapseModel):
    lag_ms: float

    def rest(self, clock):
        return State(arrived=0)

    def arrival_lag_ms(self):
        return self.lag_ms

    def on_arrival(self, state, site, clock):
        return state.replace(arrived=state.arrived + 1)


class Summing(st.SomaModel):
    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        return State(voltage_mv=state.voltage_mv + given.input_mv), False


def built(engine, plasticity=(), delay_ms=10, device="cpu"):
    wiring = {"source": np.arange(SYNAPSES) % INPUTS, "branch": np.arange(SYNAPSES)}
    synapses = st.Synapses("in", "cells", **wiring, weight=1, gain_mv=1, delay_ms=delay_ms, plasticity=plasticity)
    network = st.Network(
        {"in": INPUTS}, {"cells": st.Population(SYNAPSES, soma=Summing())}, {"it": synapses}, step_ms=1
    )
    return synapses, st.Simulation(network.to(device), engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("plasticity", [(), Counting(lag_ms=0), Counting(lag_ms=3)], ids=["fixed", "shared", "lagged"])
def test_each_spike_is_felt_once_after_the_delay_that_held_when_it_was_fired(engine, plasticity, tmp_path):
    rng, (synapses, simulation) = np.random.default_rng(0), built(engine, plasticity)
    fires = (rng.random((STEPS, INPUTS)) < 0.3) & (np.arange(STEPS) < 40)[:, None]
    expected, felt, delays_ms = np.zeros((STEPS, SYNAPSES)), [], np.full(SYNAPSES, 10)
    for step in range(0, STEPS, 4):
        if step == 20:
            st.save(simulation, tmp_path / "file")
            simulation = st.load(tmp_path / "file", into=built(engine, plasticity)[1])
            synapses = simulation.network.projections["it"]
        for fired_at, synapse in np.argwhere(fires[step : step + 4, np.arange(SYNAPSES) % INPUTS]):
            expected[step + fired_at + 1 + delays_ms[synapse], synapse] += 1
        felt.append(simulation.run(4, fires[step : step + 4], record="cells.soma.voltage_mv").traces.popitem()[1])
        delays_ms = np.where(rng.random(SYNAPSES) < 0.5, rng.integers(13, size=SYNAPSES), delays_ms)
        if step % 8:
            synapses.delay_ms = delays_ms
        else:
            synapses.delay_ms.numpy()[:] = delays_ms
    np.testing.assert_array_equal(np.concatenate(felt), expected.cumsum(0))
    assert expected.max() > 1
    if plasticity:
        np.testing.assert_array_equal(simulation.state["it.synapse.arrived"], expected.sum(0))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("before_ms", "after_ms"), [(10, None), (None, 10), (2, 10)])
def test_late_spikes_follow_their_synapses_through_pruning_and_growth(engine, before_ms, after_ms):
    synapses, simulation = built(engine, delay_ms=before_ms)
    simulation.run(6, st.SpikeTimes([[0, 5]] * INPUTS))
    felt_by_now = simulation.state["cells.soma.voltage_mv"][0].item()
    synapses.delay_ms = after_ms
    synapses.prune([0, 1])
    simulation.run(0)
    synapses.regrow([0], source=0, branch=2, weight=1)
    synapses.prune([1])
    simulation.run(30)
    assert simulation.state["cells.soma.voltage_mv"].tolist() == [felt_by_now] * 4 + [2] * (SYNAPSES - 4)


@pytest.mark.parametrize(("engine", "device"), ALL_ENGINES)
@pytest.mark.parametrize("is_a_copy", [False, True])
def test_a_projection_that_is_replaced_takes_its_late_spikes_with_it(engine, device, is_a_copy):
    synapses, simulation = built(engine, device=device)
    simulation.run(2, st.SpikeTimes([[0]] * INPUTS))
    synapses.delay_ms = 3
    simulation.run(1)
    new = copy.deepcopy(synapses) if is_a_copy else built("torch", delay_ms=3, device=device)[0]
    simulation.network.projections["it"] = new
    simulation.run(500, st.SpikeTimes([[20]] * INPUTS))
    assert simulation.state["cells.soma.voltage_mv"].tolist() == [1] * SYNAPSES
