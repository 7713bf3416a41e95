"""Turnover that goes on while time passes, rather than after trials."""

import torch
from torch import Tensor, nn

from ...network import Network
from ...network.guards.new_synapses import refuse_unclear_places
from ...network.guards.self_contacts import allowed_sources
from ...support.seeding import generator
from ..settings import TimedTurnoverConfig


class TurnoverInWaits(nn.Module):
    """`turnover(network)` moves a random share of the weak plastic synapses. It is due every `every_min`."""

    rounds: Tensor

    def __init__(self, config: TimedTurnoverConfig, new_weight: float, seed: int) -> None:
        super().__init__()
        self.config, self.new_weight, self.seed, self.every_min = config, new_weight, seed, config.every_min
        self.register_buffer("rounds", torch.tensor(0, device="cpu"))

    def forward(self, network: Network) -> int:
        rng, replaced = generator(self.seed, "timed turnover", int(self.rounds)), 0
        self.rounds += 1
        for synapses in network.plastic.values():
            refuse_unclear_places(network, synapses)
            chosen = torch.as_tensor(rng.random(len(synapses)) < self.config.share, device=network.device)
            pruned = chosen & (synapses.weight <= self.config.prune_at_weight)
            count, branches = int(pruned.sum()), network.populations[synapses.post].total_branches
            source = rng.integers(network.size_of(synapses.pre), size=count)
            branch = rng.integers(branches, size=count)
            source = allowed_sources(rng, network, synapses, source, branch)
            synapses.regrow(pruned, source, branch, self.new_weight, synapses.drawn_delays_ms(rng, count))
            replaced += count
        return replaced
