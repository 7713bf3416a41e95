"""Checking what a layer is called with."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ...network import Network
from ...network.guards.effects import negative_conductance_signs
from ...support.errors import InputError, suggest
from ...support.values import numbers_of


class Given(NamedTuple):
    spikes: dict[str, Tensor]
    currents_pa: dict[str, Tensor]
    steps: int
    trials: int


def given_to(network: Network, inputs: Any) -> Given:
    """Each tensor comes as [steps, trials, members], with the network's type."""
    if not isinstance(inputs, Mapping):
        inputs = {_only_input(network): inputs}
    known = [*network.inputs, *network.populations]
    for key in inputs:
        if str(key).partition(".branch.")[0] not in known:
            raise InputError(f"The network has no input or population '{key}'. {suggest(str(key), known)}")
    if missing := [name for name in network.inputs if name not in inputs]:
        raise InputError(f"The layer was given nothing for the input '{missing[0]}'. For silence, give it zeros.")
    if not inputs:
        raise InputError("The layer needs an input to know its steps and its batch. Give a population a current of 0.")
    tensors = {key: _as_tensor(network, key, values) for key, values in inputs.items()}
    steps, trials = (max(each.shape[axis] for each in tensors.values()) for axis in (0, 1))

    given = Given({}, {}, steps, trials)
    for key, values in tensors.items():
        is_current = key not in network.inputs
        shape = steps, trials, network.size_of(network._injection_site(key)[0] if is_current else key)
        lengths = zip(values.shape, shape, strict=True)
        fits = [length == full or (is_current and length == 1) for length, full in lengths]
        if not all(fits):
            remedy = f"Give {list(shape)} for steps, batch and {'cells; any may be 1' if is_current else 'inputs'}."
            raise InputError(f"'{key}' has the shape {list(values.shape)}. {remedy}")
        (given.currents_pa if is_current else given.spikes)[key] = values.expand(shape)
        _check_values(network, key, values.detach())
    return given


def _only_input(network: Network) -> str:
    names = list(network.inputs or network.populations)
    if len(names) > 1:
        raise InputError(f"One tensor could be meant for any of {', '.join(names)}. Give a dict of tensors by name.")
    return names[0]


def _as_tensor(network: Network, key: str, values: Any) -> Tensor:
    if not isinstance(values, Tensor):
        values = torch.tensor(
            numbers_of(values, f"'{key}'", None if key in network.inputs else "pA"), device=network.device
        )
    if values.ndim != 3 or not values.numel():
        raise InputError(
            f"'{key}' has the shape {list(values.shape)}. Give [steps, batch, cells], with 1 or more of each."
        )
    if values.device != network.device:
        raise InputError(f"'{key}' is on {values.device}, and the layer on {network.device}. Move one with `to`.")
    converted: Tensor = (values.to_dense() if values.is_sparse else values).to(network._dtype)
    return converted


def _check_values(network: Network, key: str, values: Tensor) -> None:
    lowest, highest = values.aminmax()
    if not (lowest.isfinite() & highest.isfinite()):
        raise InputError(f"'{key}' has a value that is NaN or infinite. Look at what computes it.")
    for name, synapses in network.projections.items():
        if synapses.pre == key and negative_conductance_signs(network, synapses) and lowest < 0:
            raise InputError(
                f"'{key}' has the amount {lowest:g}, which makes the conductance of '{name}' negative. Keep it from 0 "
                "up, as torch.relu does."
            )
