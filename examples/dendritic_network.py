"""
Dendritic spikes detect two pathways at once
============================================

Each of 4,000 pyramidal cells has three compartments: a soma, a trunk and a tuft. One pathway ends on the tufts, and
another on the trunks. Neither makes many cells fire. Together they do, but only if the dendrites can spike.
Pagkalos et al. (2023) show such coincidence detection in a model of the hippocampus.
"""

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st

CELLS, INTERNEURONS, AXONS, PHASE_MS = 4000, 400, 2000, 400
TRUNK, TUFT = 0, 1


def dendritic_network(with_spikes=True):
    rise_ns = np.array([60, 30]) * with_spikes
    spike = st.DendriticSpike(threshold_mv=-35, rise_ns=rise_ns, fall_ns=rise_ns / 2)
    dendrite = st.Compartment(capacitance_pf=[50, 20], leak_ns=[2.5, 1], leak_mv=-65, channels={"Na": spike})
    soma = st.LIF(capacitance_pf=200, tau_ms=20, rest_mv=-65, threshold_mv=-45, reset_mv=-55, refractory_ms=3)
    tree = st.Tree(parents=[-1, TRUNK], axial_ns=[15, 5])
    populations = {
        "pyramidal": st.Population(CELLS, soma=soma, branch=dendrite, tree=tree),
        "inter": st.Population(INTERNEURONS, soma=st.LIF(tau_ms=10)),
    }

    def onto(branch, sources, degree, seed):
        """Branch k of cell i has the number 2·i + k."""
        return st.fixed_in_degree(sources, range(branch, 2 * CELLS, 2), degree, seed=seed)

    fast = st.ConductanceReceptor(peak_ns=1, reversal_mv=0, tau_ms=2)
    slow, gaba = st.NMDAReceptor(peak_ns=0.1, tau_ms=60), st.ConductanceReceptor(peak_ns=1, reversal_mv=-80)
    far, near = onto(TUFT, AXONS, 40, seed=0), onto(TRUNK, AXONS, 40, seed=1)
    feedback = st.fixed_in_degree(CELLS, INTERNEURONS, 100, seed=2)
    projections = {
        "far": st.Synapses("far", "pyramidal", **far, weight=2, receptor=fast),
        "far_nmda": st.Synapses("far", "pyramidal", **far, weight=2, receptor=slow),
        "near": st.Synapses("near", "pyramidal", **near, weight=2.5, receptor=fast),
        "feedback": st.Synapses("pyramidal", "inter", **feedback, weight=2, receptor=fast, delay_ms=1),
        "inhibition": st.Synapses(
            "inter", "pyramidal", **onto(TRUNK, INTERNEURONS, 20, seed=3), site="soma", weight=0.5, receptor=gaba
        ),
    }
    return st.Network({"far": AXONS, "near": AXONS}, populations, projections, step_ms=0.1)


# The rates of the far and the near pathway.
PHASES = {"tuft": (20, 0), "none": (0, 0), "trunk": (0, 20), "neither": (0, 0), "both": (20, 20)}
INPUTS = {
    name: st.Poisson([rates_hz[place] for rates_hz in PHASES.values()], every_ms=PHASE_MS)
    for place, name in enumerate(("far", "near"))
}

if __name__ == "__main__":
    figure, panel = plt.subplots(figsize=(6.4, 4), layout="constrained")
    rates_hz = {}
    for name in ("with dendritic spikes", "with passive dendrites"):
        simulation = st.Simulation(dendritic_network(with_spikes="spikes" in name), seed=0)
        result = simulation.run(len(PHASES) * PHASE_MS, INPUTS, record=["pyramidal.spikes"], progress=False)
        rates_hz[name] = dict(zip(PHASES, result.rate_hz("pyramidal", PHASE_MS).round(2), strict=True))
        print(f"Rates in Hz {name}: {rates_hz[name]}")
        panel.plot(result.rate_hz("pyramidal", 20), label=name)
    for phase, name in list(enumerate(PHASES))[::2]:
        panel.axvspan(phase * PHASE_MS, (phase + 1) * PHASE_MS, color="0.92", zorder=0)
        panel.text(
            (phase + 0.5) * PHASE_MS, 1.02, f"input to {name}", ha="center", transform=panel.get_xaxis_transform()
        )
    panel.set(xlabel="time (ms)", ylabel="rate of the pyramidal cells (Hz)")
    panel.legend(loc="center left")
    figure.savefig("dendritic_network.png")
    plt.show()
