"""A small circuit in which PairRewiring is due in every step or two."""

import numpy as np
import pandas as pd

import spike_turnover as st
from spike_turnover.equations import State, exp

from .simulations import assert_identical, everything

INPUTS = {"in": st.Poisson(80), "cells": st.Current(130)}
RECORD = ["cells.spikes", "input.changes", "loop.changes", "loop.synapse.weight"]


class Fading(st.SynapseModel):
    """Its variables do not rest where they start, so they show how long a synapse has been alive."""

    def rest(self, clock):
        return State(pre=1, post=2, own=3)

    def decay(self, state, elapsed_ms):
        return state.replace(**{name: getattr(state, name) * exp(-elapsed_ms / 30) for name in ("pre", "post", "own")})

    def on_arrival(self, state, site, clock):
        return state.replace(pre=state.pre + 1, own=state.own + state.weight, weight=state.weight - state.post / 400)

    def on_cell_spike(self, state, site, clock):
        return state.replace(post=state.post + 1, weight=state.weight + (state.pre + state.own) / 900)


KINDS = {
    "stdp": {"plasticity": st.PairSTDP(potentiation=0.1, depression=0.1)},
    "delayed stdp": {"plasticity": st.PairSTDP(potentiation=0.1, depression=0.1), "delay_ms": 4},
    "own model": {"plasticity": Fading(), "delay_ms": 2},
    "fixed": {},
    "fixed and delayed": {"delay_ms": 3},
}


def circuit(kind, degree=6, engine="cpu", pairs=6, is_double=False, device="cpu", **options):
    """It begins with duplicates, and is so small that a pair is often tried twice."""
    rng, projections = np.random.default_rng(0), {}
    for name, pre, sources in (("input", "in", 20), ("loop", "cells", 40)):
        ends = {"source": rng.integers(sources, size=40 * degree), "branch": rng.integers(40, size=40 * degree)}
        projections[name] = st.Synapses(pre, "cells", **ends, weight=0.5, gain_mv=6 / degree, **KINDS[kind])
    network = st.Network({"in": 20}, {"cells": st.Population(40, soma=st.LIF())}, projections, step_ms=1).to(device)
    simulation = st.Simulation(network.double() if is_double else network, engine=engine, **options)
    settings = {"pairs": pairs, "new_weight": (0.4, 0.6), "weight_below": 0.45, "prune_chance": 0.2, "grow_chance": 0.3}
    for interval_ms, name in enumerate(projections, 1):
        simulation.every(interval_ms, st.PairRewiring(projection=name, **settings))
    return simulation


def outcome(simulation, *parts_ms):
    results = [simulation.run(each, INPUTS, record=RECORD, record_every_ms=100) for each in parts_ms]
    tables = [pd.concat([each.changes[name] for each in results], ignore_index=True) for name in ("input", "loop")]
    tables.append(pd.concat([each.spikes["cells"] for each in results], ignore_index=True))
    tables.append(pd.concat([each.traces["loop.synapse.weight"] for each in results]).sort_index(axis=1))
    state = everything(simulation)
    for name, synapses in simulation.network.projections.items():
        state |= {f"{name} ids": synapses.ids.cpu(), f"{name} ages": simulation.ages_ms(name).cpu()}
    return state, tables


def assert_same(found, expected):
    assert_identical(found[0], expected[0])
    for ours, theirs in zip(found[1], expected[1], strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
