"""The currents between the compartments of a tree, by backward Euler. All engines use these equations.

A compartment's model is first stepped as if it stood alone. That tells how far its voltage would rise, and how much
further for each pA of added current. So for one step the compartment acts as a conductance G and a current B, and its
voltage rises by B/G. From the tips inward, each one is merged into its parent. The soma's rise is then known, and the
others follow from the inside out (Hines 1984). Conductances are only ever added, so float32 loses no digits.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..equations import maximum, where
from ..equations.varying import as_tensor
from ..models.tracing import HELD_NS
from ..morphology.tree import Links


class Alone(NamedTuple):
    """What a step would do to a compartment with no neighbours."""

    rise_mv: Any
    own_ns: Any
    """The current that it would take to raise it by 1 mV more."""

    def as_node(self, voltage_mv: Any, receptors_ns: Any) -> "Node":
        """The receptors' current falls as the voltage rises. Where it grows instead, as NMDA's can, it lags a step."""
        return Node(voltage_mv, self.own_ns + maximum(receptors_ns, 0.0), self.own_ns * self.rise_mv)

    def added_pa(self, rise_mv: Any) -> Any:
        """The current with which its model gives this rise."""
        return where(self.own_ns < HELD_NS, (rise_mv - self.rise_mv) * self.own_ns, 0.0)


class Node(NamedTuple):
    """A compartment, together with those that have been merged into it."""

    voltage_mv: Any
    conductance_ns: Any
    current_pa: Any


class Merged(NamedTuple):
    """What a child adds to its parent's node. Its own rise will be `offset_mv + share * the parent's rise`."""

    conductance_ns: Any
    current_pa: Any
    offset_mv: Any
    share: Any


def merged(child: Node, parent_mv: Any, link_ns: Any) -> Merged:
    per_ns = 1 / (link_ns + child.conductance_ns)
    share, above_parent_mv = link_ns * per_ns, child.voltage_mv - parent_mv
    return Merged(
        conductance_ns=share * child.conductance_ns,
        current_pa=share * (child.current_pa + child.conductance_ns * above_parent_mv),
        offset_mv=(child.current_pa - link_ns * above_parent_mv) * per_ns,
        share=share,
    )


def axial_pa(links: Links, somas: Sequence[Tensor], branches: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """The currents that the somas and the branches get from their neighbours.

    Each gives its voltage, its next one if it stood alone, its `Alone.own_ns`, and its receptors' conductance.
    """
    before_mv, free_mv, own_ns, receptors_ns = (
        torch.cat([of_soma[..., None], of_branches], -1) for of_soma, of_branches in zip(somas, branches, strict=True)
    )
    alone = Alone(free_mv - before_mv, own_ns)
    added_pa = alone.added_pa(rises_mv(alone.as_node(before_mv, receptors_ns), links))
    return added_pa[..., 0], added_pa[..., 1:]


def rises_mv(compartments: Node, links: Links) -> Tensor:
    """The rise of each voltage. All tensors are [trials, cells, compartments], with the soma first."""
    like, count = compartments.voltage_mv, compartments.voltage_mv.shape[-1]
    fork_mv = like[..., as_tensor(links.fork_of, torch.int64, like.device)]
    voltage_mv = torch.cat([like, fork_mv], -1)
    conductance_ns, current_pa = (torch.cat([x, torch.zeros_like(fork_mv)], -1) for x in compartments[1:])

    inward = []
    for group in _independent_groups(links):
        node, above = (as_tensor(x[group], torch.int64, like.device) for x in (links.node, links.above))
        child = Node(voltage_mv[..., node], conductance_ns[..., node], current_pa[..., node])
        result = merged(child, voltage_mv[..., above], as_tensor(links.link_ns[group], like.dtype, like.device))
        conductance_ns.index_add_(-1, above, result.conductance_ns)
        current_pa.index_add_(-1, above, result.current_pa)
        inward.append((node, above, result))

    rise_mv = torch.zeros_like(voltage_mv)
    rise_mv[..., 0] = current_pa[..., 0] / conductance_ns[..., 0]
    for node, above, result in reversed(inward):
        rise_mv[..., node] = result.offset_mv + result.share * rise_mv[..., above]
    return rise_mv[..., :count]


def _independent_groups(links: Links) -> list[np.ndarray]:
    """The links in runs, within which none leads to the node of another."""
    starts, reached = [], set[int]()
    for place, (node, above) in enumerate(zip(links.node.tolist(), links.above.tolist(), strict=True)):
        if node in reached:
            starts.append(place)
            reached.clear()
        reached.add(above)
    return np.split(np.arange(len(links.node)), starts)
