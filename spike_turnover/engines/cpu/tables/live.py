"""The table of a projection in a simulation, which is edited in place when synapses move or are replaced.

Its arrays are in the projection's own order, and the lists "by_channel" and "by_cell" lead to them.
"""

from typing import Any

import numpy as np

from ....compiler import LANES
from ...live.synapses import LiveSynapses
from ...shortcuts import SIDES
from ..planner import list_columns
from .channels import ALL, Chosen
from .lists import Lists
from .own import OwnTable, Table
from .sharing import Sharing

WIRING = ("source", "branch", "delay_ms")
# With more than this share changed, making the table anew is quicker.
_MOST_EDITED_SHARE = 0.1


class LiveTable:
    """Keeps what the last table was made of. Its lists are by side: "source" is by channel, and "cell" by cell."""

    def __init__(self, state: LiveSynapses) -> None:
        self._state = state
        self._wiring: dict[str, np.ndarray] = {}
        self._of_each: dict[str, np.ndarray] = {}
        self._lists: dict[str, Lists] = {}
        self._sharing: dict[str, Sharing] = {}

    def __call__(self, own: OwnTable) -> Table:
        synapses = own.synapses
        wiring = {name: synapses._column(name) for name in WIRING if synapses._buffers.peek(name) is not None}
        # An edit that is interrupted must leave nothing to go on from.
        known, self._wiring = self._wiring, {}
        if not self._edited(own, known, wiring):
            self._make(own)
            known = {name: values.copy() for name, values in wiring.items()}
        self._share(own)
        table = own.table(self._of_each | own.ends(ALL) | self._listed(own), order=np.zeros(0, np.int64))
        self._wiring = known
        return table

    def _make(self, own: OwnTable) -> None:
        self._of_each, self._sharing, counts = own.of_each_synapse(ALL), {}, _list_counts(own)
        self._lists = {side: Lists(_keys(own, side, ALL), count, can_grow=True) for side, count in counts.items()}

    def _share(self, own: OwnTable) -> None:
        state = self._state
        for side in SIDES:
            if side in state.records and side not in self._sharing:
                born = state.first_heard() if side == "source" else None
                oldest_spike = state.time.step - own.channels.depth
                self._sharing[side] = Sharing(state.records[side], self._lists[side], state.size, born, oldest_spike)

    def _listed(self, own: OwnTable) -> dict[str, Any]:
        """The arguments that say where the lists lie, and what is in them."""
        records: dict[str, Any] = {f"record.{side}": each.records.of_synapse for side, each in self._sharing.items()}
        arguments, of_each = dict(records), self._of_each | records
        for side, lists in self._lists.items():
            lists.set_columns({name: of_each[name] for name in list_columns(own.projection, side)})
            arguments |= own.by_channel(lists) if side == "source" else own.by_cell(lists)
        if "source" not in self._lists:  # Groups with lags have other channels, which share one order.
            order = own.sorting_order()
            arguments |= own.ranges(order) | {"by_channel": np.pad(order.astype(np.uint32), (0, LANES))}
            arguments |= {"by_channel.slot": of_each["slot"][order]} if own.projection.inlet else {}
        for side, sharing in self._sharing.items():
            listed = own.by_channel(sharing.lists) if side == "source" else own.by_cell(sharing.lists)
            arguments |= {f"{side}.{name}": values for name, values in (listed | {"born": sharing.born}).items()}
        return arguments

    def _edited(self, own: OwnTable, known: dict[str, np.ndarray], wiring: dict[str, np.ndarray]) -> bool:
        """Brings the table and `known` up to date, or gives False."""
        if known.keys() != wiring.keys() or len(known["source"]) != len(own.synapses):
            return False
        if self._lists.keys() != _list_counts(own).keys():
            return False
        is_changed = np.logical_or.reduce([known[name] != values for name, values in wiring.items()])
        records = self._state.records
        self._sharing = {side: x for side, x in self._sharing.items() if side in records and x.follows(records[side])}
        for sharing in self._sharing.values():
            for places in sharing.records.parted or ():
                is_changed[places] = True
        changed = np.flatnonzero(is_changed)
        if len(changed) > _MOST_EDITED_SHARE * len(own.synapses):
            return False
        if not len(changed):
            return True
        for name, values in wiring.items():
            known[name][changed] = values[changed]
        for name, values in own.of_each_synapse(changed).items():
            self._of_each[name][changed] = values[: len(changed)]
        keys = {side: _keys(own, side, changed) for side in self._lists}
        for side, sharing in list(self._sharing.items()):
            if not sharing.add(changed, keys[side], self._state.first_heard()):
                del self._sharing[side]
        return all(lists.move(changed, keys[side]) for side, lists in self._lists.items())


def _list_counts(own: OwnTable) -> dict[str, int]:
    """The sides by which the synapses are listed, and how many lists each has."""
    counts = {} if any(own.lags.values()) else {"source": own.members * own.channels.count}
    return counts | ({"cell": own.layout.arguments["cells"]} if own.hears_cells else {})


def _keys(own: OwnTable, side: str, chosen: Chosen) -> np.ndarray:
    return own.lists(chosen) if side == "source" else own.cells(chosen)
