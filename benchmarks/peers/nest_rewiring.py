"""Times NEST's structural plasticity on the network of rewiring.py, in NEST's environment: nest_rewiring.py RESULT.npz

It has NEST's linear growth curve. It is timed from 200 to 500 ms, which favours NEST: it has hardly begun to
rewire by then, and gets several times slower once it has.
"""

import sys
from time import perf_counter

import nest
import numpy as np

TARGET_HZ, RATE_TAU_MS, DEGREE, TIMED_MS = 8.0, 1000.0, 1000, 300

if __name__ == "__main__":
    nest.set(resolution=0.1, local_num_threads=1, structural_plasticity_update_interval=100.0)
    nest.CopyModel("static_synapse", "rewired", {"weight": 0.1, "delay": 1.5})
    elements = {"pre_synaptic_element": "axon", "post_synaptic_element": "dendrite"}
    nest.structural_plasticity_synapses = {"rewired": {"synapse_model": "rewired", **elements}}
    soma = {"tau_m": 20.0, "E_L": 0.0, "V_th": 20.0, "V_reset": 10.0, "t_ref": 2.0, "V_m": 0.0}
    # Its calcium is then the smoothed rate in Hz.
    calcium = {"tau_Ca": RATE_TAU_MS, "beta_Ca": 1000 / RATE_TAU_MS, "Ca": TARGET_HZ}
    excitatory = nest.Create("iaf_psc_delta", 10_000, soma | calcium)
    inhibitory = nest.Create("iaf_psc_delta", 2500, soma)
    cells = excitatory + inhibitory

    curve = {"growth_curve": "linear", "growth_rate": 0.004, "eps": TARGET_HZ, "continuous": False, "z": 0.5}
    excitatory.set(synaptic_elements={"axon": curve, "dendrite": curve})

    def connect(sources, targets, degree, synapse):
        nest.Connect(sources, targets, {"rule": "fixed_indegree", "indegree": degree}, synapse)

    # Only this rule binds elements, and it gives the cells those that they lack.
    rng = np.random.default_rng(0)
    for shift in rng.integers(1, len(excitatory), DEGREE).tolist():
        for sources, targets in ((excitatory[:-shift], excitatory[shift:]), (excitatory[-shift:], excitatory[:shift])):
            nest.Connect(sources, targets, "one_to_one", {"synapse_model": "rewired", **elements})
    connect(excitatory, inhibitory, DEGREE, {"weight": 0.1, "delay": 1.5})
    connect(inhibitory, cells, 250, {"weight": -0.8, "delay": 1.5})
    nest.Connect(nest.Create("poisson_generator", params={"rate": 15_000.0}), cells, syn_spec={"weight": 0.1})
    nest.EnableStructuralPlasticity()
    nest.Simulate(200)

    recorder = nest.Create("spike_recorder")
    nest.Connect(excitatory, recorder)
    started = perf_counter()
    nest.Simulate(TIMED_MS)
    seconds = perf_counter() - started
    np.savez(
        sys.argv[1], seconds=seconds * 1000 / TIMED_MS, rate_hz=recorder.n_events / len(excitatory) * 1000 / TIMED_MS
    )
