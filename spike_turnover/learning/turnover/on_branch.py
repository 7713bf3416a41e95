"""Turnover that keeps each synapse on its branch, and regrows it near the branch's strong inputs."""

import numpy as np
import torch
from torch import nn

from ...config import Config
from ...network import Network
from ...network.wiring import pixels_near
from ...support.seeding import generator

_PARTS = 2**16


class BranchTurnover(nn.Module):
    """`turnover(network, trials_done)` returns how many synapses it replaced, or None if no round was due."""

    def __init__(self, config: Config, projection: str, image_shape: tuple[int, ...]) -> None:
        super().__init__()
        self.config, self.projection, self.image_shape = config, projection, image_shape
        self.every_trials = config.turnover.every_trials

    def forward(self, network: Network, trials_done: int) -> int | None:
        turnover, rule = self.config.turnover, self.config.error_gated
        last_round = rule.turnover_share * self.config.stopping.max_trials
        if turnover.mode == "none" or trials_done % self.every_trials or trials_done > last_round:
            return None
        rng = generator(self.config.seed, "turnover", trials_done)
        synapses = network.projections[self.projection]
        pruned = synapses.weight.abs() <= turnover.prune_at_weight
        branch = synapses.branch[pruned]
        if rule.regrow_within_pixels is None:
            source = rng.integers(network.size_of(synapses.pre), size=len(branch))
        else:
            order = synapses.branch.argsort(stable=True)
            # Whole-number sums are exact, and so the same on every device. No synapse has a share of zero.
            shares = (synapses.weight[order].abs() * _PARTS).long() + 1
            edges = torch.cat([shares.new_zeros(1), shares.cumsum(0)])
            low, high = (edges[torch.searchsorted(synapses.branch[order], branch + k)] for k in (0, 1))
            fraction = torch.as_tensor(rng.integers(_PARTS, size=len(branch)), device=network.device)
            drawn = low + (high - low) * fraction // _PARTS
            siblings = synapses.source[order[torch.searchsorted(edges, drawn, right=True) - 1]].cpu().numpy()
            centres = np.stack(np.divmod(siblings, self.image_shape[1]), axis=1)
            source = pixels_near(rng, centres, rule.regrow_within_pixels, self.image_shape)
        synapses.regrow(
            pruned,
            source,
            branch,
            rng.uniform(turnover.new_weight_min, turnover.new_weight_max, len(branch)),
            synapses.drawn_delays_ms(rng, len(branch)),
        )
        return len(branch)
