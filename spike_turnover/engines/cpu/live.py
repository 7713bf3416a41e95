"""A simulation's state as the compiled code reads and changes it."""

from functools import partial
from typing import Any

import numpy as np
from torch import Tensor

from ...compiler import aligned_zeros
from ...network import Network
from ...support.errors import InputError
from ..description import Projection
from ..job import Job
from ..live.state import LiveState, Spikes
from .circuit import Circuit, Wired
from .memo import Memo
from .plan import Planned
from .tables.live import WIRING, LiveTable
from .tables.own import OwnTable, Table

_MOST_CHANNELS_FOR_A_SYNAPSE = 4


class LiveCircuit(Circuit):
    """Runs one stretch of a simulation. The cells' variables are copied in and out. The synapses' are not copied."""

    def __init__(
        self, network: Network, job: Job, memo: Memo, live: LiveState, inputs: Spikes, careful: bool, members: int
    ) -> None:
        self.live, self._inputs = live, inputs
        young = [
            name for name, each in live.synapses.items() if each.born is not None or each.delays.changed_at is not None
        ]
        super().__init__(network, job, memo, careful, members, young, is_live=True)

    def with_care(self) -> "LiveCircuit":
        return LiveCircuit(self.network, self.job, self._memo, self.live, self._inputs, careful=True, members=1)

    def _wired(self, planned: Planned, delayed: tuple[str, ...]) -> Wired:
        """Looks for changes only if a user may have made some."""
        basis = self.live.edits.version, self.layout, self.members, [x.version for x in self.live.synapses.values()]
        return self._memo("wired", basis, partial(super()._wired, planned, delayed))

    def _whole_ranges(self, projections: list[Projection]) -> dict[str, range]:
        """With a channel for each source and wait, rewiring leaves the channels alone, and so all other tables."""
        network = self.network
        ranges = {each.name: network._wait_range(network.projections[each.name]) for each in projections}
        return {
            each.name: ranges[each.name]
            for each in projections
            if network.size_of(each.pre) * len(ranges[each.name]) <= _MOST_CHANNELS_FOR_A_SYNAPSE * each.size
        }

    def _own_table(self, projection: Projection, in_rows: bool) -> Table:
        """The table finds out by itself what has changed."""
        state, buffers = self.live.synapses[projection.name], self.network.projections[projection.name]._buffers
        basis = self._outline, self.channels, self.members, state
        table = self._memo(("live table", projection.name), basis, partial(LiveTable, state))
        own = OwnTable(self.layout, self.channels, projection, self.members)
        stamps = [buffers.fact(name, _new_stamp) for name in (*WIRING, "third_cell")]
        known = table, projection.synapse, own.synapses.gain, state.version, stamps
        return self._memo(("own", projection.name), known, self._checked([projection], table, own))

    def _slots(self, key: str) -> np.ndarray:
        return self._memo(("slots", key), self.layout, lambda: self.layout.slots(key))

    def _start(self, own: list[Projection]) -> dict[str, Any]:
        live, time = self.live, self.live.time
        image = self.layout.rest.copy()
        for key, values in live.variables.items():
            image[self._slots(key)] = values.numpy()
        arguments = {"image": image, "first_step": time.step - time.skipped, "first_tick": time.step}
        for each in own:
            owner, state = self.own_name(each.name), live.synapses[each.name]
            lasting = {name: _in_place(each.name, self.network, name) for name in each.lasting}
            arguments |= {f"{owner}.live.{name}": values.numpy() for name, values in lasting.items()}
            for side, records in state.records.items():
                holder = owner if side == "own" else f"{owner}.{side}"
                arguments |= {f"{holder}.live.{name}": values.numpy() for name, values in records.values.items()}
                arguments |= {
                    f"{holder}.live_since": records.decayed_at.numpy(),
                    f"{holder}.last_birth": state.last_birth,
                }
            if not state.records and each.synapse.traced.program.named("decay"):  # which then happens in every step
                arguments[f"{owner}.live_since"] = np.full(each.size, time.step - 1).astype(np.int32)
            if (first_heard := state.first_heard()) is not None:
                arguments |= {f"{owner}.born": first_heard, f"{owner}.last_birth": state.last_birth}
            if (late := state.delays.late) is not None:
                steps = time.step + np.arange(self.job.schedule.steps + 1)
                lags = {"arrival": 0, **dict(each.lags)}
                arguments |= {f"{owner}.late.{group}": late.step.searchsorted(steps - x) for group, x in lags.items()}
                arguments[f"{owner}.late_synapse"] = late.synapse
        return arguments | self._events()

    def _events(self) -> dict[str, Any]:
        history = self.channels.depth - 1
        # A spike's first channel is that of the step after it.
        oldest = self.live.time.step - history - 1
        spikes = Spikes.merged(self.live.recent.since(oldest), self._inputs)
        arrivals = np.append(spikes.step + 1 - self.live.time.step, self.job.schedule.steps + 1)
        return {"history": history, "live.arrivals": arrivals, "live.events": np.ascontiguousarray(spikes.source)}

    def _stored_order(self, projection: str) -> np.ndarray:
        return self._synapse_places(projection)

    def _synapse_places(self, projection: str) -> np.ndarray:
        return np.arange(len(self.network.projections[projection]))

    def outputs(self) -> dict[str, Any]:
        """Room for the results. Of that for the spikes, the system gives only the part that is used."""
        steps = self.job.schedule.steps
        return {
            "counts": np.empty(self.cells, np.int32),
            "counts_stride": 0,
            "end": aligned_zeros(self.layout.size, self.layout.dtype),
            "spikes.cell": np.empty(steps * self.cells, np.uint32),
            "spikes.step": np.empty(steps * self.cells, np.uint32),
            "spikes.count": np.zeros(1, np.int64),
        }

    def take(self, outputs: dict[str, Any]) -> Spikes:
        """Puts the cells' final variables into the state, and gives their spikes."""
        for key, values in self.live.variables.items():
            values.numpy()[:] = outputs["end"][self._slots(key)]
        step, cell = (
            outputs[f"spikes.{name}"][: outputs["spikes.count"][0]].astype(np.int64) for name in ("step", "cell")
        )
        return Spikes(self.live.time.step + step, cell)


def _new_stamp(_: Tensor | None) -> object:
    """As a fact about a buffer, it is the same object for as long as that cannot have changed."""
    return object()


def _in_place(projection: str, network: Network, name: str) -> Tensor:
    """A buffer in the form that compiled code can change."""
    synapses = network.projections[projection]
    values: Tensor = getattr(synapses, name)
    if values.dtype != network._dtype:
        kind = str(network._dtype).removeprefix("torch.")
        raise InputError(f"Projection '{projection}' needs one finite {kind} {name} for each synapse.")
    if not values.is_contiguous():
        setattr(synapses, name, values := values.contiguous())
    return values
