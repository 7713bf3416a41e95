"""Turnover that keeps each synapse on its branch, and regrows it near the branch's strong inputs."""

import numpy as np
import torch
from torch import Tensor

from ...config import Config
from ...learning.turnover.base import Round
from ...learning.turnover.rounds import TrialRounds
from ...network import Synapses
from ...network.guards.self_contacts import allowed_sources
from ...network.wiring import inputs_near, pixels_near, with_signs

_PARTS = 2**16


class BranchTurnover(TrialRounds):
    _stage: range | None = None
    """The trials of the present stage, if the network has gone on learning."""

    def __init__(self, config: Config, projection: str, image_shape: tuple[int, ...]) -> None:
        super().__init__(config.turnover.every_trials, config.seed)
        self.config, self.projection, self.image_shape = config._without_folders(), projection, image_shape

    def _act(self, now: Round) -> int | None:
        turnover, rule, network, rng = self.config.turnover, self.config.error_gated, now.network, now.rng
        trials = self._stage or range(self.config.stopping.max_trials)
        last_round = trials.start + rule.turnover_share * len(trials)
        if turnover.mode == "none" or now.number * self.every_trials > last_round:
            return None
        synapses = network.projections[self.projection]
        pruned = synapses.weight.abs() <= turnover.prune_at_weight
        branch = synapses.branch[pruned]
        source = self._new_sources(rng, synapses, branch, network.size_of(synapses.pre) // self.config.inputs_per_pixel)
        weight = rng.uniform(turnover.new_weight_min, turnover.new_weight_max, len(branch))
        if self.config.inputs_per_pixel > 1:
            source = with_signs(source, weight, network.size_of(synapses.pre) // 2)
        source = allowed_sources(rng, network, synapses, source, branch.cpu())
        synapses.regrow(pruned, source, branch, weight, self._new_delays_ms(rng, synapses, len(branch)))
        return len(branch)

    def _new_sources(self, rng: np.random.Generator, synapses: Synapses, branch: Tensor, pixels: int) -> np.ndarray:
        rule, width = self.config.error_gated, self.image_shape[1]
        if rule.regrow_within_pixels is not None:
            centres = np.stack(np.divmod(_by_strength(synapses, rng, branch) % pixels, width), axis=1)
            return pixels_near(rng, centres, rule.regrow_within_pixels, self.image_shape)
        source = rng.integers(pixels, size=len(branch))
        if rule.sprouting_share:  # a feature is a row of inputs
            rows = _by_strength(synapses, rng, branch, anywhere=True) % pixels // width
            source = np.where(rng.random(len(branch)) < rule.sprouting_share, rows * width + source % width, source)
        return source

    def _new_delays_ms(self, rng: np.random.Generator, synapses: Synapses, count: int) -> np.ndarray | None:
        return synapses.drawn_delays_ms(rng, count)


class DelayTurnover(BranchTurnover):
    """Searches for patterns in time: a new synapse has a new delay too. `image_shape` is the inputs' layout."""

    def _new_sources(self, rng: np.random.Generator, synapses: Synapses, branch: Tensor, pixels: int) -> np.ndarray:
        rule, time, count = self.config.error_gated, self.config.time, len(branch)
        source = inputs_near(rng, _by_strength(synapses, rng, branch), rule.regrow_within_pixels, self.image_shape)
        if time.clock_inputs:
            ticks = pixels - 1 - rng.integers(time.clock_inputs, size=count)
            source = np.where(rng.random(count) < time.clock_share, ticks, source)
        sprouting = np.flatnonzero(rng.random(count) < rule.sprouting_share)
        source[sprouting] = _by_strength(synapses, rng, branch[sprouting], anywhere=True)
        return source

    def _new_delays_ms(self, rng: np.random.Generator, synapses: Synapses, count: int) -> np.ndarray:
        return rng.integers(self.config.time.delay_steps + 1, size=count) * self.config.step_ms


def _by_strength(synapses: Synapses, rng: np.random.Generator, branch: Tensor, anywhere: bool = False) -> np.ndarray:
    """For each branch, the source of a synapse drawn by its strength, from that branch or from all."""
    order = synapses.branch.argsort(stable=True)
    # Whole-number sums are exact, and so the same on every device. No synapse has a share of zero.
    shares = (synapses.weight[order].abs() * _PARTS).long() + 1
    edges = torch.cat([shares.new_zeros(1), shares.cumsum(0)])
    if anywhere:
        low, high = edges[0], edges[-1]
    else:
        sorted_branches = synapses.branch[order]
        low = edges[torch.searchsorted(sorted_branches, branch)]
        high = edges[torch.searchsorted(sorted_branches, branch + 1)]
    fraction = torch.as_tensor(rng.integers(_PARTS, size=len(branch)), device=branch.device)
    drawn = low + (high - low) * fraction // _PARTS
    return synapses.source[order[torch.searchsorted(edges, drawn, right=True) - 1]].cpu().numpy()
