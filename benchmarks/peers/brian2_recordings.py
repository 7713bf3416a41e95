"""Records small circuits in Brian2, for the tests. In Brian2's environment: brian2_recordings.py OUT.npz

Spikes act at the start of the step after their delay, as they do here. All is float64 and forward Euler.
"""

import sys

import brian2 as b2
import numpy as np
from brian2 import ms, mV, nS, pA, pF

INPUTS, CELLS, SYNAPSES, STEPS, STEP_MS = 40, 3, 90, 5000, 0.1
UNITS = {"ms": ms, "mV": mV, "nS": nS, "pA": pA, "pF": pF}
LIF = {
    "model": """dv/dt = (-60*mV - v)/(20*ms) + (I + drive - g*v)/(200*pF) : volt (unless refractory)
                dI/dt = -I/(5*ms) : amp
                dg/dt = -g/(5*ms) : siemens
                drive : amp""",
    "threshold": "v > -50*mV",
    "reset": "v = -60*mV",
    "refractory": 5 * ms,
}
ADEX = {
    "model": """dv/dt = (30*nS*(-70.6*mV - v + 2*mV*exp((v + 50.4*mV)/(2*mV))) - u + drive - g*v)/(281*pF) : volt
                du/dt = (4*nS*(v + 70.6*mV) - u)/(144*ms) : amp
                dg/dt = -g/(5*ms) : siemens
                drive : amp""",
    "threshold": "v >= 20*mV",
    "reset": "v = -70.6*mV; u += 80.5*pA",
}
IZHIKEVICH = {
    "model": """dv/dt = (0.04*v**2/mV + 5*v + 140*mV - u)/ms + drive/pF : volt
                du/dt = 0.02*(0.2*v - u)/ms : volt
                drive : amp""",
    "threshold": "v >= 30*mV",
    "reset": "v = -65*mV; u += 8*mV",
}


def traces(**taus_ms: float) -> str:
    return "".join(f"\nd{name}/dt = -{name}/({tau_ms}*ms) : 1 (event-driven)" for name, tau_ms in taus_ms.items())


# The cell, its starting values and current in pA, and the synapses' variables, on_pre and on_post.
CASES = {
    "lif": (LIF, {"v": -60 * mV}, 60, "", "I += 60*pA*w", None),
    "adex": (ADEX, {"v": -70.6 * mV}, 500, "", "g += 4*nS*w", None),
    "izhikevich": (IZHIKEVICH, {"v": -65 * mV, "u": -13 * mV}, 5, "", "v += 4*mV*w", None),
    "pair": (
        *(LIF, {"v": -60 * mV}, 60, traces(x=20, y=20)),
        "g += 2*nS*w; x += 1; w = clip(w - 0.0525*y, 0, 1)",
        "y += 1; w = clip(w + 0.05*x, 0, 1)",
    ),
    "triplet": (
        *(LIF, {"v": -60 * mV}, 60, traces(r1=16.8, r2=101, o1=33.7, o2=40)),
        "g += 2*nS*w; w = clip(w - o1*(0.0035 + 0.002*r2), 0, 1); r1 += 1; r2 += 1",
        "w = clip(w + r1*(0.0053 + 0.008*o2), 0, 1); o1 += 1; o2 += 1",
    ),
    "short_term": (
        *(LIF, {"v": -60 * mV}, 60, traces(f=100, used=80)),
        "f += 0.3*(1 - f); I += 150*pA*w*f*(1 - used); used += f*(1 - used)",
        None,
    ),
}


def record() -> dict[str, np.ndarray]:
    b2.prefs.codegen.target, b2.defaultclock.dt, rng = "numpy", STEP_MS * ms, np.random.default_rng(0)
    step, train = np.nonzero(rng.random((STEPS, INPUTS)) < 20 * STEP_MS / 1000)
    given = {
        "input_step": step,
        "input": train,
        "weight": rng.random(SYNAPSES),
        "delay_ms": rng.uniform(0, 10, SYNAPSES),
    }
    given |= {"source": rng.integers(INPUTS, size=SYNAPSES), "branch": rng.integers(CELLS, size=SYNAPSES)}
    for name, (cell, initial, drive_pa, variables, on_pre, on_post) in CASES.items():
        inputs = b2.SpikeGeneratorGroup(INPUTS, train, step * STEP_MS * ms)
        cells = b2.NeuronGroup(CELLS, **cell, method="euler")
        cells.set_states(initial | {"drive": drive_pa * pA})
        synapses = b2.Synapses(inputs, cells, "w : 1" + variables, on_pre=on_pre, on_post=on_post)
        synapses.connect(i=given["source"], j=given["branch"])
        synapses.w, synapses.delay, synapses.pre.when = given["weight"], given["delay_ms"] * ms, "before_groups"
        spikes = b2.SpikeMonitor(cells)
        b2.Network(inputs, cells, synapses, spikes).run(STEPS * STEP_MS * ms, namespace=UNITS)
        given[f"{name}_spikes"] = np.stack([np.rint(spikes.t / ms / STEP_MS).astype(int), spikes.i], axis=1)
        given[f"{name}_weight"] = np.array(synapses.w)
    return given


if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], **record())
