"""The Simulation: one network, run on and on."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ..engines import make_engine
from ..engines.description import Description
from ..engines.live.state import LiveState
from ..learning.turnover.base import TurnoverRule, projection_named
from ..network import Network
from ..network.guards.attributes import KnownAttributes
from ..network.spikes.steps import steps_in
from ..support.errors import InputError
from ..support.interrupts import interruptible, uninterrupted
from ..support.memory import refusing_lack_of_memory
from ..support.seeding import generator
from .actions.repeated import Repeated, repeated
from .actions.saved import SavedActions
from .durations import whole_steps
from .inputs.drive import Drive
from .inputs.history import InputHistory
from .limits import telling_lack_of_memory
from .pacing import LateProgress, Pace
from .results.recording import Recording
from .results.result import Result
from .run import Run
from .variables import Variables

Record = str | Iterable[str] | Mapping[str, ArrayLike | None]
Intervals = float | Mapping[str, float] | None
_SKIPPED_SAMPLE_MS = 60_000


class Simulation(KnownAttributes):
    """Runs one network through continuous time. Each run goes on where the last one ended.

    The network itself learns: `synapses.weight` is always the weight now. Between two runs, or in a function that you
    give to `every`, you can write to any weight or variable, prune and grow synapses, and swap models.

    Args:
        network: The network. It is not copied.
        seed: Fixes all random input and turnover.
        engine: `"cpu"` compiles the models for the processor, and `"cuda"` for an NVIDIA GPU. `"torch"` calls them on
            tensors, on any device. `"auto"` is the compiled engine for the network's device, if that has one.
        threads: The most threads that the cpu engine may use. They never change the result.

    Example:
        >>> import spike_turnover as st
        >>> simulation = st.Simulation(st.Network({}, {"cells": st.Population(2, soma=st.LIF())}, {}))
        >>> result = simulation.run(40, {"cells": st.Current([0, 200])}, record=["cells.spikes"])
        >>> result.spikes["cells"]
           time_ms  cell
        0     13.8     1
        1     32.6     1
    """

    @refusing_lack_of_memory("Building the simulation", "Use fewer cells or synapses.")
    def __init__(self, network: Network, *, seed: int = 0, engine: str = "auto", threads: int | None = None) -> None:
        if not isinstance(network, Network):
            raise InputError(f"A Simulation takes a Network, and not a {type(network).__name__}. Build one first.")
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed cannot be {seed!r}. Give a whole number from 0 up.")
        network.check()
        self._engine, self._live, self._pace = make_engine(network, engine, threads=threads), LiveState(network), Pace()
        self._seed = int(seed)
        self._input_history = InputHistory(self._live.time)
        self._repeated: list[Repeated] = []
        self._ever_repeated = 0
        self._saved_actions = SavedActions([], network.step_ms)
        # How the network is being run, or was last: whether it learns, and which populations get currents and jumps.
        self._mode: tuple[bool, list[str], list[str]] = True, [], []
        self._is_running, self._acting_number = False, -1
        self._rng: tuple[tuple[int, int], np.random.Generator] | None = None
        self.result: Result | None = None
        """What the last run recorded. After Ctrl-C or an error, it has the part that was run."""
        self._fitted()

    def __repr__(self) -> str:
        cells, synapses = self.network.total_cells, sum(map(len, self.network.projections.values()))
        return f"Simulation({cells:,} cells and {synapses:,} synapses at {self.time_ms:,.10g} ms)"

    @property
    def network(self) -> Network:
        """The network, as it is now."""
        return self._live.network

    @property
    def time_ms(self) -> float:
        """The time that has passed."""
        return float(self._live.time.ms(self._live.time.step))

    @property
    def state(self) -> Variables:
        """The variables by name, such as `state["cells.soma.voltage_mv"]`. `list(state)` gives all names.

        Each is a tensor with a value for each cell, branch or synapse. You can assign to it, or change it in place.
        """
        return Variables(self._fitted)

    @property
    def spike_counts(self) -> dict[str, Tensor]:
        """By population or group of inputs, how often each one has fired since time 0."""
        counts = torch.tensor(self._live.spike_counts, device=self.network.device)
        return {name: counts[group] for name, group in self.network.source_slices.items()}

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers for your own functions. They follow from the seed and the time, so they survive a save."""
        key = self._acting_number, self._live.time.step
        if self._rng is None or self._rng[0] != key:
            self._rng = key, generator(self._seed, f"simulation {key[0]}", key[1])
        return self._rng[1]

    def ages_ms(self, projection: str) -> Tensor:
        """For how long each synapse has lived. One that was there from the start is as old as the simulation.

        Args:
            projection: The projection's name.

        Returns:
            An age for each synapse, in the order of `synapses.weight`.
        """
        projection_named(self.network, projection)
        live = self._fitted().synapses[projection]
        steps = live.time.step - live.store.by_position(live.births())
        return torch.as_tensor(live.time.ms(steps), device=self.network.device)

    def every(self, interval_ms: float, what: Any) -> Repeated:
        """Has something done whenever the clock reaches a multiple of an interval, in the order of these calls.

        If it raises an exception, the run stops. What it had changed stays changed, and the simulation can go on.

        Args:
            interval_ms: The interval.
            what: A function that takes the simulation. Or a turnover, such as `SynapseTurnover` or
                `HomeostaticGrowth`. Or a `Rule`, for which each interval is a trial.

        Returns:
            An object whose `stop()` ends it.
        """
        if isinstance(what, int | float) and (callable(interval_ms) or isinstance(interval_ms, TurnoverRule)):
            raise InputError("`every` takes the interval first, as in every(1000, turnover). Swap its arguments.")
        period, live = whole_steps("The interval", interval_ms, self.network.step_ms), self._fitted()
        others = [each for each in self._repeated if not each._is_stopped]
        action = repeated(what, period, live, self._ever_repeated, others)
        if not self._saved_actions.resume(action, others):
            self._ever_repeated += 1
        self._repeated = sorted([*(each for each in others if not each._is_stopped), action], key=lambda x: x._number)
        return action

    def go_on_without(self, name: str) -> None:
        """After `load`, leaves out a function, rule or turnover that the saved simulation had.

        A loaded simulation refuses to run until each of your own is either given to `every` again, or left out.

        Args:
            name: The name of the function or the class, as the refusal gives it. It stands for all of that name that
                have not been given again.
        """
        self._saved_actions.drop(name, self._repeated)

    @telling_lack_of_memory
    def run(
        self,
        duration_ms: float,
        inputs: Any = None,
        *,
        record: Record = (),
        record_every_ms: Intervals = None,
        learning: bool = True,
        progress: bool = True,
    ) -> Result:
        """Lets time pass. Ctrl-C stops it in a state from which it can go on.

        Args:
            duration_ms: For how long.
            inputs: A dict by name. A group of inputs takes `Poisson`, `SpikeTimes`, or a tensor of counts with the
                shape [this run's steps, inputs]. A population takes `Current`, `Background`, or a list of those.
                A `Schedule` of one trial can stand for the whole dict.
            record: Names such as `"cells.spikes"`, `"cells.soma.voltage_mv"`, `"input.synapse.weight"` and
                `"input.changes"`. A dict maps each name to the positions of the cells, branches or synapses to
                follow, or to None for all.
            record_every_ms: The time between two samples of a variable, or a dict of such times by variable. By
                default it is one step.
            learning: With False, weights do not learn, and rules and turnovers pause. Your own functions go on.
            progress: Whether a run that takes more than two seconds shows its progress.

        Returns:
            What was recorded.
        """
        self._require_idle()
        steps, time = whole_steps("The duration", duration_ms, self.network.step_ms, least=0), self._live.time
        drive = Drive(self.network, inputs, self._seed, time.step, steps, self._input_history, self._parts)
        recording = Recording(self._ready_to_record(record), record, record_every_ms, time.step_ms, steps)
        with self._running(drive, recording, bool(learning), steps, progress) as run:
            run.simulate(steps)
        assert self.result
        return self.result

    @telling_lack_of_memory
    def skip(
        self,
        duration_ms: float,
        *,
        settle_ms: float = 1000,
        record: Record = (),
        record_every_ms: Intervals = None,
        progress: bool = True,
    ) -> Result:
        """Lets minutes or hours of silence pass, without simulating most of them.

        It gives what `run` gives with no input. The network runs until it is at rest: no cell fires, and at its
        pace no variable would move by a ten-thousandth from time 0 to the skip's end. From there only the synapses
        decay, while rules, turnovers and functions stay on time. A network that never rests is simulated throughout.

        Args:
            duration_ms: For how long, with the settling.
            settle_ms: For how long the network runs at least.
            record: As in `run`.
            record_every_ms: As in `run`, but by default it is a minute.
            progress: As in `run`.

        Returns:
            What was recorded.
        """
        self._require_idle()
        steps, time = whole_steps("The duration", duration_ms, self.network.step_ms, least=0), self._live.time
        # Rounded up, since the default must serve any step.
        settle_ms = math.ceil(steps_in("settle_ms", settle_ms, time.step_ms)) * time.step_ms
        settling = min(whole_steps("settle_ms", settle_ms, time.step_ms, least=0), steps)
        drive = Drive(self.network, None, self._seed, time.step, steps, self._input_history, self._parts)
        minute_ms = max(round(_SKIPPED_SAMPLE_MS / time.step_ms), 1) * time.step_ms
        recording = Recording(self._fitted(), record, record_every_ms, minute_ms, steps)
        with self._running(drive, recording, True, steps, progress) as run:
            run.skip(steps, settling)
        assert self.result
        return self.result

    def _require_idle(self) -> None:
        if self._is_running:
            raise InputError("A simulation cannot be run from within its own run. Return from the function instead.")
        self._require_sound()
        self._saved_actions.require_none_missing()

    def _require_sound(self) -> None:
        if self._live.is_half_done():
            raise InputError(
                "This simulation stopped with a step or an edit half done, at a NaN, an infinity or a lack of memory, "
                "and cannot go on. Load a saved one, or make a new Simulation."
            )

    def _describe(self, users_code_ran: bool = True) -> Description:
        """Describes the network as it was when `edits` last looked at it."""
        version, late = self._live.edits.outline, self._live.take_new_delays()
        description = self._engine._describer(self.network, *self._mode, version, users_code_ran, late=late)
        self._live.fit(description)
        return description

    def _fitted(self) -> LiveState:
        self._live.edits.look_at(self.network)
        self._live.check_shape()
        self._describe()
        return self._live

    def _ready_to_record(self, record: Record) -> LiveState:
        """A run fits the state to the network anyway. Only a recording needs that done before."""
        if isinstance(record, tuple) and not record:
            self._live.edits.look_at(self.network)
            return self._live
        return self._fitted()

    def _parts(self) -> list[Any]:
        """The objects that hold its state, apart from the modules of its rules."""
        live = self._live
        records = [records for each in live.synapses.values() for records in each.records.values()]
        delays = [each.delays for each in live.synapses.values()]
        return [self, live, *live.synapses.values(), *records, *delays, *self.network.modules(), *self._repeated]

    @contextmanager
    def _running(self, drive: Drive, recording: Recording, learning: bool, steps: int, progress: bool) -> Iterator[Run]:
        time, mode_before = self._live.time, self._mode
        with interruptible(), LateProgress(time, steps, progress) as shown:
            self._mode = learning, drive.injected, drive.jumping
            try:
                run = Run(self, drive, recording, shown.show)
            except BaseException:
                self._mode = mode_before
                raise
            self._is_running, self.result = True, None
            try:
                recording.begin()
                yield run
            finally:
                with uninterrupted():
                    self._is_running, self._mode = False, (learning, [], [])
                    drive.functions.stop_at(time.step)
                    self._live.renew_copies()
                    self.result = recording.result()
