"""
A balanced network (Brunel 2000)
================================

Each of 12,500 cells gets 1,000 excitatory and 250 inhibitory synapses from the others, and random input from outside.
That input alone would make the cells fire fast. Inhibition cancels most of it, and they fire at about 37 Hz.
"""

import matplotlib.pyplot as plt

import spike_turnover as st

EXCITATORY, CELLS = 10_000, 12_500
INPUTS = {"cells": st.Background(20_000, jump_mv=0.1)}


def balanced_network():
    exciting = st.fixed_in_degree(range(EXCITATORY), CELLS, 1000, seed=0)
    inhibiting = st.fixed_in_degree(range(EXCITATORY, CELLS), CELLS, 250, seed=1)
    projections = {
        "excitation": st.Synapses("cells", "cells", **exciting, weight=1, gain_mv=0.1, delay_ms=1.5),
        "inhibition": st.Synapses("cells", "cells", **inhibiting, weight=1, gain_mv=-0.5, delay_ms=1.5),
    }
    soma = st.LIF(tau_ms=20, rest_mv=0, threshold_mv=20, reset_mv=10, refractory_ms=2)
    return st.Network({}, {"cells": st.Population(CELLS, soma=soma)}, projections, step_ms=0.1)


if __name__ == "__main__":
    simulation = st.Simulation(balanced_network(), seed=0)
    simulation.run(200, INPUTS)
    result = simulation.run(300, INPUTS, record="cells.spikes")
    rate_hz = result.rate_hz("cells", bin_ms=0.5)
    print(f"The cells fire at {rate_hz.mean():.1f} Hz.")

    figure, (raster, rate) = plt.subplots(2, figsize=(7, 4.6), sharex=True, height_ratios=(2, 1), layout="constrained")
    raster.scatter("time_ms", "cell", s=4, data=result.spikes["cells"].query("cell < 50"))
    raster.set(ylabel="cell", title=f"50 of 12,500 cells, which fire at {rate_hz.mean():.1f} Hz")
    rate.plot(rate_hz, linewidth=0.8)
    rate.set(xlabel="time (ms)", ylabel="rate of all (Hz)")
    figure.savefig("balanced_network.png")
    plt.show()
