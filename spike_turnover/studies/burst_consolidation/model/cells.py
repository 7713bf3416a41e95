"""The conductance-based cell of Drion et al. (2018)."""

import torch
from torch import Tensor, nn

from ..config import ConductanceConfig

GATES = "mhnpqr"


def gate_curves(config: ConductanceConfig) -> list[tuple[float, ...]]:
    """Rows of (base, span, a, b): the six steady values, the six time constants, and the factor on that of h."""
    steady = [(0.0, 1.0, *getattr(config, f"{gate}_steady")) for gate in GATES]
    return [*steady, *(getattr(config, f"{gate}_tau_ms") for gate in GATES), config.h_tau_factor]


class ConductanceCells(nn.Module):
    """Cells that fire tonically when depolarised and, through their T-type current, in bursts when hyperpolarised.

    >>> cells = ConductanceCells(ConductanceConfig(), cells=2, step_ms=0.01)
    >>> sum(cells(torch.tensor([0, 50])) for _ in range(200)).tolist()
    [0, 1]
    """

    curves: Tensor
    voltage_mv: Tensor
    gates: Tensor
    calcium: Tensor

    def __init__(self, config: ConductanceConfig, cells: int, step_ms: float) -> None:
        super().__init__()
        self.config, self.step_ms = config, step_ms
        self.register_buffer("curves", torch.tensor(gate_curves(config), dtype=torch.float64), persistent=False)
        self.register_buffer("voltage_mv", torch.full((cells,), config.initial_mv, dtype=torch.float64))
        self.register_buffer("gates", self.kinetics()[0].clone())
        self.register_buffer("calcium", -config.calcium_influx / config.calcium_removal_per_ms * self.t_current_ua())

    def kinetics(self) -> tuple[Tensor, Tensor]:
        """The steady value and the time constant in ms of each gate: [gates, cells]."""
        base, span, a, b = self.curves.T[:, :, None]
        steady, tau_ms, h_factor = (base + span * torch.sigmoid(-(self.voltage_mv + a) / b)).split(len(GATES))
        tau_ms[GATES.index("h")] *= h_factor[0]
        return steady, tau_ms

    def t_current_ua(self) -> Tensor:
        _, _, _, p, q, _ = self.gates
        return self.config.calcium_msiemens * p**3 * q * (self.voltage_mv - self.config.calcium_mv)

    def forward(self, current_ua: Tensor) -> Tensor:
        """One Euler step of dV/dt = I − I_Na − I_K − I_KCa − I_T − I_H − I_leak. Returns which cells spike."""
        config, voltage_mv, t_current_ua = self.config, self.voltage_mv, self.t_current_ua()
        m, h, n, _, _, r = self.gates
        opened = self.calcium / (self.calcium + config.calcium_half)
        potassium_msiemens = config.potassium_msiemens * n**4 + config.calcium_potassium_msiemens * opened**2
        outward_ua = (
            config.sodium_msiemens * m**3 * h * (voltage_mv - config.sodium_mv)
            + potassium_msiemens * (voltage_mv - config.potassium_mv)
            + t_current_ua
            + config.h_current_msiemens * r * (voltage_mv - config.h_current_mv)
            + config.leak_msiemens * (voltage_mv - config.leak_mv)
        )
        steady, tau_ms = self.kinetics()
        self.gates.add_(self.step_ms * (steady - self.gates) / tau_ms)
        removed = config.calcium_removal_per_ms * self.calcium
        self.calcium.sub_(self.step_ms * (config.calcium_influx * t_current_ua + removed))
        was_below = voltage_mv < config.spike_mv
        voltage_mv.add_(self.step_ms * (current_ua - outward_ua))
        return was_below & (voltage_mv >= config.spike_mv)
