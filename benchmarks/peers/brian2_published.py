"""Builds a network of the gallery in Brian2's environment: brian2_published.py NAME GIVEN.npz RESULT.npz

The program is left in RESULT.build, to be timed. RESULT.npz has the spikes of one run, and the time to build.
Both networks take forward Euler and float32, and are written for speed.
"""

import sys
from pathlib import Path
from time import perf_counter

import brian2 as b2
import numpy as np
from brian2 import Hz, ms, mV, nS, pF
from brian2_standalone import use_tuned_cpp

UNITS = {"ms": ms, "mV": mV, "nS": nS, "pF": pF, "Hz": Hz}
DECIDING = """dv/dt = (-70*mV - v)/tau - (v*(external + {ampa}*nS*fast + {nmda}*nS*slow/(1 + exp(-0.062*v/mV)/3.57))
                  + (v + 70*mV)*{gaba}*nS*inhibition)/({capacitance}*pF) : volt (unless refractory)
              dexternal/dt = -external/(2*ms) : siemens
              fast : 1 (linked)
              slow : 1 (linked)
              inhibition : 1 (linked)
              pool : integer (constant)"""
GATING = """
              dx/dt = -x/(2*ms) : 1
              ds/dt = 0.5/ms*x*(1 - s) - s/(100*ms) : 1"""
POOLS = """dfast/dt = -fast/(2*ms) : 1
           dinhibition/dt = -inhibition/(5*ms) : 1
           slow : 1"""
DENDRITE = """
dv_{name}/dt = ({leak}*nS*(-65*mV - v_{name}) + {axial} - g_{name}*v_{name}{nmda}
    + {rise}*nS*(int(left_{name} > 38)*(70*mV - v_{name})
    + 0.5*int(left_{name} <= 48 and left_{name} > 24)*(-89*mV - v_{name})))/({capacitance}*pF) : volt
dg_{name}/dt = -g_{name}/(2*ms) : siemens
left_{name} : 1"""


def decisions(given: dict) -> list:
    """All-to-all synapses are sums over a pool. So three pools stand for the 7 million, and no cell has its own."""
    strong, weak, parts = float(given["strong"]), float(given["weak"]), []
    pools, totals = b2.NeuronGroup(3, POOLS, method="euler"), b2.NeuronGroup(3, "total : 1")
    for cells, tau_ms, refractory_ms, external_ns, constants in (
        (1600, 20, 2, 2.1, {"ampa": 0.05, "nmda": 0.165, "gaba": 1.3, "capacitance": 500}),
        (400, 10, 1, 1.62, {"ampa": 0.04, "nmda": 0.13, "gaba": 1.0, "capacitance": 200}),
    ):
        model = DECIDING.format(**constants).replace("/tau", f"/({tau_ms}*ms)") + GATING * (cells == 1600)
        reset = "v = -55*mV" + "; x += 1" * (cells == 1600)
        group = b2.NeuronGroup(
            cells, model, threshold="v > -50*mV", reset=reset, refractory=refractory_ms * ms, method="euler"
        )
        group.v, group.pool = -70 * mV, np.minimum(np.arange(cells) // 240, 2) if cells == 1600 else 2
        for name in ("fast", "slow", "inhibition"):
            setattr(group, name, b2.linked_var(pools, name, index="pool"))
        group.run_regularly(f"external += {external_ns}*nS*poisson(0.24)")
        parts.append(group)
    pyramidal, inter = parts
    weights = np.array([[strong, weak, 1], [weak, strong, 1], [weak, weak, 1]])  # [from, to]
    pool = np.minimum(np.arange(1600) // 240, 2)
    fast = b2.Synapses(pyramidal, pools, "w : 1", on_pre="fast_post += w", delay=0.5 * ms)
    fast.connect(i=np.repeat(np.arange(1600), 3), j=np.tile(np.arange(3), 1600))
    fast.w = weights[pool].ravel()
    summing = b2.Synapses(pyramidal, totals, "total_post = s_pre : 1 (summed)")
    summing.connect(i=np.arange(1600), j=pool)
    slow = b2.Synapses(totals, pools, "w : 1\nslow_post = w*total_pre : 1 (summed)")
    slow.connect(i=np.repeat(np.arange(3), 3), j=np.tile(np.arange(3), 3))
    slow.w, summing.summed_updaters["total_post"].order = weights.ravel(), -2
    inhibition = b2.Synapses(inter, pools, on_pre="inhibition_post += 1", delay=0.5 * ms)
    inhibition.connect()
    return [
        *parts,
        pools,
        totals,
        fast,
        summing,
        slow,
        inhibition,
        *stimulus(given, "eye", pyramidal, "external += 2.1*nS"),
    ]


def stimulus(given: dict, name: str, target: b2.Group, on_pre: str) -> list:
    """Given spikes cost Brian2 less than drawing them in each step would."""
    inputs = b2.SpikeGeneratorGroup(
        int(given[f"{name}_size"]), given[f"{name}_cell"], given[f"{name}_ms"] * ms, sorted=True
    )
    return [inputs, joined(given, name, inputs, target, on_pre)]


def joined(given: dict, name: str, source: b2.Group, target: b2.Group, on_pre: str, **options: object) -> b2.Synapses:
    synapses = b2.Synapses(source, target, on_pre=on_pre, **options)
    synapses.connect(i=given[f"{name}_source"], j=given[f"{name}_target"])
    return synapses


def dendrites(given: dict) -> list:
    """A dendritic spike is an event that starts a count of 50 steps, as in Dendrify."""
    model = """dv/dt = (10*nS*(-65*mV - v) + 15*nS*(v_trunk - v) - gi*(v + 80*mV))/(200*pF) : volt (unless refractory)
               dgi/dt = -gi/(5*ms) : siemens
               drise/dt = -rise/(2*ms) : siemens
               dfall/dt = -fall/(60*ms) : siemens"""
    both_sides, nmda = (
        "15*nS*(v - v_trunk) + 5*nS*(v_tuft - v_trunk)",
        " - (fall - rise)*v_tuft/(1 + exp(-0.062*v_tuft/mV)/3.57)",
    )
    model += DENDRITE.format(name="trunk", leak=2.5, capacitance=50, rise=60, axial=both_sides, nmda="")
    model += DENDRITE.format(name="tuft", leak=1, capacitance=20, rise=30, axial="5*nS*(v_trunk - v_tuft)", nmda=nmda)
    model = model.replace("left_trunk : 1", "dleft_trunk/dt = -int(left_trunk > 0.5)/dt : 1")
    model = model.replace("left_tuft : 1", "dleft_tuft/dt = -int(left_tuft > 0.5)/dt : 1")
    events = {name: f"v_{name} >= -35*mV and left_{name} < 0.5" for name in ("trunk", "tuft")}
    spiking = {"threshold": "v > -45*mV", "reset": "v = -55*mV", "refractory": 3 * ms}
    pyramidal = b2.NeuronGroup(4000, model, **spiking, events=events, method="euler")
    for name in ("trunk", "tuft"):
        pyramidal.run_on_event(name, f"left_{name} = 49.9")
    pyramidal.v = pyramidal.v_trunk = pyramidal.v_tuft = -65 * mV
    model = "dv/dt = (-60*mV - v)/(10*ms) - g*v/(200*pF) : volt (unless refractory)\ndg/dt = -g/(2*ms) : siemens"
    inter = b2.NeuronGroup(400, model, threshold="v > -50*mV", reset="v = -60*mV", refractory=5 * ms, method="euler")
    inter.v, ns = (
        -60 * mV,
        {name: f"{float(given[f'{name}_ns'])}*nS" for name in ("far", "far_nmda", "near", "feedback", "inhibition")},
    )
    return [
        pyramidal,
        inter,
        *stimulus(
            given, "far", pyramidal, f"g_tuft += {ns['far']}; rise += {ns['far_nmda']}; fall += {ns['far_nmda']}"
        ),
        *stimulus(given, "near", pyramidal, f"g_trunk += {ns['near']}"),
        joined(given, "feedback", pyramidal, inter, f"g += {ns['feedback']}", delay=1 * ms),
        joined(given, "inhibition", inter, pyramidal, f"gi += {ns['inhibition']}"),
    ]


if __name__ == "__main__":
    name, given, result = sys.argv[1], dict(np.load(sys.argv[2])), Path(sys.argv[3])
    started = perf_counter()
    use_tuned_cpp()
    parts = {"decisions": decisions, "dendrites": dendrites}[name](given)
    spikes = b2.SpikeMonitor(parts[0], record=False)
    b2.Network(*parts, spikes).run(float(given["duration_ms"]) * ms, namespace=UNITS)
    b2.device.build(directory=str(result.with_suffix(".build")), run=False, with_output=False)
    build_seconds = perf_counter() - started
    b2.device.run(with_output=False)
    np.savez(result, build_seconds=build_seconds, counts=spikes.count[:])
