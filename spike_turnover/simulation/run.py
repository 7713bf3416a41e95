"""One call of a simulation's `run` or `skip`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import monotonic
from typing import Any

from ..data.schedule import Schedule
from ..engines.base import NotFinite
from ..engines.description import Description
from ..engines.job import Job
from ..engines.live.state import LiveState
from ..support.errors import InputError
from .actions.repeated import OfRule, Repeated
from .backup import undone_on_error
from .durations import next_multiple
from .inputs.drive import Drive
from .limits import spoiled_if_memory_runs_out
from .pacing import uninterrupted
from .results.recording import Recording

# The cpu engine counts in 32 bits how long a synapse has been left alone. So all are brought up to date this often.
_CATCH_UP_STEPS = 2**30


class Run:
    """Hands the engine one stretch at a time, and does what is due in between."""

    def __init__(self, simulation: Any, drive: Drive, recording: Recording, show: Callable[[], None]) -> None:
        self._simulation, self._drive, self._recording, self._show = simulation, drive, recording, show
        self._live: LiveState = simulation._live
        self._time, self._learning = self._live.time, simulation._mode[0]
        # An engine is given the inputs' spikes as events.
        self._no_spikes = Schedule.from_trains([], 1).with_noise(simulation._seed)
        self._take_edits()

    def _take_edits(self, users_code_ran: bool = True) -> None:
        self._live.check_network()
        self.description: Description = self._simulation._describe(users_code_ran)
        self._live.take_edits()
        self._drive.check_routes()
        self._recording.follow_edits()

    def simulate(self, steps: int) -> None:
        pace, time, end = self._simulation._pace, self._time, self._time.step + steps
        most_steps = self._drive.most_steps(self._simulation._engine.name == "cpu")
        self._end_waits()
        self._do_what_is_due(is_skipping=False)
        while time.step < end:
            stop = min(end, self._next_due_step(is_skipping=False), next_multiple(_CATCH_UP_STEPS, time.step))
            count, started_s = min(stop - time.step, most_steps, pace.steps), monotonic()
            self._stretch(count)
            pace.note(count, monotonic() - started_s)
            self._do_what_is_due(is_skipping=False)
            self._recording.require_room()
            self._show()

    def _stretch(self, steps: int) -> None:
        live, drive, first_step = self._live, self._drive, self._time.step
        inputs = drive.spikes(first_step, steps)
        probes, sampling = self._recording.probes(self.description)
        job = Job(
            self.description,
            replace(self._no_spikes, steps=steps, currents_pa=drive.currents_pa(first_step, steps)),
            self._learning,
            probes=probes,
            own_sampling=sampling,
            backgrounds=drive.backgrounds(first_step, steps),
        )
        try:
            move_on = self._simulation._engine._stretch(live, job, inputs)
            with uninterrupted(), spoiled_if_memory_runs_out(live):
                spikes, traces = move_on()
                self._recording.add(first_step, traces, spikes, inputs)
                if self._time.step % _CATCH_UP_STEPS == 0:
                    for each in live.synapses.values():
                        each.catch_up()
        except NotFinite as fault:
            raise fault.in_simulation(self._time.skipped) from None

    def jump(self, steps: int) -> None:
        live, time, end = self._live, self._time, self._time.step + steps
        for rule in self._rules():
            rule.end_trial_now()
        self._do_what_is_due(is_skipping=False)
        try:
            while (first_step := time.step) < end:
                stop = min(end, self._next_due_step(is_skipping=True), self._recording.next_sample_step())
                with uninterrupted(), spoiled_if_memory_runs_out(live):
                    live.jump(stop - first_step)
                    live.renew_copies()
                    self._recording.add(first_step, {})
                    for rule in self._rules():
                        rule._open_period()
                self._do_what_is_due(is_skipping=True)
                self._show()
        finally:
            self._end_waits()

    def _active(self) -> list[Repeated]:
        return [each for each in self._simulation._repeated if not each._is_stopped]

    def _rules(self) -> list[OfRule]:
        return [each for each in self._active() if isinstance(each, OfRule)]

    def _next_due_step(self, is_skipping: bool) -> int:
        return min((each._next_step(is_skipping) for each in self._active()), default=2**62)

    def _end_waits(self) -> None:
        for rule in self._rules():
            if rule._waited_minutes:
                self._do(rule, rule.end_wait)

    def _do_what_is_due(self, is_skipping: bool) -> None:
        for each in self._active():
            if not each._is_stopped and each._next_step(is_skipping) <= self._time.step:
                self._do(each, partial(each._run_if_due, self._simulation, self._learning, is_skipping))

    def _do(self, action: Repeated, work: Callable[[], None]) -> None:
        """Either all of the work is done, or none."""
        simulation = self._simulation
        self._live.renew_copies()
        simulation._acting_number, simulation._rng = action._number, None
        try:
            with undone_on_error([*simulation._parts(), *action._parts()]):
                work()
                self._live.edits.look_at(simulation.network)
                self._take_edits(action._runs_users_code())
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}".rstrip(": ")
            raise InputError(
                f"{action._name()} failed at {simulation.time_ms:,.10g} ms: {cause.rstrip('.')}. Its changes are "
                "undone. The next run tries it again, unless you call stop() on what `every` returned."
            ) from error
        finally:
            simulation._acting_number = -1
        self._recording.take_changes()
