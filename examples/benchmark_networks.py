"""The CUBA and COBA networks of Brette et al. (2007), after Vogels & Abbott (2005)."""

import numpy as np

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.network import (
    LIF,
    ConductanceReceptor,
    CurrentReceptor,
    Network,
    Population,
    Synapses,
    with_probability,
)

STEP_MS, SIZES = 0.1, {"excitatory": 3200, "inhibitory": 800}
MODELS = {
    "CUBA": (LIF(rest_mv=-49), CurrentReceptor(peak_pa=16.2, tau_ms=5), CurrentReceptor(peak_pa=-90, tau_ms=10)),
    "COBA": (
        LIF(rest_mv=-60),
        ConductanceReceptor(peak_ns=6, reversal_mv=0, tau_ms=5),
        ConductanceReceptor(peak_ns=67, reversal_mv=-80, tau_ms=10),
    ),
}


def build(name, seed=0, scale=1, probability=0.02):
    """An engine on the network with `scale` times the cells, its starting state, and one second with no input."""
    soma, *receptors = MODELS[name]
    cells, first, projections = scale * sum(SIZES.values()), 0, {}
    for (kind, size), receptor in zip(SIZES.items(), receptors, strict=True):
        contacts = with_probability(scale * size, cells, probability, seed=2 * seed + len(projections))
        contacts["source"] += first
        projections[kind], first = (
            Synapses("cells", "cells", **contacts, weight=1, receptor=receptor),
            first + scale * size,
        )
    engine = make_engine(Network({}, {"cells": Population(cells, soma=soma)}, projections, step_ms=STEP_MS))
    start, rng = engine.at_rest(), np.random.default_rng(seed)
    start["cells.soma.voltage_mv"] = rng.uniform(-60, -50, cells)
    if name == "COBA":  # it needs a kick
        start["excitatory.receptor.conductance_ns"] = rng.normal(40, 15, cells)
        start["inhibitory.receptor.conductance_ns"] = rng.normal(200, 120, cells)
    return engine, start, st.Schedule.from_times([], 1000, STEP_MS)


if __name__ == "__main__":
    rates_hz = {}
    for name in MODELS:
        engine, start, one_second = build(name)
        rates_hz[name] = engine.run(one_second, start=start).spike_counts.float().mean().item()
        print(f"{name}: {rates_hz[name]:.1f} Hz")
