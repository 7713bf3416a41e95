"""What a simulation remembers of its inputs, so that runs add up however they are cut."""

from collections import defaultdict
from typing import Any

import numpy as np

from ...engines.live.state import Spikes
from ...engines.live.synapses import Time
from ...network.spikes.steps import free_steps, most_moved_steps, too_crowded
from .functions import Answers
from .poisson import PoissonDraws
from .reach import fingerprint
from .timed import Played, between, in_order
from .varying import Timing


class Backlog:
    """The engines take one spike for each input and step. Further ones wait here for their input's next free step."""

    def __init__(self, moved: Any = ()) -> None:
        # A row for each spike that was moved: its own step, the step in which it fires, and its input.
        self._moved = np.array(moved, np.int64).reshape(-1, 3)

    def waiting_at(self, step: int) -> np.ndarray:
        return self._moved[(self._moved[:, 0] < step) & (step <= self._moved[:, 1])]

    def require_room(self, name: str, spikes: Spikes, first_step: int, step_ms: float) -> None:
        if not self._is_needed(spikes, first_step):
            return
        own, placed, source = self._placed(spikes, first_step).T
        if len(far := np.flatnonzero(placed - own > most_moved_steps(step_ms))):
            raise too_crowded(f"Input {source[far[0]]} of '{name}'", own[far[0]], step_ms)

    def firing(self, spikes: Spikes, first_step: int, steps: int) -> Spikes:
        """What fires in some steps, of those that wait and of these new ones."""
        if not self._is_needed(spikes, first_step):
            self._moved = self._moved[:0]
            return spikes
        rows = self._placed(spikes, first_step)
        self._moved = rows[rows[:, 0] < rows[:, 1]]
        return between(in_order(rows[:, 1], rows[:, 2]), first_step, steps)

    def _is_needed(self, spikes: Spikes, first_step: int) -> bool:
        has_doubles = ((spikes.step[1:] == spikes.step[:-1]) & (spikes.source[1:] == spikes.source[:-1])).any()
        return bool(has_doubles or (len(self._moved) and len(self.waiting_at(first_step))))

    def _placed(self, spikes: Spikes, first_step: int) -> np.ndarray:
        waiting = self.waiting_at(first_step)
        own, source = np.append(waiting[:, 0], spikes.step), np.append(waiting[:, 2], spikes.source)
        order = np.lexsort((own, source))
        own, source = own[order], source[order]
        return np.column_stack([own, free_steps(own.clip(first_step), source), source])


class InputHistory:
    """`stored` is what `as_stored` gave."""

    def __init__(self, time: Time, stored: dict[str, Any] | None = None) -> None:
        self._time = time
        self.backlogs: dict[str, Backlog] = defaultdict(Backlog)
        """By group of inputs."""
        self.played: dict[str, Played] = defaultdict(Played)
        """By group of inputs."""
        self.poisson: defaultdict[str, PoissonDraws] = defaultdict(PoissonDraws)
        self.answers: dict[str, Answers] = {}
        """By the place of a function among the inputs."""
        if stored:
            self.backlogs |= {name: Backlog(rows) for name, rows in stored["waiting"].items()}
            self.played |= {name: Played(digests) for name, digests in stored["played"].items()}
            for place, (function, timing, first_row, values) in stored["answers"].items():
                values = [np.array(each) if isinstance(each, list) else each for each in values]
                self.answers[place] = Answers(function, Timing(*timing), first_row, values)

    @classmethod
    def from_file(cls, time: Time, stored: dict[str, Any] | None, groups: dict[str, int]) -> "InputHistory":
        """A file with no history may have played any spikes before its step."""
        history = cls(time, stored)
        if stored is None:
            history.played |= {name: Played([(time.step, None)]) for name in groups}
        for name, backlog in history.backlogs.items():
            # Compiled code checks no bounds.
            if not all(0 <= source < groups[name] for source in backlog.waiting_at(time.step)[:, 2]):
                raise ValueError("impossible spikes")
        return history

    def as_stored(self) -> dict[str, Any]:
        """As JSON holds it."""
        step, answers = self._time.step, {}
        for place, each in self.answers.items():
            each.keep_valid(step)
            if each.values:
                function = each.function if isinstance(each.function, str) else fingerprint(each.function)
                answers[place] = function, each.timing, each.first_row, [np.asarray(x).tolist() for x in each.values]
        return {
            "waiting": {name: each.waiting_at(step).tolist() for name, each in self.backlogs.items()},
            "played": {name: each.stored(step) for name, each in self.played.items()},
            "answers": answers,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a simulation holds none of the user's functions."""
        return InputHistory, (self._time, self.as_stored())
