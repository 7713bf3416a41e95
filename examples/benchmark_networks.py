"""
Two standard networks
=====================

The benchmark networks of Brette et al. (2007), after Vogels & Abbott (2005). Each has 4,000 leaky integrate-and-fire
cells, joined at random, which keep one another firing with no input. In CUBA a synapse gives a current, and in COBA it
opens a conductance.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st

SIZES = {"excitatory": 3200, "inhibitory": 800}
SOMAS = {"CUBA": st.LIF(rest_mv=-49), "COBA": st.LIF(rest_mv=-60)}
RECEPTORS = {
    "CUBA": {
        "excitatory": st.CurrentReceptor(peak_pa=16.2, tau_ms=5),
        "inhibitory": st.CurrentReceptor(peak_pa=-90, tau_ms=10),
    },
    "COBA": {
        "excitatory": st.ConductanceReceptor(peak_ns=6, reversal_mv=0, tau_ms=5),
        "inhibitory": st.ConductanceReceptor(peak_ns=67, reversal_mv=-80, tau_ms=10),
    },
}


def build(name, seed=0, scale=1, probability=0.02, threads=None):
    """A simulation of the network with `scale` times the cells, in its starting state."""
    cells = scale * sum(SIZES.values())
    projections, first_source = {}, 0
    # All cells are one population. The first four fifths excite, and the rest inhibit.
    for number, (kind, size) in enumerate(SIZES.items()):
        contacts = st.with_probability(scale * size, cells, probability, seed=2 * seed + number)
        contacts["source"] += first_source
        projections[kind] = st.Synapses("cells", "cells", **contacts, weight=1, receptor=RECEPTORS[name][kind])
        first_source += scale * size
    network = st.Network({}, {"cells": st.Population(cells, soma=SOMAS[name])}, projections)
    simulation = st.Simulation(network, threads=threads)

    start, rng = simulation.state, np.random.default_rng(seed)
    start["cells.soma.voltage_mv"] = rng.uniform(-60, -50, cells)
    if name == "COBA":  # its cells rest below their threshold, so it needs a kick
        start["excitatory.receptor.conductance_ns"] = rng.normal(40, 15, cells)
        start["inhibitory.receptor.conductance_ns"] = rng.normal(200, 120, cells)
    return simulation


# %%
# Each dot is a spike of one of the first 200 cells. The firing is irregular, and does not die out.

if __name__ == "__main__":  # the benchmarks take `build` from this file
    rates_hz = {}
    figure, panels = plt.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")
    for name, panel in zip(SOMAS, panels, strict=True):
        spikes = build(name).run(1000, record="cells.spikes").spikes["cells"]
        rates_hz[name] = len(spikes) / sum(SIZES.values())
        print(f"{name}: {rates_hz[name]:.1f} Hz")

        shown = spikes[spikes["cell"] < 200]
        panel.plot(shown["time_ms"], shown["cell"], ".", markersize=2)
        panel.set(title=f"{name}: {rates_hz[name]:.1f} Hz on average", ylabel="cell", xlim=(0, 1000))
    panels[-1].set_xlabel("time (ms)")
    figure.savefig("benchmark_networks.png")
