"""What passes between `Engine.run`, which checks a request, and the engine that carries it out.

A variable's key is "owner.part.variable", as in "cells.soma.voltage_mv". The owner is a population or a projection, and
the part is "soma", "branch", "receptor" or "synapse".
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from torch import Tensor

from ..network.spikes.schedule import Schedule
from .description import Description
from .live.draws import Bombardment


class Sampling(NamedTuple):
    every: int
    """The steps from one sample to the next."""
    steps_since: int
    """How many of those have already passed as the run begins."""


class Start(NamedTuple):
    """A simulation's state, from which the torch engine goes on as one trial."""

    variables: Mapping[str, Tensor]
    recent: Tensor
    """The spikes that may still be on their way, as [1, steps, sources]. The latest step comes first."""
    step: int
    first_heard: Mapping[str, np.ndarray]
    """By projection, the step from which on each synapse gets its source's spikes."""
    late: Mapping[str, tuple[np.ndarray, np.ndarray]]
    """By projection, the steps and the synapses of spikes that were fired with another delay."""


class Job(NamedTuple):
    """A checked call of `Engine.run`, or a stretch of a simulation."""

    description: Description
    schedule: Schedule
    learning: bool
    raster: bool = False
    probes: Mapping[str, np.ndarray] = MappingProxyType({})
    """For each recorded variable, the numbers of the cells, branches or synapses at which it is recorded."""
    every: int = 1
    """The steps from one sample to the next."""
    start: Start | None = None
    own_sampling: Mapping[str, Sampling] = MappingProxyType({})
    """For the recorded variables that do not follow `every`."""
    backgrounds: tuple[Bombardment, ...] = ()

    def sampling(self, key: str) -> Sampling:
        return self.own_sampling.get(key, Sampling(self.every, 0))

    def samples(self, key: str = "") -> int:
        """How many samples of a variable a trial gives."""
        every, steps_since = self.sampling(key)
        return (steps_since + self.schedule.steps) // every

    @property
    def first_step(self) -> int:
        """What the clock shows as the run begins."""
        return self.start.step if self.start else 0

    @property
    def wanted(self) -> list[str]:
        """The keys of the variables whose final values are needed: all to continue a run, the synapses' to learn."""
        if self.start:
            return list(self.description.sizes)
        if self.learning:
            return [key for key in self.description.sizes if key.split(".")[1] == "synapse"]
        return []


class Outcome(NamedTuple):
    """An engine's answer to a job, from which `Engine.run` makes the `Activity`."""

    counts: Tensor
    raster: Tensor | None
    traces: dict[str, Tensor]
    """[trials, samples, chosen] for each of the job's probes."""
    final: dict[str, Tensor]
    """[trials, size] for each wanted variable, after any reset."""
