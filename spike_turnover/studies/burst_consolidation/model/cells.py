"""The circuit's cells, with their state."""

import torch
from torch import Tensor, nn

from ....equations import Clock, State
from ....models.conductance import GATES, ConductanceSoma
from ....models.settings.bursts import ConductanceConfig


class ConductanceCells(nn.Module):
    """`ConductanceSoma`s that keep their state.

    >>> cells = ConductanceCells(ConductanceConfig(), cells=2, step_ms=0.01)
    >>> sum(cells(torch.tensor([0, 50])) for _ in range(200)).tolist()
    [0, 1]
    """

    voltage_mv: Tensor
    gates: Tensor
    calcium: Tensor

    def __init__(self, config: ConductanceConfig, cells: int, step_ms: float) -> None:
        super().__init__()
        self.config, self.step_ms = config, step_ms
        rest = vars(self.model.rest(Clock(0, step_ms)))
        gates = torch.tensor([rest[gate] for gate in GATES], dtype=torch.float64)
        self.register_buffer("voltage_mv", gates.new_full((cells,), rest["voltage_mv"]))
        self.register_buffer("gates", gates[:, None].repeat(1, cells))
        self.register_buffer("calcium", gates.new_full((cells,), rest["calcium"]))
        self.gates.copy_(self.kinetics()[0])

    @property
    def model(self) -> ConductanceSoma:
        return ConductanceSoma(config=self.config)

    @property
    def variables(self) -> dict[str, Tensor]:
        return {"voltage_mv": self.voltage_mv, **dict(zip(GATES, self.gates, strict=True)), "calcium": self.calcium}

    def kinetics(self) -> tuple[Tensor, Tensor]:
        """The steady value and the time constant in ms of each gate: [gates, cells]."""
        steady, tau_ms = (torch.stack(list(each.values())) for each in self.model.kinetics(self.voltage_mv))
        return steady, tau_ms

    def t_current_ua(self) -> Tensor:
        current_ua: Tensor = self.model.t_current_ua(State(**self.variables))
        return current_ua

    def forward(self, current_ua: Tensor) -> Tensor:
        """One step. Returns which cells spike."""
        kinetics = [dict(zip(GATES, each, strict=True)) for each in self.kinetics()]
        after, spiked = self.model.advanced(
            State(**self.variables), current_ua, self.step_ms, kinetics, self.t_current_ua()
        )
        for name, buffer in self.variables.items():
            buffer.copy_(getattr(after, name))
        return spiked
