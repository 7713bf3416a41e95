"""The channels through which spikes reach their synapses."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product

import numpy as np

from ....compiler import Call, Code, compiled
from ....network import Network, Synapses
from ....network.store.sorting import as_keys, sorting_order
from ....network.store.store import ALL, Chosen
from ...description import Projection

# Synapses are gone through in parts of this many, which stay in the cache and need little memory.
AT_ONCE = 2**16
# A table with a place for each source and wait may have this many places, and one more for every two synapses.
_FREE_PLACES = 2**14


def _joined(arrays: Iterable[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype, casting="unsafe")


class Channels:
    """Numbers the channels. A channel is the spikes of one source after one wait, in steps.

    A source is a cell or an input. The channels are, in this order:

    - each source after a wait of 1, so that source s is channel s;
    - each cell with no wait, so that cell c is channel `sources + c`;
    - the late ones: each pair of a source and a longer wait that some synapse has, sorted by source and then by wait.

    A spike passes through its source's channels in turn. It reaches `following[channel]` after `gap[channel]` steps.
    A channel's key is `source * (depth + 1) + wait`, where `depth` is the longest wait.

    For a projection in `whole_ranges`, every source gets a channel for every wait in that range, needed or not.
    """

    def __init__(self, network: Network, projections: list[Projection], whole_ranges: Mapping[str, range]) -> None:
        self.network, self._slices = network, network.source_slices
        self.sources, self.depth = network.total_cells + network.total_inputs, network.longest_wait()
        self._first_late = self.sources + network.total_cells
        keys = self.sources * (self.depth + 1)
        has_room = projections and keys <= _FREE_PLACES + sum(each.size for each in projections) // 2
        self._by_key = np.zeros(keys, np.uint32) if has_room else None
        """Each key's channel. Where such a table would be too large, keys are searched for in `_late`."""
        self._late = self._late_keys(projections, whole_ranges)
        self.count = self._first_late + len(self._late)

        # A source's first late channel follows its channel of 1 step. Each other follows the late one before it.
        source, wait = np.divmod(self._late, self.depth + 1)
        late_channel = np.arange(self._first_late, self.count)
        is_first = np.diff(source, prepend=-1) != 0
        channel_before = np.where(is_first, source, late_channel - 1)
        wait_before = np.where(is_first, 1, np.roll(wait, 1))
        following, gap = np.zeros((2, self.count), np.uint32)
        following[channel_before] = late_channel
        gap[channel_before] = wait - wait_before
        if self._by_key is not None:
            self._by_key[self._late], self._by_key[1 :: self.depth + 1] = late_channel, np.arange(self.sources)
        self.delayed_sources = int(is_first.sum())
        ring = 1 << self.depth.bit_length()
        self.arguments = {"following": following, "gap": gap, "queue.mask": ring - 1, "sources": self.sources}
        waits = [np.ones(self.sources, int), np.zeros(network.total_cells, int), wait]
        self.arguments["waits"] = _joined(waits, np.uint32)

    def __eq__(self, other: object) -> bool:
        """Tables that were made for equal channels stay valid."""
        if not isinstance(other, Channels):
            return False
        return (self._slices, self.depth) == (other._slices, other.depth) and np.array_equal(self._late, other._late)

    def _late_keys(self, projections: list[Projection], whole_ranges: Mapping[str, range]) -> np.ndarray:
        found = []
        for each in projections:
            synapses = self.network.projections[each.name]
            lags = [lag for lag in {0, *dict(each.lags).values()} if lag or synapses._is_delayed]
            if each.name in whole_ranges:
                sources = np.arange(self.sources)[self._slices[synapses.pre], None]
                found += [(sources * (self.depth + 1) + whole_ranges[each.name] + lag).ravel() for lag in lags]
                continue
            for lag, part in product(lags, parts_of(each.size)):
                if self._by_key is None:
                    found.append(np.unique(self._keys(synapses, lag, part)))
                else:
                    self._go_by_key(synapses, lag, part, marks=True)
        if self._by_key is None:
            keys = np.unique(_joined(found, np.int64))
        else:
            self._by_key[_joined(found, np.int64)] = 1
            keys = np.flatnonzero(self._by_key)
        late: np.ndarray = keys[keys % (self.depth + 1) > 1]
        return late

    def _go_by_key(self, synapses: Synapses, lag: int, part: Chosen, marks: bool) -> np.ndarray:
        sources = as_keys(synapses._column("source", part))
        waits = as_keys(np.asarray(self.network.waits(synapses, part)))
        channels = np.empty(0 if marks else len(sources), np.int64)
        arrays = {"by_key": self._by_key, "sources": sources, "waits": waits, "channels": channels}
        first_key = self._slices[synapses.pre].start * (self.depth + 1) + lag
        sizes = {"first_key": first_key, "keys_of_source": self.depth + 1, "wait_stride": synapses._is_delayed}
        Call(compiled(_write_by_key, marks), arrays, sizes)(len(sources))
        return channels

    def sources_of(self, synapses: Synapses, part: Chosen = ALL) -> np.ndarray:
        sources: np.ndarray = self._slices[synapses.pre].start + synapses._column("source", part)
        return sources

    def _keys(self, synapses: Synapses, lag: int = 0, part: Chosen = ALL) -> np.ndarray:
        return self.sources_of(synapses, part) * (self.depth + 1) + np.asarray(self.network.waits(synapses, part)) + lag

    def order_of(self, synapses: Synapses) -> np.ndarray:
        """The order that sorts the synapses by source, and then by wait."""
        return sorting_order(self._keys(synapses) if synapses._is_delayed else synapses._column("source"))

    def of(self, synapses: Synapses, lag: int = 0, part: Chosen = ALL) -> np.ndarray:
        """The channel of each synapse, if `lag` steps are added to its wait."""
        if not synapses._is_delayed and (wait := self.network.waits(synapses) + lag) < 2:
            first_channel = self.sources if wait == 0 else 0
            return first_channel + self.sources_of(synapses, part)
        if self._by_key is not None:
            return self._go_by_key(synapses, lag, part, marks=False)
        keys = self._keys(synapses, lag, part)
        source, waits = np.divmod(keys, self.depth + 1)
        return np.where(waits == 1, source, self._first_late + np.searchsorted(self._late, keys))


def parts_of(size: int) -> Iterator[slice]:
    return (slice(first, first + AT_ONCE) for first in range(0, size, AT_ONCE))


def _write_by_key(code: Code, marks: bool) -> None:
    """For each synapse, marks its key in the table `by_key`, or else reads its channel from there."""
    by_key = code.array("by_key", "uint32").after(code.whole("first_key"))
    sources, waits = code.table("sources", "int64"), code.table("waits", "int64")
    with code.loop(0, code.index) as place:
        key = sources[place] * code.whole("keys_of_source") + waits[place * code.whole("wait_stride")]
        if marks:
            by_key[key] = 1
        else:
            code.array("channels", "int64")[place] = by_key[key]
