"""Writes the code that gets spikes to their synapses."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from ....compiler import LANES, Array
from ..plan import ADDS_IN_A_TURN, INPUTS, QUEUE_NODE
from .synapses import ProjectionWriter, each_of
from .writer import Writer

# A large network's lists lie in main memory. So the beginning of each is asked for some lists before it is needed.
_LISTS_AHEAD, _FIRST_ENTRIES = 3, 96
# Within a list, entries are asked for so far ahead. That reaches into the source's next list, which is soon due too.
_ENTRIES_AHEAD = 128


class DeliveryWriter:
    """Spikes with a delay wait in a queue: a ring that has a stack of channels for each step.

    A stack lies in nodes of one cache line. A node begins with the place of the channel below it, or with 0. The ring
    has the place of each stack's top. `_free` is the list of nodes to use again, and `_used` is the last node taken.
    """

    def __init__(self, writer: Writer, projections: list[ProjectionWriter]) -> None:
        self.writer, self.code, self.projections = writer, writer.code, projections
        self.everywhere = range(INPUTS, len(writer.plan.populations))
        self._free, self._used = self.code.variable(0), self.code.variable(0)

    def _work(self, name: str) -> Any:
        return self.code.array(name, "uint32")

    def _slots(self) -> Array:
        return self.code.table("single.slot", self.writer.plan.slot_dtype)

    def _now(self) -> Any:
        """The step by which the queue's ring turns."""
        return self.writer.step

    def end_trial(self) -> None:
        """Nothing is kept."""

    def begin_trial(self) -> None:
        self._sort_inputs()
        if self.writer.plan.queued:
            self._work("queue.first").fill(self.code.whole("queue.mask") + 1)

    def _sort_inputs(self) -> None:
        """A counting sort: afterwards the inputs that arrive at step t are `events[starts[t]:starts[t + 1]]`."""
        code, starts, active = self.code, self._work("event_start"), self._work("active_inputs")
        trains = code.table("train_of_input").after(self.writer.trial * code.whole("inputs"))
        train_start, count, buckets = code.table("train_start"), code.variable(0), code.whole("steps") + 3
        with code.loop(0, code.whole("connected")) as place:
            active[count.value] = source = code.table("connected_inputs")[place]
            count.value += train_start[trains[source]] < train_start[trains[source] + 1]
        starts.fill(buckets)
        # The first pass counts each step's spikes, and the second places them. A spike of step t arrives at t + 1.
        # Its count is kept two places further on, so that summing and then placing leave each start where it belongs.
        for placing in (False, True):
            with code.loop(0, count.value) as place:
                source = active[place]
                with code.loop(train_start[trains[source]], train_start[trains[source] + 1]) as spike:
                    bucket = code.table("spike_steps")[spike] + (2 if placing else 3)
                    filled = starts[bucket]
                    if placing:
                        self._work("events")[filled] = code.whole("cells") + source
                    starts[bucket] = filled + 1
            if not placing:
                total = code.variable(0)
                with code.loop(0, buckets) as bucket:
                    total.value += starts[bucket]
                    starts[bucket] = total.value

    def begin_step(self, last_spikes: Iterator[tuple[Array, Any]]) -> None:
        """Delivers the last step's spikes of cells, those that have waited, and those of inputs."""
        code, plan, step = self.code, self.writer.plan, self.writer.step
        self._deliver_fired(last_spikes)
        if plan.queued:
            self._deliver_due()
        starts = self._work("event_start")
        with code.loop(starts[step], starts[step + 1]) as place:
            self._deliver_and_pass_on(self._work("events")[place], [INPUTS])

    def _deliver_fired(self, last_spikes: Iterator[tuple[Array, Any]]) -> None:
        late = [index for index, each in enumerate(self.writer.plan.populations) if each.sends_later]
        for fired, count in last_spikes:
            for channel in self.fetched(fired, count, late) if late else ():
                self._deliver_and_pass_on(channel, late)

    def _deliver_due(self) -> None:
        due, count = self._work("queue.due"), self.code.variable(0)
        for channel in self._due():
            due[count.value] = channel
            count.value += 1
        for channel in self.fetched(due, count.value, self.everywhere):
            self._deliver_and_pass_on(channel, self.everywhere)

    def _due(self) -> Iterator[Any]:
        """Writes a loop that takes this step's channels out of the queue. Its body is that of the caller's `for`."""
        code, tops, stacks = self.code, self._work("queue.first"), self._work("queue.stacks")
        bucket = self._now() & code.whole("queue.mask")
        top = code.variable(tops[bucket])
        tops[bucket] = 0
        with code.while_(lambda: top.value != 0):
            channel, top.value = stacks[top.value], top.value - 1
            with code.when(top.value & (QUEUE_NODE - 1) == 0, rare=True):
                node = top.value
                top.value = stacks[node]
                stacks[node], self._free.value = self._free.value, node
            yield channel

    def fetched(self, listed: Array, count: Any, origins: Collection[int], first_channel: Any = 0) -> Iterator[Any]:
        """Writes a loop over the listed channels, which count from `first_channel`. It fetches their lists ahead."""
        code, plan = self.code, self.writer.plan
        if not plan.large:
            with code.loop(0, count) as place:
                yield first_channel + listed[place]
            return
        projections = [each for each in self.projections if each.plan.origin in origins and each.is_fetched]
        tables = [code.table("single.start"), code.table("vector.start"), code.reals("single.shared")]
        tables += [code.table("following"), code.table("gap")] if plan.queued else []
        with code.loop(0, count) as place:
            for table in tables:
                table.prefetch(first_channel + listed[place])
            for projection in each_of(projections):
                projection.fetch_bounds(first_channel + listed[place])
        with code.loop(-_LISTS_AHEAD, count) as place:
            with code.when(place + _LISTS_AHEAD < count):
                self._fetch_list(soon := first_channel + listed[place + _LISTS_AHEAD])
                for projection in each_of(projections):
                    projection.fetch_channel(soon)
            with code.when(place >= 0):
                yield first_channel + listed[place]

    def _fetch_list(self, channel: Any) -> None:
        code, starts = self.code, self.code.table("single.start")
        has_amounts = code.reals("single.shared")[channel] == 0
        self._slots().after(starts[channel]).prefetch_first(_FIRST_ENTRIES)
        code.reals("single.amount").after(starts[channel] * has_amounts).prefetch_first(_FIRST_ENTRIES)

    def _deliver_and_pass_on(self, channel: Any, origins: Collection[int]) -> None:
        self.deliver(channel, origins)
        if self.writer.plan.queued:
            self._pass_on(channel)

    def _pass_on(self, channel: Any) -> None:
        following = self.code.table("following")[channel]
        with self.code.when(following != 0):
            self._enqueue(following, self._now() + self.code.table("gap")[channel])

    def _enqueue(self, channel: Any, step: Any) -> None:
        code, tops, stacks = self.code, self._work("queue.first"), self._work("queue.stacks")
        bucket = step & code.whole("queue.mask")
        top = code.variable(tops[bucket])
        with code.when((top.value == 0) | ((top.value + 1) & (QUEUE_NODE - 1) == 0), rare=True):
            node = code.variable(self._free.value)
            with code.either(node.value != 0) as (reused, new):
                with reused:
                    self._free.value = stacks[node.value]
                with new:
                    node.value = self._used.value = self._used.value + QUEUE_NODE
            stacks[node.value], top.value = top.value, node.value
        tops[bucket] = top.value + 1
        stacks[top.value + 1] = channel

    def deliver(self, channel: Any, origins: Collection[int]) -> None:
        """Adds a channel's spike to all its targets. `origins` are the populations, or INPUTS, that it may be from."""
        code, writer, memory = self.code, self.writer, self.writer.memory
        if writer.plan.scaled:
            writer.stale.value |= code.table("reach", "int64")[channel]
        for projection in each_of(each for each in self.projections if each.plan.origin in origins):
            projection.deliver(channel)
        slots, amounts = self._slots(), code.reals("single.amount")
        if writer.plan.large:
            shared = code.reals("single.shared")[channel]
            with code.either(shared != 0) as (all_alike, different):
                with all_alike:
                    self._add_singles(channel, lambda entry: shared, [slots])
                with different:
                    self._add_singles(channel, amounts.__getitem__, [slots, amounts])
        else:
            self._add_singles(channel, amounts.__getitem__, [])
        starts = code.table("vector.start")
        with code.loop(starts[channel], starts[channel + 1]) as entry:
            slot = code.table("vector.slot")[entry]
            sums = code.reals("vector.amount").vector(entry * LANES)
            memory.set_vector(slot, memory.vector(slot) + writer.unscaled(sums))

    def _add_singles(self, channel: Any, amount_of: Callable[[Any], Any], streams: list[Array]) -> None:
        """`streams` are the tables that it reads at each entry."""
        starts = self.code.table("single.start")
        add_singles(self.writer, starts[channel], starts[channel + 1], self._slots(), amount_of, streams)


def add_singles(
    writer: Writer, first: Any, end: Any, slots: Array, amount_of: Callable[[Any], Any], streams: list[Array]
) -> None:
    """Writes the loop that adds a list of fixed synapses to their slots. `streams` are read at each entry."""
    code, memory = writer.code, writer.memory

    def add(entry: Any, slot: Any) -> None:
        memory[slot] = memory[slot] + writer.unscaled(amount_of(entry))

    if not writer.plan.large:
        with code.loop(first, end) as entry:
            add(entry, slots[entry])
        return
    rest = end - ((end - first) & (ADDS_IN_A_TURN - 1))
    with code.loop(first, rest, ADDS_IN_A_TURN) as entry:
        for table in streams:
            table.prefetch(entry + _ENTRIES_AHEAD)
        for offset in range(ADDS_IN_A_TURN):
            add(entry + offset, slots[entry + offset])
    # The end of a loop over the rest would be mispredicted. So the adds that are too many go to spare slots.
    for offset in range(ADDS_IN_A_TURN - 1):
        spare = code.whole("memory_size") + offset
        add(rest + offset, spare + (slots[rest + offset] - spare) * (rest + offset < end))
