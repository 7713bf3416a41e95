"""What every engine offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ..data.schedule import Schedule
from ..network import Network
from ..support.errors import InputError, suggest
from ..support.memory import require_memory
from .between_trials import RuleEquations, Training
from .description import Describer, Description
from .snapshot import Snapshot, known_variable

# Equations see the step as a float32, which counts exactly up to here.
_LAST_COUNTED_STEP = 2**24


@dataclass(frozen=True)
class Activity:
    """What happened in a batch of trials. Tensors are on the network's device."""

    spike_counts: Tensor
    """[trials, cells], with the cells of all populations in order."""
    calcium: dict[str, Tensor]
    """[trials, synapses] for each projection that collects it; empty outside learning."""
    raster: Tensor | None = None
    """[trials, steps, cells], if it was asked for."""
    soma_mv: dict[int, Tensor] = field(default_factory=dict)
    """[trials, samples] for each cell whose voltages were asked for. At a spike, it is the value before the reset."""
    branch_mv: dict[int, Tensor] = field(default_factory=dict)
    """[trials, samples, branches] for those cells."""
    traces: dict[str, Tensor] = field(default_factory=dict)
    """[trials, samples, chosen] for each recorded variable."""
    synapses: dict[str, dict[str, Tensor]] = field(default_factory=dict)
    """In learning, each projection's variables that can change, as the trials left them: [trials, synapses]."""
    input_counts: Tensor | None = None
    """[trials, inputs], in learning."""
    end: Snapshot | None = None
    """Where the trials ended, if they were given a `start`."""


class Job(NamedTuple):
    """A checked call of `Engine.run`."""

    description: Description
    schedule: Schedule
    learning: bool
    raster: bool = False
    probes: Mapping[str, np.ndarray] = MappingProxyType({})
    """For each recorded variable, which of its values."""
    every: int = 1
    start: Snapshot | None = None

    @property
    def samples(self) -> int:
        """Each is taken at the end of a run of `every` steps."""
        return self.schedule.steps // self.every

    @property
    def first_step(self) -> int:
        return self.start.step if self.start else 0

    @property
    def wanted(self) -> list[str]:
        """The variables whose final values are needed."""
        return [
            key for key in self.description.sizes if self.start or (self.learning and key.split(".")[1] == "synapse")
        ]


class Outcome(NamedTuple):
    counts: Tensor
    raster: Tensor | None
    traces: dict[str, Tensor]
    final: dict[str, Tensor]
    """[trials, size] for each wanted variable, after any reset."""
    recent: Tensor | None
    """With a start: [trials, steps, cells], the spikes of this run's last steps backward, as far as the start's go."""


def not_finite(key: str, step: int, step_ms: float, trial: int) -> InputError:
    return InputError(
        f"'{key}' became NaN or infinite at {step * step_ms:g} ms (step {step}) of trial {trial}. "
        "Lower step_ms or the weights, or look in its equation for a division by zero, an overflow or a negative root."
    )


class Engine(ABC):
    """Runs trials on a network. It reads the network as it is then, and never changes it."""

    name: ClassVar[str]
    compiles_rules: ClassVar[bool] = False
    """Whether it has `train`, through which the Learner changes the network."""
    compiles_waits: ClassVar[bool] = False
    """Likewise for `wait`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._describer = Describer()

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts with nothing traced or compiled."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _describer=Describer())

    def at_rest(self) -> Snapshot:
        """The state in which a trial starts, to change or to pass as the first `start`."""
        self.network.check()
        return Snapshot.at_rest(self.network, self._describer(self.network, False))

    def run(
        self,
        schedule: Schedule,
        *,
        learning: bool = False,
        raster: bool = False,
        voltages_of: Sequence[int] = (),
        record: str | Iterable[str] | Mapping[str, ArrayLike | None] = (),
        record_every: int = 1,
        start: Snapshot | None = None,
    ) -> Activity:
        """Each trial begins at rest, or at `start`. With `learning`, excitability acts and synapses may learn.

        `record` names variables, such as "cells.soma.voltage_mv", and may map each to the numbers of the ones to
        follow. They are sampled after every `record_every` steps.
        """
        network, named = self.network, [record] if isinstance(record, str) else record
        description = self.describe(schedule, learning, start.step if isinstance(start, Snapshot) else 0)
        sizes = description.sizes
        if not isinstance(named, Iterable):
            raise InputError(f"record takes the names of variables. Choose from: {', '.join(sizes)}.")
        asked = {key: _chosen(key, each, sizes) for key, each in _as_mapping(named).items()}
        voltages = {cell: _voltages_of(network, cell) for cell in voltages_of}
        probes = dict(asked)
        for key, chosen in (pair for both in voltages.values() for pair in both.items()):
            probes[key] = np.concatenate([probes.get(key, chosen[:0]), chosen])
        if start is not None:
            if not isinstance(start, Snapshot):
                raise InputError("start must be engine.at_rest(), or the `end` of a run that was given a start.")
            start = start.fitted(Snapshot.at_rest(network, description), schedule.trials)
        # One part of a longer run may be too short for a sample.
        longest = math.inf if start else max(schedule.steps, 1)
        if not isinstance(record_every, int | np.integer) or not 1 <= record_every <= longest:
            raise InputError(
                f"record_every is {record_every}. Give a whole number of steps, from 1 to the run's length."
            )
        job = Job(description, schedule, learning, raster, probes, int(record_every), start)
        if raster or probes:
            each_trial = schedule.steps * network.total_cells * raster + 4 * job.samples * sum(
                map(len, probes.values())
            )
            require_memory(each_trial * schedule.trials, "This recording", "Record less, or run shorter parts in turn.")
        outcome = self._run(job)
        activity = self._activity(job, outcome, {key: outcome.traces[key][..., : len(asked[key])] for key in asked})
        taken = {key: len(asked.get(key, ())) for key in probes}
        for cell, both in voltages.items():
            traces = []
            for key, chosen in both.items():
                traces.append(outcome.traces[key][..., taken[key] : taken[key] + len(chosen)])
                taken[key] += len(chosen)
            activity.soma_mv[cell], activity.branch_mv[cell] = traces[0][..., 0], (*traces, traces[0][..., :0])[1]
        return activity

    def check(self, schedule: Schedule) -> None:
        if not isinstance(schedule, Schedule):
            raise InputError("Inputs must be a Schedule. Make one with Schedule.from_times, .from_trains or .poisson.")
        network, given = self.network, schedule.train_of_input.shape[1]
        if given != network.total_inputs:
            raise InputError(
                f"The schedule has {given} inputs and the network {network.total_inputs}. "
                "Give one train for each input."
            )
        if schedule.step_ms is not None and not np.isclose(schedule.step_ms, network.step_ms, rtol=1e-6, atol=0):
            raise InputError(
                f"The schedule has steps of {schedule.step_ms:g} ms and the network of {network.step_ms:g}. "
                "Give both the same step_ms."
            )
        for name, current_pa in schedule.currents_pa.items():
            if name not in network.populations:
                raise InputError(f"A current goes into the unknown '{name}'. {suggest(name, network.populations)}")
            shape = (schedule.trials, schedule.steps, network.populations[name].cells)
            if any(length not in (1, full) for length, full in zip(current_pa.shape, shape, strict=True)):
                raise InputError(
                    f"The current into '{name}' has the shape {list(current_pa.shape)}. Give {list(shape)} for "
                    "trials, steps and cells; any of these may be 1."
                )

    def describe(self, schedule: Schedule, learning: bool, first_step: int = 0) -> Description:
        """The network as it is now, checked against the schedule."""
        self.check(schedule)
        description = self._describer(self.network, learning, schedule.currents_pa)
        if first_step + schedule.steps > _LAST_COUNTED_STEP:
            for part in description.parts():
                if "step" in part.equations.traced.program.reads():
                    raise InputError(
                        f"'{part.key}' reads the clock, which counts only to step {_LAST_COUNTED_STEP:,}. "
                        "Run for less time, or let the model count down in a variable of its own."
                    )
        return description

    def _activity(self, job: Job, outcome: Outcome, traces: dict[str, Tensor]) -> Activity:
        schedule, start, device = job.schedule, job.start, outcome.counts.device
        synapses: dict[str, dict[str, Tensor]] = {}
        for key, values in outcome.final.items() if job.learning else ():
            name, part, variable = key.split(".")
            if part == "synapse":
                synapses.setdefault(name, {})[variable] = values
        calcium = {name: each["calcium"] for name, each in synapses.items() if self.network.projections[name].calcium}
        end = None
        if start and outcome.recent is not None:
            depth = start.recent.shape[1]
            inputs = torch.as_tensor(schedule.last_spikes(depth), device=device)
            newest = torch.cat([each[:, : schedule.steps] for each in (outcome.recent, inputs)], dim=2)
            recent = torch.cat([newest, start.recent], dim=1)[:, :depth]
            end = Snapshot(outcome.final, recent, start.step + schedule.steps, start.step_ms, start.basis)
        input_counts = torch.as_tensor(schedule.spike_counts(), device=device) if job.learning else None
        return Activity(outcome.counts, calcium, outcome.raster, {}, {}, traces, synapses, input_counts, end)

    def train(self, schedule: Schedule, learning: bool, training: Training) -> int:
        """Each trial and what follows it, until they end or stopping may be due. Returns how many ran."""
        raise NotImplementedError

    def wait(self, each_minute: RuleEquations, after_wait: RuleEquations, minutes: int) -> None:
        raise NotImplementedError

    @abstractmethod
    def _run(self, job: Job) -> Outcome: ...


def _as_mapping(record: Iterable[str] | Mapping[str, ArrayLike | None]) -> Mapping[str, ArrayLike | None]:
    return record if isinstance(record, Mapping) else dict.fromkeys(record)


def _chosen(key: str, numbers: ArrayLike | None, sizes: Mapping[str, int]) -> np.ndarray:
    size = sizes[known_variable(key, sizes)]
    chosen = np.arange(size) if numbers is None else np.ravel(numbers)
    if len(chosen) and (chosen.dtype.kind not in "iu" or not 0 <= chosen.min() <= chosen.max() < size):
        raise InputError(f"There are {size} of '{key}'. Choose them by whole numbers from 0 to {size - 1}.")
    return chosen.astype(np.int64)


def _voltages_of(network: Network, cell: int) -> dict[str, np.ndarray]:
    name, index = network.locate(cell)
    population, chosen = network.populations[name], {f"{name}.soma.voltage_mv": np.array([index])}
    if population.dendrites:
        chosen[f"{name}.branch.voltage_mv"] = index * population.branches + np.arange(population.branches)
    return chosen
