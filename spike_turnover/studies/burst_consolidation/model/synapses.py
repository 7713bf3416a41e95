"""Synapses whose strength is an early weight times a late weight."""

import torch
from torch import Tensor, nn

from ....models.calcium_rules import LateWeight
from ....models.settings.bursts import LateWeightConfig


class EarlyLateSynapses(nn.Module):
    """Every input contacts every output, as a `LateWeight` does. `early` (w) and `late` (l) are [outputs, inputs]."""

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
    def model(self) -> LateWeight:
        return LateWeight(config=self.config)

    @property
    def growth_per_ms(self) -> float:
        return self.model.growth_per_ms

    def divisor(self) -> Tensor:
        """Homeostasis: K of each output."""
        divisor: Tensor = self.model.divisor(self.late.mean(dim=1), self.learning_ms)
        return divisor.expand(len(self.late))

    def forward(self, opened: Tensor) -> Tensor:
        """Each output's conductance Σ w·l·s/K in mS/cm², from the open share s of each input's receptors."""
        strength: Tensor = self.model.strength(self.early, self.late)
        return strength @ opened / self.divisor()

    def learn(self, change: Tensor, consolidating: bool) -> None:
        """Add one step's change to w and, while consolidating, its effect to l."""
        self.early.add_(change)
        self.learning_ms.add_(self.step_ms)
        if consolidating:
            self.late.copy_(self.model.consolidated(self.late, 0, change)[0])
