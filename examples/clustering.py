"""
Turnover gathers correlated inputs on branches
==============================================

Four groups of inputs take turns to fire. A synapse grows stronger if its branch is depolarised when its spikes arrive,
which happens where several synapses of one group lie together. Turnover gives weak synapses new, random sources, so
each branch comes to collect one group. A control has the same plasticity, and no turnover. The rule's threshold must
lie between what a few synapses and what many can reach: at 10 or 19 mV, hardly any cluster forms.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.equations import clip

GROUPS, PER_GROUP, BRANCHES, SYNAPSES, SECONDS = 4, 50, 20, 400, 200


class Cooperation(st.SynapseModel):
    """A spike strengthens its synapse on a branch above 16 mV, and weakens it on any other."""

    def on_arrival(self, state, site, clock):
        return state.replace(weight=clip(state.weight + 0.005 * clip(site.voltage_mv - 16, -2, 2), 0, 1))


def counts_after_learning(with_turnover):
    rng = np.random.default_rng(0)
    wiring = {"source": rng.integers(GROUPS * PER_GROUP, size=SYNAPSES), "branch": np.arange(SYNAPSES) % BRANCHES}
    synapses = st.Synapses("axons", "cell", **wiring, weight=0.5, gain_mv=2, plasticity=Cooperation())
    cell = st.Population(1, st.CellConfig(branches=BRANCHES))
    simulation = st.Simulation(st.Network({"axons": GROUPS * PER_GROUP}, {"cell": cell}, {"input": synapses}), seed=0)
    if with_turnover:
        simulation.every(2000, st.SynapseTurnover(weight_below=0.2, regrow="same_branch", new_weight=0.3))
    group = np.arange(GROUPS * PER_GROUP) // PER_GROUP
    # In each 200 ms, one group fires at 60 Hz for the first half.
    in_turn = st.Poisson(lambda time_ms: 60 * (group * 2 == time_ms // 100 % (2 * GROUPS)), every_ms=100)
    simulation.run(SECONDS * 1000, {"axons": in_turn})
    return np.histogram2d(synapses.branch, group[synapses.source], [range(BRANCHES + 1), range(GROUPS + 1)])[0]


# %%
# Each bar is a branch, and each colour a group. A branch's "largest share" is that of its commonest group.

figure, panels = plt.subplots(2, figsize=(7, 5), sharex=True, layout="constrained")
shares = {}
for name, panel in zip(("without turnover", "with turnover"), panels, strict=True):
    counts = counts_after_learning(name == "with turnover")
    shares[name] = (counts.max(1) / counts.sum(1)).mean()
    for group in range(GROUPS):
        panel.bar(range(BRANCHES), counts[:, group], bottom=counts[:, :group].sum(1), label=f"group {group}")
    panel.set(title=f"{name}: the largest share is {shares[name]:.2f} on average", ylabel="synapses")
panel.set(xlabel="branch", xticks=range(BRANCHES))
figure.legend(*panel.get_legend_handles_labels(), loc="outside right center", frameon=False)
figure.savefig("clustering.png")
