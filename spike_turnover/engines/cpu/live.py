"""A simulation's state as the compiled code reads and changes it."""

from functools import partial
from typing import Any

import numpy as np

from ...compiler import Call, aligned_zeros
from ...network import Network
from ..base import NotFinite
from ..description import Projection
from ..job import Job
from ..live.state import NO_SPIKES, LiveState, Spikes
from ..live.tries import NEVER
from ..memo import Memo, Same
from ..shortcuts import can_have_gaps
from .circuit import Circuit, roughly
from .tables.live import LiveTable
from .tables.own import OwnTable, Table

_MOST_CHANNELS_FOR_A_SYNAPSE = 4


class LiveCircuit(Circuit):
    """Runs a simulation's stretches, for as long as its network stays the same.

    The cells' variables are copied in and out. The synapses' are not copied.
    """

    def __init__(self, network: Network, job: Job, memo: Memo, live: LiveState, careful: bool, members: int) -> None:
        self.live = live
        super().__init__(network, job, memo, careful, members, live)
        self._planned_for = {each.name: self._plan_facts(each) for each in job.description.projections}
        self._followed = {each.name: self._versions(each) for each in job.description.projections}
        self._variables = [(values, self._slots(key)) for key, values in live.variables.items()]
        reading = network.populations.values() if "excitability" in self.kernels[0].arguments else ()
        self._excitabilities = [each.somas.excitability for each in reading]
        self._call: tuple[Call, dict[str, Any]] | None = None
        self._steady_currents: list[Any] = []
        self._varying: dict[str, Any] = {}
        self._pool, self._probed = super()._idle(), job.probes
        self._stepped = [
            each
            for each in self._own
            if not live.synapses[each.name].records and each.synapse.traced.program.named("decay")
        ]
        self.outputs: dict[str, Any] = {
            "counts": np.empty(self.cells, np.int32),
            "counts_stride": 0,
            "end": aligned_zeros(self.layout.size, self.layout.dtype),
            "spikes.cell": np.empty(0, np.uint32),
            "spikes.count": np.zeros(1, np.int64),
        }

    def _plan_facts(self, projection: Projection) -> tuple[Any, ...] | None:
        """What the plan and the channels know of a projection. None if its channels depend on each synapse."""
        state = self.live.synapses[projection.name]
        waits = self._whole_ranges([projection]) if state.synapses._is_delayed else None
        return None if waits == {} else (state.has_young, bool(state.tries), roughly(projection.size), waits)

    def _versions(self, projection: Projection) -> tuple[object, object]:
        state = self.live.synapses[projection.name]
        return state.version, state.store.version()

    def follow_synapses(self, job: Job) -> bool:
        """Takes over edits that touch only their projection's table. For any others it gives False, and is spoiled."""
        edited = [x for x in job.description.projections if self._versions(x) != self._followed[x.name]]
        if not edited:
            return True
        self.job, own = job, [each.name for each in self._own]
        self._own = [each for each in job.description.projections if each.name in own]
        for each in edited:
            facts = self._plan_facts(each)
            if each.name not in own or not can_have_gaps(each) or not facts or facts != self._planned_for[each.name]:
                return False
            self._varying |= self._own_table(each, in_rows=False).arguments
            self._followed[each.name] = self._versions(each)
        self._varying |= self._of_synapses(edited) | self._probes()
        self.arguments |= self._varying
        return True

    def with_care(self) -> "LiveCircuit":
        careful = LiveCircuit(self.network, self.job, self._memo, self.live, careful=True, members=1)
        careful.prepare(self.job, self._inputs)
        return careful

    def _idle(self) -> tuple[list[Any], dict[str, int]]:
        return self._pool

    def prepare(self, job: Job, inputs: Spikes) -> None:
        """Sets all that differs from stretch to stretch."""
        time, steps = self.live.time, job.schedule.steps
        self.job, self._inputs, image = job, inputs, self.arguments["image"]
        self._arrays = [(values.numpy(), slots) for values, slots in self._variables]
        for array, slots in self._arrays:
            image[slots] = array
        if self._excitabilities:
            np.concatenate(
                [each.numpy() for each in self._excitabilities], out=self.arguments["excitability"][: self.cells]
            )
        arguments: dict[str, Any] = {
            "steps": steps,
            "raster_from": steps,
            "first_step": time.step - time.skipped,
            "first_tick": time.step,
        }
        currents = [(each.shape, each.tobytes()) for each in job.schedule.currents_pa.values() if each.shape[1] == 1]
        if currents != self._steady_currents or len(currents) < len(job.schedule.currents_pa):
            arguments |= self._currents()
        self._steady_currents = currents if len(currents) == len(job.schedule.currents_pa) else []
        arguments |= self._sampling() | self._backgrounds() | self._events()
        if any(job.probes[key] is not places for key, places in self._probed.items()):
            arguments |= self._probes()
            self._probed = job.probes
        for each in self._stepped:  # whose decay happens in every step
            arguments[f"{self.own_name(each.name)}.live_since"] = np.full(each.size, time.step - 1).astype(np.int32)
        for each in self._own:
            state = self.live.synapses[each.name]
            for name in each.learned:
                state.store.note_learning(name)
            if state.tries or state.delays.late is not None:
                arguments |= state.events(
                    each, self.own_name(each.name), time.step + np.arange(steps + 1), self.layout.dtype
                )
        if len(self.outputs["spikes.cell"]) < steps * self.cells:  # the system gives only the part that is used
            room = {f"spikes.{name}": np.empty(steps * self.cells, np.uint32) for name in ("cell", "step")}
            self.outputs |= room
        self.arguments |= arguments
        self._varying |= arguments

    def run_alone(self, outputs: dict[str, Any]) -> list[NotFinite]:
        """Runs the stretch on this thread. The kernel's call is kept, and is given only what has changed."""
        if self._call is None:
            with self.call(outputs) as ((call,), work):
                self._call = call, work
            call.set(self.arguments)
        call, work = self._call
        result = call.set(self._varying, outputs)(0)
        self._varying = {}
        return [self.fault(result, work, 0)] if result else []

    def _whole_ranges(self, projections: list[Projection]) -> dict[str, range]:
        """With a channel for each source and wait, rewiring leaves the channels alone, and so all other tables."""
        network = self.network
        ranges = {each.name: network._wait_range(network.projections[each.name]) for each in projections}
        return {
            each.name: ranges[each.name]
            for each in projections
            if len(ranges[each.name]) == 1
            or network.size_of(each.pre) * len(ranges[each.name]) <= _MOST_CHANNELS_FOR_A_SYNAPSE * each.size
        }

    def _own_table(self, projection: Projection, in_rows: bool) -> Table:
        self.live.check_network()  # the code checks no bounds
        state = self.live.synapses[projection.name]
        basis = self._outline, self.channels, self.members, state
        table = self._memo(("live table", projection.name), basis, partial(LiveTable, state))
        own = OwnTable(self.layout, self.channels, projection, self.members)
        known = table, projection.synapse, own.synapses.gain, state.version, state.store.version()
        # Only trials need to know which sources and channels have synapses.
        arguments, nothing = self._memo(("own", projection.name), known, partial(table, own)), np.zeros(0, np.int64)
        return Table(arguments, nothing, np.zeros(self.channels.sources, bool), nothing)

    def _slots(self, key: str) -> np.ndarray:
        return self._memo(("slots", key), self.layout, lambda: self.layout.slots(key))

    def _start(self) -> dict[str, Any]:
        return {"image": self.layout.rest.copy()} | self._of_synapses(self._own)

    def _of_synapses(self, projections: list[Projection]) -> dict[str, Any]:
        """Where their variables lie."""
        arguments: dict[str, Any] = {}
        for each in projections:
            owner, state = self.own_name(each.name), self.live.synapses[each.name]
            lasting = {name: self.network._in_place(each.name, name) for name in each.lasting}
            arguments |= {f"{owner}.live.{name}": values.numpy() for name, values in lasting.items()}
            last_birth = NEVER if state.tries else state.last_birth
            first_young = 0 if state.tries else state.first_slot_born_since(state.time.step - self.channels.depth)
            for side, records in state.records.items():
                holder = owner if side == "own" else f"{owner}.{side}"
                arguments |= {f"{holder}.live.{name}": values.numpy() for name, values in records.values.items()}
                arguments |= {f"{holder}.live_since": records.decayed_at.numpy(), f"{holder}.last_birth": last_birth}
            if (first_heard := state.first_heard()) is not None:
                births = {"born": first_heard, "last_birth": last_birth, "first_young": first_young}
                arguments |= {f"{owner}.{name}": values for name, values in births.items()}
        return arguments

    def _queue_mark(self) -> tuple[Any, ...]:
        """All that must be the same for the next stretch to go on with the queue that the last one left."""
        return Same(self._pool[0]), Same(self.channels), self.members, self.live, self.live.time.step

    def _events(self) -> dict[str, Any]:
        step = self.live.time.step
        is_kept = self._memo.take("queue") == self._queue_mark()
        history = 0 if is_kept else self.channels.depth - 1
        # A spike's first channel is that of the step after it.
        earlier, inputs = self.live.recent.since(step - history - 1), self._inputs
        arrivals = np.concatenate([earlier.step, inputs.step, [step + self.job.schedule.steps]])
        arrivals += 1 - step
        events = np.concatenate([earlier.source, inputs.source])
        return {"history": history, "queue.is_kept": is_kept, "live.arrivals": arrivals, "live.events": events}

    def _stored_order(self, projection: str) -> np.ndarray:
        store = self.live.synapses[projection].store
        return np.cumsum(~store.gaps.is_gap) - 1 if store.gaps else np.arange(store.slots)

    def _synapse_places(self, projection: str, chosen: np.ndarray) -> np.ndarray:
        return self.live.synapses[projection].store.slots_of(chosen)

    def move_on(self) -> Spikes:
        """After the stretch has run, puts the cells' final variables into the state. Gives the cells' spikes."""
        outputs, count = self.outputs, self.outputs["spikes.count"][0]
        for array, slots in self._arrays:
            outputs["end"].take(slots, out=array, mode="clip")
        spikes = NO_SPIKES
        if count:
            step = np.add(outputs["spikes.step"][:count], self.live.time.step, dtype=np.int64)
            spikes = Spikes(step, outputs["spikes.cell"][:count].astype(np.int64))
        self.live.moved_on(self.job.schedule.steps, spikes, self._inputs)
        self._memo.put("queue", self._queue_mark())
        return spikes
