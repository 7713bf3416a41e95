"""
Inputs that share a branch
==========================

A circuit of your own, with two cells. Both get the same eight inputs, which fire together every 200 ms. On one cell
they all contact the same branch, and set off a dendritic spike that can fire the cell. On the other they are spread
over eight branches, and it stays silent.
"""

import matplotlib.pyplot as plt

import spike_turnover as st
from spike_turnover.engines import make_engine

INPUTS = 8
BRANCH_OF_EACH_INPUT = {"clustered": [0] * INPUTS, "spread": range(INPUTS)}

cell = st.CellConfig(branches=INPUTS, branch_first_spike_ms=0, branch_threshold_mv=12, coupling=0.06)
network = st.Network(
    inputs={"axons": INPUTS},
    populations={name: st.Population(1, cell) for name in BRANCH_OF_EACH_INPUT},
    projections={
        name: st.Synapses("axons", name, source=range(INPUTS), branch=branches, weight=0.5, gain_mv=4)
        for name, branches in BRANCH_OF_EACH_INPUT.items()
    },
)
volleys = st.Schedule.from_trains([range(50, 1000, 200)] * INPUTS, steps=1000)
activity = make_engine(network).run(volleys, raster=True, voltages_of=[0, 1])
clustered, spread = activity.spike_counts[0].tolist()
print(f"spikes: {clustered} with clustered inputs, {spread} with spread ones")

# %%
# Each input adds 2 mV. Eight on one branch cross its threshold of 12 mV, and the branch jumps to 50 mV. The cell does
# not fire at every volley, because it adapts: its own spikes hold its voltage down for a while. Voltages count
# from rest.

figure, panels = plt.subplots(2, 2, figsize=(8, 4.5), sharex=True, sharey="row", layout="constrained")
for number, name in enumerate(BRANCH_OF_EACH_INPUT):
    branch_panel, soma_panel = panels[:, number]
    branch_panel.plot(activity.branch_mv[number][0, :, 0])
    branch_panel.axhline(cell.branch_threshold_mv, color="grey", linestyle=":", label="threshold")
    branch_panel.set_title(f"{name} inputs")
    soma_panel.plot(activity.soma_mv[number][0])
    soma_panel.axhline(cell.soma_threshold_mv, color="grey", linestyle=":")
    spike_steps = activity.raster[0, :, number].nonzero()[:, 0]
    soma_panel.plot(spike_steps, [cell.soma_threshold_mv + 4] * len(spike_steps), "v", color="C3", label="spike")
    soma_panel.set_xlabel("time (ms)")
panels[0, 0].set_ylabel("first branch (mV)")
panels[1, 0].set_ylabel("soma (mV)")
panels[0, 1].legend()
panels[1, 1].legend()
figure.savefig("new_circuit.png")
