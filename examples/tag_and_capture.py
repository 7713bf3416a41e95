"""
A strong memory rescues a weak one
==================================

A weak input only tags its synapses, and a tag fades within hours unless it meets protein. A strong input also makes the
cell produce protein. If that comes an hour after the weak one, the weak input's tags capture some of it, and its
synapses grow too. This is the experiment of Frey & Morris (1998), in the order weak before strong.
"""

import matplotlib.pyplot as plt
import pandas as pd

import spike_turnover as st
from spike_turnover.config import CalciumConfig
from spike_turnover.learning import TagAndCapture

HOUR_MS = 3_600_000
WEIGHTS = {"weak": "weak.synapse.weight", "strong": "strong.synapse.weight"}


def mean_weights(strong_after_hours):
    """Each pathway's mean weight through eight hours. With None, the strong input never comes."""
    pathways = {
        name: st.Synapses(name, "cell", **st.all_to_all(size, 10), weight=0.3, gain_mv=4, calcium=CalciumConfig())
        for name, size in {"weak": 4, "strong": 20}.items()
    }
    cell = st.Population(1, st.CellConfig(branches=10))
    simulation = st.Simulation(st.Network({"weak": 4, "strong": 20}, {"cell": cell}, pathways), seed=0)
    # Every second, calcium sets the tags. A cell that took up more than `protein_calcium` makes protein.
    # Capture is ten times as fast as in the published model, so that a single stimulus shows.
    simulation.every(1000, TagAndCapture(protein_calcium=1000, capture_rate_per_min=1.5))

    simulation.run(1000, {"weak": st.Poisson(50)})
    parts = [simulation.skip((strong_after_hours or 1) * HOUR_MS, record=WEIGHTS.values())]
    if strong_after_hours:
        simulation.run(1000, {"strong": st.Poisson(30)})
    parts.append(simulation.skip(8 * HOUR_MS - simulation.time_ms, record=WEIGHTS.values()))
    return pd.DataFrame({name: pd.concat(x.traces[key] for x in parts).mean(axis=1) for name, key in WEIGHTS.items()})


# %%
# Alone, the weak input leaves nothing. An hour before the strong one, it lasts. Five hours before, its tags are gone.

conditions = {"weak alone": None, "strong after 1 h": 1, "strong after 5 h": 5}
figure, panels = plt.subplots(1, 3, figsize=(9, 3), sharey=True, layout="constrained")
gains = {}
for (title, hours), panel in zip(conditions.items(), panels, strict=True):
    weights = mean_weights(hours)
    gains[title] = weights["weak"].iloc[-1] - 0.3
    print(f"{title}: the weak synapses gain {gains[title]:.3f}")
    panel.plot(weights.index / HOUR_MS, weights["weak"], label="weak input", linewidth=2.5)
    panel.plot(weights.index / HOUR_MS, weights["strong"], label="strong input", linestyle="--")
    panel.set(title=title, xlabel="time (h)")
panels[0].set_ylabel("mean weight")
panels[0].legend(frameon=False)
figure.savefig("tag_and_capture.png")
