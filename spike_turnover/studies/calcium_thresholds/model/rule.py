"""The plasticity rule with amplitude and duration thresholds."""

import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ....support.errors import InputError
from ..config import ThresholdRuleConfig
from . import fused
from .trains import in_steps


class ThresholdRule(nn.Module):
    """A weight changes once its calcium has stayed long enough in one of two exclusive zones.

    >>> rule = ThresholdRule(synapses=2)
    >>> calcium_um = [[0.43, 1.0]] * 100
    >>> rule.run(calcium_um)[-1].numpy().round(5)
    array([0.92488, 1.02481])
    """

    weight: Tensor
    ltp_steps: Tensor
    ltd_steps: Tensor

    def __init__(self, synapses: int, config: ThresholdRuleConfig | None = None, step_ms: float = 1) -> None:
        super().__init__()
        self.config, self.step_ms = config or ThresholdRuleConfig(), step_ms
        self.config.check_step(step_ms)
        self.register_buffer("weight", torch.full((synapses,), self.config.initial_weight, dtype=torch.float64))
        self.register_buffer("ltp_steps", torch.zeros(synapses, dtype=torch.int64))
        self.register_buffer("ltd_steps", torch.zeros(synapses, dtype=torch.int64))

    @property
    def waits(self) -> tuple[int, int]:
        """The steps that pass in the LTP zone, and in the LTD zone, with no change."""
        durations_ms = self.config.ltp_duration_ms, self.config.ltd_duration_ms
        ltp, ltd = (int(in_steps(duration_ms, self.step_ms)) for duration_ms in durations_ms)
        return ltp, ltd

    @torch.no_grad()
    def forward(self, calcium_um: Tensor) -> Tensor:
        """One step, which returns the new weights.

        LTP: w += dt·min(cap, γP(Ca − θP))·√(1 − w/w_max).  LTD: w −= dt·min(cap, γD(Ca − θD))·√(w/w_max).
        """
        self._check_finite(calcium_um)
        config, (ltp_wait, ltd_wait) = self.config, self.waits
        high = calcium_um >= config.ltp_threshold_um
        self.ltp_steps.add_(1).mul_(high)
        self.ltd_steps.add_(1).mul_(~high & (calcium_um >= config.ltd_threshold_um))
        rise = (config.ltp_gain_per_um_s * (calcium_um - config.ltp_threshold_um)).clamp(max=config.max_rate_per_s)
        fall = (config.ltd_gain_per_um_s * (calcium_um - config.ltd_threshold_um)).clamp(max=config.max_rate_per_s)
        share = (self.weight / config.weight_max).clamp(0, 1)
        rate_per_s = torch.where(self.ltp_steps > ltp_wait, rise * (1 - share).sqrt(), 0)
        rate_per_s -= torch.where(self.ltd_steps > ltd_wait, fall * share.sqrt(), 0)
        return self.weight.add_(self.step_ms / 1000 * rate_per_s).clamp_(0, config.weight_max).clone()

    def run(self, calcium_um: Tensor | ArrayLike) -> Tensor:
        """The weights after each step of calcium traces, both [steps, synapses]. A later call goes on from there."""
        traces = torch.as_tensor(calcium_um, dtype=self.weight.dtype, device=self.weight.device).detach()
        if traces.shape[1:] != self.weight.shape:
            raise InputError(
                f"The calcium traces have shape {list(traces.shape)}. Give [steps, {len(self.weight)}]: "
                "a row for each step, and a column for each synapse."
            )
        self._check_finite(traces)
        if fused.can_run(self, ThresholdRule):
            return fused.run_rule(self, traces)
        weights = torch.empty_like(traces)
        for step, row in enumerate(traces):
            weights[step] = self(row)
        return weights

    @staticmethod
    def _check_finite(calcium_um: Tensor) -> None:
        if not (finite := calcium_um.isfinite()).all():
            place = (~finite).nonzero()[0].tolist()
            raise InputError(f"The calcium at index {place} is not a finite number. Interpolate over the gap.")
