"""
Connectivity reflects the code (Clopath et al. 2010)
====================================================

A synapse reads the voltage of its target, and two running means of it. Ten cells are made to fire. If they differ in
rate, the fastest bind to each other in both directions. If they fire in turn, each keeps only its forward synapses.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.equations import State, clip, exp, integrate, maximum, where

CELLS, DURATION_MS, REST_MV = 10, 200_000, -70.6


class Cell(st.AdEx):
    """It stays at its peak for 2 ms, and a slow current then keeps it depolarised."""

    def rest(self, clock):
        return super().rest(clock).replace(after_pa=0, peak_ms=0, late_mv=REST_MV, slow_mv=REST_MV, fast_mv=REST_MV)

    def rates(self, state, given, clock):
        late = (state.voltage_mv - state.late_mv) / 4  # so that a spike does not count as its own past
        means = {"slow_mv": (state.late_mv - state.slow_mv) / 10, "fast_mv": (state.late_mv - state.fast_mv) / 7}
        return State(after_pa=-state.after_pa / 40, late_mv=late, **means)

    def step(self, state, given, clock):
        membrane, at_peak = super().step(state, given.replace(current_pa=state.after_pa), clock)
        spiked = at_peak & (state.peak_ms == 0)
        peak_ms = where(spiked, 2, maximum(state.peak_ms - clock.step_ms, 0))
        voltage_mv = where(peak_ms > 0, 30, where(state.peak_ms > 0, -50, membrane.voltage_mv))
        after = integrate(self.rates, state, given, clock)
        return after.replace(voltage_mv=voltage_mv, adaptation_pa=membrane.adaptation_pa, peak_ms=peak_ms), spiked

    def reset(self, state, clock):
        return state.replace(adaptation_pa=state.adaptation_pa + 0.805, after_pa=400)


class VoltageRule(st.SynapseModel):
    def rest(self, clock):
        return State(trace_per_ms=0)

    def decay(self, state, elapsed_ms):
        return state.replace(trace_per_ms=state.trace_per_ms * exp(-elapsed_ms / 15))

    def on_arrival(self, state, site, clock):
        loss = 14e-5 * maximum(site.cell.slow_mv - REST_MV, 0)
        return state.replace(weight=maximum(state.weight - loss, 0), trace_per_ms=state.trace_per_ms + 1 / 15)

    def step(self, state, site, clock):
        depolarised = maximum(site.cell.voltage_mv + 45.3, 0) * maximum(site.cell.fast_mv - REST_MV, 0)
        return state.replace(weight=clip(state.weight + 8e-5 * state.trace_per_ms * depolarised * clock.step_ms, 0, 3))


in_turn_ms = [np.arange(20 * cell, DURATION_MS, 20 * CELLS) for cell in range(CELLS)]
teachers = {"at 2 to 20 Hz": st.Poisson(np.arange(2, 22, 2)), "in turn, 20 ms apart": st.SpikeTimes(in_turn_ms)}
figure, panels = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
wiring, weights = st.all_to_all(CELLS, CELLS, self_contacts=False), {}
for (name, teacher), panel in zip(teachers.items(), panels, strict=True):
    projections = {
        "recurrent": st.Synapses("cells", "cells", **wiring, weight=1, gain_mv=0.3, plasticity=VoltageRule()),
        "teacher": st.Synapses("teacher", "cells", **st.one_to_one(CELLS), weight=1, gain_mv=80),
    }
    network = st.Network({"teacher": CELLS}, {"cells": st.Population(CELLS, soma=Cell())}, projections, step_ms=0.1)
    st.Simulation(network, seed=0).run(DURATION_MS, {"teacher": teacher})
    weights[name] = network.sparse("recurrent").to_dense().numpy()
    is_strong = weights[name] > 1.2
    print(f"Firing {name}: {is_strong.sum()} synapses grew, of which {(is_strong & is_strong.T).sum()} are mutual.")
    image = panel.imshow(weights[name], vmin=0, vmax=3)
    panel.set(title=f"firing {name}", xlabel="source", ylabel="target")
figure.colorbar(image, ax=panels, label="weight, from 1 at the start")
figure.savefig("voltage_plasticity.png")
plt.show()
