"""Tracing a part anew, with its trained settings as inputs in place of constants."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from torch import Tensor

from ...engines.batched.part import Trained
from ...engines.batched.surrogate import SETTING, Surrogate, comparisons_in, thresholds_in
from ...engines.description import Description, Part
from ...equations import Clock
from ...equations.gradients import Surrogates, moved_by
from ...equations.graph import ZERO, Value, walk
from ...equations.precision import REMAINDER
from ...equations.program import Equations
from ...equations.shapes import fitted
from ...equations.symbols import Symbol
from ...equations.tracing import BadModel, call
from ...equations.vocabulary import OPERATIONS
from ...models.kinds import BRANCH_INPUTS, SOMA_INPUTS
from ...models.tracing import trace_cell, trace_coupling, trace_receptor, trace_synapse
from ...network import Network
from ...support.errors import InputError
from .settings import Setting, value_at, with_value

# These decide how a model is stepped, and what variables it has. They need the settings' present numbers.
_ON_NUMBERS = ("rest", "lasting", "arrival_lag_ms", "_substeps", "_longest_step_ms")


class _Tuned(Value):
    """A trained setting, or what follows from settings alone. A model may decide on it, as in `if self.noise_mv:`."""

    __slots__ = ("number",)

    def at(self, number: Any) -> "_Tuned":
        self.number = number
        return self

    def apply(self, operation: str, *operands: Any) -> Any:
        result = super().apply(operation, *operands)
        if type(result) is not Value or any(isinstance(x, Symbol) and not isinstance(x, _Tuned) for x in operands):
            return result
        with np.errstate(all="ignore"):
            number = OPERATIONS[operation](*(np.asarray(getattr(x, "number", x)) for x in operands))
        return _Tuned(result.operation, result.operands, result.label, result.is_flag).at(number)

    def __bool__(self) -> bool:  # type: ignore[override]
        return bool(self.number)

    def __array_function__(self, function: Any, *_: Any) -> Any:
        return function(self.number) if function in (np.any, np.all, np.ndim) else self.__float__()


class Tracer:
    """Gives the same equations for as long as only the trained settings change, so that nothing is compiled anew."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, bool], Trained] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has traced nothing yet."""
        return Tracer, ()

    def __call__(
        self,
        network: Network,
        description: Description,
        settings: Mapping[str, Setting],
        values: Mapping[str, Tensor],
        surrogates: Mapping[str, Surrogate],
    ) -> dict[str, Trained]:
        """By the key of each part that has trained settings."""
        found = {}
        for part in description.parts():
            if own := {key: each for key, each in settings.items() if each.part == part.key}:
                found[part.key] = self._trained(network, part, own, values, surrogates[part.key] is not None)
        return found

    def _trained(
        self,
        network: Network,
        part: Part,
        settings: Mapping[str, Setting],
        values: Mapping[str, Tensor],
        has_surrogate: bool,
    ) -> Trained:
        first = next(iter(settings.values()))
        held, are_several = getattr(first.owner, first.role), first.role == "plasticity"
        plain = held if are_several else fitted(held, part.shape, "cells")
        inputs, open_ended = {}, plain
        for key, setting in settings.items():
            number = value_at(plain, setting.path)
            inputs[SETTING + key] = values[key].reshape(np.shape(number))
            leaf = _Tuned("input", label=SETTING + key).at(number)
            open_ended = with_value(open_ended, setting.path, leaf, is_checked=False)
        try:
            new = _traced(network, part, *(x if are_several else (x,) for x in (plain, open_ended)))
        except BadModel as error:
            for key in settings if len(settings) > 1 else ():  # to find the one
                Tracer()._trained(network, part, {key: settings[key]}, values, has_surrogate)
            raise InputError(f"{' with '.join(settings)} cannot be trained. As a variable, {error}") from None
        last = self._last.get((part.key, has_surrogate))
        if last is None:  # later on, a model may leave a setting out while it is 0
            _require_slopes(new, settings, has_surrogate)
        if last is None or not all(x is y or (x and x.same_as(y)) for x, y in zip(new, last[:3], strict=True)):
            last = self._last[part.key, has_surrogate] = Trained(*new, {})
        return last._replace(settings=inputs)


def _require_slopes(traced: tuple[Equations | None, ...], settings: Mapping[str, Setting], has_surrogate: bool) -> None:
    outputs = [(name, value) for each in traced if each for name, value in each.outputs.items()]
    roots, spiked = [value for _, value in outputs], dict(outputs).get("spiked")
    comparisons = thresholds_in(roots, {}, None) if spiked is None else comparisons_in(spiked)
    surrogates = Surrogates(dict.fromkeys(comparisons if has_surrogate else (), ZERO), set(walk(roots)))
    for key in settings:
        if moved_by({SETTING + key}, roots, surrogates).isdisjoint(roots):
            raise InputError(
                f"No gradient reaches '{key}'. Its model does not use it in this network, or only in a condition "
                "that has no surrogate slope. Leave it out of `train`."
            )


def _traced(
    network: Network, part: Part, plain: tuple[Any, ...], open_ended: tuple[Any, ...]
) -> tuple[Equations, Equations | None, Equations]:
    """The part's equations, its coupling, and the starting values that are trained."""
    clock, (owner, _, role) = Clock(0, network.step_ms), part.key.partition(".")
    at_rest = {name: x for model in open_ended for name, x in vars(call(model.rest, clock=clock)).items()}
    rest = Equations.of({f"state.{name}": x for name, x in at_rest.items() if isinstance(x, Value)}, {})
    models = tuple(model.model_copy() for model in open_ended)
    for model, with_numbers in zip(models, plain, strict=True):
        vars(model).update({name: getattr(with_numbers, name) for name in _ON_NUMBERS if hasattr(model, name)})
    slow = [name.removesuffix(REMAINDER) for name in part.equations.initial if name.endswith(REMAINDER)]
    if role in ("soma", "branch"):
        fed = [name.removeprefix("given.") for name in part.equations.inputs if name.startswith("given.")]
        usual = {*SOMA_INPUTS, *BRANCH_INPUTS}
        named, in_tree = [name for name in fed if name not in usual], network.populations[owner].tree is not None
        return trace_cell(models[0], clock, usual - set(fed), named, in_tree, slow), None, rest
    synapses = network.projections[owner]
    if role == "receptor":
        is_conductance = "conductance_ns" in part.equations.outputs
        return trace_receptor(models[0], clock, network._rest_mv(synapses), is_conductance, slow), None, rest
    models = synapses._after_calcium(models)
    return trace_synapse(models, clock, None, slow), trace_coupling(models, clock, network.site_of(synapses)), rest
