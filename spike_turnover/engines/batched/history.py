"""The spikes of a group of sources, for as long as a synapse may still feel them."""

import torch
from torch import Tensor


class History:
    """Holds a *frame* of [trials, sources] for each of the last `depth` steps.

    An input's frame is known beforehand, and counts as fired in the step before the one in which it is given.
    """

    def __init__(self, recent: list[Tensor], given: Tensor | None = None) -> None:
        self._frames, self._given, self._has_fired = list(recent), given, False
        self.is_of_inputs = given is not None
        self._recent, self._coming = recent, None if given is None else iter(given.unbind())

    def begin_step(self) -> None:
        self._has_fired = False
        if self._coming:
            self._frames = [next(self._coming), *self._frames[:-1]]

    def add(self, spikes: Tensor) -> None:
        self._frames, self._has_fired = [spikes, *self._frames[:-1]], True

    def ago(self, steps: int) -> Tensor:
        return self._frames[steps if self._has_fired else steps - 1]

    @property
    def recent(self) -> list[Tensor]:
        """The latest frame comes first."""
        return self._frames

    def signal(self, longest_wait: int) -> Tensor | None:
        """The frames that are felt within the run, the oldest first. None for cells, whose spikes are yet to come."""
        if self._given is None or longest_wait == 1:
            return self._given
        return torch.cat([torch.stack(self._recent[longest_wait - 2 :: -1]), self._given])
