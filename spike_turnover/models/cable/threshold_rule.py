"""The plasticity rule with amplitude and duration thresholds."""

from typing import Any

import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ...equations import Clock, State
from ...equations.program import Traced
from ...equations.tracing import trace_function
from ...support.errors import InputError
from ...support.subclasses import has_forward_hooks, is_users
from ..calcium_thresholds import CalciumThresholds
from ..settings.thresholds import ThresholdRuleConfig
from . import loops


class ThresholdRule(nn.Module):
    """The rule `CalciumThresholds` on calcium traces of your own, in float64. Its buffer `weight` has the weights.

    Args:
        synapses: The number of synapses.
        config: The rule's constants. By default they are those of Dorman & Blackwell (2021).
        step_ms: The time from one calcium value to the next.

    Example:
        >>> rule = ThresholdRule(synapses=2)
        >>> calcium_micromolar = [[0.43, 1.0]] * 100
        >>> rule.run(calcium_micromolar)[-1].numpy().round(5)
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

    def _learned(self, state: State) -> dict[str, Any]:
        return loops.changed(state, CalciumThresholds(config=self.config).step(state, State(), Clock(0, self.step_ms)))

    def traced(self) -> Traced | None:
        """Its equations for a compiled loop, or None if it must step through `forward`."""
        if not loops.fits(self) or is_users(self, "forward") or has_forward_hooks(self):
            return None
        return trace_function(self._learned, *loops.RULE_VARIABLES, "calcium_um")

    @torch.no_grad()
    def forward(self, calcium_um: Tensor) -> Tensor:
        """Takes one time step.

        Args:
            calcium_um: Each synapse's calcium in µM, [synapses].

        Returns:
            A copy of the new weights, [synapses].
        """
        self._check_finite(calcium_um)
        before = {name: self.get_buffer(name).to(self.weight) for name in loops.RULE_VARIABLES}
        for name, values in self._learned(State(**before, calcium_um=calcium_um)).items():
            self.get_buffer(name).copy_(values)
        return self.weight.clone()

    def run(self, calcium_um: Tensor | ArrayLike) -> Tensor:
        """Takes a time step for each row of calcium. A later call goes on from there.

        Args:
            calcium_um: The calcium in µM, [steps, synapses].

        Returns:
            The weights after each step, [steps, synapses].
        """
        traces = torch.as_tensor(calcium_um, dtype=self.weight.dtype, device=self.weight.device).detach()
        if traces.shape[1:] != self.weight.shape:
            raise InputError(
                f"The calcium traces have shape {list(traces.shape)}. Give [steps, {len(self.weight)}]: "
                "a row for each step, and a column for each synapse."
            )
        self._check_finite(traces)
        if traced := self.traced():
            return loops.run_rule(traced, dict(self.named_buffers()), traces)
        weights = torch.empty_like(traces)
        for step, row in enumerate(traces):
            weights[step] = self(row)
        return weights

    @staticmethod
    def _check_finite(calcium_um: Tensor) -> None:
        if not (finite := calcium_um.isfinite()).all():
            place = (~finite).nonzero()[0].tolist()
            raise InputError(f"The calcium at index {place} is not a finite number. Interpolate over the gap.")
