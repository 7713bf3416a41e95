"""Lists of synapses by their owner and their wait, which are made on the device.

The *owner* is a source, or a cell for lists that its spike goes through backward. Each owner has a list for each *bin*
of waits. A bin is one wait, unless that would make more lists than synapses: then it is 2, 4 or more of them, and the
kernel must test each entry's own wait. The order within a list changes no result.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ...support.memory import require_device_memory

# Synapses are sorted in parts of this many, each of which takes so many bytes meanwhile.
AT_ONCE, _SORTING_BYTES = 2**23, 80
_FREE_LISTS = 2**12
_MOST_LANE_BITS = 12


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
    while (bins := (len(waits) - 1 >> shift) + 1) > 1 and owners * bins > _FREE_LISTS + size:
        shift += 1
    needed_bytes = 24 * owners * bins + 16 * size + _SORTING_BYTES * min(size, AT_ONCE)
    require_device_memory(device, needed_bytes, f"the lists of {size:,} synapses")

    def keys_of(part: Part) -> Tensor:
        return part.owner.long() * bins + (part.wait - waits.start >> shift)

    lengths = torch.zeros(owners * bins + 1, dtype=torch.int64, device=device)
    one = lengths.new_ones(1)
    for part in parts():
        lengths[1:].index_add_(0, keys_of(part), one.expand(len(part.owner)))
    start = lengths.cumsum(0)
    columns, next_free = dict[str, Tensor](), start.clone()
    for part in parts():
        keys, order = keys_of(part).sort()
        places = next_free[keys] + torch.arange(len(keys), device=device) - torch.searchsorted(keys, keys)
        next_free.index_add_(0, keys, one.expand(len(keys)))
        for name, values in part.columns.items():
            if name not in columns:
                columns[name] = values.new_empty(size)
            columns[name][places] = values[order]

    # So many threads share a list as there are entries in that of a typical synapse.
    typical_length = int(lengths.square().sum()) // max(size, 1)
    lane_bits = min(max(typical_length - 1, 0).bit_length(), _MOST_LANE_BITS)
    facts = {"bins": bins, "shift": shift, "shortest": waits.start, "longest": waits[-1], "lane_bits": lane_bits}
    return {"start": start, **facts, **columns}
