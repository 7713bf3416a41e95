"""Pruning and growth that compiled code decides within a stretch, without editing any list.

Every synapse that may grow in the stretch is added before it, with its birth in the future. A synapse ignores all that
happens before its birth. So to prune one, or to call off its growth, the code need only put its birth off for good.
"""

from typing import NamedTuple

import numpy as np

NEVER = 2**62
"""A synapse that ended in step t has the birth `NEVER + t`."""


class Tries(NamedTuple):
    """Synapses that are looked at, if they are alive as their step begins. They are in the order of those steps."""

    step: np.ndarray
    slot: np.ndarray
    birth: np.ndarray
    """As it is before the stretch."""
    weak_below: np.ndarray
    """It is pruned if its weight, without its sign, is below this."""
    rival: np.ndarray
    """The slot of a synapse that is due in this step, and is called off if this one is alive. Or -1."""

    def after_keeping(self, slots: np.ndarray) -> "Tries":
        rival = np.where(self.rival < 0, -1, slots.searchsorted(self.rival))
        return self._replace(slot=slots.searchsorted(self.slot), rival=rival)

    def arguments(self, owner: str, ticks: np.ndarray, dtype: type) -> dict[str, np.ndarray]:
        """For the code of a stretch. `ticks` are its steps, and the one after."""
        columns = {"bounds": self.step.searchsorted(ticks), "slot": self.slot, "rival": self.rival}
        columns["weak_below"] = self.weak_below.astype(dtype)
        return {f"{owner}.tries.{name}": np.ascontiguousarray(values) for name, values in columns.items()}


NO_TRIES = Tries(*np.zeros((5, 0), np.int64))
