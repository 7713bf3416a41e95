"""Rates and currents that are functions of time. Each is called once for each of its intervals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.interrupts import uninterrupted
from .reach import are_same, fingerprint, is_plain, made_of
from .varying import Timing, Varying


@dataclass
class Answers:
    """What a function gave for some intervals in a row. A simulation keeps those that are not over."""

    function: Any
    """Or its fingerprint, if the answers come from a file."""
    timing: Timing
    first_row: int = 0
    values: list[Any] = field(default_factory=list)
    made_of: list[Any] = field(default_factory=list)
    """Of the function, after its last call."""
    stopped_with: str | None = None
    """The function's fingerprint when a run was stopped before it had used all answers."""

    def are_from(self, function: Any, timing: Timing) -> bool:
        if timing != self.timing or not self.values:
            return False
        if isinstance(self.function, str):
            return self.function == fingerprint(function)
        return function is self.function or are_same(made_of(function), self.made_of)

    def keep_valid(self, step: int) -> None:
        """Forgets the intervals that are over, and those to come if the user has since changed the function's data."""
        self.forget_before(step)
        if self.stopped_with and self.stopped_with != fingerprint(self.function):
            del self.values[len(self.begun(step)) :]
            self.stopped_with = None

    def begun(self, step: int) -> range:
        return self.timing.rows_in(step, step)

    def forget_before(self, step: int) -> None:
        row = self.timing.rows_in(step, step + 1).start
        del self.values[: row - self.first_row]
        self.first_row = row

    @property
    def next_row(self) -> int:
        return self.first_row + len(self.values)


class Asked(Varying):
    """Its rows are the answers of a function."""

    answers: Answers

    def _rows(self, rows: range) -> np.ndarray:
        first_row = self.answers.first_row
        values = self.answers.values[rows.start - first_row : rows.stop - first_row]
        kinds = set(map(type, values))
        if np.ndarray in kinds and len(kinds) > 1:
            values = [np.broadcast_to(each, self.size) for each in values]
        return np.array(values, float).reshape(len(values), -1)

    def unanswered(self, end_step: int) -> range:
        return range(self.answers.next_row, self.timing.rows_in(end_step, end_step).stop)

    def ask(self, time_ms: float) -> None:
        try:
            value = self.value(time_ms)
        except Exception as error:
            raise InputError(
                f"{self.what} failed for the time {time_ms:.10g} ms ({type(error).__name__}: {error}). "
                "Mend the function. The simulation can go on from where it stopped."
            ) from error
        self.answers.values.append(self.as_row(value))


class Functions:
    """Calls the functions of one run in the order of time.

    One that may observe the simulation is called only when the simulation is there. A plain one cannot tell, and is
    called ahead for a whole stretch, which is much faster. `kept` are the simulation's answers from earlier runs.
    """

    def __init__(self, kept: dict[str, Answers], simulations_parts: Callable[[], list[Any]]) -> None:
        self._kept, self._simulations_parts = kept, simulations_parts
        self._asked: dict[str, Asked] = {}
        self._plain: set[Asked] = set()
        self._observers: set[Asked] = set()
        # What a call ahead raised. It stops the run once the simulation is there.
        self._fault: tuple[int, InputError] | None = None

    def __len__(self) -> int:
        return len(self._asked)

    def add(self, place: str, asked: Asked, step: int) -> None:
        known = self._kept.get(place)
        if known:
            known.keep_valid(step)
        asked.answers = Answers(asked.value, asked.timing)
        asked.answers.forget_before(step)
        if known and known.are_from(asked.value, asked.timing):
            asked.answers.values, asked.answers.made_of = known.values, made_of(asked.value)
        self._asked[place] = asked

    def take_edits(self) -> None:
        """A user's code has run, and may have put the simulation within a function's reach."""
        self._plain.clear()

    def observe_at(self, step: int) -> bool:
        """Whether a function that is due may observe the simulation."""
        due = [each for each in self._asked.values() if each.unanswered(step + 1)]
        return not self._observers.isdisjoint(due) or any(map(self._observes, due))

    def ask_now(self, step: int) -> None:
        """Makes the calls that this step needs."""
        if self._fault and self._fault[0] <= step:
            raise self._fault[1]
        for place, each in self._asked.items():
            self._kept[place] = each.answers
            each.answers.forget_before(step)
        if self.observe_at(step):
            self.take_edits()
        self._ask_until(step + 1)

    def ask_ahead(self, step: int, steps: int) -> int:
        """Makes the calls for up to so many steps, and returns how many can be run."""
        end = step + steps
        for each in sorted(self._asked.values(), key=lambda each: each not in self._observers):
            if (rows := each.unanswered(end)) and self._observes(each):
                end = each.timing.first_step_of(rows.start)
        try:
            self._ask_until(end)
        except InputError as error:
            end = min(each.timing.first_step_of(each.answers.next_row) for each in self._asked.values())
            self._fault = end, error
        return end - step

    def stop_at(self, step: int) -> None:
        for each in self._asked.values():
            each.answers.forget_before(step)
            if len(each.answers.values) > len(each.answers.begun(step)):
                each.answers.stopped_with = fingerprint(each.value)

    def _observes(self, asked: Asked) -> bool:
        if asked not in self._plain and asked not in self._observers:
            (self._plain if is_plain(asked.value, self._simulations_parts) else self._observers).add(asked)
        return asked in self._observers

    def _ask_until(self, end_step: int) -> None:
        functions, calls = list(self._asked.values()), []
        for number, each in enumerate(functions):
            (start, length), rows = each.timing, each.unanswered(end_step)
            times_ms = np.round((start + np.arange(rows.start, rows.stop) * length) * float(each.step_ms), 9)
            calls += [(time_ms, number) for time_ms in times_ms.tolist()]
        calls.sort(reverse=True)
        while calls:
            # A call that Ctrl-C cut short would have to be made again.
            with uninterrupted(until_pressed_again=True) as presses:
                while calls and not presses:
                    time_ms, number = calls.pop()
                    functions[number].ask(time_ms)
                for each in functions:
                    each.answers.made_of = made_of(each.value)
