"""Adds an h-current to a generated cell. Under a negative current, its voltage then sags back towards rest."""

from typing import Any

import numpy as np

from spike_turnover.equations import State, sigmoid
from spike_turnover.studies.calcium_thresholds import CableNeuron, Channel, Gate, Morphology, striatal_channels


class HCurrent(Channel):
    reversal_mv: float = -30
    half_mv: float = -95

    def gates(self, voltage_mv: np.ndarray) -> dict[str, Gate]:
        return {"m": Gate(steady=sigmoid((self.half_mv - voltage_mv) / 6), tau_ms=80)}

    def open_share(self, gates: State) -> Any:
        return gates.m


sag_mv = {}
for name, added in {"published": {}, "with h": {"h": HCurrent(densities=(5, 5, 5))}}.items():
    cell = CableNeuron(Morphology.generated(), channels=striatal_channels() | added)
    cell(500)
    soma_mv = cell(500, soma_pa=-300).voltage_mv[:, 0]
    sag_mv[name] = float(soma_mv[-1] - soma_mv.min())
    print(f"{name}: a sag of {sag_mv[name]:.1f} mV")
