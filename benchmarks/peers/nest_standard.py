"""Times CUBA or COBA in NEST's environment: nest_standard.py NAME GIVEN.npz RESULT.npz

NEST integrates exactly (CUBA) or with an adaptive step (COBA), in float64, and its delays are at least one step.
"""

import sys
from time import perf_counter

import nest
import numpy as np

if __name__ == "__main__":
    name, given, seconds = sys.argv[1], dict(np.load(sys.argv[2])), []
    shared = {"C_m": 200.0, "V_th": -50.0, "V_reset": -60.0, "t_ref": 5.0, "tau_syn_ex": 5.0, "tau_syn_in": 10.0}
    for _ in range(2):
        nest.ResetKernel()
        nest.set(resolution=0.1, local_num_threads=1)
        if name == "CUBA":
            cells, weights = (
                nest.Create("iaf_psc_exp", len(given["v"]), shared | {"E_L": -49.0, "tau_m": 20.0}),
                (16.2, -90),
            )
        else:
            own = {"E_L": -60.0, "g_L": 10.0, "E_ex": 0.0, "E_in": -80.0}
            cells, weights = nest.Create("iaf_cond_exp", len(given["v"]), shared | own), (6, -67)
            cells.set(g_ex=given["ge"].tolist(), g_in=given["gi"].tolist())
        cells.set(V_m=given["v"].tolist())
        for variable, weight in zip(("ge", "gi"), weights, strict=True):
            source, target = given[f"{variable}_source"] + 1, given[f"{variable}_target"] + 1
            synapse = {"weight": np.full(len(source), float(weight)), "delay": np.full(len(source), 0.1)}
            nest.Connect(source, target, "one_to_one", synapse)
        recorder = nest.Create("spike_recorder")
        nest.Connect(cells, recorder)
        nest.Prepare()
        started = perf_counter()
        nest.Run(float(given["duration_ms"]))
        seconds.append(perf_counter() - started)
        nest.Cleanup()
    counts = np.bincount(np.array(recorder.events["senders"], int) - 1, minlength=len(cells))
    np.savez(sys.argv[3], seconds=min(seconds), counts=counts, weights=[])
