"""What every engine offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from torch import Tensor

from ..data.schedule import Schedule
from ..network import Network
from ..support.errors import InputError


@dataclass(frozen=True)
class Activity:
    """What happened in a batch of trials. Tensors are on the network's device."""

    spike_counts: Tensor
    """[trials, cells], with the cells of all populations in order."""
    calcium: dict[str, Tensor]
    """[trials, synapses] for each plastic projection; empty outside learning."""
    raster: Tensor | None = None
    """[trials, steps, cells], if it was asked for."""
    soma_mv: dict[int, Tensor] = field(default_factory=dict)
    """[trials, steps] for each cell whose voltages were asked for. At a spike, it is the value before the reset."""
    branch_mv: dict[int, Tensor] = field(default_factory=dict)
    """[trials, steps, branches] for those cells."""


class Engine(ABC):
    """Runs trials on a network, each from rest. It reads the network as it is then, and never changes it."""

    name: ClassVar[str]

    def __init__(self, network: Network) -> None:
        self.network = network

    def run(
        self, schedule: Schedule, *, learning: bool = False, raster: bool = False, voltages_of: Sequence[int] = ()
    ) -> Activity:
        """With `learning`, excitability acts and plastic synapses collect calcium."""
        self.check(schedule)
        cells = list(dict.fromkeys(voltages_of))
        activity, traces_mv = self._run(schedule, learning, raster, cells)
        first = 0
        for cell in cells:
            last = first + self.network.populations[self.network.locate(cell)[0]].config.branches
            activity.soma_mv[cell], activity.branch_mv[cell] = (
                traces_mv[..., first],
                traces_mv[..., first + 1 : last + 1],
            )
            first = last + 1
        return activity

    def check(self, schedule: Schedule) -> None:
        given = schedule.train_of_input.shape[1]
        if given != self.network.total_inputs:
            raise InputError(
                f"The schedule has {given} inputs and the network {self.network.total_inputs}. "
                "Give one train for each input."
            )

    @abstractmethod
    def _run(self, schedule: Schedule, learning: bool, raster: bool, cells: Sequence[int]) -> tuple[Activity, Tensor]:
        """Also gives [trials, steps, traces]: the soma and then the branches of each of the cells."""
