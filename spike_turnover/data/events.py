"""Examples that unfold in time, as the spikes of a network's inputs. They stay sparse."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..network.spikes.schedule import Schedule, runs_of
from .encoders.origin import Origin


@dataclass(frozen=True, eq=False)
class Events:
    """Example k has the spikes `starts[k]:starts[k + 1]`, by input and then by step, and none of them twice.

    Inputs are numbered through `layout`: its rows, its columns, and the inputs at each place.
    """

    starts: np.ndarray
    input: np.ndarray
    step: np.ndarray
    layout: tuple[int, int, int]
    steps: int
    origin: Origin | None = field(default=None, repr=False)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        starts = np.cumsum(np.concatenate([[0], *(np.diff(each.starts) for each in parts)]))
        input, step = (np.concatenate([getattr(each, name) for each in parts]) for name in ("input", "step"))
        origin = Origin.joined([each.origin for each in parts])
        return replace(parts[0], starts=starts, input=input, step=step, origin=origin)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, which: Any) -> Self:
        starts, places = runs_of(self.starts, np.atleast_1d(np.arange(len(self))[which]))
        origin = self.origin[which] if self.origin else None
        return replace(self, starts=starts, input=self.input[places], step=self.step[places], origin=origin)

    @property
    def inputs(self) -> int:
        return math.prod(self.layout)

    @property
    def shape(self) -> tuple[int, int, int]:
        """As that of images: the examples, and the rows and columns of their inputs."""
        return len(self), self.layout[0], self.inputs // self.layout[0]

    def for_each_spike(self, of_examples: np.ndarray) -> np.ndarray:
        return np.repeat(of_examples, np.diff(self.starts))

    def trains(self) -> np.ndarray:
        """For each spike, its place among the inputs of all examples."""
        numbers: np.ndarray = self.for_each_spike(np.arange(len(self)) * self.inputs) + self.input
        return numbers

    def without_repeats(self, kept: np.ndarray | bool = True) -> Self:
        """For spikes that are in order, but of which several may share a step."""
        first = np.ones(len(self.step) + 1, bool)
        first[1:-1] = (self.step[1:] != self.step[:-1]) | (self.input[1:] != self.input[:-1])
        first[self.starts] = True
        places = np.flatnonzero(first[:-1] & kept)
        return replace(self, starts=places.searchsorted(self.starts), input=self.input[places], step=self.step[places])

    def tobytes(self) -> bytes:
        return b"".join(each.astype("<u4").tobytes() for each in (np.diff(self.starts), self.input, self.step))


class EventEncoder:
    """Schedules for a network whose inputs are those of the events, and then `clock_inputs` that fire in turn."""

    def __init__(self, clock_inputs: int, trial_steps: int, step_ms: float) -> None:
        self.clock_inputs, self.trial_steps, self.step_ms = clock_inputs, trial_steps, step_ms

    def __call__(self, events: Events, teach: np.ndarray | None = None) -> Schedule:
        ticks, pool = np.arange(events.steps * bool(self.clock_inputs)), len(events) * events.inputs
        trains = np.concatenate([events.trains(), pool + ticks * self.clock_inputs // events.steps])
        train_start = np.cumsum(np.bincount(trains + 1, minlength=pool + self.clock_inputs + 1), dtype=np.uint32)
        played = np.empty((len(events), events.inputs + self.clock_inputs), np.uint32)
        played[:, : events.inputs] = np.arange(pool).reshape(len(events), -1)
        played[:, events.inputs :] = pool + np.arange(self.clock_inputs)
        spike_steps = np.concatenate([events.step, ticks], dtype=np.uint32, casting="unsafe")
        return Schedule(self.trial_steps, train_start, spike_steps, played, self.step_ms)
