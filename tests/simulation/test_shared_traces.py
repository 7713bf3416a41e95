"""Synapses that get the same spikes keep one copy of their traces, and no result shows it."""

from contextlib import suppress

import numpy as np
import pytest
import torch
from common.simulations import assert_identical, everything

import spike_turnover as st
from spike_turnover.engines.cpu import planner, team
from spike_turnover.engines.cpu.tables import sharing
from spike_turnover.engines.shortcuts import shared_variables
from spike_turnover.equations import State, exp, log


class Eligibility(st.SynapseModel):
    """Two traces that can be shared, and a third that cannot. Its arrival waits for the voltage."""

    def rest(self, clock):
        return State(pre=0, post=0, mark=0)

    def decay(self, state, elapsed_ms):
        kept = exp(-elapsed_ms / 3)
        return state.replace(pre=state.pre * kept, post=state.post * kept, mark=state.mark * exp(-elapsed_ms / 40))

    def on_arrival(self, state, site, clock):
        return state.replace(pre=state.pre + 1, mark=state.mark - state.post * state.pre + site.voltage_mv / 100)

    def on_cell_spike(self, state, site, clock):
        return state.replace(post=state.post + 1, mark=state.mark + state.pre, weight=state.weight + state.mark / 500)


class WeightedTrace(Eligibility):
    def on_arrival(self, state, site, clock):
        return state.replace(pre=state.pre + state.weight)


class FeedingDecay(Eligibility):
    def decay(self, state, elapsed_ms):
        return state.replace(mark=state.mark + state.post * elapsed_ms)


class NearestPair(Eligibility):
    def on_cell_spike(self, state, site, clock):
        return state.replace(pre=0, post=1)


class Late(Eligibility):
    def arrival_lag_ms(self):
        return 3


def circuit(models, seed=0, dtype=torch.float32, **options):
    rng = np.random.default_rng(seed)

    def synapses(pre, sources, count, plasticity, **more):
        ends = {"source": rng.integers(sources, size=count), "branch": rng.integers(40, size=count)}
        return st.Synapses(pre, "cells", **ends, weight=rng.random(count), gain_mv=0.4, plasticity=plasticity, **more)

    projections = {
        "input": synapses("in", 10, 1500, models, delay_ms=rng.integers(2, 5, 1500)),
        "loop": synapses("cells", 40, 300, models),
    }
    network = st.Network({"in": 10}, {"cells": st.Population(40, soma=st.LIF())}, projections, step_ms=1)
    return st.Simulation(network.to(dtype), seed=seed, **options)


DRIVE = {"in": st.Poisson(80), "cells": st.Background(3000, jump_mv=0.3)}
QUICK_STDP = st.PairSTDP(pre_tau_ms=2, post_tau_ms=3)
MODELS = {"library": [st.TripletSTDP(), st.ShortTermPlasticity(facilitation_tau_ms=20)], "own": [Eligibility()]}


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (st.PairSTDP(), {"source": ("pre_trace",), "cell": ("post_trace",)}),
        (st.ShortTermPlasticity(facilitation_tau_ms=20), {"source": ("resources", "facilitation")}),
        (st.PairSTDP(pre_tau_ms=np.linspace(5, 9, 1500)), {"cell": ("post_trace",)}),
        (Eligibility(), {"source": ("pre",), "cell": ("post",)}),
        (WeightedTrace(), {"cell": ("post",)}),
        (FeedingDecay(), {"source": ("pre",)}),
        (NearestPair(), {"cell": ("post",)}),
        (Late(), {}),
    ],
)
def test_only_what_follows_from_one_side_is_shared(model, expected):
    simulation = circuit([])
    simulation.network.projections["input"].plasticity = model
    simulation._fitted()
    assert shared_variables(simulation._describe().projections[0]) == expected


def record_counts(simulation):
    return {side: len(records) for side, records in simulation._live.synapses["input"].records.items()}


def test_new_synapses_have_their_own_traces_until_those_are_like_the_others():
    simulation = circuit(QUICK_STDP)
    simulation.run(100, DRIVE)
    assert record_counts(simulation) == {"source": 10 * 3, "cell": 40}
    simulation.every(20, st.SynapseTurnover(projection="input", chance=0.02, new_weight=0.5))
    simulation.run(50, DRIVE)
    assert min(record_counts(simulation).values()) > 70
    simulation.run(2000, DRIVE)  # in which 3,000 are replaced
    assert max(record_counts(simulation).values()) < 500


def small_edit(simulation):
    """So few synapses change that the tables are mostly edited in place."""
    rng, synapses = simulation.rng, simulation.network.projections["input"]
    few, kind = rng.choice(len(synapses), 20, replace=False), rng.integers(9)
    new = {"source": rng.integers(10, size=20), "branch": rng.integers(40, size=20), "weight": 0.5}
    if kind == 0:
        synapses.prune(few)
    elif kind == 1:
        synapses.grow(**new, delay_ms=3)
    elif kind < 5:
        synapses.regrow(few, **new)
        synapses.regrow(few[:2], 1, 2, 0.5, delay_ms=4)
    elif kind < 7:
        name = "source" if kind == 5 else "branch"
        getattr(synapses, name)[few] = torch.tensor(new[name])
    else:
        names = [name for name in simulation.state if name.startswith("input.") and "weight" not in name]
        simulation.state[rng.choice(names)][few] = 0.25


def failing_look(simulation):
    everything(simulation)
    raise ValueError


def after_edits(simulation, between=lambda simulation: simulation):
    traces = []
    recorded = {name: [0, 7, 900] for name in simulation.state if name.startswith("input.synapse.")}
    for turn in range(12):
        small_edit(simulation)
        result = simulation.run(14, DRIVE, record=recorded if turn == 0 else (), learning=turn != 5)
        traces += [torch.tensor(each.to_numpy()) for each in result.traces.values()]
        simulation = between(simulation)
    assert simulation.spike_counts["cells"].sum() > 100
    return everything(simulation), traces


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("seed", range(2))
def test_sharing_changes_no_bit_across_edits_threads_saves_and_errors(kind, seed, monkeypatch, tmp_path):
    def reloaded(simulation):
        st.save(simulation, tmp_path / "it.safetensors")
        return st.load(tmp_path / "it.safetensors", into=simulation)

    def after_an_error(simulation):
        action = simulation.every(1, failing_look)
        with suppress(st.InputError):
            simulation.run(1, DRIVE)
        action.stop()
        return simulation

    def one_step_on(simulation):
        simulation.run(1, DRIVE)
        return simulation

    sharing_one = circuit(MODELS[kind], seed)
    found = [after_edits(sharing_one, one_step_on), after_edits(circuit(MODELS[kind], seed), after_an_error)]
    assert record_counts(sharing_one)["cell"] < 400
    found.append(after_edits(circuit(MODELS[kind], seed), lambda each: reloaded(one_step_on(each))))
    with monkeypatch.context() as patch:
        patch.setattr(team, "_LEAST_VARIABLES", 1)
        patch.setattr(planner, "_SYNAPSES_IN_CACHE", -1)
        found.append(after_edits(circuit(MODELS[kind], seed, threads=2), one_step_on))

    monkeypatch.setattr(sharing, "_MOST_COMPARED", 0)
    alone = circuit(MODELS[kind], seed)
    expected = after_edits(alone, one_step_on)
    assert record_counts(alone)["cell"] > 1400
    assert_identical(found, [expected] * 4)


@pytest.mark.parametrize("kind", MODELS)
def test_shared_traces_follow_the_torch_engine_through_edits(kind):
    found, expected = (after_edits(circuit(MODELS[kind], 2, torch.float64, engine=each)) for each in ("cpu", "torch"))
    torch.testing.assert_close(found, expected, rtol=1e-9, atol=1e-9)


def test_a_projection_that_was_emptied_can_grow_again():
    found = []
    for engine in ("cpu", "torch"):
        simulation = circuit(QUICK_STDP, dtype=torch.float64, engine=engine)
        synapses = simulation.network.projections["input"]
        simulation.run(10, DRIVE)
        synapses.prune(np.arange(len(synapses)))
        simulation.run(10, DRIVE)
        synapses.grow(source=np.arange(10), branch=3, weight=0.5, delay_ms=2)
        simulation.run(40, DRIVE)
        found.append(everything(simulation))
    assert found[0]["input.synapse.pre_trace"].any()
    torch.testing.assert_close(*found, rtol=1e-9, atol=1e-9)


def test_a_fault_in_a_shared_trace_is_named():
    class Failing(Eligibility):
        def on_cell_spike(self, state, site, clock):
            return state.replace(post=log(state.post))

    with pytest.raises(st.InputError, match=r"'input.synapse.post' became NaN"):
        circuit(Failing()).run(100, DRIVE)
