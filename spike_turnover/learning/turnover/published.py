"""The turnover of the published networks."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...network import Network, Synapses
from ..settings import TurnoverConfig
from .base import Round
from .replacing import SynapseTurnover
from .rounds import TrialRounds


class PublishedTurnover(SynapseTurnover):
    """A weight that equals the limit is weak too. The branches lie in equal groups, which no synapse leaves."""

    groups: int = 1

    def _projections(self, network: Network) -> dict[str, Synapses]:
        return network.plastic

    def _are_weak(self, weight: Any, limit: float) -> Any:
        return weight <= limit

    def _group_size(self, network: Network, synapses: Synapses) -> int:
        return network.populations[synapses.post].total_branches // self.groups

    def _new_branches(self, now: Round, synapses: Synapses, pruned: np.ndarray) -> np.ndarray:
        size = self._group_size(now.network, synapses)
        return synapses._column("branch", pruned) // size * size + now.rng.integers(size, size=len(pruned))

    def _fewest_weak(self, now: Round) -> int:
        """The number of weak synapses in the group that has the fewest."""
        counts = np.zeros(self.groups, np.int64)
        for name, synapses in self._projections(now.network).items():
            branch = synapses._column("branch", self._pruned(now, name, synapses))
            counts += np.bincount(branch // self._group_size(now.network, synapses), minlength=self.groups)
        return int(counts.min())


class Turnover(TrialRounds):
    """Every so many trials, moves each weak plastic synapse to a random source and branch.

    Turnover ends for good after a round that finds few weak synapses.

    Args:
        config: When it acts and what counts as weak, such as `load_config().turnover`.
        classes: The number of classes. In the mode "constrained", a synapse stays within its class's block of cells.
        seed: Fixes where the synapses regrow.
    """

    ended: Tensor

    def __init__(self, config: TurnoverConfig, classes: int, seed: int) -> None:
        super().__init__(config.every_trials, seed)
        self.config, self.classes = config, classes
        self.register_buffer("ended", torch.tensor(False, device="cpu"))

    def _act(self, now: Round) -> int | None:
        config = self.config
        if config.mode == "none" or self.ended:
            return None
        rule = PublishedTurnover(
            weight_below=config.prune_at_weight,
            new_weight=(config.new_weight_min, config.new_weight_max),
            groups=self.classes if config.mode == "constrained" else 1,
        )
        is_last = rule._fewest_weak(now) <= config.end_at_pruned
        replaced = rule._act(now)
        self.ended.fill_(is_last)
        return replaced
