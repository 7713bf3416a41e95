"""Builds Brunel's or Vogels's network in Brian2's environment: brian2_recurrent.py NAME GIVEN.npz RESULT.npz

It runs the program once for its spikes, and leaves it beside the result to be timed. "vogels-shared" keeps the traces
in the cells, which gives the same result as long as no synapse is replaced.
"""

import sys
from pathlib import Path
from time import perf_counter

import brian2 as b2
import numpy as np
from brian2 import Hz, ms, mV, second
from brian2_recordings import UNITS, traces
from brian2_standalone import use_tuned_cpp

CONDUCTANCES = """
dv/dt = (-60*mV - v)/(20*ms) + (200*pA - ge*v - gi*(v + 80*mV))/(200*pF) : volt (unless refractory)
dge/dt = -ge/(5*ms) : siemens
dgi/dt = -gi/(10*ms) : siemens
"""


def brunel(given: dict) -> list:
    leak = "dv/dt = -v/(20*ms) : volt (unless refractory)"
    cells = b2.NeuronGroup(12_500, leak, threshold="v > 20*mV", reset="v = 10*mV", refractory=2 * ms, method="euler")
    parts = [cells, b2.PoissonInput(cells, "v", 1000, 20 * Hz, 0.1 * mV, when="before_groups")]
    for name, jump_mv in (("excitation", 0.1), ("inhibition", -0.5)):
        parts.append(b2.Synapses(cells, cells, on_pre=f"v += {jump_mv}*mV", delay=1.5 * ms))
        order = np.argsort(given[f"{name}_source"], kind="stable")  # which makes Brian2 faster
        parts[-1].connect(i=given[f"{name}_source"][order], j=given[f"{name}_target"][order])
        parts[-1].pre.when = "before_groups"
    return parts


def vogels(given: dict, shares_traces: bool) -> list:
    """All cells are one group, with the excitatory ones first."""
    equations = CONDUCTANCES + "dtrace/dt = -trace/(20*ms) : 1" * shares_traces
    reset = "v = -60*mV" + "; trace += 1" * shares_traces
    cells = b2.NeuronGroup(10_000, equations, threshold="v > -50*mV", reset=reset, refractory=5 * ms, method="euler")
    cells.v = -60 * mV
    x, y = ("trace_pre", "trace_post") if shares_traces else ("x", "y")
    on_pre = f"gi += w*nS; w = clip(w + 0.01*int(t >= 1*second)*({y} - 0.12), 0, inf)" + "; x += 1" * (x == "x")
    on_post = f"w += 0.01*int(t >= 1*second)*{x}" + "; y += 1" * (y == "y")
    variables = "w : 1" + ("" if shares_traces else traces(x=20, y=20))
    projections = {
        ("E_to_E", "E_to_I"): b2.Synapses(cells, cells, on_pre="ge += 0.3*nS"),
        ("I_to_I",): b2.Synapses(cells, cells, on_pre="gi += 3*nS"),
        ("I_to_E",): b2.Synapses(cells, cells, variables, on_pre=on_pre, on_post=on_post),
    }
    for names, synapses in projections.items():
        source, target = (np.concatenate([given[f"{name}_{end}"] for name in names]) for end in ("source", "target"))
        order = np.argsort(source, kind="stable")
        synapses.connect(i=source[order], j=target[order])
    return [cells, *projections.values()]


if __name__ == "__main__":
    name, given, result = sys.argv[1], dict(np.load(sys.argv[2])), Path(sys.argv[3])
    started = perf_counter()
    use_tuned_cpp()
    parts = brunel(given) if name == "brunel" else vogels(given, shares_traces=name == "vogels-shared")
    spikes = b2.SpikeMonitor(parts[0], record=False)
    b2.Network(*parts, spikes).run(float(given["duration_ms"]) * ms, namespace=UNITS | {"second": second})
    b2.device.build(directory=str(result.with_suffix(".build")), run=False, with_output=False)
    b2.device.run(with_output=False)
    seconds = b2.device._last_run_time
    np.savez(result, seconds=seconds, counts=spikes.count[:], build_seconds=perf_counter() - started - seconds)
