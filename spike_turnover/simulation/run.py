"""One call of a simulation's `run` or `skip`."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache, partial
from time import monotonic
from typing import Any

from ..engines.base import NotFinite, require_countable
from ..engines.description import Description
from ..engines.job import Job
from ..engines.live.state import LiveState
from ..learning.turnover.pairs import PairRewiring
from ..network.spikes.schedule import Schedule
from ..support.errors import InputError
from ..support.interrupts import uninterrupted
from .actions.ahead import Ahead, rounds_ahead
from .actions.repeated import Repeated
from .durations import next_multiple
from .inputs.drive import Drive
from .inputs.reach import is_plain
from .limits import spoiled_if_memory_runs_out
from .rest import Drift, are_equal, can_rest, deadlines, stepped_values
from .results.recording import Recording

# Compiled code counts in 32 bits how long a synapse has been left alone. So all are brought up to date this often.
_CATCH_UP_STEPS = 2**30
# A network must be silent for at least the first of these times to count as at rest, and is looked at after the second.
_SHORTEST_REST_MS, _LONGEST_LOOK_MS = 100, 10_000


@lru_cache(64)
def _no_spikes(seed: int, steps: int) -> Schedule:
    """An engine is given the inputs' spikes as events."""
    return replace(Schedule.from_trains([], 1).with_noise(seed), steps=steps)


class Run:
    """Hands the engine one stretch at a time, and does what is due in between."""

    def __init__(self, simulation: Any, drive: Drive, recording: Recording, show: Callable[[], None]) -> None:
        self._simulation, self._drive, self._recording, self._show = simulation, drive, recording, show
        self._live: LiveState = simulation._live
        self._time, self._learning = self._live.time, simulation._mode[0]
        self._take_edits()

    def _take_edits(self, users_code_ran: bool = True) -> None:
        self._live.check_network()
        self.description: Description = self._simulation._describe(users_code_ran)
        self._live.take_edits()
        self._drive.check_routes()
        self._recording.follow_edits()

    def simulate(self, steps: int) -> None:
        pace, time, end = self._simulation._pace, self._time, self._time.step + steps
        most_steps = self._drive.most_steps(self._simulation._engine.name != "torch")
        require_countable(self.description, end - time.skipped)
        self._do_what_is_due()
        while time.step < end:
            self._ask_inputs()
            actions = self._active()
            ahead = self._rounds_ahead(actions)
            stops = [ahead.get(each) or each._next_step() for each in actions]
            stop = min([end, next_multiple(_CATCH_UP_STEPS, time.step), *stops])
            count, started_s = min(stop - time.step, most_steps, pace.steps), monotonic()
            if self._drive.functions:
                count = self._drive.functions.ask_ahead(time.step, count)
            if ahead:
                count = self._stretch_with_rounds(count, list(ahead))
            else:
                self._stretch(count)
            pace.note(count, monotonic() - started_s)
            self._do_what_is_due()
            self._recording.require_room()
            self._show()

    def _rounds_ahead(self, actions: list[Repeated]) -> dict[Repeated, int]:
        if self._simulation._engine.name == "torch" or all(type(each.what) is not PairRewiring for each in actions):
            return {}
        catch_up_step = next_multiple(_CATCH_UP_STEPS, self._time.step)

        def next_sample_step(projection: str) -> int:
            return min(self._recording.next_sample_of(projection), catch_up_step)

        cannot_observe = partial(is_plain, simulations_parts=self._simulation._parts)
        return rounds_ahead(actions, self._live, self.description, next_sample_step, cannot_observe)

    def _stretch_with_rounds(self, steps: int, actions: list[Repeated]) -> int:
        """Returns how many steps it has run."""
        with uninterrupted(), ExitStack() as rounds:
            rounds.callback(self._follow_synapses)
            try:
                steps = self._begin_rounds(rounds, steps, actions)
            except Exception:  # The round that it comes from will meet it again, and report it.
                if self._live.is_half_done():
                    raise
                rounds.close()
                steps = min(steps, *(each._next_step() - self._time.step for each in actions))
            self._stretch(steps)
            for action in actions:
                action._pass_idle_rounds()
        self._recording.follow_edits()
        self._recording.take_changes()
        return steps

    def _begin_rounds(self, rounds: ExitStack, steps: int, actions: list[Repeated]) -> int:
        """Returns how many of the steps can be run."""
        end, seed = self._time.step + steps, self._simulation._seed
        due = [each for each in actions if self._learning and each._next_step() < end]
        parts = [Ahead(each, name, seed, end) for each in due for name in each.what._projections(self._live.network)]
        end = min([end, *(each.last_safe_step() for each in parts)])
        for each in parts:
            rounds.enter_context(each)
        self._follow_synapses()
        return end - self._time.step

    def _follow_synapses(self) -> None:
        self._live.edits.look_at(self._live.network)
        self._live.check_network()
        self.description = self._simulation._describe(users_code_ran=False)

    def _ask_inputs(self) -> None:
        """A function that may observe the simulation sees it current, and what it writes counts."""
        functions, step = self._drive.functions, self._time.step
        if not functions:
            return
        if not functions.observe_at(step):
            functions.ask_now(step)
            return
        self._live.renew_copies()
        try:
            functions.ask_now(step)
        finally:
            self._live.edits.look_at(self._simulation.network)
            self._take_edits()
            self._recording.take_changes()

    def _stretch(self, steps: int) -> None:
        live, drive, first_step = self._live, self._drive, self._time.step
        inputs = drive.spikes(first_step, steps)
        probes, sampling = self._recording.probes(self.description)
        schedule = _no_spikes(self._simulation._seed, steps)
        job = Job(
            self.description,
            replace(schedule, currents_pa=drive.currents_pa(first_step, steps)) if drive.injected else schedule,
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

    def skip(self, steps: int, settling_steps: int) -> None:
        """Simulates until the network is at rest, and jumps from there until something stirs it."""
        end, drift = self._time.step + steps, Drift()
        self.simulate(settling_steps // 2)
        while self._time.step < end:
            self._settle(end, settling_steps - settling_steps // 2, drift)
            self._jump(end)

    def _settle(self, end: int, steps: int, drift: Drift) -> None:
        live, time = self._live, self._time
        steps = max(steps, round(_SHORTEST_REST_MS / time.step_ms))
        while time.step < end:
            steps = min(max(steps, live.longest_wait + 1), end - time.step)
            spikes, values = live.spike_counts.sum(), [stepped_values(live, self.description)]
            for part in (steps - 1, 1):  # the last step alone shows a cycle whose period happens to fit
                self.simulate(part)
                values.append(stepped_values(live, self.description))
            # It is judged over all time since 0, or what many short skips each leave out would add up.
            is_still = [drift.is_negligible(each, values[-1], end / steps) for each in values[:-1]]
            if all(is_still) and live.spike_counts.sum() == spikes and self._may_jump():
                return
            steps = min(2 * steps, max(round(_LONGEST_LOOK_MS / time.step_ms), 1))

    def _may_jump(self) -> bool:
        live, now = self._live, self._time.step - self._time.skipped
        waits = any(
            live.variables[key].max() > now for key in deadlines(self.description) or () if key in live.variables
        )
        return can_rest(self.description) and not waits and not live.has_late_spikes()

    def _jump(self, end: int) -> None:
        live, time, description = self._live, self._time, self.description
        # A clock that serves only deadlines may stand still, and so last longer in float32.
        values, stops_clock = stepped_values(live, description), bool(deadlines(description))
        while (first_step := time.step) < end:
            due_step = min((each._next_step_at_rest() for each in self._active()), default=end)
            stop = min(end, due_step, self._recording.next_sample_step())
            with uninterrupted(), spoiled_if_memory_runs_out(live):
                live.jump(stop - first_step, stops_clock)
                live.renew_copies()
                self._recording.add(first_step, {})
                for each in self._active():
                    each._pass_idle_rounds()
            self._do_what_is_due(is_at_rest=True)
            self._show()
            is_alike = self.description.populations == description.populations
            if not (is_alike and are_equal(values, stepped_values(live, self.description))):
                return

    def _active(self) -> list[Repeated]:
        return [each for each in self._simulation._repeated if not each._is_stopped]

    def _do_what_is_due(self, is_at_rest: bool = False) -> None:
        for each in self._active():
            each._is_idle &= is_at_rest
            if not each._is_stopped and each._next_step() <= self._time.step:
                self._do(each, partial(each._run_if_due, self._simulation, self._learning, is_at_rest))
                for other in self._active():  # which may have work again, after what this one has done
                    other._is_idle &= other is each or each._is_idle

    def _do(self, action: Repeated, work: Callable[[], None]) -> None:
        simulation = self._simulation
        self._live.renew_copies()
        simulation._acting_number, simulation._rng = action._number, None
        try:
            with uninterrupted(until_pressed_again=True):
                work()
            self._live.edits.look_at(simulation.network)
            self._take_edits(action._runs_users_code())
            if action._runs_users_code():
                self._drive.take_edits(self._time.step)
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}".rstrip(": ")
            if self._live.is_half_done():
                outlook = "An edit is half done, so the simulation cannot go on"
            elif action._next_step() <= self._time.step:
                outlook = "The next run tries it again, unless you call stop() on what `every` returned"
            else:
                outlook = (
                    "What it had changed stays changed. The next run calls it at its next time, unless you call "
                    "stop() on what `every` returned"
                )
            when = f"{action._name()} failed at {simulation.time_ms:,.10g} ms"
            raise InputError(f"{when}: {cause.rstrip('.')}. {outlook}.") from error
        finally:
            simulation._acting_number = -1
            self._recording.take_changes()
