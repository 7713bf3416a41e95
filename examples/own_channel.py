"""
An ion channel of your own
==========================

This adds an h-current to a neuron with a branching tree of dendrites. The channel opens slowly when the voltage falls,
and lets in a current that raises it again. So under a steady negative current, the voltage sags back toward rest.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import spike_turnover as st
from spike_turnover.equations import State, sigmoid
from spike_turnover.studies.calcium_thresholds import CableNeuron


class HCurrent(st.Channel):
    """It has one gate, m, which is half open at `half_mv`."""

    reversal_mv: float = -30
    half_mv: float = -95

    def gates(self, voltage_mv: np.ndarray) -> dict[str, st.Gate]:
        return {"m": st.Gate(steady=sigmoid((self.half_mv - voltage_mv) / 6), tau_ms=80)}

    def open_share(self, gates: State) -> Any:
        return gates.m


DURATION_MS, CURRENT_PA = 500, -300
ADDED_CHANNELS = {"published": {}, "with h": {"h": HCurrent(densities=(5, 5, 5))}}

sag_mv = {}
figure, panel = plt.subplots(figsize=(6.4, 4), layout="constrained")
for name, added in ADDED_CHANNELS.items():
    cell = CableNeuron(st.Morphology.generated(), channels=st.striatal_channels() | added)
    cell(DURATION_MS)  # lets it settle at rest
    soma_mv = cell(DURATION_MS, soma_pa=CURRENT_PA).voltage_mv[:, 0]
    sag_mv[name] = float(soma_mv[-1] - soma_mv.min())
    print(f"{name}: a sag of {sag_mv[name]:.1f} mV")
    panel.plot(np.linspace(0, DURATION_MS, len(soma_mv)), soma_mv, label=f"{name}: a sag of {sag_mv[name]:.1f} mV")
panel.set(title=f"{CURRENT_PA} pA into the soma", xlabel="time since the current began (ms)", ylabel="soma (mV)")
panel.legend()
figure.savefig("own_channel.png")
