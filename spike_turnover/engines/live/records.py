"""Variables of synapses, stored so that those with the same values need only one copy of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...network.store.room import lengthened
from ...network.tensors import put


class Records:
    """A record has a value of each variable, as it was after the step `decayed_at`.

    At first each synapse has the record at its own slot. The cpu engine may then let synapses share records, which
    changes no result. Synapses are numbered by their slots in the projection's store.
    """

    values: dict[str, Tensor]
    decayed_at: Tensor
    """The low 32 bits of a step."""
    of_synapse: np.ndarray | None
    """Each synapse's record, if records are shared."""
    parted: list[np.ndarray] | None
    """The synapses that have got new records since an engine emptied this list. None if any may have."""

    def __init__(self, values: dict[str, Tensor], step: int) -> None:
        self.replace(values, step)

    def __len__(self) -> int:
        return len(self.decayed_at)

    def replace(self, values: dict[str, Tensor], step: int | Tensor, of_synapse: np.ndarray | None = None) -> None:
        like = next(iter(values.values()))
        decayed_at = step if isinstance(step, Tensor) else torch.full_like(like, step, dtype=torch.int32)
        # In one statement, so that Ctrl-C cannot come between its parts.
        self.values, self.decayed_at, self.of_synapse, self.parted = values, decayed_at, of_synapse, None

    def for_each_synapse(self, values: Tensor) -> Tensor:
        """From a value for each record."""
        return values if self.of_synapse is None else torch.from_numpy(values.numpy().take(self.of_synapse))

    def put(self, places: np.ndarray, values: Mapping[str, Any], step: Any) -> None:
        """Sets these synapses' variables, and those of no other."""
        if self.of_synapse is not None and len(self) + len(places) > 2 * len(self.of_synapse):
            self._stop_sharing()
        records = places
        if self.of_synapse is not None:
            records = np.arange(len(self), len(self) + len(places))
            self._lengthen_values(len(self) + len(places))
            self.of_synapse[places] = records
            if self.parted is not None:
                self.parted.append(places)
        for name, old in self.values.items():
            put(old, records, values[name])
        put(self.decayed_at, records, step)

    def part(self, places: np.ndarray) -> None:
        """Gives these synapses copies of the records that they share."""
        assert self.of_synapse is not None
        old = self.of_synapse[places].astype(np.int64)
        self.put(places, {name: x.numpy()[old] for name, x in self.values.items()}, self.decayed_at.numpy()[old])

    def _stop_sharing(self) -> None:
        values = {name: self.for_each_synapse(each) for name, each in self.values.items()}
        self.replace(values, self.for_each_synapse(self.decayed_at))

    def keep(self, places: np.ndarray) -> None:
        """Only these synapses are left."""
        if self.of_synapse is None:
            self.replace({name: values[places] for name, values in self.values.items()}, self.decayed_at[places])
        else:
            self.replace(self.values, self.decayed_at, self.of_synapse[places])

    def lengthen(self, slots: int) -> None:
        """Makes room for more synapses, which must then be `put`."""
        if self.of_synapse is None:
            self._lengthen_values(slots)
        else:
            self.of_synapse = lengthened(self.of_synapse, slots)

    def _lengthen_values(self, records: int) -> None:
        longer = {name: lengthened(values, records) for name, values in self.values.items()}
        self.values, self.decayed_at = longer, lengthened(self.decayed_at, records)
