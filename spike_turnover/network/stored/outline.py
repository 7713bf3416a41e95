"""A network's parts and settings as plain data, for a file. The library's models can be built again from that."""

import json
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import torch
from pydantic import BaseModel
from torch import Tensor

from ...config import CalciumConfig, CellConfig
from ...equations.model import Model, Models
from ...equations.varying import Varying
from ...models.cable import channels
from ...support.errors import InputError
from ..dendrites import Dendrites
from ..network import Network
from ..population import Population
from ..somas import Somas
from ..synapses import Synapses
from ..tree import Tree
from ..wiring.bonds import restore_wiring, stored_wiring

_PACKAGE = __name__.partition(".")[0]
# In these, a network may differ from the one that was saved and still take its state.
_SETTINGS = ("settings", "text", "gain_mv", "redraw_delay_ms", "config.", "calcium.", "rest_mv", "link_ns")
# A projection has these in a file only if it uses them.
_OPTIONAL = ("into", "third", "rest_mv")


def _library_model(name: str) -> type[Model] | None:
    package = import_module(_PACKAGE)
    kind = getattr(package, name) if name in package.__all__ else getattr(channels, name, None)
    return kind if isinstance(kind, type) and issubclass(kind, Model) else None


def _of_model(model: Model | None) -> dict[str, Any] | None:
    """A user's model has its text in place of settings."""
    if model is None:
        return None
    name = type(model).__name__
    if _library_model(name) is type(model):
        stored = json.loads(json.dumps({"model": name, "settings": {key: _plain(x) for key, x in model}}))
        with suppress(InputError):
            if _model_of(stored, None) == model:
                return dict(stored)
    return {"model": name, "text": re.sub(r" at 0x[0-9a-fA-F]+", "", repr(model))}


def _plain(setting: Any) -> Any:
    if isinstance(setting, Models):
        return {"models": [{"name": name, **(_of_model(model) or {})} for name, model in setting.items()]}
    if isinstance(setting, np.ndarray):
        return {"array": setting.tolist()}
    return setting.model_dump() if isinstance(setting, BaseModel) else setting


def _model_of(stored: Mapping[str, Any] | None, origin: object) -> Any:
    if stored is None:
        return None
    kind = _library_model(stored["model"]) if "settings" in stored else None
    if kind is None:
        raise _needs_code(stored["model"], origin)
    settings = dict(stored["settings"])
    for name, value in settings.items():
        if isinstance(value, dict) and "models" in value:
            settings[name] = {each["name"]: _model_of(each, origin) for each in value["models"]}
        elif isinstance(value, dict) and "array" in value:
            settings[name] = Varying.frozen(np.array(value["array"], float))
    return kind(**settings)


def _without_synapses(model: Model) -> Model:
    """The arrays of a synapse model are stored as tensors, like the synapses' other values."""
    return model._with_arrays(lambda _, name, values: Varying.frozen(values[:0]))


def outline_of(network: Network) -> dict[str, Any]:
    """Lists keep the order of the populations and the projections, on which results depend."""
    ours = (Network, Population, Somas, Dendrites, Synapses)
    kinds = [type(each) for each in network.modules() if isinstance(each, ours)]
    return {
        "step_ms": float(network.step_ms),
        "inputs": [{"name": name, "size": int(size)} for name, size in network.inputs.items()],
        "populations": [
            {
                "name": name,
                "cells": int(each.cells),
                "branches": int(each.branches),
                "config": each.config and each.config.model_dump(mode="json"),
                "soma": _of_model(each.somas.own_model),
                "branch": _of_model(each.dendrites.own_model if each.dendrites else None),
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
                "calcium": each.calcium and each.calcium.model_dump(mode="json"),
                "receptor": _of_model(each.receptor),
                "plasticity": [_of_model(_without_synapses(model)) for model in each.plasticity],
                **{key: _text_or_number(getattr(each, key)) for key in _OPTIONAL if getattr(each, key) is not None},
            }
            for name, each in network.projections.items()
        ],
        "own_classes": [kind.__name__ for kind in kinds if kind not in ours],
    }


def _text_or_number(value: Any) -> str | float:
    return value if isinstance(value, str) else float(value)


def _needs_code(name: str, origin: object) -> InputError:
    return InputError(
        f"{origin} uses {name}, which is not the library's. A file holds no code: build that network again, with any "
        "synapses, and pass it or its Simulation as `into`."
    )


def rebuilt(outline: Mapping[str, Any], origin: object) -> Network:
    """The network with no synapses."""
    model = partial(_model_of, origin=origin)
    for name in outline["own_classes"]:
        raise _needs_code(name, origin)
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


def require_alike(stored: Mapping[str, Any], network: Network, origin: object) -> None:
    """Refuses a network with other parts than the stored one, and warns of other settings."""
    theirs, ours = _flat(stored), _flat(outline_of(network))
    differing = [key for key in {**theirs, **ours} if theirs.get(key) != ours.get(key)]

    def difference(key: str) -> str:
        return f"{key} is {theirs.get(key, 'absent')} in {origin}, and {ours.get(key, 'absent')} in `into`"

    for key in differing:
        if not any(f".{word}" in key for word in _SETTINGS):
            raise InputError(f"The networks do not match: {difference(key)}. Build it as it was saved.")
    if differing:
        warnings.warn(f"A setting differs, and that of `into` counts: {difference(differing[0])}.", stacklevel=4)


def _flat(value: Any, key: str = "") -> dict[str, Any]:
    if isinstance(value, Mapping):
        parts = dict(value)
    elif isinstance(value, list) and value and isinstance(value[0], Mapping):
        parts = {each.get("name", place): each for place, each in enumerate(value)}
        parts = {"order": [each["name"] for each in value if "name" in each]} | parts
    else:
        return {key: value}
    return {inner: x for name, part in parts.items() for inner, x in _flat(part, f"{key}.{name}".lstrip(".")).items()}


def contents_of(network: Network) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """Its tensors, and the few numbers that go with them."""
    tensors, facts = dict(network.state_dict()), {}
    for name, each in network.projections.items():
        wiring, tables = stored_wiring(each)
        facts[name] = {"ids_given": each._ids_given(), "given_delay_ms": each._given_delay_ms, "wiring": wiring}
        tensors |= {f"bonds.{name}.{key}": table for key, table in tables.items()}
        if each._id_of is not None:
            tensors[f"ids.{name}"] = each.source.new_tensor(each._ids())
        for place, model in enumerate(each.plasticity):
            tensors |= {
                f"settings.{name}.{place}.{key}": torch.tensor(np.array(x)) for key, x in model._arrays().items()
            }
    return tensors, facts


def fill(network: Network, tensors: Mapping[str, Tensor], facts: Mapping[str, Any]) -> None:
    """Gives the network the stored synapses, however many they are, and the stored type of float."""
    network.to(tensors[f"populations.{next(iter(network.populations))}.somas.excitability"].dtype)
    for name, each in network.projections.items():
        prefix = f"projections.{name}."
        each.delay_ms = None
        for buffer in each._buffers:
            if buffer != "delay_ms" or prefix + buffer in tensors:
                each._buffers[buffer] = tensors[prefix + buffer].to(network.device, copy=True)
        each.plasticity = [
            _with_stored(x, f"settings.{name}.{place}.", tensors) for place, x in enumerate(each.plasticity)
        ]
        each._id_of = tensors[f"ids.{name}"].numpy().copy() if f"ids.{name}" in tensors else None
        each._id_count, each._given_delay_ms = int(facts[name]["ids_given"]), facts[name]["given_delay_ms"]
        restore_wiring(each, facts[name].get("wiring"), tensors, f"bonds.{name}.")
    network.load_state_dict({key: tensors[key] for key in network.state_dict()})
    network.check()


def _with_stored(model: Model, prefix: str, tensors: Mapping[str, Tensor]) -> Any:
    arrays = {
        key.removeprefix(prefix): Varying.frozen(x.numpy()) for key, x in tensors.items() if key.startswith(prefix)
    }
    return model.replace(**arrays) if arrays else model
