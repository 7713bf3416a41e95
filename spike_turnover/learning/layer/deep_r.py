"""Deep rewiring, a turnover for training by gradients."""

import math

import numpy as np
import torch
from torch import Tensor

from ...equations.model import Model
from ...support.settings.base import NonNegative
from ..turnover.replacing import SynapseTurnover

# A new weight is as good as 0, but it has a sign.
_NEW_SIZE, _PRUNED_BELOW = 1e-12, 1e-30


class DeepR(Model):
    """Deep rewiring, DEEP R (Bellec et al. 2018). Give it to `Layer.rewire` after each step of the optimizer.

    A synapse keeps its sign for life. With the optimizer's learning rate η, the size θ of its weight becomes::

        θ ← θ − η·α + √(2·η·T)·ν

    ν is drawn from the standard normal distribution. A synapse whose θ is no longer above 0 is pruned. A new one grows
    with θ = 0 at a random place that has none. Its sign is drawn, unless all of the projection's weights share theirs.
    If no free place is found, the old synapse stays, with its sign and θ = 0.

    Example:
        >>> with_noise = DeepR(shrinkage=0.01, temperature=1e-6)
    """

    shrinkage: NonNegative = 0.01
    """α, the pull of each weight toward 0. With Adam, a gradient that always points one way pulls with 1."""
    temperature: NonNegative = 0
    """T, the strength of the weights' random walk."""
    projection: str | None = None
    """The name of the projection that it acts on, or None for all whose weights are trained."""

    def _walk(self, weight: Tensor, signs: Tensor, rate: float, rng: np.random.Generator) -> SynapseTurnover:
        """Moves the weights, and sets those that have reached 0 to that. Gives the turnover that replaces those."""
        size = weight * signs - rate * self.shrinkage
        if self.temperature:
            size += math.sqrt(2 * rate * self.temperature) * weight.new_tensor(rng.standard_normal(len(weight)))
        weight.copy_(torch.where(size > 0, size * signs, 0))
        present = [sign * _NEW_SIZE for sign in (-1, 1) if (signs == sign).any()] or [_NEW_SIZE]
        return SynapseTurnover(weight_below=_PRUNED_BELOW, new_weight=(present[0], present[-1]), duplicates=False)


def keep_signs(weight: Tensor, signs: Tensor) -> None:
    """After a round. A weight of exactly 0 would take the sign of its next gradient."""
    weight.copy_(weight.where(weight != 0, signs * _NEW_SIZE))
