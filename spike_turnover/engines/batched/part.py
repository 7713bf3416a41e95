"""The somas, branches, receptors or synapses of one owner, through one run of a batch."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...equations import where
from ...equations.gradients import ORDERINGS, Surrogates, moved_by
from ...equations.graph import ZERO, Value, as_number, inputs_of, variable, walk
from ...equations.program import Equations
from ...equations.varying import as_tensor
from ..describing.describer import derived
from ..live.noise import drawn
from .formula import Formula
from .surrogate import SETTING, Surrogate, comparisons_in, slope_of_function, thresholds_in, usual_slope

FAULT = "_fault"
"""A variable that is 0, until another is not finite. From then on it has the number of the step after that."""
NOTHING = dict[str, Tensor]().__getitem__
"""What is given to a formula that has no inputs from outside."""


class Trained(NamedTuple):
    """A part whose equations take some settings as inputs."""

    equations: Equations
    coupling: Equations | None
    rest: Equations
    """The starting values that follow from those settings."""
    settings: Mapping[str, Tensor]
    """By the name of the input. Each broadcasts to the part's shape."""


class Batch(NamedTuple):
    """What all parts of a run share."""

    like: Tensor
    """Has a number for each trial, with the run's type and device."""
    surrogates: Mapping[str, Surrogate]
    """By the key of the part. One that is not in it has none."""
    noise_seeds: Tensor | None
    trained: Mapping[str, Trained]
    """By the key of the part."""
    recorded: Collection[str]


def with_fault(outputs: dict[str, Value], checked: Collection[Value]) -> dict[str, Value]:
    """Adds the next value of `FAULT`. A reset may hide a fault, so the end of a run would be too late to look."""
    before = variable(f"state.{FAULT}")
    is_finite = sum((x * 0 for x in checked), ZERO) == 0
    return outputs | {f"state.{FAULT}": where(is_finite | (before > 0), before, variable("step") + 1)}


class Part:
    """Holds the variables, and runs formulas on them. An output "state.x" of a formula is the next value of x."""

    def __init__(
        self, key: str, shape: tuple[int, ...], equations: Equations, batch: Batch, threshold_mv: Any = None
    ) -> None:
        self.key, self._batch, self._threshold_mv = key, batch, threshold_mv
        self._surrogate = batch.surrogates.get(key)
        self.trained = trained = batch.trained.get(key)
        self.equations = trained.equations if trained else equations
        self.zeros = batch.like.new_zeros(len(batch.like), *shape)
        self.fixed = {name: self.spread(x) for name, x in (trained.settings if trained else {}).items()}
        """The inputs that stay the same through the run."""
        self._arrays: dict[int, Tensor] = {}
        self._rest = {f"state.{name}": self.spread(x) for name, x in equations.initial.items()}
        self._rest[f"state.{FAULT}"] = self.zeros
        self.state = dict(self._rest)
        if trained and trained.rest.outputs:
            self.formula("rest", dict, trained.rest)(NOTHING, 0)
            self._rest = dict(self.state)

    def spread(self, values: Any) -> Tensor:
        """A number, an array or a tensor, with a value for each trial and member."""
        if isinstance(values, np.ndarray):
            values = as_tensor(values, self.zeros.dtype, self.zeros.device)
        if not isinstance(values, Tensor):
            return torch.full_like(self.zeros, values)
        return values if values.shape == self.zeros.shape else values.expand_as(self.zeros).contiguous()

    def go_on_from(self, variables: Mapping[str, Tensor], survivors: tuple[np.ndarray, np.ndarray] | None) -> None:
        """New synapses stay at rest."""
        for name in self.state.keys() & variables.keys():
            if survivors is None:
                self.state[name] = variables[name]
            else:
                self.state[name] = self.state[name].clone()
                self.state[name][:, survivors[0]] = variables[name][:, survivors[1]]

    def recorded(self) -> tuple[str, ...]:
        """The names of its variables that the run records."""
        return tuple(name for name in self.equations.initial if f"{self.key}.{name}" in self._batch.recorded)

    def formula(
        self, purpose: Hashable, choose: Callable[[dict[str, Value]], dict[str, Value]], of: Equations | None = None
    ) -> Callable[[Callable[[str], Tensor], int], dict[str, Tensor]]:
        """A function of the step, and of what gives the inputs from outside. It moves the variables on.

        `choose` makes its outputs from those of the equations. It is called only once for each `purpose`.
        """
        equations, has_surrogate = of or self.equations, self._surrogate is not None
        at_rest = tuple(self.trained.rest.outputs) if self.trained else ()

        def make() -> Formula:
            outputs = choose(equations.outputs)
            return _formula_of(outputs, equations, self.equations, at_rest, has_surrogate, self._threshold_mv)

        formula = derived(equations, ("formula", purpose, has_surrogate), make)
        slope_of = self._slopes(formula, equations)

        def run(given: Callable[[str], Tensor], step: int) -> dict[str, Tensor]:
            inputs = [self._input(name, self.state, equations, given, step) for name in formula.values.inputs]
            results = formula(inputs, step, self.zeros, slope_of)
            self.state |= {name: x for name, x in results.items() if name in self.state}
            return results

        return run

    def _input(
        self, name: str, state: Mapping[str, Tensor], equations: Equations, given: Callable[[str], Any], step: int
    ) -> Tensor:
        if name in state:
            return state[name]
        if name in self.fixed:
            return self.fixed[name]
        if (array := equations.each.get(name)) is not None:
            if id(array) not in self._arrays:
                self._arrays[id(array)] = self.spread(array)
            return self._arrays[id(array)]
        if name.startswith("draw.") and step >= 0:
            assert self._batch.noise_seeds is not None
            numbers = drawn(self.key, name, self._batch.noise_seeds, step, math.prod(self.zeros.shape[1:]))
            return numbers.to(self.zeros.dtype).reshape(self.zeros.shape)
        return self.spread(given(name))

    def _slopes(self, formula: Formula, equations: Equations) -> Callable[[str, Tensor], Tensor]:
        """The usual slope's width is the mean margin at rest, so that it suits a model in any units."""
        surrogate = self._surrogate
        if callable(surrogate):
            return lambda _, margin: slope_of_function(surrogate, margin)
        if surrogate is None or not torch.is_grad_enabled() or not formula.margins.outputs:
            return lambda _, margin: torch.zeros_like(margin)
        with torch.no_grad():
            inputs = [self._input(x, self._rest, equations, lambda _: self.zeros, -1) for x in formula.margins.inputs]
            sizes = [margin.abs().nanmean() for margin in formula.margins(inputs, 0, self.zeros)]
        widths = [self.spread(torch.where((size > 0) & size.isfinite(), size, 1)) for size in sizes]
        by_name, steepness = dict(zip(formula.margins.outputs, widths, strict=True)), self.spread(surrogate)
        return lambda name, margin: usual_slope(margin, by_name[name], steepness)


def _formula_of(
    outputs: dict[str, Value],
    equations: Equations,
    of_part: Equations,
    trained_at_rest: Collection[str],
    has_surrogate: bool,
    threshold_mv: Any,
) -> Formula:
    every_input = inputs_of(*outputs.values(), *of_part.outputs.values())
    outside = {name for name in every_input if name.startswith(("given.", "site.", SETTING, "state.weight"))}
    live_with = cache(partial(_live_inputs, of_part, frozenset({*outside, *trained_at_rest})))
    comparisons, choices = [], []
    if has_surrogate and "spiked" in equations.outputs:
        comparisons, choices = comparisons_in(equations.outputs["spiked"]), [outputs.get("spikes", ZERO)]
    elif has_surrogate:
        every_node = walk(equations.outputs.values())
        comparisons = thresholds_in(equations.outputs.values(), equations.each, threshold_mv)
        if "next.voltage_mv" in equations.outputs and "state.voltage_mv" not in live_with(tuple(comparisons)):
            comparisons = [node for node in every_node if node.operation in ORDERINGS]  # a branch that only spikes
        choices = [node for node in every_node if node.operation == "where"]
    live = live_with(() if "spiked" in equations.outputs else tuple(comparisons))
    moved = moved_by(live, outputs.values(), Surrogates(dict.fromkeys(comparisons, ZERO), set(choices)))
    numbers = {name: as_number(value) for name, value in outputs.items()}
    return Formula(numbers, live, [each for each in comparisons if each in moved], set(choices))


def _live_inputs(equations: Equations, outside: frozenset[str], comparisons: tuple[Value, ...]) -> set[str]:
    """Those from outside, and the variables that they move. A counter of steps is none, so it costs no gradient."""
    roots, live = equations.outputs.values(), set(outside)
    surrogates = Surrogates(dict.fromkeys(comparisons, ZERO), set(walk(roots)))
    while True:
        moved = moved_by(live, roots, surrogates)
        more = {f"state.{name.partition('.')[2]}" for name, value in equations.outputs.items() if value in moved}
        if more <= live:
            return live
        live |= more
