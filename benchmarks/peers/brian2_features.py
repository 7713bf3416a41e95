"""Records coupling, integration and Dendrify's cell, for the tests.

Usage, in the environment of requirements-dendrify.txt: brian2_features.py OUT.npz

All is float64. As here, a spike acts at the start of the next step, and synapses see their cells as a step begins.
"""

import sys

import brian2 as b2
import dendrify
import numpy as np
from brian2 import ms, mV, nS, pA, pF

CELLS, SYNAPSES, STEPS, STEP_MS, SAMPLE_STEPS = 5, 40, 2000, 0.1, 20
UNITS = {"ms": ms, "mV": mV, "nS": nS, "pA": pA, "pF": pF}
RNG = np.random.default_rng(0)
GIVEN = {
    "source": RNG.integers(CELLS, size=SYNAPSES),
    "branch": RNG.integers(CELLS, size=SYNAPSES),
    "third_cell": RNG.integers(2, size=SYNAPSES),
    "weight": RNG.random(SYNAPSES),
    "tau_ms": RNG.uniform(10, 30, CELLS),
    "drive_pa": RNG.uniform(250, 400, CELLS),
}
LEAKY = """dv/dt = (-60*mV - v)/tau + (drive + I)/(200*pF) : volt
           dslow/dt = (v - slow)/(10*ms) : volt
           I : amp
           tau : second
           drive : amp"""
# Each case's variables of a synapse, its on_pre and its on_post.
SYNAPSES_OF = {
    "gap": ("I_post = 3*nS*w*(v_pre - v_post) : amp (summed)", None, None),
    "graded": ("I_post = 2*nS*w/(1 + exp(-(v_pre + 55*mV)/(2*mV)))*(-80*mV - v_post) : amp (summed)", None, None),
    "nmda": (
        """dx/dt = -x/(2*ms) : 1 (clock-driven)
           ds/dt = -s/(100*ms) + 0.5/ms*x*(1 - s) : 1 (clock-driven)
           I_post = -5*nS*w*s*v_post/(1 + exp(-0.062*v_post/mV)/3.57) : amp (summed)""",
        "x += 1",
        None,
    ),
    "voltage_rule": (
        "dw/dt = 1e-5/ms*(slow_pre/mV + 60)*clip(v_post/mV + 55, 0, 100) : 1 (clock-driven)",
        "w -= 0.002*clip(slow_post/mV + 58, 0, 100)",
        None,
    ),
    "third_factor": (
        """dtag/dt = -tag/(50*ms) : 1 (clock-driven)
           dw/dt = 0.001/ms*tag*level : 1 (clock-driven)
           level : 1 (linked)
           third_cell : integer (constant)""",
        "tag += 1",
        "tag -= 0.5",
    ),
}
SQUID = """dv/dt = (10 - 120*m**3*h*(v - 50) - 36*n**4*(v + 77) - 0.3*(v + 54.3))/ms : 1
           dm/dt = ((1 - m)/exprel(-(v + 40)/10) - 4*exp(-(v + 65)/18)*m)/ms : 1
           dh/dt = (0.07*exp(-(v + 65)/20)*(1 - h) - h/(1 + exp(-(v + 35)/10)))/ms : 1
           dn/dt = (0.1*(1 - n)/exprel(-(v + 55)/10) - 0.125*exp(-(v + 65)/80)*n)/ms : 1"""


def sampled_mv(parts: list, group: b2.Group, variables: list[str], steps: int, every: int) -> np.ndarray:
    """[variables, samples, cells], each after its step and before any reset."""
    monitor = b2.StateMonitor(group, variables, record=True, when="before_resets")
    b2.Network(*parts, monitor).run(steps * b2.defaultclock.dt, namespace=UNITS)
    return np.stack([np.asarray(getattr(monitor, name)).T[every - 1 :: every] for name in variables])


def coupled(case: str) -> dict[str, np.ndarray]:
    b2.defaultclock.dt = STEP_MS * ms
    cells = b2.NeuronGroup(CELLS, LEAKY, threshold="v > -50*mV", reset="v = -60*mV", method="euler")
    cells.v, cells.slow, cells.tau, cells.drive = -60 * mV, -60 * mV, GIVEN["tau_ms"] * ms, GIVEN["drive_pa"] * pA
    model, on_pre, on_post = SYNAPSES_OF[case]
    model += "" if "dw/dt" in model else "\nw : 1"
    synapses = b2.Synapses(cells, cells, model, on_pre=on_pre, on_post=on_post, method="euler")
    synapses.connect(i=GIVEN["source"], j=GIVEN["branch"])
    synapses.w, cells.state_updater.order, parts = GIVEN["weight"], 1, [cells, synapses]
    if on_pre:
        synapses.pre.when, synapses.pre.order = "before_groups", 0
    if case == "third_factor":
        modulator = b2.NeuronGroup(2, "dlevel/dt = -level/(100*ms) : 1", method="euler")
        modulator.level, synapses.third_cell = [1, -2], GIVEN["third_cell"]
        synapses.level = b2.linked_var(modulator, "level", index="third_cell")
        synapses.state_updater.when, modulator.state_updater.when, modulator.state_updater.order = "end", "end", 1
        parts.append(modulator)
    voltage_mv = 1000 * sampled_mv(parts, cells, ["v"], STEPS, SAMPLE_STEPS)[0]
    return {f"{case}_mv": voltage_mv, f"{case}_weight": np.array(synapses.w)}


def integrated(method: str) -> np.ndarray:
    b2.defaultclock.dt = 0.02 * ms
    cell = b2.NeuronGroup(1, SQUID, method=method)
    cell.set_states({"v": -65, "m": 0.05, "h": 0.6, "n": 0.3})
    return sampled_mv([cell], cell, ["v"], 1000, 10)[0]


def exact() -> np.ndarray:
    b2.defaultclock.dt = 1 * ms
    model = """dv/dt = (-60*mV - v)/(20*ms) + (exc + inh + 50*pA)/(200*pF) : volt
               dexc/dt = -exc/(0.5*ms) : amp
               dinh/dt = -inh/(3*ms) : amp"""
    cell, inputs = b2.NeuronGroup(1, model, method="exact"), b2.SpikeGeneratorGroup(2, [0, 0, 1], [3, 20, 24] * ms)
    synapses = b2.Synapses(inputs, cell, on_pre="exc += 900*pA*int(i == 0); inh -= 400*pA*int(i == 1)")
    synapses.connect()
    cell.v, synapses.pre.when = -60 * mV, "before_groups"
    return 1000 * sampled_mv([cell, inputs, synapses], cell, ["v"], 60, 1)[0]


def dendritic() -> np.ndarray:
    """A current into the tip makes it spike again and again. The step is short, as Dendrify takes forward Euler."""
    b2.defaultclock.dt = 0.005 * ms
    soma = dendrify.Soma("soma", model="leakyIF", cm_abs=200 * pF, gl_abs=10 * nS)
    trunk = dendrify.Dendrite("trunk", cm_abs=50 * pF, gl_abs=2.5 * nS)
    tip = dendrify.Dendrite("tip", cm_abs=20 * pF, gl_abs=1 * nS)
    tip.dspikes("Na", g_rise=30 * nS, g_fall=15 * nS)
    model = dendrify.NeuronModel([(soma, trunk, 15 * nS), (trunk, tip, 5 * nS)], v_rest=-60 * mV)
    times = {"duration_rise": 1.2 * ms, "duration_fall": 2.4 * ms, "offset_fall": 0.2 * ms, "refractory": 8 * ms}
    model.config_dspikes("Na", threshold=-35 * mV, reversal_rise=70 * mV, reversal_fall=-89 * mV, **times)
    cell = model.make_neurongroup(1, method="euler")
    cell.I_ext_tip = 200 * pA
    return 1000 * sampled_mv([cell], cell, ["V_soma", "V_trunk", "V_tip"], 6000, 50)[:, :, 0].T


def record() -> dict[str, np.ndarray]:
    b2.prefs.codegen.target = "numpy"
    recorded = GIVEN | {"exact_mv": exact(), "dendrify_mv": dendritic()}
    recorded |= {f"{method}_mv": integrated(method) for method in ("euler", "exponential_euler", "rk2", "rk4")}
    for case in SYNAPSES_OF:
        recorded |= coupled(case)
    return recorded


if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], **record())
