"""What every engine offers. `Engine.run` checks a request, hands it on as a `Job`, and packs up the `Outcome`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ..equations.precision import REMAINDER
from ..models.pitfalls import FEWEST_STEPS_TO_DRIFT
from ..network import Network
from ..network.spikes.schedule import Schedule
from ..support.errors import InputError
from ..support.memory import require_memory
from .activity import Activity
from .between_trials import RuleEquations, Training
from .describing.describer import Describer
from .description import Description
from .job import Job, Outcome
from .live.state import LiveState, Spikes
from .probes import Probes

# Equations see the step as a float32, which counts exactly up to here.
_LAST_COUNTED_STEP = 2**24

# Moves a simulation's state on. It gives the cells' spikes, and [samples, chosen] for each recorded variable.
Stretch = Callable[[], tuple[Spikes, dict[str, np.ndarray]]]


class NotFinite(InputError):
    key: str
    member: int | None
    """The number of the cell, branch or synapse, if the engine knows it."""
    step: int
    step_ms: float

    def in_simulation(self, skipped_steps: int) -> InputError:
        time_ms = (self.step + skipped_steps) * self.step_ms
        return NotFinite(_not_finite_message(self.key, self.member, f"{time_ms:,.10g} ms"))


def _not_finite_message(key: str, member: int | None, when: str) -> str:
    kind = {"soma": "cell", "receptor": "the receptor of target"}.get(part := key.split(".")[1], part)
    where = "" if member is None else f", in {kind} {member:,}"
    return (
        f"'{key.removesuffix(REMAINDER)}' became NaN or infinite at {when}{where}. "
        "Lower step_ms or the weights, or look in its equation for a division by zero, an overflow or a negative root."
    )


def not_finite(key: str, member: int | None, step: int, step_ms: float, trial: int) -> NotFinite:
    error = NotFinite(_not_finite_message(key, member, f"{step * step_ms:g} ms (step {step}) of trial {trial}"))
    error.key, error.member, error.step, error.step_ms = key, member, step, step_ms
    return error


def require_countable(description: Description, last_step: int) -> None:
    """Refuses a run that is too long for a clock in float32."""
    if last_step > _LAST_COUNTED_STEP and description.dtype is np.float32:
        for part in (part for part in description.all_parts() if "step" in part.equations.inputs):
            raise InputError(
                f"'{part.key}' reads the clock, which counts only to step {_LAST_COUNTED_STEP:,}. "
                "Run for less time, call network.double(), or let the model count down in a variable of its own."
            )


class Engine(ABC):
    """Runs trials on a network. Get one from `make_engine`.

    Each call of `run` reads the network as it is at that moment, and never changes it.

    Args:
        network: The network to run. It is not copied, so later edits to it count.
    """

    name: ClassVar[str]
    compiles_rules: ClassVar[bool] = False
    """Whether the engine has `train`, which runs trials and a rule's changes together in compiled code."""
    compiles_waits: ClassVar[bool] = False
    """Whether the engine has `wait`, which runs a rule's changes between trials in compiled code."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._describer = Describer()

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts with nothing traced or compiled."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _describer=Describer())

    def run(
        self,
        schedule: Schedule,
        *,
        learning: bool = False,
        raster: bool = False,
        voltages_of: Sequence[int] = (),
        record: str | Iterable[str] | Mapping[str, ArrayLike | None] = (),
        record_every: int = 1,
    ) -> Activity:
        """Runs each trial of a schedule from rest, independently of the others.

        Args:
            schedule: The spikes of the network's inputs in each trial, and any injected currents.
            learning: Whether the cells' excitability acts and synapses may learn. What they learn is returned in
                `Activity.synapses`, and the network stays as it was.
            raster: Whether to keep the step of every spike, and not only each cell's count.
            voltages_of: The cells whose soma and branch voltages to record, numbered through all populations.
            record: The variables to record, by names such as `"cells.soma.voltage_mv"`. A dict maps each name to the
                numbers of the cells, branches or synapses to follow, or to None for all of them.
            record_every: The steps from one sample to the next. The first is taken after that many steps.

        Returns:
            The spike counts, and whatever else was asked for.

        Example:
            >>> import spike_turnover as st
            >>> from spike_turnover.engines import make_engine
            >>> network = st.Network({}, {"cells": st.Population(2, soma=st.LIF())}, {}, step_ms=1)
            >>> schedule = st.Schedule.from_times([], duration_ms=100, step_ms=1).with_currents({"cells": [0, 200]})
            >>> engine = make_engine(network, "torch")
            >>> activity = engine.run(schedule, record="cells.soma.voltage_mv", record_every=10)
            >>> activity.spike_counts.tolist()
            [[0, 5]]
            >>> activity.traces["cells.soma.voltage_mv"].shape
            torch.Size([1, 10, 2])
        """
        description = self.describe(schedule, learning)
        probes = Probes(self.network, description.sizes, record, voltages_of)
        if not isinstance(record_every, int | np.integer) or not 1 <= record_every <= max(schedule.steps, 1):
            raise InputError(
                f"record_every is {record_every}. Give a whole number of steps, from 1 to the run's length."
            )

        job = Job(description, schedule, learning, raster, probes.chosen, int(record_every))
        if job.raster or job.probes:
            _require_memory_to_record(job, self.network.total_cells)
        return self._activity(job, self._run(job), probes)

    def check(self, schedule: Schedule) -> None:
        """Refuses a schedule that does not fit the network's inputs, step or populations."""
        if not isinstance(schedule, Schedule):
            raise InputError("Inputs must be a Schedule. Make one with Schedule.from_times, .from_trains or .poisson.")
        network, given = self.network, schedule.train_of_input.shape[1]
        if given != network.total_inputs:
            raise InputError(
                f"The schedule has {given} inputs and the network {network.total_inputs}. "
                "Give one train for each input."
            )
        if schedule.step_ms is not None and not math.isclose(schedule.step_ms, network.step_ms, rel_tol=1e-6):
            raise InputError(
                f"The schedule has steps of {schedule.step_ms:g} ms and the network of {network.step_ms:g}. "
                "Give both the same step_ms."
            )
        for name, current_pa in schedule.currents_pa.items():
            population, _ = network._injection_site(name)
            shape = (schedule.trials, schedule.steps, network.size_of(population))
            if any(length not in (1, full) for length, full in zip(current_pa.shape, shape, strict=True)):
                raise InputError(
                    f"The current into '{name}' has the shape {list(current_pa.shape)}. Give {list(shape)} for "
                    "trials, steps and cells; any of these may be 1."
                )

    def describe(self, schedule: Schedule, learning: bool) -> Description:
        """The network as it is now, checked against the schedule."""
        self.check(schedule)
        is_long = schedule.steps > FEWEST_STEPS_TO_DRIFT
        description = self._describer(self.network, learning, schedule.currents_pa, is_long=is_long)
        require_countable(description, schedule.steps)
        seeds = schedule.noise_seeds
        if description.drawing and (seeds is None or seeds.shape != (schedule.trials,)):
            raise InputError(
                f"'{description.drawing[0]}' draws random numbers, so the trials need a seed. "
                "Run schedule.with_noise(seed)."
            )
        return description

    def _activity(self, job: Job, outcome: Outcome, probes: Probes) -> Activity:
        synapses, input_counts = {}, None
        if job.learning:
            synapses = _synapse_variables(outcome.final)
            input_counts = torch.as_tensor(job.schedule.spike_counts(), device=outcome.counts.device)
        calcium = {name: each["calcium"] for name, each in synapses.items() if self.network.projections[name].calcium}
        return Activity(
            spike_counts=outcome.counts,
            calcium=calcium,
            raster=outcome.raster,
            soma_mv=probes.soma_mv(outcome.traces),
            branch_mv=probes.branch_mv(outcome.traces),
            traces=probes.recorded(outcome.traces),
            synapses=synapses,
            input_counts=input_counts,
        )

    def train(self, schedule: Schedule, learning: bool, training: Training) -> int:
        """Runs the trials in turn, and changes the network by the rule after each. Returns how many trials ran.

        It ends early after a trial in which the stopping test of `training` holds.
        """
        raise NotImplementedError

    def wait(self, each_minute: RuleEquations, after_wait: RuleEquations, minutes: int) -> None:
        """Changes the network by `each_minute` once for each of the minutes, and then by `after_wait`."""
        raise NotImplementedError

    @abstractmethod
    def _run(self, job: Job) -> Outcome: ...

    def _stretch(self, live: LiveState, job: Job, inputs: Spikes) -> Stretch:
        """Prepares to run the job's steps on a simulation's state. Only the function that it returns changes that."""
        raise NotImplementedError


def _require_memory_to_record(job: Job, cells: int) -> None:
    raster_bytes = job.schedule.steps * cells if job.raster else 0
    trace_bytes = (
        np.dtype(job.description.dtype).itemsize * job.samples() * sum(len(chosen) for chosen in job.probes.values())
    )
    all_bytes = job.schedule.trials * (raster_bytes + trace_bytes)
    require_memory(all_bytes, "This recording", "Record less, or run shorter parts in turn.")


def _synapse_variables(final: Mapping[str, Tensor]) -> dict[str, dict[str, Tensor]]:
    """Those of the final values that belong to synapses, by projection and then by variable."""
    synapses: dict[str, dict[str, Tensor]] = {}
    for key, values in final.items():
        projection, part, variable = key.split(".")
        if part == "synapse":
            synapses.setdefault(projection, {})[variable] = values
    return synapses
