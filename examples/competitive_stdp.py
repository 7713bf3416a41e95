"""
Synapses that compete
=====================

The neuron of Song, Miller & Abbott (2000). Its 1,000 excitatory inputs all fire at random at the same rate, and all
start at the largest weight. Under spike-timing-dependent plasticity (STDP), a synapse grows if its spike comes just
before the cell's, and shrinks if it comes just after. So the synapses compete to fire the cell.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.engines import make_engine

STEP_MS, RATE_HZ, SECONDS = 0.1, 10, 1000
INPUTS = {"excitatory": 1000, "inhibitory": 200}


def build(seed=0):
    """An engine on the neuron, and its input."""
    soma = st.LIF(rest_mv=-70, threshold_mv=-54, reset_mv=-60, refractory_ms=0)
    # The paper gives conductances as shares of the leak, which is 10 nS here.
    settings = {
        "excitatory": {"receptor": st.ConductanceReceptor(peak_ns=0.15, reversal_mv=0), "plasticity": st.PairSTDP()},
        "inhibitory": {"receptor": st.ConductanceReceptor(peak_ns=0.5, reversal_mv=-70)},
    }
    projections = {
        name: st.Synapses(name, "cell", **st.all_to_all(size, 1), weight=1, **settings[name])
        for name, size in INPUTS.items()
    }
    network = st.Network(INPUTS, {"cell": st.Population(1, soma=soma)}, projections, step_ms=STEP_MS)
    inputs = st.Schedule.poisson([RATE_HZ] * sum(INPUTS.values()), 1000 * SECONDS, STEP_MS, seed=seed)
    return make_engine(network), inputs


# %%
# Though the inputs are alike, the weights pile up at the two ends of their range.

if __name__ == "__main__":  # the benchmarks take `build` from this file
    engine, inputs = build()
    activity = engine.run(inputs, learning=True)
    weights = activity.synapses["excitatory"]["weight"][0]
    histogram, edges = np.histogram(weights, bins=10, range=(0, 1))
    print(f"{int(activity.spike_counts) / SECONDS:.1f} Hz; synapses in each tenth of the weight's range: {histogram}")

    figure, panel = plt.subplots(figsize=(6.4, 4), layout="constrained")
    panel.bar(edges[:-1], histogram, width=0.1, align="edge", edgecolor="white")
    panel.set(title=f"After {SECONDS:,} s of STDP", xlabel="weight", ylabel="synapses")
    figure.savefig("competitive_stdp.png")
