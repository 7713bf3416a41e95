"""Lets a spike keep the delay with which it was fired, when a projection's delays change."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ...network import Network, Synapses
from ...network.store.room import lengthened
from ...network.tensors import total_of


class Late(NamedTuple):
    """Spikes that are on their way under a delay that no longer holds, in the order of their steps."""

    step: np.ndarray
    """The step in which each is felt."""
    synapse: np.ndarray

    def subset(self, chosen: np.ndarray) -> "Late":
        return Late(self.step[chosen], self.synapse[chosen])


class Delays:
    """A synapse whose delay changes ignores its source's earlier spikes. Those on their way come as `late` ones."""

    def __init__(self, synapses: Synapses) -> None:
        self._synapses = synapses
        self.changed_at: np.ndarray | None = None
        """For each synapse, the step at which its delay last changed. None if none has."""
        self.late: Late | None = None
        """None if there have never been any."""
        # The delays as they were, in a tuple since a projection may have had none. It is empty while they are safe.
        self._before: tuple[Tensor | None, ...] = ()

    def _now(self) -> Tensor | None:
        delay_ms: Tensor | None = self._synapses._buffers.in_slots("delay_ms")
        return delay_ms

    def rewritten(self, before: Tensor | None) -> None:
        self._before = self._before or (before,)

    def take_edit(self, network: Network, fired: pd.DataFrame, first_heard: np.ndarray, step: int) -> None:
        """`fired` has the `step` and the `source` of each recent spike, numbered within the projection's sources."""
        synapses, everyone = self._synapses, slice(None)
        old_waits, new_waits = (
            np.broadcast_to(torch.as_tensor(network._waits_with(synapses, each, everyone)).cpu(), len(synapses))
            for each in (*self._before, self._now())
        )
        changed = np.flatnonzero(old_waits != new_waits)
        if not len(changed) or not step:
            return
        spikes = pd.DataFrame({"synapse": changed, "source": synapses._column("source")[changed]}).merge(fired)
        synapse, fired_at = spikes["synapse"].to_numpy(), spikes["step"].to_numpy()
        late = Late(fired_at + old_waits[synapse], synapse).subset(fired_at >= first_heard[synapse])
        if self.late is not None:
            late = Late(*map(np.concatenate, zip(self.late, late, strict=True)))
        late = late.subset(late.step >= step - network._longest_lag(synapses))
        if len(late.step) or self.late is not None:
            self.late = late.subset(np.lexsort((late.synapse, late.step)))
        if self.changed_at is None:
            self.changed_at = np.zeros(len(synapses), np.int64)
        self.changed_at[changed] = step

    def are_edited(self) -> bool:
        """False also for delays that the network will refuse."""
        if not self._before or (now := self._now()) is None:
            return bool(self._before)
        return now.shape == (self._synapses._buffers.slots,) and bool(np.isfinite(total_of(now)))

    def note(self) -> None:
        """Takes the delays as they are now for those that hold."""
        self._before = ()

    def kept(self, slots: np.ndarray) -> None:
        """Only these slots are left."""
        self._before = tuple(each if each is None else each[slots] for each in self._before)
        if self.changed_at is not None:
            self.changed_at = self.changed_at[slots]
        if self.late is not None:
            self.late = Late(self.late.step, slots.searchsorted(self.late.synapse))

    def emptied(self, slots: np.ndarray) -> None:
        if self.late is not None:
            self.late = self.late.subset(~np.isin(self.late.synapse, slots))

    def grown(self, slots: np.ndarray) -> None:
        """These synapses are new, and no spike is on its way to them."""
        if self._before and self._before[0] is not None and (now := self._now()) is not None:
            before = torch.cat([self._before[0], now[len(self._before[0]) :]])
            before[slots] = now[slots].to(before)
            self._before = (before,)
        if self.changed_at is not None:
            self.changed_at = lengthened(self.changed_at, self._synapses._buffers.slots)
            self.changed_at[slots] = 0
        self.emptied(slots)
