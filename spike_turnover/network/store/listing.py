"""A projection's synapses by their source or by their cell, for rules that pick among those of one cell."""

import numpy as np

from ..tensors import as_array
from .edit_log import EditLog
from .lists import Lists
from .store import ALL, Chosen, Store


class Listing:
    """The *owner* of a synapse is `column // per_owner`. Each owner's synapses are listed in their order."""

    def __init__(self, store: Store, column: str, per_owner: int, owners: int) -> None:
        self._column, self._per_owner, self._owners, self._log = column, per_owner, owners, EditLog()
        self._lists = Lists(np.zeros(0, np.int64), owners, can_grow=True)
        self._version: object = None
        store.logs.add(self._log)

    @classmethod
    def of(cls, store: Store, column: str, per_owner: int, owners: int) -> "Listing":
        """It is valid until the store is next edited. It is kept, and then follows the edits in between."""
        key = "listing", column, per_owner, owners
        listing: Listing = store.notes.get(key) or store.notes.setdefault(key, cls(store, *key[1:]))
        listing._follow(store)
        return listing

    def _follow(self, store: Store) -> None:
        if (version := store.version()) is self._version:  # asking for it logs what a user has written
            return
        edited = self._log.take()
        living = None if edited is None else store.without_gaps(edited)
        if edited is None or living is None or not self._move(store, edited, living):
            store.close_gaps()
            self._lists = Lists(self._keys(store, ALL), self._owners, can_grow=True)
        self._log.restart()
        self._version = version

    def _move(self, store: Store, edited: np.ndarray, living: np.ndarray) -> bool:
        beside = {name: store.read(name, living) for name in self._lists.columns}
        return self._lists.move(edited, living, self._keys(store, living), beside)

    def _keys(self, store: Store, chosen: Chosen) -> np.ndarray:
        keys = store.read(self._column, chosen) // self._per_owner
        if len(keys) and not 0 <= keys.min() <= keys.max() < self._owners:
            raise ValueError(f"a synapse's {self._column} does not exist")  # compiled code checks no bounds
        return keys

    def counts(self) -> np.ndarray:
        """How many synapses each owner has."""
        ranges = self._lists.ranges
        return (ranges[:, 1] - ranges[:, 0]).astype(np.int64)

    def slots(self, owners: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """Of each owner's synapse with that number in its list."""
        return self._lists.entries[self._lists.ranges[owners, 0] + ranks].astype(np.int64)

    def matches(
        self, store: Store, owners: np.ndarray, column: str, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The synapses of each of these owners that have its value in a column of whole numbers.

        It gives the owner's place in `owners` and the slot of each, in that order.
        """
        if column not in self._lists.columns:  # from now on the lists keep it beside their entries
            self._lists.set_columns({column: as_array(store.in_slots(column).cpu()).astype(np.uint32)}, stale=())
        return self._lists.matches(owners, column, values)
