"""Lets a spike keep the delay with which it was fired, when a projection's delays change."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ...network import Network, Synapses
from ...network.buffers import total_of


class Late(NamedTuple):
    """Spikes that are on their way under a delay that no longer holds, in the order of their steps."""

    step: np.ndarray
    """The step in which each is felt."""
    synapse: np.ndarray

    def subset(self, chosen: np.ndarray) -> "Late":
        return Late(self.step[chosen], self.synapse[chosen])


class Delays:
    """A synapse whose delay changes ignores its source's earlier spikes, and gets those on their way as `late` ones.

    No array is changed in place, so that a failed function's changes can be undone.
    """

    def __init__(self, synapses: Synapses) -> None:
        self._synapses = synapses
        self.changed_at: np.ndarray | None = None
        """For each synapse, the step at which its delay last changed. None if none has."""
        self.late: Late | None = None
        """None if there have never been any."""
        # The delays as they were, in a tuple since a projection may have had none. It is empty while they are safe.
        self._before: tuple[Tensor | None, ...] = ()
        synapses._buffers.tell(self, "delay_ms")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._synapses._buffers.tell(self, "delay_ms")

    def _now(self) -> Tensor | None:
        delay_ms: Tensor | None = self._synapses._buffers.peek("delay_ms")
        return delay_ms

    def may_change(self) -> None:
        if not self._before:
            self._before = (None if (delay_ms := self._now()) is None else delay_ms.detach().clone(),)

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
        self.changed_at = np.zeros(len(synapses), np.int64) if self.changed_at is None else self.changed_at.copy()
        self.changed_at[changed] = step

    def may_be_edited(self) -> bool:
        """False also for delays that the network will refuse."""
        if not self._before or (now := self._now()) is None:
            return bool(self._before)
        return now.shape == (len(self._synapses),) and bool(np.isfinite(total_of(now)))

    def are_edited(self) -> bool:
        """Whether they differ from those that were last noted."""
        before, now = self._before[0], self._now()
        return before is not now if before is None or now is None else not before.equal(now.to(before))

    def note(self) -> None:
        """Takes the delays as they are now for those that hold."""
        self._before = ()
        self._synapses._buffers.tell(self, "delay_ms")

    def kept(self, places: np.ndarray) -> None:
        """Only these synapses are left."""
        self._before = tuple(each if each is None else each[places] for each in self._before)
        if self.changed_at is not None:
            self.changed_at = self.changed_at[places]
        if self.late is not None:
            late = self.late.subset(np.isin(self.late.synapse, places))
            self.late = Late(late.step, places.searchsorted(late.synapse))

    def grown(self, places: np.ndarray) -> None:
        """These synapses are new, and no spike is on its way to them."""
        size, now = len(self._synapses), self._now()
        if self._before and self._before[0] is not None and now is not None:
            before = torch.cat([self._before[0], now[len(self._before[0]) :]])
            before[places] = now[places]
            self._before = (before,)
        if self.changed_at is not None:
            self.changed_at = np.pad(self.changed_at, (0, size - len(self.changed_at)))
        if self.late is not None:
            self.late = self.late.subset(~np.isin(self.late.synapse, places))
