"""Builds and times a standard network in Brian2's environment: brian2_standard.py NAME GIVEN.npz RESULT.npz"""

import subprocess
import sys
from pathlib import Path
from time import perf_counter

import brian2 as b2
import numpy as np
from brian2 import ms, mV, nS, pA
from brian2_recordings import UNITS, traces
from brian2_standalone import use_tuned_cpp

RECEPTORS = "\ndge/dt = -ge/(5*ms) : {0}\ndgi/dt = -gi/({1}*ms) : {0}"
MEMBRANES = {
    "CUBA": "dv/dt = (-49*mV - v)/(20*ms) + (ge + gi)/(200*pF) : volt (unless refractory)"
    + RECEPTORS.format("amp", 10),
    "COBA": "dv/dt = (-60*mV - v)/(20*ms) - (ge*v + gi*(v + 80*mV))/(200*pF) : volt (unless refractory)"
    + RECEPTORS.format("siemens", 10),
    "STDP": "dv/dt = (-70*mV - v)/(20*ms) - (ge*v + gi*(v + 70*mV))/(200*pF) : volt" + RECEPTORS.format("siemens", 5),
}


def recurrent(name: str, given: dict) -> list:
    cells = b2.NeuronGroup(
        len(given["v"]), MEMBRANES[name], threshold="v > -50*mV", reset="v = -60*mV", refractory=5 * ms, method="euler"
    )
    unit = pA if name == "CUBA" else nS
    cells.v, cells.ge, cells.gi = given["v"] * mV, given["ge"] * unit, given["gi"] * unit
    jumps = {"ge": "16.2*pA", "gi": "-90*pA"} if name == "CUBA" else {"ge": "6*nS", "gi": "67*nS"}
    parts = [cells]
    for variable, jump in jumps.items():
        parts.append(b2.Synapses(cells, cells, on_pre=f"{variable} += {jump}"))
        if "probability" in given:  # Brian2 draws its own, in C++
            first, last = given[f"{variable}_sources"]
            parts[-1].connect(j=f"k for k in sample(N_post, p={given['probability']}) if i >= {first} and i < {last}")
        else:
            parts[-1].connect(i=given[f"{variable}_source"], j=given[f"{variable}_target"])
    return parts


def stdp(given: dict) -> list:
    """Given spikes cost Brian2 less than drawing them in each step would."""
    cell = b2.NeuronGroup(1, MEMBRANES["STDP"], threshold="v > -54*mV", reset="v = -60*mV", method="euler")
    inputs = b2.SpikeGeneratorGroup(1200, given["input"], given["input_step"] * 0.1 * ms, sorted=True)
    on_pre, on_post = "ge += 0.15*nS*w; x += 1; w = clip(w - 0.00525*y, 0, 1)", "y += 1; w = clip(w + 0.005*x, 0, 1)"
    plastic = b2.Synapses(inputs, cell, "w : 1" + traces(x=20, y=20), on_pre=on_pre, on_post=on_post)
    fixed = b2.Synapses(inputs, cell, on_pre="gi += 0.5*nS")
    plastic.connect(i=np.arange(1000), j=0)
    fixed.connect(i=np.arange(1000, 1200), j=0)
    cell.v, plastic.w, plastic.pre.when = -70 * mV, 1, "before_groups"
    return [cell, plastic, fixed, inputs]


if __name__ == "__main__":
    name, given, result = sys.argv[1], dict(np.load(sys.argv[2])), Path(sys.argv[3])
    started = perf_counter()
    use_tuned_cpp()
    parts = stdp(given) if name == "STDP" else recurrent(name, given)
    spikes = b2.SpikeMonitor(parts[0], record=False)
    b2.Network(*parts, spikes).run(float(given["duration_ms"]) * ms, namespace=UNITS)
    b2.device.build(directory=str(result.with_suffix(".build")), run=False, with_output=False)
    seconds = []
    for _ in range(int(given["repeats"])):
        b2.device.run(with_output=False)
        seconds.append(b2.device._last_run_time)
    more = {"weights": parts[1].w[:] if name == "STDP" else [], "whole_seconds": perf_counter() - started}
    if "probability" in given:  # once more, as the only child of a process, whose peak is then its own
        job = "import os, resource as r; os.system('./main >/dev/null'); print(r.getrusage(-1).ru_maxrss)"
        more["peak_bytes"] = 1024 * int(
            subprocess.check_output([sys.executable, "-S", "-c", job], cwd=result.with_suffix(".build"))
        )
    np.savez(result, seconds=min(seconds), counts=spikes.count[:], **more)
