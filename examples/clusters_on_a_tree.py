"""
Synapses cluster by turnover on a reconstructed dendrite
========================================================

Four groups of inputs take turns to fire. A synapse grows stronger if its spikes find its compartment more depolarised
than usual, which its neighbours along the dendrite bring about. Turnover prunes the weak ones, and grows new ones
anywhere. So each stretch of dendrite comes to collect one group.

Give it your own cell, as in ``python clusters_on_a_tree.py cell.swc``. With no file it takes a made-up one.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.equations import clip

GROUPS, PER_GROUP, SECONDS = 4, 50, 200
FILES = [argument for argument in sys.argv[1:] if argument.lower().endswith((".swc", ".asc", ".h5", ".p"))]


class Dendrite(st.Compartment):
    """It also keeps a running mean of how far it is above the soma."""

    def rest(self, clock):
        return super().rest(clock).replace(usual_mv=0)

    def step(self, state, given, clock):
        usual_mv = state.usual_mv + (state.voltage_mv - given.soma_mv - state.usual_mv) * clock.share_of(2000)
        return super().step(state, given, clock).replace(usual_mv=usual_mv)


class Cooperation(st.SynapseModel):
    def on_arrival(self, state, site, clock):
        above_usual = (site.branch.voltage_mv - site.cell.voltage_mv) / (abs(site.branch.usual_mv) + 0.01) - 1.5
        return state.replace(weight=clip(state.weight + 0.02 * clip(above_usual, -1, 1), 0, 1))


shape = st.read_morphology(FILES[0]) if FILES else st.Morphology.generated()
tree, rng = st.Tree.of(shape), np.random.default_rng(0)
cell = st.Population(
    1, soma=st.HodgkinHuxley.of(tree), branch=Dendrite.of(tree, leak_s_per_m2=5, leak_mv=-65), tree=tree
)
count = 6 * len(tree)
wiring = {"source": rng.integers(GROUPS * PER_GROUP, size=count), "branch": rng.integers(len(tree), size=count)}
receptor = st.ConductanceReceptor(peak_ns=0.05, reversal_mv=0)
synapses = st.Synapses("axons", "cell", **wiring, weight=0.5, receptor=receptor, plasticity=Cooperation())
simulation = st.Simulation(st.Network({"axons": GROUPS * PER_GROUP}, {"cell": cell}, {"input": synapses}))
simulation.every(2000, st.SynapseTurnover(weight_below=0.2, new_weight=0.3))
group_of = np.arange(GROUPS * PER_GROUP) // PER_GROUP
in_turn = st.Poisson(lambda time_ms: 50 * (group_of == time_ms // 100 % GROUPS), every_ms=100)

# %%
# Each dot is a synapse, in the colour of its group. Its "neighbours" lie on its compartment or on the parent of that.

figure, panels = plt.subplots(1, 2, figsize=(9, 4.8), layout="constrained")
alike = {}
for name, duration_ms, panel in zip(("before", "after"), (0, SECONDS * 1000), panels, strict=True):
    simulation.run(duration_ms, {"axons": in_turn})
    branch, group = synapses.branch.numpy(), group_of[synapses.source]
    counts = np.histogram2d(branch, group, [range(len(tree) + 1), range(GROUPS + 1)])[0]
    others = counts + counts[tree.parents] * (tree.parents >= 0)[:, None]
    alike[name] = (counts * (others - 1)).sum() / (counts.sum(1) * (others.sum(1) - 1)).sum()
    print(f"{name.capitalize()} turnover, {alike[name]:.2f} of all neighbours are of one group.")
    panel.plot(*np.stack([shape.start_um, shape.end_um]).transpose(2, 0, 1)[:2], color="0.75", linewidth=1, zorder=0)
    along = rng.random((count, 1))
    places_um = shape.start_um[branch + 1] * along + shape.end_um[branch + 1] * (1 - along)
    panel.scatter(*places_um.T[:2], c=[f"C{each}" for each in group], s=9, linewidths=0)
    panel.set(title=f"{name}: {alike[name]:.2f} of neighbours are alike", aspect="equal", xlabel="µm", ylabel="µm")
figure.savefig("clusters_on_a_tree.png")
plt.show()
