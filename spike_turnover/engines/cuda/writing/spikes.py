"""Writes the code that logs spikes, and that finds the synapses which they reach.

The *log* is a ring of all spikes in the order of their steps. An entry is `step << 32 | source`. A spike is never put
into a queue: in each step, threads look at all spikes whose age is a wait that some synapse has.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ....compiler.cuda.source import Array, Source
from ....compiler.registers import SHORT, WHOLE
from ....equations import minimum, where
from ...description import Projection
from .writer import SPIKES, Writer

STEP_SHIFT = 32


class Spike(NamedTuple):
    """A spike, as one of the threads that share it sees it. That thread takes every `lanes`-th synapse."""

    source: Any
    age: Any
    lane: Any
    lanes: Any


class SpikeLog:
    def __init__(self, writer: Writer) -> None:
        self.writer, self.code = writer, writer.code

    def _entries(self) -> Array:
        """Its uses need not be noted, since each goes with one of the count of spikes."""
        return self.code.work("log", "log_size", "int64").part(None)

    def _starts(self) -> Array:
        """A ring of where each step's spikes begin."""
        return self.code.work("log_starts", "log_steps", "int64")

    def _in_entries(self, place: Any) -> Any:
        return place & self.code.argument("log_mask", "int64")

    def _in_starts(self, step: Any) -> Any:
        return step & (self.code.argument("log_steps", "int64") - 1)

    def _cursors(self) -> Array:
        """For each input, the place in `trains` of its next spike."""
        return self.code.work("cursors", self.writer.plan.all_sources - self.writer.plan.cells, "int64")

    @contextmanager
    def _each_input(self) -> Iterator[tuple[Any, Any]]:
        """A task with each input's number, and the train that it plays."""
        code, plan = self.code, self.writer.plan
        with code.each(inputs := code.known("inputs", plan.all_sources - plan.cells)) as number:
            yield number, code.array("train_of_input", "int32")[self.writer.trial.to(WHOLE) * inputs + number]

    def begin_trial(self) -> None:
        """The log begins with the `history`: a simulation's spikes that may still be on their way."""
        code, writer = self.code, self.writer
        with code.each("history_size") as place:
            self._entries()[place] = code.array("history", "int64")[place]
        with code.each(1):
            writer.reported(SPIKES)[0] = code.argument("history_size")
        with code.each(code.known("sources", writer.plan.all_sources)) as source:
            writer.counts()[source] = 0
        with self._each_input() as (number, train):
            self._cursors()[number] = code.array("train_starts", "int64")[train]

    def begin_step(self) -> None:
        with self.code.each(1):
            self._starts()[self._in_starts(self.writer.step)] = self.writer.reported(SPIKES)[0]

    def add_inputs(self) -> None:
        """`trains` has `train << 32 | step` for each spike, in rising order, and then one entry more."""
        code, writer = self.code, self.writer
        with self._each_input() as (number, train):
            cursor = self._cursors()[number]
            with code.when(code.array("trains", "int64")[cursor] == (train.to(WHOLE) << STEP_SHIFT) + writer.step):
                self._cursors()[number] = cursor + 1
                self.add(code.known("cells", writer.plan.cells) + number)

    def add(self, source: Any) -> None:
        """For the one thread that steps this source."""
        writer = self.writer
        place = self._in_entries(writer.reported(SPIKES).count_up(0))
        self._entries()[place] = (writer.step.to(WHOLE) << STEP_SHIFT) + source
        counts = writer.counts().part(None)  # which nothing else uses within a step
        counts[source] = counts[source] + 1

    def _start_of(self, step: Any) -> Any:
        """For an earlier step, whose start no thread is writing."""
        code, start = self.code, self.code.variable(0, "int64")
        with code.when(step >= 0):
            start.value = self._starts().part(None)[self._in_starts(step)]
        with code.when(step < 0):
            start.value = code.array("history_starts", "int64")[-1 - step]
        return start.value

    def _lane_bits(self, spikes: Any, most: Any) -> Any:
        """2 to this power of threads share a spike: no more than it takes to keep all threads busy."""
        code, bits = self.code, self.code.variable(0, "int32")
        with code.loop(0, most) as fewer:
            code.leave_if(spikes << fewer >= code.threads)
            bits.value = fewer + 1
        return bits.value

    @contextmanager
    def each_spike(self, ages: tuple[Any, Any] | None, most_lane_bits: Any) -> Iterator[Spike]:
        """Within a task, a loop over the spikes of this step, or else over those from the least to the greatest age.

        An age is the steps since the spike, and is 1 or more. Some younger spikes may come too.
        """
        code, step = self.code, self.writer.step
        end = self.writer.reported(SPIKES)[0]
        if ages is None:
            first = self._starts()[self._in_starts(step)]
        else:
            first = self._start_of(step - ages[1])
            end = where(ages[0] > 1, self._start_of(minimum(step - ages[0] + 1, step - 1)), end)
        lane_bits = self._lane_bits(end - first, most_lane_bits)
        lanes = 1 << lane_bits
        with code.shared_out((end - first) << lane_bits, "int64") as item:
            entry = self._entries()[self._in_entries(first + (item >> lane_bits))]
            yield Spike(entry.to(SHORT), step - (entry >> STEP_SHIFT).to(SHORT), item.to(SHORT) & (lanes - 1), lanes)

    def deliver_common(self, name: str, projections: list[Projection]) -> None:
        """Adds to the sums what the spikes bring through common lists."""
        code, plan = self.code, self.writer.plan
        with code.task():
            for each in projections:
                code.note(str(plan.inlet_of(each)), "atomic")
            is_at_once = plan.wave_before(projections[0]) is not None
            ages = None if is_at_once else (code.argument(f"{name}.shortest"), code.argument(f"{name}.longest"))
            with self.each_spike(ages, code.argument(f"{name}.lane_bits")) as spike:
                first, end = bounds_of(code, name, spike.source, spike.age)
                with code.loop(first + spike.lane, end, spike.lanes, "int64") as entry:
                    is_due = code.variable(True, "bool")
                    with code.when(code.argument(f"{name}.shift") > 0):
                        is_due.value = code.array(f"{name}.wait", "int32")[entry] == spike.age
                    with code.when(is_due.value):
                        amount = code.array(f"{name}.amount")[entry]
                        self.writer.all_sums().add(code.array(f"{name}.sum", "int32")[entry], amount)


def bounds_of(code: Source, lists: str, owner: Any, wait: Any) -> tuple[Any, Any]:
    """The first entry and the end of the list that has an owner's synapses with this wait. It may be empty."""
    first, end = code.variable(0, "int64"), code.variable(0, "int64")
    beyond_shortest = wait - code.argument(f"{lists}.shortest")
    with code.when((beyond_shortest >= 0) & (wait <= code.argument(f"{lists}.longest"))):
        key = owner.to(WHOLE) * code.argument(f"{lists}.bins") + (beyond_shortest >> code.argument(f"{lists}.shift"))
        start = code.array(f"{lists}.start", "int64")
        first.value, end.value = start[key], start[key + 1]
    return first.value, end.value
