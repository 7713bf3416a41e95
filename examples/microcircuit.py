"""
The cortical microcircuit (Potjans & Diesmann 2014)
===================================================

All cells under one square millimetre of cortex: four layers, each with excitatory and inhibitory cells. Every synapse
has a weight and a delay of its own. The input from outside is replaced by its mean current.

This runs a tenth of the cells, each with all its inputs. ``python microcircuit.py 1`` runs the whole, with 77,169 cells
and 299 million synapses, in 7 GB. Only the whole has the published rates.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st

STEP_MS, WEIGHT_PA, CURRENT_TAU_MS, OUTSIDE_HZ = 0.1, 87.8, 0.5, 8
# The cells, the inputs from outside to each, and the mean and the standard deviation of their first voltage.
LAYERS = {
    "L23E": (20683, 1600, -68.28, 5.36),
    "L23I": (5834, 1500, -63.16, 4.57),
    "L4E": (21915, 2100, -63.33, 4.74),
    "L4I": (5479, 1900, -63.45, 4.94),
    "L5E": (4850, 2000, -63.11, 4.94),
    "L5I": (1065, 1900, -61.66, 4.55),
    "L6E": (14395, 2900, -66.72, 5.46),
    "L6I": (2948, 2100, -61.43, 4.48),
}
# The chance that two cells are joined, with a row for each target and a column for each source.
CHANCES = [
    [0.1009, 0.1689, 0.0437, 0.0818, 0.0323, 0, 0.0076, 0],
    [0.1346, 0.1371, 0.0316, 0.0515, 0.0755, 0, 0.0042, 0],
    [0.0077, 0.0059, 0.0497, 0.1350, 0.0067, 0.0003, 0.0453, 0],
    [0.0691, 0.0029, 0.0794, 0.1597, 0.0033, 0, 0.1057, 0],
    [0.1004, 0.0622, 0.0505, 0.0057, 0.0831, 0.3726, 0.0204, 0],
    [0.0548, 0.0269, 0.0257, 0.0022, 0.0600, 0.3158, 0.0086, 0],
    [0.0156, 0.0066, 0.0211, 0.0166, 0.0572, 0.0197, 0.0396, 0.2252],
    [0.0364, 0.0010, 0.0034, 0.0005, 0.0277, 0.0080, 0.0658, 0.1443],
]
INPUTS = {name: st.Current(layer[1] * OUTSIDE_HZ * WEIGHT_PA * CURRENT_TAU_MS / 1000) for name, layer in LAYERS.items()}


def means(pre, post):
    """Of the weights in pA, and of the delays in ms."""
    if pre.endswith("I"):
        return -4 * WEIGHT_PA, 0.75
    return WEIGHT_PA * (2 if (pre, post) == ("L4E", "L23E") else 1), 1.5


def projection(pre, post, chance, share, rng):
    sources, targets, (mean_pa, mean_ms) = LAYERS[pre][0], LAYERS[post][0], means(pre, post)
    count = round(share * np.log1p(-chance) / np.log1p(-1 / (sources * targets)))
    delay_ms = rng.normal(mean_ms, mean_ms / 2, count)
    while (too_short := delay_ms < STEP_MS).any():
        delay_ms[too_short] = rng.normal(mean_ms, mean_ms / 2, too_short.sum())
    return st.Synapses(
        pre,
        post,
        source=rng.integers(round(share * sources), size=count),
        branch=rng.integers(round(share * targets), size=count),
        weight=rng.normal(mean_pa, abs(mean_pa) / 10, count),
        delay_ms=delay_ms,
        into="excitation_pa" if mean_pa > 0 else "inhibition_pa",
    )


def microcircuit(share):
    rng = np.random.default_rng(0)
    membrane = {"capacitance_pf": 250, "tau_ms": 10, "rest_mv": -65, "reset_mv": -65, "threshold_mv": -50}
    soma = st.ExactLIF(**membrane, refractory_ms=2, excitation_tau_ms=CURRENT_TAU_MS, inhibition_tau_ms=CURRENT_TAU_MS)
    populations = {name: st.Population(round(share * layer[0]), soma=soma) for name, layer in LAYERS.items()}
    projections = {
        f"{pre}_to_{post}": projection(pre, post, chance, share, rng)
        for post, row in zip(LAYERS, CHANCES, strict=True)
        for pre, chance in zip(LAYERS, row, strict=True)
        if chance
    }
    return st.Network({}, populations, projections, step_ms=STEP_MS)


def started(network, **options):
    simulation, rng = st.Simulation(network, **options), np.random.default_rng(1)
    for name, (_, _, mean_mv, deviation_mv) in LAYERS.items():
        simulation.state[f"{name}.soma.voltage_mv"] = rng.normal(mean_mv, deviation_mv, network.size_of(name))
    return simulation


if __name__ == "__main__":
    simulation = started(microcircuit(share=1 if sys.argv[1:] == ["1"] else 0.1))
    simulation.run(500, INPUTS)
    result = simulation.run(500, INPUTS, record=[f"{name}.spikes" for name in LAYERS])

    figure, panel = plt.subplots(figsize=(7, 5), layout="constrained")
    rates_hz, middles = {}, []
    for name, cells in simulation.network.cell_slices.items():
        spikes, rates_hz[name] = result.spikes[name], result.rate_hz(name, bin_ms=500).item()
        print(f"{name}: {rates_hz[name]:.2f} Hz")
        panel.plot(spikes["time_ms"], cells.start + spikes["cell"], ".", markersize=0.7, color=f"C{int('I' in name)}")
        middles.append((cells.start + cells.stop) / 2)
    panel.set_yticks(middles, [f"{name}, {rate_hz:.1f} Hz" for name, rate_hz in rates_hz.items()])
    panel.set(xlabel="time (ms)", ylim=(simulation.network.total_cells, 0))
    figure.savefig("microcircuit.png")
    plt.show()
