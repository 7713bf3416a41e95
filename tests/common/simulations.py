"""Small simulations, and random things to do to them."""

import numpy as np
import pandas as pd
import torch

import spike_turnover as st
from spike_turnover.equations import State

from .networks import mixed_network

ENGINES = ["cpu", "torch"]


class Meter(st.SomaModel):
    """Its voltage is what it got in this step."""

    def rest(self, clock):
        return State(voltage_mv=0)

    def step(self, state, given, clock):
        return State(voltage_mv=given.input_mv + given.current_pa), state.voltage_mv < -1e9


def taught_synapse(engine="cpu", **options):
    """Input 0 has one synapse on cell 0. Input 2 makes that cell fire."""
    synapses = st.Synapses("axons", "cells", source=[0], branch=[0], gain_mv=1, **options)
    teacher = st.Synapses("axons", "cells", source=[2], branch=[0], weight=1, gain_mv=50)
    cells = st.Population(2, soma=st.LIF(substeps=1))
    network = st.Network({"axons": 3}, {"cells": cells}, {"input": synapses, "teacher": teacher}, step_ms=1)
    return synapses, st.Simulation(network, engine=engine)


def learning_circuit(engine="cpu", seed=0, device="cpu", **options):
    """Twenty inputs drive ten cells through synapses with STDP and delays."""
    wiring = st.with_probability(20, 10, 0.5, seed=1)
    synapses = st.Synapses("in", "cells", **wiring, weight=0.5, gain_mv=4, plasticity=st.PairSTDP(), delay_ms=3)
    network = st.Network(
        {"in": 20}, {"cells": st.Population(10, soma=st.LIF(substeps=1))}, {"input": synapses}, step_ms=1
    )
    return synapses, st.Simulation(network.to(device), engine=engine, seed=seed, **options)


def mixed_simulation(seed, engine="cpu", device="cpu"):
    """A random network with every kind of model, and inputs of every random kind."""
    network, _ = mixed_network(seed)
    inputs = {
        "in": st.Poisson(lambda time_ms: 60 + 40 * np.sin(time_ms / 7)),
        "a": [st.Current(lambda time_ms: 800 + time_ms), st.Background(900, jump_mv=0.3)],
    }
    return st.Simulation(network.to(device), seed=seed, engine=engine), inputs


def random_edit(simulation, rng):
    """Prunes, grows, regrows, scales weights or sets a variable."""
    network = simulation.network
    synapses = list(network.projections.values())[rng.integers(len(network.projections))]
    chosen, kind = rng.random(len(synapses)) < 0.3, rng.integers(5)
    count = chosen.sum() if kind == 2 else rng.integers(20)
    new = {
        "source": rng.integers(network.size_of(synapses.pre), size=count),
        "branch": rng.integers(network.populations[synapses.post].total_branches, size=count),
        "weight": rng.random(count),
        "delay_ms": None if synapses.delay_ms is None else rng.uniform(0, 10, count),
    }
    if kind == 0:
        synapses.prune(chosen)
    elif kind == 1:
        synapses.grow(**new)
    elif kind == 2:
        synapses.regrow(chosen, **new)
    elif kind == 3:
        synapses.weight.mul_(0.75)
    else:
        names = [name for name in simulation.state if name.endswith(("trace", "voltage_mv", "resources"))]
        simulation.state[names[rng.integers(len(names))]][::2] *= 0.5


def everything(simulation):
    """A copy on the host of all that can be read of it."""
    values = dict(simulation.state) | simulation.network.state_dict() | simulation.spike_counts
    return {name: x.to("cpu", copy=True) for name, x in values.items()} | {"time_ms": torch.tensor(simulation.time_ms)}


def assert_identical(found, expected):
    torch.testing.assert_close(found, expected, rtol=0, atol=0)


def spied(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(name) or function(*given))
    return calls


def lived(seed, engine, steps, cuts=(), folder=None, device="cpu"):
    """Edits at fixed steps. At each cut it reads the state and, with a folder, goes on from a file."""
    simulation, inputs = mixed_simulation(seed, engine, device)
    rng, step_ms, results, now = np.random.default_rng(seed), simulation.network.step_ms, [], 0
    edits = set(rng.choice(steps, steps // 12))
    record = dict.fromkeys(["a.spikes", "b.spikes", "in.spikes", "a.soma.voltage_mv", "in_a.synapse.weight"])
    for stop in sorted({*edits, *cuts, steps}):
        results.append(simulation.run((stop - now) * step_ms, inputs, record=record, record_every_ms=3 * step_ms))
        now = stop
        if stop in edits:
            random_edit(simulation, rng)
            random_edit(simulation, rng)
        if stop in cuts:
            everything(simulation)
            if folder and stop % 2:
                st.save(simulation, folder / "part.safetensors")
                simulation = st.load(folder / "part.safetensors", into=mixed_simulation(seed, engine, device)[0])
    spikes = {name: pd.concat([each.spikes[name] for each in results]).to_numpy() for name in ("a", "b", "in")}
    traces = {key: pd.concat([each.traces[key] for each in results]).sort_index(axis=1) for key in results[0].traces}
    return everything(simulation), spikes, {key: table.dropna(axis=1, how="all") for key, table in traces.items()}
