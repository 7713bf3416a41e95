"""A network's synapses, sorted for the compiled code by the channel through which their spikes come."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ....network.store.lists import Lists
from ....network.store.sorting import in_vectors, sorting_order
from ....network.store.store import ALL, Chosen
from ...description import Projection
from ..layout import Layout
from .channels import Channels
from .coupling import index_of, places_at


class Table(NamedTuple):
    """Synapses as the compiled code reads them. An "entry" is a synapse's place in the table."""

    arguments: dict[str, Any]
    reach: np.ndarray
    """For each channel, the bits of the populations on whose branches it has synapses."""
    connected: np.ndarray
    """For each source, whether it is an input that has a synapse here."""
    order: np.ndarray
    """The synapse of each entry."""


def reach_of(
    layout: Layout, channels: Channels, parts: Iterable[tuple[Projection, slice]]
) -> tuple[np.ndarray, np.ndarray]:
    """The `reach` and the `connected` of a table of these synapses."""
    reach, connected = np.zeros(channels.count, np.int64), np.zeros(channels.sources, bool)
    for each, part in parts:
        synapses = channels.network.projections[each.name]
        if each.pre in channels.network.inputs:
            connected[channels.sources_of(synapses, part)] = True
        if each.site == "branch" and layout.populations[each.post].shares_leak:
            reach[channels.of(synapses, 0, part)] |= 1 << each.post
    return reach, connected


def hears_cells(projection: Projection) -> bool:
    """Whether its synapses change when their cell fires, so that they must also be listed by cell."""
    return any(key.startswith("cell_spike.") for key in projection.synapse.outputs)


def own_table(layout: Layout, channels: Channels, projection: Projection, members: int) -> Table:
    """The table for trials of one projection whose synapses have weights or variables that can change.

    All its arrays are sorted by member, source and wait.
    """
    own = OwnTable(layout, channels, projection, members)
    order = own.sorting_order()
    arguments = own.of_each_synapse(order) | own.ends(order) | own.ranges(order) | own.by_cell(own.cell_lists(order))
    return Table(own.named(arguments), *reach_of(layout, channels, [(projection, ALL)]), order)


class OwnTable:
    """Makes the parts of such a table. `chosen` is the synapses that a part is for, in the order that it has them."""

    def __init__(self, layout: Layout, channels: Channels, projection: Projection, members: int) -> None:
        self.layout, self.channels, self.projection, self.members = layout, channels, projection, members
        self.synapses = channels.network.projections[projection.name]
        self.hears_cells = hears_cells(projection)
        self.lags = {"arrival": 0} | dict(projection.lags)

    def _branches(self, chosen: Chosen) -> np.ndarray:
        return self.synapses._column("branch", chosen)

    def cells(self, chosen: Chosen) -> np.ndarray:
        """Numbered through all populations."""
        post = self.projection.post
        cells: np.ndarray = self._branches(chosen) // self.layout.description.populations[post].branches
        return cells + self.layout.arguments[f"c{post}.first_cell"]

    def lists(self, chosen: Chosen, lag: int = 0) -> np.ndarray:
        """Each member has a list for each channel."""
        member = self.layout.member_of(self.projection.post, self._branches(chosen), self.members)
        lists: np.ndarray = member * self.channels.count + self.channels.of(self.synapses, lag, chosen)
        return lists

    def sorting_order(self) -> np.ndarray:
        order = self.channels.order_of(self.synapses)
        if self.members == 1:
            return order
        return order[sorting_order(self.layout.member_of(self.projection.post, self._branches(order), self.members))]

    def of_each_synapse(self, chosen: Chosen) -> dict[str, np.ndarray]:
        """The slots that the synapses read and add to."""
        layout, projection, branches = self.layout, self.projection, self._branches(chosen)
        post, every_branch = projection.post, layout.every_branch(projection.post)
        # Working the slots out is slower than looking them up.
        given, taken = (every_branch, branches) if len(every_branch) < len(branches) else (branches, ALL)
        slots = {"cell_slot": layout.cell_slots(post, given // layout.description.populations[post].branches)}
        if projection.inlet:
            slots["slot"] = layout.input_slots(projection, given)
        if projection.site == "branch":
            slots["branch_slot"] = layout.site_slots(post, "branch", "branch.voltage_mv", given)
        return {name: in_vectors(values.astype(np.uint32)[taken], np.uint32) for name, values in slots.items()}

    def ends(self, chosen: Chosen) -> dict[str, np.ndarray]:
        arguments, projection = dict[str, np.ndarray](), self.projection
        for end in {end for end, _ in (*projection.end_variables(), *projection.coupled_inputs())}:
            arguments |= index_of(end, places_at(self.layout, projection, self.synapses, end)[chosen])
        return arguments

    def ranges(self, order: np.ndarray) -> dict[str, np.ndarray]:
        arguments = {}
        for group, lag in self.lags.items():
            lists, ranges = self.lists(ALL, lag)[order], np.zeros((self.members * self.channels.count, 2), np.uint32)
            firsts = np.flatnonzero(np.diff(lists, prepend=-1))
            ranges[lists[firsts], 0] = firsts
            ranges[lists[firsts], 1] = np.append(firsts, len(order))[1:]
            arguments[f"ranges.{group}"] = ranges
        return arguments

    def cell_lists(self, chosen: Chosen) -> Lists | None:
        if not self.hears_cells:
            return None
        return Lists(self.cells(chosen), self.layout.arguments["cells"], can_grow=False)

    def by_channel(self, lists: Lists) -> dict[str, np.ndarray]:
        return {f"ranges.{group}": lists.ranges for group in self.lags} | lists.arguments("by_channel")

    @staticmethod
    def by_cell(lists: Lists | None) -> dict[str, np.ndarray]:
        return {"cell_ranges": lists.ranges} | lists.arguments("by_cell") if lists else {}

    def named(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """All its arguments, under the names that the code knows them by."""
        layout, projection = self.layout, self.projection
        arguments = arguments | {"size": self.synapses._buffers.slots}
        if projection.inlet:
            arguments["gain"] = layout.gain_of(projection, self.synapses)
        name = layout.names[f"{projection.name}.synapse"].partition(".")[0]
        return {f"{name}.{key}": value for key, value in arguments.items()}
