"""What a user reads is current, what they write counts, and synapses come and go within a run."""

import math

import numpy as np
import pytest
import torch
from common.simulations import ENGINES, assert_identical, everything, learning_circuit, taught_synapse

import spike_turnover as st
from spike_turnover.equations import State, exp

PAIRS = [[10, 50, 90], [], [12, 52, 92]]
VOLTAGE = "cells.soma.voltage_mv"
# A LIF leaks in the very step of a jump.
KEPT = 1 - 1 / 20
EDITS = [lambda weight: weight.mul_(0.99), lambda weight: weight.clamp_(max=0.5)]


def paired_weight():
    """By the rule's closed form. A spike arrives 1 ms after its time, and the teacher's makes the cell fire at once."""
    arrivals, spikes = np.array(PAIRS[0]) + 1, np.array(PAIRS[2]) + 1
    lags = spikes[:, None] - arrivals
    return 0.15 + np.where(lags > 0, 0.2, -0.00525).ravel() @ np.exp(-abs(lags) / 20).ravel()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("edit", "right"), [(EDITS[0], 0.99 * paired_weight()), (EDITS[1], 0.5)])
def test_an_edit_between_runs_acts_on_the_learned_weight(engine, edit, right):
    synapses, simulation = taught_synapse(engine, weight=0.15, plasticity=st.PairSTDP(potentiation=0.2))
    held = synapses.weight
    simulation.run(100, st.SpikeTimes(PAIRS))
    assert held.item() == pytest.approx(paired_weight(), abs=1e-5)
    edit(held)
    simulation.run(1)
    assert simulation.state["input.synapse.weight"].item() == pytest.approx(right, abs=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("plasticity", [(), st.PairSTDP()])
@pytest.mark.parametrize("delay_ms", [None, 10])
def test_survivors_keep_their_spikes_and_new_synapses_get_only_later_ones(engine, plasticity, delay_ms):
    synapses, simulation = taught_synapse(engine, weight=1, delay_ms=delay_ms, plasticity=plasticity)
    spikes = st.SpikeTimes([[99, 140], [], []])
    synapses.grow(source=0, branch=[0, 0], weight=[0.5, 0.25])
    simulation.run(100, spikes)
    synapses.prune(synapses.weight > 0.3)
    synapses.grow(source=0, branch=1, weight=0.75)
    above_rest = simulation.run(60, spikes, record=VOLTAGE).traces[VOLTAGE] + 60
    arrival_ms = 101 + (delay_ms or 0)
    assert (above_rest[0].loc[: arrival_ms - 1] == 0).all()
    assert above_rest[0].loc[arrival_ms] == pytest.approx(0.25 * KEPT, abs=1e-5)
    assert (above_rest[1].loc[: arrival_ms + 40] == 0).all()
    assert above_rest[1].loc[arrival_ms + 41] == pytest.approx(0.75 * KEPT, abs=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_survivors_keep_their_variables_and_new_synapses_start_at_rest(engine):
    synapses, simulation = learning_circuit(engine)
    simulation.run(50, st.Poisson(100))
    before, pruned = everything(simulation), torch.arange(len(synapses)) % 3 == 0
    synapses.prune(pruned)
    synapses.grow(source=[1, 2], branch=4, weight=0.125)
    for name, new in (("pre_trace", 0), ("post_trace", 0), ("weight", 0.125)):
        old = before[f"input.synapse.{name}"]
        assert old.std() > 0
        assert_identical(simulation.state[f"input.synapse.{name}"], torch.cat([old[~pruned], torch.full((2,), new)]))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_tensor_that_was_read_stays_current_and_can_be_written(engine):
    _, simulation = taught_synapse(engine, weight=0.15, plasticity=st.PairSTDP())
    trace, voltage_mv = simulation.state["input.synapse.pre_trace"], simulation.state[VOLTAGE]
    simulation.run(31, st.SpikeTimes([[9], [], []]))
    assert trace.item() == pytest.approx(math.exp(-1), rel=1e-5)
    trace *= 2
    voltage_mv[1] = -55
    simulation.run(20)
    assert trace.item() == pytest.approx(2 * math.exp(-2), rel=1e-5)
    assert voltage_mv[1].item() == pytest.approx(-60 + 5 * 0.95**20, abs=1e-4)


class Fading(st.SynapseModel):
    def decay(self, state, elapsed_ms):
        return state.replace(weight=state.weight * exp(-elapsed_ms / 100))

    def rest(self, clock):
        return State()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_weight_that_decays_is_always_current(engine):
    synapses, simulation = taught_synapse(engine, weight=1, plasticity=Fading())
    simulation.run(50)
    synapses.weight += 1
    simulation.run(50)
    assert synapses.weight.item() == pytest.approx((math.exp(-0.5) + 1) * math.exp(-0.5), rel=1e-5)
    simulation.run(50, learning=False)
    simulation.skip(300, settle_ms=10)
    assert synapses.weight.item() == pytest.approx((math.exp(-0.5) + 1) * math.exp(-3.5), rel=1e-5)


def test_models_and_projections_can_change_between_runs():
    synapses, simulation = taught_synapse(weight=0.15, plasticity=st.PairSTDP())
    simulation.run(31, st.SpikeTimes([[9], [30], []]))
    synapses.plasticity = st.TripletSTDP(pre_tau_ms=10)
    added = st.Synapses("axons", "cells", source=[1], branch=[1], weight=1, gain_mv=5)
    simulation.network.projections["added"] = added
    simulation.run(10)
    assert simulation.state["input.synapse.pre_trace"].item() == pytest.approx(math.exp(-2), rel=1e-5)
    assert simulation.state["input.synapse.pre_triplet_trace"].item() == 0
    assert simulation.state[VOLTAGE][1] == -60


def test_an_edit_of_a_fixed_weight_counts_however_it_is_made():
    synapses, simulation = taught_synapse(weight=1)
    view = synapses.weight.numpy()
    simulation.every(10, lambda _: view.__imul__(2))
    result = simulation.run(30, st.SpikeTimes([[25], [], []]), record=VOLTAGE)
    assert result.traces[VOLTAGE][0].max() == pytest.approx(-60 + 4 * KEPT)


def test_without_learning_weights_stay_and_only_functions_go_on():
    synapses, simulation = learning_circuit()
    calls = []
    simulation.every(50, st.SynapseTurnover(chance=1, new_weight=0))
    simulation.every(50, lambda simulation: calls.append(simulation.time_ms))
    simulation.run(100, st.Poisson(100), learning=False)
    assert simulation.spike_counts["cells"].all()
    assert (synapses.weight == 0.5).all()
    assert calls == [50, 100]
