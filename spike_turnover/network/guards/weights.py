"""Refusing a weight that would open a negative conductance, or that its own rule would clip at the first spike."""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...support.errors import InputError
from .effects import negative_conductance_signs, transmitted_sign

# A weight that was clipped in float32 may lie this share beyond its bound.
_ROUNDOFF = 1e-6


class Bounds(NamedTuple):
    variable: str
    lowest: Any
    """One number, or one for each synapse. So is `highest`."""
    highest: Any
    model: Any

    def are_broken_by(self, values: Any) -> Any:
        lowest, highest = self.lowest - _ROUNDOFF * abs(self.lowest), self.highest + _ROUNDOFF * abs(self.highest)
        return (values < lowest) | (values > highest)

    def require(self, values: np.ndarray, owner: str, given_at: str) -> None:
        if len(outside := np.flatnonzero(self.are_broken_by(values))):
            value, lowest, highest = (x[outside[0]] for x in np.broadcast_arrays(values, self.lowest, self.highest))
            remedy = " For inhibition, keep it positive, with a negative gain_mv or an inhibitory receptor."
            raise InputError(
                f"{owner} has the {self.variable} {value:g}, and {type(self.model).__name__} keeps that from "
                f"{lowest:g} to {highest:g}. Give one within those bounds, or change the bounds."
                f"{remedy if value < 0 <= lowest else ''}{given_at}"
            )

    @property
    def vary(self) -> bool:
        return isinstance(self.lowest, np.ndarray) or isinstance(self.highest, np.ndarray)


def _bounds_of(synapses: Any) -> Iterator[Bounds]:
    for model in synapses.plasticity:
        for variable, (lowest, highest) in vars(model.lasting_bounds()).items():
            if variable not in ("weight", *synapses.lasting):
                raise InputError(f"{type(model).__name__} has bounds for '{variable}', which does not last. Drop them.")
            yield Bounds(variable, lowest, highest, model)


def check_weights(network: Any, name: str, synapses: Any, weight_range: tuple[float, float]) -> None:
    if synapses._goes_on_as_stored:
        return
    owner = f"Projection '{name}'"
    _require_conductance(network, synapses, f"{owner} has the weight", *weight_range)
    for bounds in _bounds_of(synapses):
        if bounds.variable == "weight" and synapses.receptor:
            what = f"In projection '{name}', {type(bounds.model).__name__} lets a weight reach"
            reached = np.min(bounds.lowest, initial=0), np.max(bounds.highest, initial=0)
            _require_conductance(network, synapses, what, *reached)
        found = weight_range if bounds.variable == "weight" else synapses._buffers.extremes(bounds.variable)
        if bounds.vary or any(map(bounds.are_broken_by, found)):
            bounds.require(synapses._column(bounds.variable), owner, synapses._given_at)


def check_new_weights(network: Any, synapses: Any, weights: np.ndarray) -> None:
    """Bounds that differ between synapses are left to `check_weights`. So is the receptor, if `network` is None."""
    if synapses._goes_on_as_stored or not weights.size:
        return
    if network is not None:
        _require_conductance(network, synapses, "A new synapse has the weight", weights.min(), weights.max())
    for bounds in _bounds_of(synapses):
        if bounds.variable == "weight" and not bounds.vary:
            bounds.require(weights, "A new synapse", synapses._given_at)


def allowed_weights(network: Any, synapses: Any) -> tuple[Any, Any] | None:
    """The lowest and the highest that `check_weights` takes, or None if it takes any."""
    wrong_signs = negative_conductance_signs(network, synapses)
    limits = [(x.lowest, x.highest) for x in _bounds_of(synapses) if x.variable == "weight"]
    for sign, others in ((-1, (0, np.inf)), (1, (-np.inf, 0))):
        limits += [others] if wrong_signs and transmitted_sign(synapses, sign) in wrong_signs else []
    lowest, highest = [pair[0] for pair in limits], [pair[1] for pair in limits]
    return (reduce(np.maximum, lowest), reduce(np.minimum, highest)) if limits else None


def check_background(network: Any, projection: str, weight: float) -> None:
    synapses = network.projections[projection]
    if np.sign(weight) in negative_conductance_signs(network, synapses):
        raise _negative_conductance(synapses, f"The background through '{projection}' has the weight", weight)


def _require_conductance(network: Any, synapses: Any, what: str, lowest: float, highest: float) -> None:
    if wrong_signs := negative_conductance_signs(network, synapses):
        for sign, weight in ((-1, lowest), (1, highest)):
            if sign * weight > 0 and transmitted_sign(synapses, sign) in wrong_signs:
                raise _negative_conductance(synapses, what, weight)


def _negative_conductance(synapses: Any, what: str, weight: float) -> InputError:
    return InputError(
        f"{what} {weight:g}, which makes the conductance of {type(synapses.receptor).__name__} negative. Keep the "
        f"weights from 0 {'up' if weight < 0 else 'down'}. A conductance inhibits by a low reversal potential, such as "
        f"-80 mV, and only a current by its sign.{synapses._given_at}"
    )
