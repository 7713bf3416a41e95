"""Lists of synapses by their owner and their wait, which are made on the device.

The *owner* is a source, or a cell for lists that its spike goes through backward. Each owner has a list for each *bin*
of waits. A bin is one wait, unless that would make more lists than synapses: then it is 2, 4 or more of them, and the
kernel must test each entry's own wait. The order within a list changes no result.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...support.memory import require_device_memory

# Synapses are sorted in parts of this many, each of which takes so many bytes meanwhile.
AT_ONCE, _SORTING_BYTES = 2**23, 80
_FREE_LISTS = 2**12
_MOST_LANE_BITS = 12
Keyed = tuple[Tensor, Mapping[str, Tensor]]


class Part(NamedTuple):
    """Some synapses. The lists keep their `columns`."""

    owner: Tensor
    wait: Tensor | int
    columns: Mapping[str, Tensor]


def parts_of(size: int) -> Iterator[slice]:
    """There is at least one."""
    return (slice(first, first + AT_ONCE) for first in range(0, max(size, 1), AT_ONCE))


def lists_of(
    parts: Callable[[], Iterator[Part]], size: int, owners: int, waits: range, device: torch.device
) -> dict[str, Any]:
    """The arguments of the lists of `size` synapses. List k has the entries from `start[k]` to below `start[k + 1]`."""
    shift = 0
    while (bins := ((len(waits) - 1) >> shift) + 1) > 1 and owners * bins > _FREE_LISTS + size:
        shift += 1
    needed_bytes = 24 * owners * bins + 16 * size + _SORTING_BYTES * min(size, AT_ONCE)
    require_device_memory(device, needed_bytes, f"the lists of {size:,} synapses")

    def keyed() -> Iterator[Keyed]:
        for owner, wait, columns in parts():
            keys = owner.long()
            yield keys if bins == 1 else keys * bins + ((wait - waits.start) >> shift), columns

    start, columns = (_sorted_at_once if size <= AT_ONCE else _sorted_in_parts)(keyed, owners * bins, size, device)
    # At most so many threads share a list as there are entries in that of a typical synapse.
    typical_length = int(start.diff().square_().sum()) // max(size, 1)
    lane_bits = min(max(typical_length - 1, 0).bit_length(), _MOST_LANE_BITS)
    facts = {"bins": bins, "shift": shift, "shortest": waits.start, "longest": waits[-1], "lane_bits": lane_bits}
    return {"start": start, **facts, **columns}


def no_lists() -> dict[str, Any]:
    """The arguments of lists of slots that have no entry, and in which no wait is looked up."""
    return {"start": np.zeros(0), "slot": np.zeros(0), "bins": 0, "shift": 0, "shortest": 1, "longest": 0}


def _sorted_at_once(keyed: Callable[[], Iterator[Keyed]], lists: int, size: int, device: torch.device) -> Keyed:
    """Gives where each list starts, and the columns."""
    all_keys, all_columns = zip(*keyed(), strict=True)
    keys, order = torch.cat(all_keys).sort()
    columns = {name: torch.cat([each[name] for each in all_columns])[order] for name in all_columns[0]}
    return torch.searchsorted(keys, torch.arange(lists + 1, device=device)), columns


def _sorted_in_parts(keyed: Callable[[], Iterator[Keyed]], lists: int, size: int, device: torch.device) -> Keyed:
    """The same by counting first, so that it needs little more memory than it keeps."""
    lengths = torch.zeros(lists + 1, dtype=torch.int64, device=device)
    one = lengths.new_ones(1)
    for keys, _ in keyed():
        lengths[1:].index_add_(0, keys, one.expand(len(keys)))
    start = lengths.cumsum(0)
    columns, next_free = dict[str, Tensor](), start.clone()
    for unsorted, of_part in keyed():
        keys, order = unsorted.sort()
        places = next_free[keys] + torch.arange(len(keys), device=device) - torch.searchsorted(keys, keys)
        next_free.index_add_(0, keys, one.expand(len(keys)))
        for name, values in of_part.items():
            if name not in columns:
                columns[name] = values.new_empty(size)
            columns[name][places] = values[order]
    return start, columns
