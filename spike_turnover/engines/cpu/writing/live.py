"""How the code of a simulation differs from that of a trial: it goes on from a state, and changes that in place."""

from collections.abc import Iterator
from typing import Any

from ....compiler import LANES, Array
from ....equations import maximum
from ...live.tries import NEVER
from ...shortcuts import can_defer_decay
from .delivery import DeliveryWriter, add_singles
from .one_synapse import Synapse
from .synapses import ProjectionWriter
from .team import TeamWriter

_FIRST_SLOTS = 96


class LiveProjectionWriter(ProjectionWriter):
    """Works on the projection's own buffers. So all arrays are in their order, and `by_channel` leads to them."""

    def table(self, name: str, dtype: str = "uint32") -> Array:
        return super().table(name, self.writer.plan.slot_dtype if name in ("slot", "by_channel.slot") else dtype)

    def values(self, name: str) -> Array:
        return self.array(f"live.{name}")

    def decayed_at(self) -> Array:
        return self.array("live_since", "int32")

    @property
    def step(self) -> Any:
        return self.writer.tick

    def begin_trial(self) -> None:
        """Nothing is copied."""

    def end_trial(self) -> None:
        """Nothing is brought up to date."""

    def all_synapses(self) -> Iterator[Synapse]:
        """The buffers are not padded, so the last vector is cut."""
        in_vectors = self.size // LANES * LANES
        with self.code.loop(0, in_vectors, LANES) as entry:
            yield Synapse(self, entry, wide=True)
        with self.code.when(in_vectors < self.size):
            yield Synapse(self, in_vectors, wide=True, is_cut=True)

    def fetch_channel(self, channel: Any) -> None:
        if not self.plan.only_passes_weight:
            return super().fetch_channel(channel)
        first = self.table("ranges.arrival")[2 * channel]
        return self.table("by_channel.slot").after(first).prefetch_first(_FIRST_SLOTS)

    def deliver(self, channel: Any) -> None:
        if not self.plan.only_passes_weight:
            super().deliver(channel)
            return
        code, bounds = self.code, self.table("ranges.arrival").after(2 * channel)
        first, end = bounds[0], bounds[1]
        with code.when(first < end):
            # A list is in the order of the slots, so the synapses that may be too young for the spike come last.
            old_end, entries = code.variable(end), self.table("by_channel")
            if self.plan.has_young:
                first_young = code.whole(f"{self.plan.name}.first_young")
                with (
                    code.when(self._may_be_young(channel), rare=True),
                    code.while_(
                        lambda: (old_end.value > first) & (entries[maximum(old_end.value - 1, 0)] >= first_young)
                    ),
                ):
                    old_end.value -= 1
            self._add_weights(first, old_end.value)
            if self.plan.has_young:
                self._transmit(self._listed((old_end.value, end), "by_channel", False, channel))

    def _add_weights(self, first: Any, end: Any) -> None:
        slots, weights = self.table("by_channel.slot"), self.table("by_channel.weight")
        gain, shared = self.reals("gain")[0], self.reals("shared_weight")[0]
        with self.code.either(shared != 0) as (all_alike, different):
            with all_alike:
                add_singles(self.writer, first, end, slots, lambda _: shared * gain, [slots])
            with different:
                floats = weights.as_floats()
                add_singles(self.writer, first, end, slots, lambda entry: floats[entry] * gain, [slots, weights])

    def _late(self, group: str) -> Iterator[Synapse]:
        """Writes a loop over the synapses that a spike reaches now under a delay that they no longer have."""
        bounds = self.table(f"late.{group}", "int64").after(self.writer.step)
        with self.code.loop(bounds[0], bounds[1]) as place:
            yield Synapse(self, self.table("late_synapse", "int64")[place])

    def begin_step(self, team: TeamWriter) -> None:
        if not self.plan.has_tries:
            return
        code, bounds = self.code, self.table("tries.bounds", "int64").after(self.writer.step)
        with code.when(bounds[0] < bounds[1], rare=True):
            team.meet()
            with code.when(team.is_on_duty(self.writer.step)), code.loop(bounds[0], bounds[1]) as place:
                self._try(place)
            team.meet()

    def _try(self, place: Any) -> None:
        code, born, ends_now = self.code, self.array("born", "int64"), self.writer.tick + NEVER
        slot, rival = self.table("tries.slot", "int64")[place], self.table("tries.rival", "int64")[place]
        with code.when(born[slot] < self.writer.tick):
            with code.when(rival >= 0):
                born[rival] = ends_now
            with code.when(abs(self.values("weight")[slot]) < self.reals("tries.weak_below")[place]):
                born[slot] = ends_now

    def before_step(self) -> None:
        if self.plan.has_late and (self.plan.inlet or self._at_once):
            self._transmit(self._late("arrival"))

    def _after_late_arrivals(self) -> None:
        for group in self._waiting if self.plan.has_late else ():
            for synapse in self._late(group):
                synapse.apply(group).store()

    @property
    def defers_decay(self) -> bool:
        return can_defer_decay(self.program, self.plan.anew)

    def after_step(self, fired: Array, first: Any, last: Any) -> None:
        super().after_step(fired, first, last)
        if not self.defers_decay:
            for synapse in self.all_synapses():
                synapse.catch_up().store()


class LiveDeliveryWriter(DeliveryWriter):
    """`events` has the spikes of the inputs, and all spikes from the `history` steps before the run.

    `arrivals` has the step after each, in order. Its last entry lies beyond the run.

    The order in which spikes are added decides how their sum is rounded. So unless the queue `is_kept` from the last
    stretch, the earlier steps are gone through again, with no effect but to fill it just as an unbroken run would have.
    """

    def _now(self) -> Any:
        return self.writer.tick

    def end_trial(self) -> None:
        nodes = self.code.array("queue.nodes", "int64")
        nodes[0], nodes[1] = self._free.value, self._used.value

    def begin_trial(self) -> None:
        code = self.code
        self._next_event = code.variable(0)
        nodes = code.array("queue.nodes", "int64")
        with code.either(code.whole("queue.is_kept") != 0) as (kept, anew):
            with kept:
                self._free.value, self._used.value = nodes[0], nodes[1]
            with anew:
                self._work("queue.first").fill(code.whole("queue.mask") + 1)
        with code.loop(-code.whole("history"), 0) as self.writer.step:
            for channel in self._due():
                self._pass_on(channel)
            for channel in self._events():
                self._pass_on(channel)

    def begin_step(self, last_spikes: Iterator[tuple[Array, Any]]) -> None:
        """The spikes that have waited come first, so that a team's members have work until the last are known."""
        self._deliver_due()
        self._deliver_fired(last_spikes)
        for channel in self._events():
            self._deliver_and_pass_on(channel, self.everywhere)

    def _events(self) -> Iterator[Any]:
        code, place = self.code, self._next_event
        with code.while_(lambda: code.table("live.arrivals", "int64")[place.value] == self.writer.step):
            yield code.table("live.events", "int64")[place.value]
            place.value += 1
