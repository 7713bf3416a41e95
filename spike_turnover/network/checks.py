"""Refusing a network whose parts do not fit together, or hold values that cannot be meant."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import torch
from torch import Tensor

from ..support.errors import InputError, suggest
from .guards.new_synapses import demands_on, limits_of
from .guards.self_contacts import check_contacts, settle_wiring
from .guards.sharing import refuse_sharing
from .guards.weights import check_weights
from .rewiring import note_network, once_for
from .store.columns import ENDS, WIRING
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
        _require_on_device(network, f"Population '{name}'", [population.somas.excitability])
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
    store = synapses._buffers
    _require_on_device(network, f"Projection '{name}'", [store.in_slots(each) for each in store])
    settle_wiring(network, name, synapses)


def _require_on_device(network: Any, what: str, tensors: list[Tensor | None]) -> None:
    device = network.device
    for other in (each.device for each in tensors if each is not None and each.device != device):
        raise InputError(
            f"{what} has a tensor on {other}, and the network is on {device}. Build all of a network on one device, "
            f"and then move it whole. Move what you add later with .to('{device}')."
        )


def _check_projection(network: Any, name: str, synapses: Synapses, dtype: torch.dtype) -> None:
    synapses.check_settings()
    note_network(synapses, network)
    check_ends(network, name, synapses)
    store = synapses._buffers
    columns = [store.in_slots(each) for each in store]
    if {each.shape for each in columns if each is not None} != {(store.in_slots("weight").numel(),)}:
        what = f"source, branch, weight and {'delay' if synapses.third is None else 'third_cell'}"
        raise InputError(f"Projection '{name}' needs one {what} for each synapse.{synapses._given_at}")
    if (synapses.calcium is not None) != ("tag" in store):
        raise InputError(f"Projection '{name}' cannot gain or lose calcium. Put a new one in its place.")
    kind = str(dtype).removeprefix("torch.")
    if store.in_slots("weight").dtype != dtype:
        raise InputError(f"Projection '{name}' needs finite {kind} weights. {_ONE_TYPE}")
    # New synapses are checked as they grow. So all need to be gone through only after a user has written to them.
    demands, stamps = demands_on(network, synapses), {each: store.stamp(each) for each in store}
    of_wiring = [stamps.pop(each, None) for each in WIRING]
    once_for(synapses, "wiring", (demands, of_wiring), partial(_check_wiring, network, name, synapses))
    once_for(synapses, "weights", (demands, stamps), partial(_check_weights, network, name, synapses, kind))
    find_bonds(network, synapses)


def _check_wiring(network: Any, name: str, synapses: Synapses) -> None:
    store, limits = synapses._buffers, limits_of(network, synapses)
    if not all(0 <= delay_ms <= limits["delay_ms"] for delay_ms in store.extremes("delay_ms")):
        raise InputError(f"Projection '{name}' has an impossible delay. Use 0 to {limits['delay_ms']:g} ms.")
    for end in ENDS if len(synapses) else ():
        for extreme in store.extremes(end):
            if not 0 <= extreme <= limits[end]:
                raise InputError(f"Projection '{name}' has {end} {extreme}. Use 0 to {limits[end]}.")
    check_contacts(network, synapses)


def _check_weights(network: Any, name: str, synapses: Synapses, kind: str) -> None:
    weight_range = synapses._buffers.extremes("weight")
    if not all(map(math.isfinite, weight_range)):
        raise InputError(f"Projection '{name}' needs finite {kind} weights.")
    check_weights(network, name, synapses, weight_range)
