"""
An assembly without Hebbian learning
====================================

The excitatory cells of a balanced network wire themselves, until each fires at 8 Hz. Then a tenth of them get 10% more
input for a while. They fire too much, and give up synapses. When the extra input ends they fire too little, and all
grow new elements at the same time, so they mostly find each other. This is the result of Gallinaro & Rotter (2018).

The network has a tenth of their cells. ``python assembly.py 1`` runs all 12,500, with 25 million synapses.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st

SCALE = 1 if sys.argv[1:] == ["1"] else 0.1
CELLS = {"E": round(10_000 * SCALE), "I": round(2500 * SCALE)}
GROUP = CELLS["E"] // 10  # the first so many excitatory cells
# A smaller network has fewer synapses on a cell. So they are stronger, and take less time to grow.
JUMPS_MV = {"E": 0.1 / SCALE**0.5, "I": -0.8 / SCALE**0.5}
GROWTH_S, MORE_INPUT_S, AFTER_S = (750, 150, 300) if SCALE == 1 else (80, 50, 60)


def synapses(pre, post, inputs, seed):
    wiring = st.fixed_in_degree(CELLS[pre], CELLS[post], inputs, seed=seed)
    return st.Synapses(pre, post, **wiring, weight=1, gain_mv=JUMPS_MV[pre], delay_ms=1.5)


recurrent = synapses("E", "E", 0, seed=0)
projections = {
    "E_to_E": recurrent,
    "E_to_I": synapses("E", "I", CELLS["E"] // 10, seed=1),
    "I_to_E": synapses("I", "E", CELLS["I"] // 10, seed=2),
    "I_to_I": synapses("I", "I", CELLS["I"] // 10, seed=3),
}
soma = st.LIF(tau_ms=20, rest_mv=0, threshold_mv=20, reset_mv=10, refractory_ms=2)
network = st.Network({}, {name: st.Population(cells, soma=soma) for name, cells in CELLS.items()}, projections)
simulation = st.Simulation(network, seed=0)
growth = {"target_hz": 8, "curve": "linear", "growth_per_s": 4, "rate_tau_ms": 10_000}
growing = simulation.every(100, st.HomeostaticGrowth(projection="E_to_E", weight=1, **growth))
samples = []


def measure(simulation):
    in_group = (recurrent.source < GROUP).int() + (recurrent.branch < GROUP)
    of_rest, _, of_group = in_group.bincount(minlength=3).tolist()
    rates_hz = growing.variables["cell_rate_hz"].numpy()
    densities = of_group / GROUP**2, of_rest / (CELLS["E"] - GROUP) ** 2
    samples.append([simulation.time_ms / 1000, rates_hz[:GROUP].mean(), rates_hz[GROUP:].mean(), *densities])


simulation.every(5000, measure)
for duration_s, factor in ((GROWTH_S, 1), (MORE_INPUT_S, 1.1), (AFTER_S, 1)):
    rates_hz = np.where(np.arange(CELLS["E"]) < GROUP, factor * 15_000, 15_000)
    inputs = {"E": st.Background(rates_hz, jump_mv=0.1), "I": st.Background(15_000, jump_mv=0.1)}
    simulation.run(1000 * duration_s, inputs)

# %%
# The rates come back to the target, and the group stays more densely connected than the rest.

time_s, *measures = np.transpose(samples)
print(f"Synapses for each pair of cells: {measures[2][-1]:.3f} in the group, and {measures[3][-1]:.3f} in the rest")
figure, panels = plt.subplots(2, sharex=True, figsize=(6.4, 4.6), layout="constrained")
for panel, lines, label in zip(panels, (measures[:2], measures[2:]), ("rate (Hz)", "synapses per pair"), strict=True):
    panel.plot(time_s, np.transpose(lines), label=["the group", "the rest"])
    panel.axvspan(GROWTH_S, GROWTH_S + MORE_INPUT_S, color="0.9", label="more input")
    panel.set(ylabel=label, ylim=0)
panels[1].set(xlabel="time (s)")
panels[1].legend()
figure.savefig("assembly.png")
