"""Pruning weak synapses and growing new ones."""

import numpy as np
import torch
from torch import Tensor, nn

from ...network import Network
from ...network.guards.new_synapses import refuse_unclear_places
from ...network.guards.self_contacts import allowed_sources
from ...support.seeding import generator
from ..settings import TurnoverConfig


class Turnover(nn.Module):
    """Every so many trials, moves each weak plastic synapse to a random source and branch.

    Turnover ends for good after a round that finds few weak synapses.

    Args:
        config: When it acts and what counts as weak, such as `load_config().turnover`.
        classes: The number of classes. In the mode "constrained", a synapse stays within its class's block of cells.
        seed: Fixes where the synapses regrow.
    """

    ended: Tensor

    def __init__(self, config: TurnoverConfig, classes: int, seed: int) -> None:
        super().__init__()
        self.config, self.classes, self.seed = config, classes, seed
        self.every_trials = config.every_trials
        self.register_buffer("ended", torch.tensor(False, device="cpu"))

    def forward(self, network: Network, trials_done: int) -> int | None:
        """Runs a round of turnover, if one is due.

        Args:
            network: The network, whose plastic synapses it changes.
            trials_done: The number of training trials so far.

        Returns:
            How many synapses it replaced, or None if no round was due.
        """
        config = self.config
        if config.mode == "none" or trials_done % self.every_trials or self.ended:
            return None
        # Drawn on the host, so that a seed regrows the same synapses on every device.
        rng = generator(self.seed, "turnover", trials_done)
        groups = self.classes if config.mode == "constrained" else 1
        pruned_by_group = np.zeros(groups, np.int64)
        for synapses in network.plastic.values():
            refuse_unclear_places(network, synapses)
            pruned = np.flatnonzero(synapses._column("weight") <= config.prune_at_weight)
            group_branches = network.populations[synapses.post].total_branches // groups
            group = synapses._column("branch")[pruned] // group_branches
            pruned_by_group += np.bincount(group, minlength=groups)
            branch = group * group_branches + rng.integers(group_branches, size=len(group))
            source = rng.integers(network.size_of(synapses.pre), size=len(group))
            synapses.regrow(
                pruned,
                source=allowed_sources(rng, network, synapses, source, branch),
                branch=branch,
                weight=rng.uniform(config.new_weight_min, config.new_weight_max, len(group)),
                delay_ms=synapses.drawn_delays_ms(rng, len(group)),
            )
        if pruned_by_group.min() <= config.end_at_pruned:
            self.ended.fill_(True)
        return int(pruned_by_group.sum())
