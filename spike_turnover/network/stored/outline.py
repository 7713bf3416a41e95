"""A network's parts and settings as plain data, for a file. The library's models can be built again from that."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import torch
from torch import Tensor

from ...equations.model import Model
from ...equations.varying import Varying
from ...models.settings.published import CalciumConfig, CellConfig
from ...support.errors import InputError
from ...support.interrupts import uninterrupted
from ..network import Network
from ..population import Population
from ..synapses import Synapses
from ..trainers import catch_up
from ..tree import Tree
from ..wiring.bonds import restore_wiring, stored_wiring
from .arrays import arrays_in, with_stored
from .settings import differences, needs_code, plain, revived

# A projection has these in a file only if it uses them.
_OPTIONAL = ("into", "third", "rest_mv")


def _without_synapses(model: Model) -> Model:
    """The arrays of a synapse model are stored as tensors, like the synapses' other values."""
    return model._with_arrays(lambda _, name, values: Varying.frozen(values[:0]))


def outline_of(network: Network) -> dict[str, Any]:
    return dict(plain(_parts_of(network)))


def _parts_of(network: Network) -> dict[str, Any]:
    """Lists keep the order of the populations and the projections, on which results depend."""
    ours = (Network, Population, Synapses)
    kinds = [type(each) for each in network.modules() if isinstance(each, ours)]
    catch_up(network)
    return {
        "step_ms": float(network.step_ms),
        "inputs": [{"name": name, "size": int(size)} for name, size in network.inputs.items()],
        "populations": [
            {
                "name": name,
                "cells": int(each.cells),
                "branches": int(each.branches),
                "config": each.config,
                "soma": each._own_soma,
                "branch": each._own_branch,
                **({"tree": each.tree._as_lists()} if each.tree else {}),
            }
            for name, each in network.populations.items()
        ],
        "projections": [
            {
                "name": name,
                "pre": each.pre,
                "post": each.post,
                "site": each.site,
                "plastic": bool(each._plastic),
                "gain_mv": None if each.gain_mv is None else float(each.gain_mv),
                "redraw_delay_ms": each.redraw_delay_ms and [float(x) for x in each.redraw_delay_ms],
                "calcium": each.calcium,
                "receptor": each.receptor,
                "plasticity": [_without_synapses(model) for model in each.plasticity],
                **{key: getattr(each, key) for key in _OPTIONAL if getattr(each, key) is not None},
            }
            for name, each in network.projections.items()
        ],
        "own_classes": [kind.__name__ for kind in kinds if kind not in ours],
    }


def rebuilt(outline: Mapping[str, Any], origin: object) -> Network:
    """The network with no synapses."""
    model = partial(revived, origin=origin)
    for name in outline["own_classes"]:
        raise needs_code(name, origin)
    populations = {
        each["name"]: Population(
            each["cells"],
            each["config"] and CellConfig(**each["config"]),
            soma=model(each["soma"]),
            branch=model(each["branch"]),
            branches=each["branches"] if each["config"] or each["branch"] else None,
            tree=Tree._from_lists(each["tree"]) if "tree" in each else None,
        )
        for each in outline["populations"]
    }
    projections = {
        each["name"]: Synapses(
            each["pre"],
            each["post"],
            source=[],
            branch=[],
            weight=0,
            gain_mv=each["gain_mv"],
            site=each["site"],
            calcium=each["calcium"] and CalciumConfig(**each["calcium"]),
            receptor=model(each["receptor"]),
            plasticity=[model(stored) for stored in each["plasticity"]],
            plastic=each["plastic"],
            delay_ms=0 if each["redraw_delay_ms"] else None,
            redraw_delay_ms=each["redraw_delay_ms"] and tuple(each["redraw_delay_ms"]),
            **{key: each[key] for key in _OPTIONAL if key in each},
        )
        for each in outline["projections"]
    }
    inputs = {each["name"]: each["size"] for each in outline["inputs"]}
    return Network(inputs, populations, projections, step_ms=outline["step_ms"])


def fit_to(stored: Mapping[str, Any], network: Network, origin: object) -> None:
    """Gives the network the stored step, unless it names its own. Refuses any other part or setting that differs."""
    if not network._has_own_step:
        network.step_ms = stored["step_ms"]
    for key, theirs, ours in differences(stored, _parts_of(network), ""):
        raise InputError(
            f"The networks do not match: {key} is {theirs} in {origin}, and {ours} in `into`. Build it as it was "
            "saved, and make any change after loading."
        )


def contents_of(network: Network) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """Its tensors, and the few numbers that go with them."""
    with _as_stored(network):
        tensors, facts = dict(network.state_dict()), {}
    for name, each in network.projections.items():
        wiring, tables = stored_wiring(each)
        facts[name] = {"ids_given": each._buffers.ids_given, "given_delay_ms": each._given_delay_ms, "wiring": wiring}
        tensors |= {f"bonds.{name}.{key}": table for key, table in tables.items()}
        if each._buffers.id_of is not None:
            tensors[f"ids.{name}"] = torch.from_numpy(each._buffers.id_of)
        for place, model in enumerate(each.plasticity):
            tensors |= arrays_in(model, f"settings.{name}.{place}.")
    return tensors, facts


@contextmanager
def _as_stored(network: Network) -> Iterator[None]:
    """Has torch see the synapses' columns as they are stored. A loan of all would take several times their memory."""
    stores = {each: each._buffers for each in network.projections.values()}
    with uninterrupted():
        try:
            for synapses, store in stores.items():
                store.close_gaps()
                vars(synapses)["_buffers"] = {name: store.peek(name) for name in store}
            yield
        finally:
            for synapses, store in stores.items():
                vars(synapses)["_buffers"] = store


def fill(network: Network, tensors: Mapping[str, Tensor], facts: Mapping[str, Any]) -> None:
    """Gives the network the stored synapses, however many they are, and the stored type of float."""
    network.to(tensors[f"populations.{next(iter(network.populations))}.somas.excitability"].dtype)
    for name, each in network.projections.items():
        prefix = f"projections.{name}."
        each.delay_ms = None
        for buffer in each._buffers:
            if buffer != "delay_ms" or prefix + buffer in tensors:
                each._buffers.own(buffer, tensors[prefix + buffer].to(network.device, copy=True))
        each.plasticity = [
            with_stored(x, f"settings.{name}.{place}.", tensors) for place, x in enumerate(each.plasticity)
        ]
        each._buffers.set_ids(tensors.get(f"ids.{name}"), facts[name]["ids_given"])
        each._given_delay_ms = facts[name]["given_delay_ms"]
        restore_wiring(each, facts[name].get("wiring"), tensors, f"bonds.{name}.")
    with _as_stored(network):
        network.load_state_dict({key: tensors[key] for key in network.state_dict()})
    network.check()
