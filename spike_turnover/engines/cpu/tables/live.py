"""The table of a projection in a simulation, which is edited in place when synapses move or are replaced.

Its arrays are in the projection's own order, and the list "by_channel" leads to them.
"""

from typing import Any

import numpy as np

from .channels import ALL
from .lists import Lists
from .own import OwnTable, Table

WIRING = ("source", "branch", "delay_ms")
# With more than this share changed, making the table anew is quicker.
_MOST_EDITED_SHARE = 0.1


class LiveTable:
    """Keeps what the last table was made of."""

    def __init__(self) -> None:
        self._wiring: dict[str, np.ndarray] = {}
        self._of_each: dict[str, np.ndarray] = {}
        self._by_channel: Lists | None = None
        self._by_cell: Lists | None = None

    def __call__(self, own: OwnTable) -> Table:
        synapses = own.synapses
        wiring = {name: synapses._column(name) for name in WIRING if synapses._buffers.peek(name) is not None}
        # An edit that is interrupted must leave nothing to go on from.
        known, self._wiring = self._wiring, {}
        if not self._edited(own, known, wiring):
            self._make(own)
            known = {name: values.copy() for name, values in wiring.items()}
        self._wiring = known
        return own.table(self._of_each | own.ends(ALL) | self._lists(own), order=np.zeros(0, np.int64))

    def _make(self, own: OwnTable) -> None:
        self._of_each, self._by_cell = own.of_each_synapse(ALL), own.cell_lists(ALL, can_grow=True)
        has_lags = any(own.lags.values())
        self._by_channel = None if has_lags else Lists(own.lists(ALL), own.members * own.channels.count, can_grow=True)

    def _lists(self, own: OwnTable) -> dict[str, Any]:
        """Groups with lags have other channels, which share one order. That is sorted anew each time."""
        if self._by_channel is None:
            order = own.sorting_order()
            return own.ranges(order) | {"by_channel": order.astype(np.uint32)} | own.by_cell(self._by_cell)
        ranges = {f"ranges.{group}": self._by_channel.ranges for group in own.lags}
        return ranges | {"by_channel": self._by_channel.entries} | own.by_cell(self._by_cell)

    def _edited(self, own: OwnTable, known: dict[str, np.ndarray], wiring: dict[str, np.ndarray]) -> bool:
        """Brings the table and `known` up to date, or gives False."""
        if known.keys() != wiring.keys() or len(known["source"]) != len(own.synapses):
            return False
        if (self._by_cell is None) == own.hears_cells:
            return False
        changed = np.flatnonzero(np.logical_or.reduce([known[name] != values for name, values in wiring.items()]))
        if len(changed) > _MOST_EDITED_SHARE * len(own.synapses):
            return False
        for name, values in wiring.items():
            known[name][changed] = values[changed]
        for name, values in own.of_each_synapse(changed).items():
            self._of_each[name][changed] = values[: len(changed)]
        if self._by_cell and not self._by_cell.move(changed, own.cells(changed)):
            return False
        return self._by_channel is None or self._by_channel.move(changed, own.lists(changed))
