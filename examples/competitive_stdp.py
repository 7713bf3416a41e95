"""The neuron of Song, Miller & Abbott (2000): under STDP, 1,000 like inputs compete until most are weak or strong."""

import numpy as np

import spike_turnover as st
from spike_turnover.engines import make_engine
from spike_turnover.network import LIF, ConductanceReceptor, Network, PairSTDP, Population, Synapses, all_to_all

STEP_MS, RATE_HZ, SECONDS = 0.1, 10, 1000
INPUTS = {"excitatory": 1000, "inhibitory": 200}


def build(seed=0):
    """An engine on the neuron, and its input. The leak is 10 nS, of which the paper gives conductances as shares."""
    soma = LIF(rest_mv=-70, threshold_mv=-54, reset_mv=-60, refractory_ms=0)
    settings = {
        "excitatory": {"receptor": ConductanceReceptor(peak_ns=0.15, reversal_mv=0), "plasticity": PairSTDP()},
        "inhibitory": {"receptor": ConductanceReceptor(peak_ns=0.5, reversal_mv=-70)},
    }
    projections = {
        name: Synapses(name, "cell", **all_to_all(size, 1), weight=1, **settings[name]) for name, size in INPUTS.items()
    }
    network = Network(INPUTS, {"cell": Population(1, soma=soma)}, projections, step_ms=STEP_MS)
    return make_engine(network), st.Schedule.poisson(
        [RATE_HZ] * sum(INPUTS.values()), 1000 * SECONDS, STEP_MS, seed=seed
    )


if __name__ == "__main__":
    engine, inputs = build()
    activity = engine.run(inputs, learning=True)
    histogram = np.histogram(activity.synapses["excitatory"]["weight"][0], bins=10, range=(0, 1))[0]
    print(f"{int(activity.spike_counts) / SECONDS:.1f} Hz; synapses in each tenth of the weight's range: {histogram}")
