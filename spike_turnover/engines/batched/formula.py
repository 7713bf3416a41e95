"""Some of a model's traced equations as one operation of autograd.

Only its inputs are kept for the backward pass, which works out all else anew. So a step takes the same memory however
long its equations are.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ...equations.gradients import Surrogates, gradients, moved_by
from ...equations.graph import Value, variable
from .elementwise import Elementwise

SpikeFunction = Callable[[Tensor], Tensor]
"""From the margin by which a threshold is passed to the spike, with a gradient of its own, as in snnTorch."""


class Formula:
    """Gradients pass to the inputs that are `live`. Each surrogate slope is the input "slope.k", for comparison k."""

    def __init__(
        self,
        outputs: Mapping[str, Value],
        live: Collection[str],
        comparisons: Sequence[Value] = (),
        choices: Collection[Value] = (),
    ) -> None:
        self._outputs, self._live, self._comparisons = outputs, live, comparisons
        self._surrogates = Surrogates({x: variable(f"slope.{k}") for k, x in enumerate(comparisons)}, choices)
        self.values = Elementwise(outputs)
        moved = moved_by(live, outputs.values(), self._surrogates)
        self.has_slope = [value in moved for value in outputs.values()]

    @cached_property
    def margins(self) -> Elementwise:
        return Elementwise({f"slope.{k}": x.operands[0] - x.operands[1] for k, x in enumerate(self._comparisons)})

    @cached_property
    def gradients(self) -> Elementwise:
        seeds = [(value, variable(f"seed.{name}")) for name, value in self._outputs.items()]
        return Elementwise(gradients(seeds, self._live, self._surrogates))

    def __call__(
        self, inputs: Sequence[Tensor], step: int, like: Tensor, slope_of: Callable[[str, Tensor], Tensor]
    ) -> dict[str, Tensor]:
        """As `Elementwise`. `slope_of` gives a surrogate slope, from its name and its comparison's margin."""
        if torch.is_grad_enabled() and any(self.has_slope):
            results = _Operation.apply((self, step, like, slope_of), *inputs)
        else:
            results = self.values([x.detach() for x in inputs] if torch.is_grad_enabled() else inputs, step, like)
        return dict(zip(self._outputs, results, strict=True))


class _Operation(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, call: tuple[Any, ...], *inputs: Tensor) -> tuple[Tensor, ...]:
        formula, step, like, _ = context.call = call
        results = formula.values(inputs, step, like)
        context.save_for_backward(*inputs)
        context.mark_non_differentiable(*(x for x, has in zip(results, formula.has_slope, strict=True) if not has))
        context.set_materialize_grads(False)
        return tuple(results)

    @staticmethod
    @once_differentiable
    def backward(context: Any, *seeds: Tensor | None) -> tuple[Tensor | None, ...]:
        formula, step, zeros, slope_of = context.call
        values, margins, backward = formula.values, formula.margins, formula.gradients
        known = dict(zip(values.inputs, context.saved_tensors, strict=True))
        known |= {f"seed.{name}": zeros if x is None else x for name, x in zip(values.outputs, seeds, strict=True)}
        if margins.outputs:
            found = margins([known[name] for name in margins.inputs], step, zeros)
            known |= {name: slope_of(name, margin) for name, margin in zip(margins.outputs, found, strict=True)}
        results = backward([known[name] for name in backward.inputs], step, zeros)
        by_name = dict(zip(backward.outputs, results, strict=True))
        return None, *(by_name.get(name) for name in values.inputs)
