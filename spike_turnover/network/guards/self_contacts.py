"""Keeping a projection that has no self-contacts free of them."""

from typing import Any

import numpy as np
import torch

from ...support.errors import InputError
from ..store.columns import ENDS
from ..wiring.bonds import is_as_drawn, trust_bonds


def settle_wiring(network: Any, name: str, synapses: Any) -> None:
    """Holds a wiring that was drawn without self-contacts to the cells that it turns out to join. It acts once."""
    if (origin := synapses._origin) is None:
        return
    branches = network.populations[synapses.post].branches
    if synapses.pre != synapses.post and origin.has_left_out:
        raise InputError(
            f"Projection '{name}' was drawn with self_contacts=False, which left out each pair of a source and a "
            f"cell with the same number. But '{synapses.pre}' and '{synapses.post}' are different cells. Leave "
            "self_contacts out to keep those pairs. If they are meant to be missing, also give the Synapses "
            f"self_contacts=True.{synapses._given_at}"
        )
    if synapses.pre == synapses.post and origin.own_branches != branches:
        _draw_again(name, synapses, branches)
    synapses._origin = None


def _draw_again(name: str, synapses: Any, branches: int) -> None:
    origin, buffers = synapses._origin, synapses._buffers
    columns = [each for each in buffers if buffers.peek(each) is not None]
    drawn = [each for each in columns if each in origin.checksums and is_as_drawn(origin, synapses, each)]
    ranges = {each: buffers.extremes(each) for each in columns if each not in drawn}
    has_own_values = any(x != y for x, y in ranges.values()) or any(model._arrays() for model in synapses.plasticity)
    contacts = origin.again.function(branches) if origin.again.function and "source" in drawn else None
    if has_own_values or contacts is None or (len(contacts["source"]) and not len(synapses)):
        raise InputError(
            f"Projection '{name}' was drawn with self_contacts=False for cells with {origin.own_branches} branch(es), "
            f"and those of '{synapses.post}' have {branches}. It cannot be drawn again, since it has been changed or "
            f"has values for each synapse. Give the wiring function branches={branches}.{synapses._given_at}"
        )
    for each in columns:
        values = np.asarray(contacts[each]) if each in drawn else np.full(len(contacts["source"]), ranges[each][0])
        buffers.own(each, buffers.peek(each).new_tensor(values, dtype=torch.int64 if each in ENDS else None))
    trust_bonds(synapses)


def are_barred(synapses: Any) -> bool:
    return not synapses.self_contacts and synapses.pre == synapses.post


def check_contacts(network: Any, synapses: Any) -> None:
    if are_barred(synapses):
        refuse_self_contacts(network, synapses, synapses._column("source"), synapses._column("branch"))


def refuse_self_contacts(network: Any, synapses: Any, source: np.ndarray, branch: np.ndarray) -> None:
    if are_barred(synapses) and (is_own := source == branch // network.populations[synapses.post].branches).any():
        raise InputError(
            f"Cell {source[is_own][0]:.0f} of '{synapses.pre}' would contact itself, in a projection that has "
            f"self_contacts=False. Leave out such synapses, or set synapses.self_contacts = True.{synapses._given_at}"
        )


def allowed_sources(rng: np.random.Generator, network: Any, synapses: Any, source: np.ndarray, branch: Any) -> Any:
    """The sources of new synapses, with a random other cell for each that would be a barred self-contact."""
    if are_barred(synapses):
        post = network.populations[synapses.post]
        is_own = source == np.asarray(branch) // post.branches
        offsets = rng.integers(1, max(post.cells, 2), size=is_own.sum())
        source[is_own] = (source[is_own] + offsets) % post.cells
    return source
