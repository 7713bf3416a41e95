"""Times the microcircuit in NEST's environment: nest_microcircuit.py GIVEN.json RESULT.json

NEST draws its own wiring from the same numbers, which is its quickest way to build. It computes in float64.
"""

import json
import resource
import sys
from pathlib import Path
from time import perf_counter

import nest

CELL = {"C_m": 250.0, "tau_m": 10.0, "E_L": -65.0, "V_reset": -65.0, "V_th": -50.0, "t_ref": 2.0}
# NEST's smallest and quickest synapse can reach only the first so many nodes.
HPC_TARGETS = 65_534

if __name__ == "__main__":
    given, started = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")), perf_counter()
    nest.set(resolution=0.1, local_num_threads=1)
    layers, recorders = {}, {}
    for name, (cells, current_pa, mean_mv, deviation_mv) in given["layers"].items():
        own = {
            "tau_syn_ex": 0.5,
            "tau_syn_in": 0.5,
            "I_e": current_pa,
            "V_m": nest.random.normal(mean_mv, deviation_mv),
        }
        layers[name] = nest.Create("iaf_psc_exp", cells, CELL | own)
        recorders[name] = nest.Create("spike_recorder", params={"start": float(given["settling_ms"])})
        nest.Connect(layers[name], recorders[name])
        # One model can have only 134 million synapses, so each layer gets a copy.
        is_within_reach = layers[name][-1].global_id <= HPC_TARGETS
        nest.CopyModel("static_synapse_hpc" if is_within_reach else "static_synapse", f"onto_{name}")
    for pre, post, count, mean_pa, mean_ms in given["projections"]:
        delay_ms = nest.math.redraw(nest.random.normal(mean_ms, mean_ms / 2), min=0.1, max=1000.0)
        synapse = {"weight": nest.random.normal(mean_pa, abs(mean_pa) / 10), "delay": delay_ms}
        synapse["synapse_model"] = f"onto_{post}"
        nest.Connect(layers[pre], layers[post], {"rule": "fixed_total_number", "N": count}, synapse)
    found = {"wiring_s": perf_counter() - started}
    nest.Prepare()
    nest.Run(0.1)
    found["build_s"] = perf_counter() - started - found["wiring_s"]
    nest.Run(given["settling_ms"] - 0.1)
    started = perf_counter()
    nest.Run(float(given["timed_ms"]))
    found["second_s"] = (perf_counter() - started) * 1000 / given["timed_ms"]
    found["rates_hz"] = {
        name: x.n_events / len(layers[name]) * 1000 / given["timed_ms"] for name, x in recorders.items()
    }
    found["peak_bytes"] = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    Path(sys.argv[2]).write_text(json.dumps(found), encoding="utf-8")
