"""Synapses whose strength is an early weight times a late weight."""

import torch
from torch import Tensor, nn

from ..config import LateWeightConfig

# Keeps K above 0 for an output that has lost every late weight.
SMALLEST_DIVISOR = 1e-12


class EarlyLateSynapses(nn.Module):
    """Every input contacts every output. `early` (w) and `late` (l) are [outputs, inputs]."""

    early: Tensor
    late: Tensor
    learning_ms: Tensor

    def __init__(self, config: LateWeightConfig, inputs: int, outputs: int, step_ms: float, early: float) -> None:
        super().__init__()
        self.config, self.step_ms = config, step_ms
        self.register_buffer("early", torch.full((outputs, inputs), early, dtype=torch.float64))
        self.register_buffer("late", torch.full_like(self.early, config.initial))
        self.register_buffer("learning_ms", self.early.new_zeros(()))

    @property
    def growth_per_ms(self) -> float:
        return self.config.linear_growth_per_s / 1000 if self.config.homeostasis == "linear" else 0

    def divisor(self) -> Tensor:
        """Homeostasis: K of each output."""
        if self.config.homeostasis == "mean":
            return (self.late.mean(dim=1) / self.config.initial).clamp(min=SMALLEST_DIVISOR)
        return (1 + self.growth_per_ms * self.learning_ms).expand(len(self.late))

    def forward(self, opened: Tensor) -> Tensor:
        """Each output's conductance Σ w·l·s/K in mS/cm², from the open share s of each input's receptors."""
        return (self.early * self.late) @ opened / self.divisor()

    def learn(self, change: Tensor, consolidating: bool) -> None:
        """Add one step's change to w. While consolidating, dl = −dw/τ_l, from 0 up to the cap."""
        self.early.add_(change)
        self.learning_ms.add_(self.step_ms)
        if consolidating:
            self.late.sub_(change / self.config.tau).clamp_(0, self.config.cap)
