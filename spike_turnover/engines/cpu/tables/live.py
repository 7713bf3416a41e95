"""The table of a projection in a simulation, which follows the edits that its store tells it of.

Its arrays have a value for each slot of the store, and the lists "by_channel" and "by_cell" lead to them.
"""

from typing import Any

import numpy as np

from ....compiler import LANES, padded
from ....network.store.edit_log import EditLog
from ....network.store.lists import Lists
from ....network.store.room import lengthened
from ....network.store.store import ALL, Chosen
from ...live.synapses import LiveSynapses
from ...shortcuts import SIDES
from ..planner import list_columns, only_passes_weight
from .own import OwnTable
from .sharing import Sharing


class LiveTable:
    """Its lists are by side: "source" is by channel, and "cell" by cell."""

    def __init__(self, state: LiveSynapses) -> None:
        self._state, self._log = state, EditLog()
        state.store.logs.add(self._log)
        self._of_each: dict[str, np.ndarray] = {}
        self._lists: dict[str, Lists] = {}
        self._sharing: dict[str, Sharing] = {}
        # The columns of the lists that must be read anew.
        self._stale: set[str] = set()
        # For fixed synapses: the stamp of the weights that the lists know, and the weight of all if they have one.
        self._weight_stamp: tuple[int, int] | None = None
        self._shared_weight = 0.0

    def __call__(self, own: OwnTable) -> dict[str, Any]:
        """Its arguments, as the synapses are now."""
        self._state.store.version()  # which logs what a user has written
        if not self._follow_edits(own):
            self._make(own)
        self._share(own)
        arguments = self._of_each | own.ends(ALL) | self._listed(own)
        self._log.restart()  # only now, so that an edit that was interrupted leaves nothing to go on from
        return own.named(arguments)

    def _make(self, own: OwnTable) -> None:
        self._state.store.close_gaps()
        self._of_each, self._sharing, self._lists, self._weight_stamp = own.of_each_synapse(ALL), {}, {}, None
        if "slot" in self._of_each:
            self._of_each["slot"] = self._of_each["slot"].astype(own.layout.slot_dtype, copy=False)
        counts = _list_counts(own)
        self._lists = {side: Lists(_keys(own, side, ALL), count, can_grow=True) for side, count in counts.items()}

    def _share(self, own: OwnTable) -> None:
        state = self._state
        for side in SIDES:
            if side in state.records and side not in self._sharing:
                born = state.first_heard() if side == "source" or state.tries else None
                oldest_spike = state.time.step - (own.channels.depth if side == "source" else 0)
                self._sharing[side] = Sharing(state.records[side], self._lists[side], state.size, born, oldest_spike)
                self._stale.add(f"record.{side}")

    def _values_in_slots(self) -> dict[str, np.ndarray]:
        """All that the lists may have as a column."""
        records: dict[str, Any] = {f"record.{side}": each.records.of_synapse for side, each in self._sharing.items()}
        weight = self._state.store.in_slots("weight").detach().contiguous().numpy()
        return self._of_each | records | {"weight": weight.view(np.uint32)}

    def _listed(self, own: OwnTable) -> dict[str, Any]:
        """The arguments that say where the lists lie, and what is in them."""
        of_each = self._values_in_slots()
        arguments: dict[str, Any] = {name: values for name, values in of_each.items() if name.startswith("record.")}
        for side, lists in self._lists.items():
            names = list_columns(own.projection, side)
            if side == "source" and only_passes_weight(own.projection, own.layout.dtype):
                arguments |= self._fixed_weights(own)
                names += () if self._shared_weight else ("weight",)
            lists.set_columns({name: of_each[name] for name in names}, self._stale)
            arguments |= own.by_channel(lists) if side == "source" else own.by_cell(lists)
        self._stale = set()
        if "source" not in self._lists:  # Groups with lags have other channels, which share one order.
            order = own.sorting_order()
            arguments |= own.ranges(order) | {"by_channel": np.pad(order.astype(np.uint32), (0, LANES))}
            arguments |= {"by_channel.slot": of_each["slot"][order]} if own.projection.inlet else {}
        for side, sharing in self._sharing.items():
            listed = own.by_channel(sharing.lists) if side == "source" else own.by_cell(sharing.lists)
            arguments |= {f"{side}.{name}": values for name, values in (listed | {"born": sharing.born}).items()}
        return arguments

    def _fixed_weights(self, own: OwnTable) -> dict[str, np.ndarray]:
        """A weight that all synapses have is given once, and is otherwise 0. The lists then need no column of them."""
        store = self._state.store
        if (stamp := (store.stamp("weight"), store.times_learned)) != self._weight_stamp:
            lowest, highest = store.extremes("weight")
            self._weight_stamp, self._shared_weight = stamp, lowest if lowest == highest else 0
            self._stale.add("weight")
        shared: np.ndarray = np.array([self._shared_weight], own.layout.dtype)
        return {"shared_weight": shared, "by_channel.weight": np.zeros(0, np.uint32)}

    def _follow_edits(self, own: OwnTable) -> bool:
        """Brings the table up to date, or gives False."""
        store, records = self._state.store, self._state.records
        self._sharing = {side: x for side, x in self._sharing.items() if side in records and x.follows(records[side])}
        for sharing in self._sharing.values():
            for slots in sharing.records.parted or ():
                self._log.note(slots, 3 * store.slots)
        if (edited := self._log.take()) is None or self._lists.keys() != _list_counts(own).keys():
            return False
        if not len(edited):
            return True
        living = store.without_gaps(edited)
        for name, values in own.of_each_synapse(living).items():
            self._of_each[name] = lengthened(self._of_each[name], padded(store.slots))
            self._of_each[name][living] = values[: len(living)]
        if self._shared_weight and (store.read("weight", living) != self._shared_weight).any():
            self._shared_weight = 0
        keys = {side: _keys(own, side, living) for side in self._lists}
        for side, sharing in list(self._sharing.items()):
            if not sharing.add(living, keys[side], self._state.first_heard()):
                del self._sharing[side]
        of_each = self._values_in_slots()
        listed = {name for lists in self._lists.values() for name in lists.columns}
        of_living = {name: of_each[name][living] for name in listed & of_each.keys()}
        return all(lists.move(edited, living, keys[side], of_living) for side, lists in self._lists.items())


def _list_counts(own: OwnTable) -> dict[str, int]:
    """The sides by which the synapses are listed, and how many lists each has."""
    counts = {} if any(own.lags.values()) else {"source": own.members * own.channels.count}
    return counts | ({"cell": own.layout.arguments["cells"]} if own.hears_cells else {})


def _keys(own: OwnTable, side: str, chosen: Chosen) -> np.ndarray:
    return own.lists(chosen) if side == "source" else own.cells(chosen)
