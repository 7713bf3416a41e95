"""Refusing a network whose parts do not fit together, or hold values that cannot be meant."""

import math
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from ..support.errors import InputError, suggest
from .buffers import extremes
from .guards.self_contacts import check_contacts, settle_wiring
from .guards.sharing import refuse_sharing
from .guards.weights import check_weights
from .rewiring import LONGEST_WAIT_STEPS, note_network
from .synapses import Synapses
from .wiring.bonds import find_bonds

_ONE_TYPE = "Call network.float() or network.double(), which gives all parts the same."


def check_network(network: Any, projections: Mapping[str, Synapses]) -> None:
    if not network.populations or network.inputs.keys() & network.populations.keys():
        raise InputError("A network needs at least one population, and no input may share its name.")
    if not 0 < network.step_ms < math.inf:
        raise InputError(f"step_ms is {network.step_ms}. Give a time above 0.")
    dtype = network._dtype
    for name, population in network.populations.items():
        if population.somas.excitability.shape != (population.cells,):
            raise InputError(f"Population '{name}' cannot change its number of cells. Put a new one in its place.")
        if population.somas.excitability.dtype != dtype or dtype not in (torch.float32, torch.float64):
            raise InputError(f"Population '{name}' has another type of float. {_ONE_TYPE}")
    for name, synapses in projections.items():
        _check_projection(network, name, synapses, dtype)
    if projections is network.projections:
        refuse_sharing(network)


def check_ends(network: Any, name: str, synapses: Synapses) -> None:
    ends = [(synapses.pre, [*network.inputs, *network.populations]), (synapses.post, list(network.populations))]
    if synapses.third is not None:
        ends.append((synapses.third, list(network.populations)))
    for group, known in ends:
        if group not in known:
            remedy = suggest(str(group), known)
            raise InputError(f"Projection '{name}' names the unknown '{group}'. {remedy}{synapses._given_at}")
    if (synapses.third is not None) != ("third_cell" in synapses._buffers):
        raise InputError(f"Projection '{name}' cannot gain or lose a third population. Put a new one in its place.")
    settle_wiring(network, name, synapses)


def _check_projection(network: Any, name: str, synapses: Synapses, dtype: torch.dtype) -> None:
    synapses.check_settings()
    note_network(synapses, network)
    check_ends(network, name, synapses)
    buffers = synapses._buffers
    if {buffers.fact(each, _shape) for each in buffers} - {None} != {(buffers.peek("weight").numel(),)}:
        what = f"source, branch, weight and {'delay' if synapses.third is None else 'third_cell'}"
        raise InputError(f"Projection '{name}' needs one {what} for each synapse.{synapses._given_at}")
    longest_ms = LONGEST_WAIT_STEPS * network.step_ms
    if not all(0 <= delay_ms <= longest_ms for delay_ms in buffers.fact("delay_ms", extremes)):
        raise InputError(f"Projection '{name}' has an impossible delay. Use 0 to {longest_ms:g} ms.")
    if (synapses.calcium is not None) != ("tag" in buffers):
        raise InputError(f"Projection '{name}' cannot gain or lose calcium. Put a new one in its place.")
    kind = str(dtype).removeprefix("torch.")
    if buffers.peek("weight").dtype != dtype:
        raise InputError(f"Projection '{name}' needs finite {kind} weights. {_ONE_TYPE}")
    weight_range = buffers.fact("weight", extremes)
    if not all(map(math.isfinite, weight_range)):
        raise InputError(f"Projection '{name}' needs finite {kind} weights.")
    limits = {"third_cell": network.size_of(synapses.third)} if synapses.third is not None else {}
    limits |= {"source": network.size_of(synapses.pre), "branch": network.populations[synapses.post].total_branches}
    for what, limit in limits.items():
        for extreme in buffers.fact(what, extremes) if len(synapses) else ():
            if not 0 <= extreme < limit:
                raise InputError(f"Projection '{name}' has {what} {extreme}. Use 0 to {limit - 1}.")
    check_weights(network, name, synapses, weight_range)
    check_contacts(network, synapses)
    find_bonds(network, synapses)


def _shape(values: Tensor | None) -> tuple[int, ...] | None:
    return None if values is None else values.shape
