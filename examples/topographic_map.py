"""
A map that sharpens itself
==========================

Two sheets of 16 by 16 cells wrap around at their edges. A bump of activity jumps about on the first, which excites the
second. STDP weakens the synapses from sources that seldom fire with their target. Each millisecond, ten random pairs
of cells are tried in each projection: a weak synapse between them is pruned, and a missing one may grow, more likely
the nearer they are. This is the model of Bamford, Murray & Willshaw (2010).
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st

SIDE, STRONGEST = 16, 0.2
PLACES = np.stack(np.divmod(np.arange(SIDE**2), SIDE), axis=1)
REWIRING = st.PairRewiring(pairs=10, by_distance=True, new_weight=STRONGEST, weight_below=0.1, prune_chance=0.0068)


def offsets(first, second):
    """The shortest way from some cells to others, in rows and columns."""
    return (PLACES[second] - PLACES[first] + SIDE // 2) % SIDE - SIDE // 2


def sheets():
    def projection(pre, peak, width):
        wiring = st.by_distance(PLACES, PLACES, lambda d: peak * np.exp(-((d / width) ** 2) / 2), period=SIDE, seed=0)
        receptor = st.ConductanceReceptor(peak_ns=1, tau_ms=5, reversal_mv=0)
        stdp = st.PairSTDP(pre_tau_ms=20, post_tau_ms=64, potentiation=0.1, depression=0.0375, weight_max=STRONGEST)
        return st.Synapses(pre, "cells", **wiring, weight=STRONGEST, receptor=receptor, plasticity=stdp)

    # With a leak of 1 nS, a weight is a share of the leak.
    soma = st.LIF(tau_ms=20, capacitance_pf=20, rest_mv=-70, reset_mv=-70, threshold_mv=-54, refractory_ms=5)
    projections = {"input": projection("sheet", 0.16, 2.5), "lateral": projection("cells", 1, 1)}
    return st.Network({"sheet": SIDE**2}, {"cells": st.Population(SIDE**2, soma=soma)}, projections)


def jumping_bump(duration_ms):
    centres = np.random.default_rng(0).integers(SIDE**2, size=(duration_ms // 20, 1))
    squared_distance = (offsets(centres, np.arange(SIDE**2)) ** 2).sum(axis=-1)
    return st.Poisson(5 + 152.8 * np.exp(-squared_distance / (2 * 2**2)), every_ms=20)


def receptive_field(synapses):
    """The mean weight onto a cell from each offset, and the field's standard deviation along an axis."""
    offset, weight = offsets(synapses.branch.numpy(), synapses.source.numpy()), synapses.weight.numpy()
    edges = np.arange(SIDE + 1) - SIDE / 2 - 0.5
    field = np.histogram2d(*offset.T, bins=edges, weights=weight)[0] / SIDE**2
    return field, np.average((offset**2).mean(axis=1), weights=weight) ** 0.5


if __name__ == "__main__":
    simulation = st.Simulation(sheets(), seed=0)
    forward = simulation.network.projections["input"]
    fields = {"At first": receptive_field(forward)}
    simulation.every(1, REWIRING)
    result = simulation.run(60_000, jumping_bump(60_000), record=["input.changes"])
    fields["After a minute"] = receptive_field(forward)
    first_width, last_width = (width for _, width in fields.values())
    print(f"The receptive fields narrow from {first_width:.2f} to {last_width:.2f} cells.")

    figure, panels = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
    highest = max(field.max() for field, _ in fields.values())
    for panel, (title, (field, width)) in zip(panels, fields.items(), strict=False):
        colours = panel.imshow(field, vmin=0, vmax=highest, extent=(-8.5, 7.5, 7.5, -8.5))
        panel.set(title=f"{title}: SD {width:.2f}", xlabel="offset of the source")
    figure.colorbar(colours, ax=panels[:2], label="mean weight")
    survival = result.survival("input")
    panels[2].step(survival.index / 1000, survival, where="post")
    panels[2].set(title="New synapses", xlabel="age (s)", ylabel="share that survives", ylim=(0, 1.05))
    figure.savefig("topographic_map.png")
