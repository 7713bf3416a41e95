"""
A network that wires itself
===========================

Four hundred cells begin with no synapses, and with too little input to fire much. Each grows synapses while it fires
below 8 Hz, and retracts them while it fires above that, by the rule of Butz & van Ooyen (2013). Halfway through, the
input gets stronger, and the network gives up the synapses that it no longer needs.
"""

import spike_turnover as st

TARGET_HZ = 8

recurrent = st.Synapses("cells", "cells", source=[], branch=[], weight=1, gain_mv=0.15, delay_ms=1)
network = st.Network({}, {"cells": st.Population(400, soma=st.LIF())}, {"recurrent": recurrent}, step_ms=0.5)

simulation = st.Simulation(network, seed=0)
growth = st.HomeostaticGrowth(projection="recurrent", target_hz=TARGET_HZ, weight=1, growth_per_s=6, rate_tau_ms=500)
simulation.every(500, growth)

# Each cell gets random spikes from outside. After 40 s, a small current joins them.
inputs = {"cells": [st.Background(180, jump_mv=1.5), st.Current(6, start_ms=40_000)]}
result = simulation.run(80_000, inputs, record=["cells.spikes", "recurrent.changes"])

# %%
# The rate climbs to its target, jumps when the current begins, and comes back.

rates_hz = result.rate_hz("cells", bin_ms=10_000)
print(f"{rates_hz.iloc[3]:.1f} Hz before the current, and {rates_hz.iloc[-1]:.1f} Hz at the end")
lifetimes_ms = result.changes["recurrent"].query("event == 'pruned'")["age_ms"]
print(f"{len(recurrent):,} synapses remain. The pruned ones lived {lifetimes_ms.mean() / 1000:.0f} s on average.")

figure = result.plot()
figure.axes[1].axhline(TARGET_HZ, color="black", linestyle=":")
figure.savefig("homeostatic_growth.png")
