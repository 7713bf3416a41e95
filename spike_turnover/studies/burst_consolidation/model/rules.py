"""Rules for the early weight.

`rule(weight, pre, post, bursting)` takes one step's spikes, and returns the change of `weight` [outputs, inputs].
"""

import torch
from torch import Tensor, nn

from ..config import BistableConfig, CalciumRuleConfig, SoftBoundConfig, SpikeTimingConfig


class CalciumRule(nn.Module):
    """Synaptic calcium. Its jumps add up and decay alike, so it is an input's part plus an output's part."""

    pre_trace: Tensor
    post_trace: Tensor
    in_transit: Tensor
    next_row: Tensor

    def __init__(self, config: CalciumRuleConfig, inputs: int, outputs: int, step_ms: float) -> None:
        super().__init__()
        self.config, self.step_ms = config, step_ms
        self.register_buffer("pre_trace", torch.zeros(inputs, dtype=torch.float64))
        self.register_buffer("post_trace", torch.zeros(outputs, dtype=torch.float64))
        # A ring with a row for each step of the delay.
        delay_steps = max(round(config.delay_ms / step_ms), 1)
        self.register_buffer("in_transit", torch.zeros(delay_steps, inputs, dtype=torch.bool))
        self.register_buffer("next_row", torch.tensor(0))

    def forward(self, weight: Tensor, pre: Tensor, post: Tensor, bursting: bool = False) -> Tensor:
        config, row = self.config, int(self.next_row)
        kept = 1 - self.step_ms / config.tau_ms
        self.pre_trace.mul_(kept).add_(self.in_transit[row], alpha=config.pre_jump)
        self.post_trace.mul_(kept).add_(post, alpha=config.post_jump)
        self.in_transit[row] = pre
        self.next_row.fill_((row + 1) % len(self.in_transit))
        calcium = self.post_trace[:, None] + self.pre_trace
        high, raised = calcium >= config.potentiation_threshold, calcium >= config.depression_threshold
        return self.drift(weight, high, raised, bursting) * (self.step_ms / config.weight_tau_ms)

    def drift(self, weight: Tensor, high: Tensor, raised: Tensor, bursting: bool) -> Tensor:
        """τ_w·dw/dt, given where calcium reaches θ_p (`high`) and θ_d (`raised`)."""
        raise NotImplementedError


class SoftBoundCalcium(CalciumRule):
    """Graupner, Wallisch & Ostojic (2016): τ_w·dw/dt = (Ω − w)(γ_p + γ_d) from θ_p up, and −γ_d·w from θ_d to θ_p."""

    config: SoftBoundConfig

    def target(self, bursting: bool) -> float:
        """Ω."""
        config = self.config
        if bursting and config.burst_target is not None:
            return config.burst_target
        return config.potentiation_rate / (config.potentiation_rate + config.depression_rate)

    def drift(self, weight: Tensor, high: Tensor, raised: Tensor, bursting: bool) -> Tensor:
        config = self.config
        to_target = (self.target(bursting) - weight) * (config.potentiation_rate + config.depression_rate)
        return torch.where(high, to_target, -config.depression_rate * weight * raised)


class BistableCalcium(CalciumRule):
    """Graupner & Brunel (2012), noiseless: τ_w·dw/dt = −w(1 − w)(w* − w) + kγ_p(1 − w)[c ≥ θ_p] − γ_d·w[c ≥ θ_d]."""

    config: BistableConfig

    def potentiation_rate(self, bursting: bool) -> float:
        """kγ_p."""
        return self.config.potentiation_rate * (self.config.burst_gain if bursting else self.config.tonic_gain)

    def drift(self, weight: Tensor, high: Tensor, raised: Tensor, bursting: bool) -> Tensor:
        return (
            -weight * (1 - weight) * (self.config.unstable_weight - weight)
            + self.potentiation_rate(bursting) * (1 - weight) * high
            - self.config.depression_rate * weight * raised
        )


class SpikeTiming(nn.Module):
    """Pair and triplet STDP: an input spike takes A·y·w, and an output spike adds x(B + B₃z)(1 − w)."""

    pre_trace: Tensor
    post_trace: Tensor
    triplet_trace: Tensor

    def __init__(self, config: SpikeTimingConfig, inputs: int, outputs: int, step_ms: float) -> None:
        super().__init__()
        self.config, self.step_ms = config, step_ms
        for name, cells in (("pre_trace", inputs), ("post_trace", outputs), ("triplet_trace", outputs)):
            self.register_buffer(name, torch.zeros(cells, dtype=torch.float64))

    def forward(self, weight: Tensor, pre: Tensor, post: Tensor, bursting: bool = False) -> Tensor:
        config = self.config
        x = self.pre_trace.mul_(1 - self.step_ms / config.pre_tau_ms)
        y = self.post_trace.mul_(1 - self.step_ms / config.post_tau_ms)
        z = self.triplet_trace.mul_(1 - self.step_ms / config.triplet_tau_ms)
        potentiation = post * (config.pair_potentiation + config.triplet_potentiation * z)
        change = potentiation[:, None] * x * (1 - weight) - config.depression * y[:, None] * pre * weight
        for trace, spikes in ((x, pre), (y, post), (z, post)):
            trace.add_(spikes)
        return change
