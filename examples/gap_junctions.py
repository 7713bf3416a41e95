"""
Gap junctions bring cells into step
===================================

A hundred Hodgkin-Huxley cells lie on a ring. Each gets a steady current of its own, so each fires at its own rate.
After 300 ms, gap junctions open between near neighbours. Through these, a current flows in every step toward the cell
with the lower voltage, and the cells soon fire together.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.equations import State

CELLS, CONDUCTANCE_NS = 100, 1


class GapJunction(st.SynapseModel):
    """The weight is its conductance in nS."""

    def couple(self, state, site, clock):
        return State(current_pa=state.weight * (site.source.voltage_mv - site.cell.voltage_mv))


ring, rng = np.arange(CELLS), np.random.default_rng(0)
near = st.by_distance(
    ring, ring, lambda distance: np.exp(-distance / 15) / 2, period=CELLS, self_contacts=False, seed=0
)
# A junction is two synapses, one for each direction.
both_ways = {"source": np.append(near["source"], near["branch"]), "branch": np.append(near["branch"], near["source"])}
junctions = st.Synapses("cells", "cells", **both_ways, weight=0, plasticity=GapJunction())
cells = st.Population(CELLS, soma=st.HodgkinHuxley(initial_mv=rng.uniform(-70, -60, CELLS)))
simulation = st.Simulation(st.Network({}, {"cells": cells}, {"junctions": junctions}, step_ms=0.025))
drive, record = {"cells": st.Current(rng.uniform(1000, 1600, CELLS))}, ["cells.spikes", "cells.soma.voltage_mv"]

# %%
# Synchrony is the variance of the cells' mean voltage, over the mean variance of one cell's. It is 1 if all are alike.

figure, (raster, mean) = plt.subplots(2, figsize=(7, 4.6), sharex=True, height_ratios=(2, 1), layout="constrained")
synchrony = {}
for name, conductance_ns in (("closed", 0), ("open", CONDUCTANCE_NS)):
    junctions.weight.fill_(conductance_ns)
    result = simulation.run(300, drive, record=record, record_every_ms=0.25)
    voltage_mv = result.traces["cells.soma.voltage_mv"]
    settled_mv = voltage_mv.iloc[len(voltage_mv) // 2 :]
    synchrony[name] = settled_mv.mean(axis=1).var() / settled_mv.var().mean()
    print(f"With the junctions {name}, synchrony is {synchrony[name]:.2f}.")
    raster.scatter(
        "time_ms", "cell", s=2, data=result.spikes["cells"], label=f"{name}: synchrony {synchrony[name]:.2f}"
    )
    mean.plot(voltage_mv.mean(axis=1), linewidth=1)
raster.set(ylabel="cell")
mean.set(xlabel="time (ms)", ylabel="mean voltage (mV)")
figure.legend(loc="outside upper center", ncols=2, frameon=False, markerscale=4)
figure.savefig("gap_junctions.png")
plt.show()
