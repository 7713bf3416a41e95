"""Turns a file of format 1 into one of format 2, so that it goes on as it was saved.

In format 1 no model took substeps, a receptor saw its branch's voltage as it was, and `NMDAReceptor` kept two
exponentials. Its arrays are lists and a user's models are texts, which format 2 also reads.
"""

from typing import Any

import torch
from torch import Tensor

from ..equations.shapes import fitted
from ..models.receptors import NMDAReceptor
from ..models.settings.thresholds import SpineNeuronConfig
from ..network import Network
from ..network.stored.settings import library_model
from ..support.settings.renamed import with_present_names


def migrate_facts(facts: dict[str, Any]) -> None:
    facts |= {part: with_present_names(facts[part]) for part in ("network", "every") if part in facts}
    for population in facts["network"]["populations"]:
        for model in (population["soma"], population["branch"]):
            kind = library_model(model["model"]) if model and "settings" in model else None
            if kind and "substeps" in kind.model_fields:
                model["settings"]["substeps"] = 1
    for projection in facts["network"]["projections"]:
        if projection["receptor"]:
            projection.setdefault("rest_mv", 0)
        for model in projection["plasticity"]:
            if model["model"] == "SpineCalcium" and "settings" in model:  # it also had constants that it never read
                stored = model["settings"]["config"]
                model["settings"]["config"] = {name: stored[name] for name in SpineNeuronConfig.model_fields}
    for action in facts.get("every", []):
        name, settings = action["name"], action["settings"]
        action |= {"marks": None, "hints": [], "can_be_rebuilt": settings is not None}
        if settings is not None:
            is_rule = name == "TagAndCapture"
            action["settings"] = {"config": settings} if is_rule else {"model": name, "settings": settings}


def migrate_network(network: Network) -> None:
    """Does to the network that is loaded into what `migrate_facts` does to the file's."""
    for population in network.populations.values():
        for site in ("soma", "branch"):
            if getattr(model := getattr(population, site), "substeps", 1) is None:
                setattr(population, site, model.replace(substeps=1))
    for synapses in network.projections.values():
        if synapses.receptor and synapses.rest_mv is None:
            synapses.rest_mv = 0


def migrate_variables(network: Network, tensors: dict[str, Tensor]) -> None:
    for name, synapses in network.projections.items():
        prefix = f"variable.{name}.receptor."
        if isinstance(synapses.receptor, NMDAReceptor) and prefix + "conductance_ns" not in tensors:
            shape = network._shape_of(synapses.post, network.site_of(synapses))
            receptor = fitted(synapses.receptor, shape, "cells")
            fast_ns, slow_ns = tensors.pop(prefix + "fast_ns"), tensors.pop(prefix + "slow_ns")
            per_ms = torch.as_tensor(1 / receptor.rise_ms - 1 / receptor.tau_ms).to(fast_ns)
            tensors[prefix + "opening_ns_per_ms"] = (fast_ns.reshape(shape) * per_ms).flatten()
            tensors[prefix + "conductance_ns"] = slow_ns - fast_ns
