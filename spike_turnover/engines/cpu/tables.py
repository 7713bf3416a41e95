"""A network's synapses, sorted for the compiled code by the channel through which their spikes come."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...compiler import aligned_zeros
from ...network import Network, Synapses
from ..description import Projection
from .coupling_tables import index_of, places_at
from .layout import Layout

_ALL = slice(None)


def _joined(arrays: Iterable[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype, casting="unsafe")


def starts_of(numbers: np.ndarray, count: int) -> np.ndarray:
    """Where each number's run begins once they are sorted, and the end of the last."""
    return np.cumsum(np.bincount(numbers + 1, minlength=count + 1), dtype=np.uint32)


def in_vectors(values: np.ndarray, dtype: type) -> np.ndarray:
    """A copy, with zeros up to whole vectors."""
    copy = aligned_zeros(len(values), dtype)
    copy[: len(values)] = values
    return copy


def sorting_order(keys: np.ndarray) -> np.ndarray:
    """Stable. NumPy sorts short keys by radix, which is several times faster."""
    return np.argsort(keys.astype(np.uint16) if keys.max(initial=0) < 2**16 else keys, kind="stable")


class Channels:
    """Numbers the channels. A channel is the spikes of one source after one wait, in steps.

    A source is a cell or an input. The channels are, in this order:

    - each source after a wait of 1, so that source s is channel s;
    - each cell with no wait, so that cell c is channel `sources + c`;
    - the late ones: each pair of a source and a longer wait that some synapse has, sorted by source and then by wait.

    A spike passes through its source's channels in turn. It reaches `following[channel]` after `gap[channel]` steps.
    A channel's key is `source * (depth + 1) + wait`, where `depth` is the longest wait.
    """

    def __init__(self, network: Network, projections: Iterable[Projection]) -> None:
        self.network, self._slices = network, network.source_slices
        self.sources, self.depth = network.total_cells + network.total_inputs, network.longest_wait()
        self._first_late = self.sources + network.total_cells
        self._late = np.unique(_joined(self._late_keys(projections), np.int64))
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

    def _late_keys(self, projections: Iterable[Projection]) -> Iterator[np.ndarray]:
        for each in projections:
            synapses = self.network.projections[each.name]
            for lag in {0, *dict(each.lags).values()}:
                if lag or synapses.delay_ms is not None:
                    keys = self._keys(synapses, lag)
                    yield keys[keys % (self.depth + 1) > 1]

    def sources_of(self, synapses: Synapses, part: slice = _ALL) -> np.ndarray:
        sources: np.ndarray = self._slices[synapses.pre].start + synapses.source.numpy()[part]
        return sources

    def _keys(self, synapses: Synapses, lag: int = 0, part: slice = _ALL) -> np.ndarray:
        return self.sources_of(synapses, part) * (self.depth + 1) + np.asarray(self.network.waits(synapses, part)) + lag

    def order_of(self, synapses: Synapses) -> np.ndarray:
        """The order that sorts the synapses by source, and then by wait."""
        return sorting_order(synapses.source.numpy() if synapses.delay_ms is None else self._keys(synapses))

    def of(self, synapses: Synapses, lag: int = 0, part: slice = _ALL) -> np.ndarray:
        """The channel of each synapse, if `lag` steps are added to its wait."""
        waits = self.network.waits(synapses, part)
        if isinstance(waits, int) and waits + lag < 2:
            first_channel = self.sources if waits + lag == 0 else 0
            return first_channel + self.sources_of(synapses, part)
        keys = self._keys(synapses, lag, part)
        source, wait = np.divmod(keys, self.depth + 1)
        return np.where(wait == 1, source, self._first_late + np.searchsorted(self._late, keys))

    def pending(self, recent: np.ndarray) -> dict[str, np.ndarray]:
        """For each trial, the next channel of each spike that is on its way as a run starts, and the step of that."""
        trial, age, source = np.nonzero(recent)
        # A spike of the very last step has the age 0, and all its channels ahead. An older one may have none left.
        place = np.searchsorted(self._late, source * (self.depth + 1) + age + 1)
        late_source, wait = np.divmod(np.append(self._late, -1)[place], self.depth + 1)
        due = (age == 0) | (late_source == source)
        return {
            "pending.start": starts_of(trial[due], len(recent)),
            "pending.channel": np.where(age == 0, source, self._first_late + place)[due].astype(np.uint32),
            "pending.step": np.where(age == 0, 0, wait - age - 1)[due].astype(np.uint32),
        }


class Table(NamedTuple):
    """Synapses as the compiled code reads them. An "entry" is a synapse's place in the table."""

    arguments: dict[str, Any]
    reach: np.ndarray
    """For each channel, the bits of the populations on whose branches it has synapses."""
    connected: np.ndarray
    """Whether each source has a synapse here."""
    order: np.ndarray
    """The synapse of each entry."""


def reach_of(
    layout: Layout, channels: Channels, parts: Iterable[tuple[Projection, slice]]
) -> tuple[np.ndarray, np.ndarray]:
    """The `reach` and the `connected` of a table of these synapses."""
    reach, connected = np.zeros(channels.count, np.int64), np.zeros(channels.sources, bool)
    for each, part in parts:
        synapses = channels.network.projections[each.name]
        connected[channels.sources_of(synapses, part)] = True
        if each.site == "branch" and layout.populations[each.post].shares_leak:
            reach[channels.of(synapses, 0, part)] |= 1 << each.post
    return reach, connected


def own_table(layout: Layout, channels: Channels, projection: Projection, members: int, is_live: bool = False) -> Table:
    """The table of one projection whose synapses have weights or variables that can change.

    If it `is_live`, only the list "by_channel" is sorted, and all else stays in the projection's order.
    """
    synapses, post = channels.network.projections[projection.name], projection.post
    order, member = channels.order_of(synapses), layout.member_of(post, synapses.branch.numpy(), members)
    if members > 1:
        order = order[sorting_order(member[order])]
    branch = synapses.branch.numpy() if is_live else synapses.branch.numpy()[order]
    cell = branch // layout.description.populations[post].branches
    arguments = {
        "size": len(order),
        "cell_slot": in_vectors(layout.cell_slots(post, cell), np.uint32),
    }
    if projection.inlet:
        arguments["gain"] = np.array([synapses.gain * layout.inlets[projection.name][1]], layout.dtype)
        arguments["slot"] = layout.input_slots(projection, branch).astype(np.uint32)
    for end in {end for end, _ in (*projection.end_variables(), *projection.coupled_inputs())}:
        places = places_at(layout, projection, synapses, end)
        arguments |= index_of(end, places if is_live else places[order])
    if is_live:
        arguments["by_channel"] = order.astype(np.uint32)
    if synapses.plasticity:
        arguments["cell_start"] = starts_of(cell + layout.arguments[f"c{post}.first_cell"], layout.arguments["cells"])
        arguments["by_cell"] = sorting_order(cell).astype(np.uint32)
    if projection.site == "branch":
        arguments["branch_slot"] = in_vectors(layout.site_slots(post, "branch", "branch.voltage_mv", branch), np.uint32)
    for group, lag in ({"arrival": 0} | dict(projection.lags)).items():
        channel = (member * channels.count + channels.of(synapses, lag))[order]
        ranges = np.zeros((members * channels.count, 2), np.uint32)
        firsts = np.flatnonzero(np.diff(channel, prepend=-1))
        ranges[channel[firsts], 0] = firsts
        ranges[channel[firsts], 1] = np.append(firsts, len(order))[1:]
        arguments[f"ranges.{group}"] = ranges
    name = layout.names[f"{projection.name}.synapse"].partition(".")[0]
    named = {f"{name}.{key}": value for key, value in arguments.items()}
    return Table(named, *reach_of(layout, channels, [(projection, _ALL)]), order)
