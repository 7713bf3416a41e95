"""A network as the compiled trial reads it. Only what has changed since the last run is made anew."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from ...compiler import LANES, Call, Code, aligned_zeros, compiled, padded
from ...network import Network, Synapses
from ...support.errors import InputError
from ..base import Job, not_finite
from ..description import Projection, refuse_own_equations
from .common_table import common_table
from .layout import Layout
from .plan import has_own_table, make_plan
from .tables import Channels, in_vectors, own_table
from .writing.rows import row_table, row_workspace, write_replay
from .writing.synapses import NOTES_AT_ONCE
from .writing.trial import write_trial

T = TypeVar("T")
# Up to here, room for a trial's input spikes is a quick bound rather than a count.
_ROOMY_EVENTS = 10**7
_MOST_RECORDED = 2**26
_COPIED_UP_TO, _ODD_FACTOR = 2**17, 0x5BD1E995
_MOST_SLOTS = 2**31


class Memo:
    """The last result of each kind, with what it was made from."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Any, Any]] = {}

    def __call__(self, kind: Hashable, basis: Any, make: Callable[[], T]) -> T:
        kept = self._kept.get(kind)
        if kept is None or kept[0] != basis:
            kept = self._kept[kind] = basis, make()
        made: T = kept[1]
        return made


def _contents(synapses: Synapses, *buffers: str) -> tuple[Any, ...]:
    """Contents are compared, as no version counter sees an edit through `.data` or `.numpy()`."""
    tensors = (synapses._buffers[name] for name in buffers)
    return (
        synapses.gain,
        bool(synapses.plasticity),
        *(None if each is None else (each.dtype, _summary(each.numpy())) for each in tensors),
    )


def _summary(values: np.ndarray) -> Any:
    """A copy or, where that would cost much memory, a checksum that any one changed value changes."""
    if len(values) <= _COPIED_UP_TO or values.itemsize % 4:
        return values.tobytes()
    words, sums = np.ascontiguousarray(values).view(np.uint32), aligned_zeros(LANES, np.uint32)
    whole = len(words) // LANES * LANES
    Call(compiled(_write_checksum), {"words": words, "sums": sums})(whole)
    return whole, sums.tobytes(), words[whole:].tobytes()


def _write_checksum(code: Code) -> None:
    sums = code.variable(code.array("sums", "uint32").vector(0))
    with code.loop(0, code.index, LANES) as place:
        mixed = (sums.value + code.table("words").vector(place)) * _ODD_FACTOR
        sums.value = mixed << 13 | mixed >> 19
    code.array("sums", "uint32").set_vector(0, sums.value)


def _frame(network: Network, layout: Layout) -> tuple[Any, ...]:
    description = layout.description
    return (
        [(each.cell_rows, each.branch_rows, each.shares_leak) for each in layout.populations],
        [each[:3] for each in description.populations],
        [(*each[:5], each.lags, each.receptor is None, has_own_table(each)) for each in description.projections],
        (list(network.inputs.items()), network.step_ms, layout.inlets),
    )


class Circuit:
    def __init__(self, network: Network, job: Job, memo: Memo, careful: bool = False, members: int = 1) -> None:
        require_cpu(network)
        refuse_own_equations(network)
        self.network, self.job, description, modules = network, job, job.description, network.projections
        self.members = members
        delayed = tuple(name for name, each in modules.items() if each.delay_ms is not None)
        branches = sum(padded(each.cells) * each.branches for each in description.populations)
        uses = (
            delayed,
            tuple(job.schedule.currents_pa),
            tuple(job.probes),
            tuple(job.wanted),
            job.start is not None,
            careful,
            job.schedule.steps * branches <= _MOST_RECORDED,
            members > 1,
        )
        planned = memo(("plan", job.learning), (description, uses), lambda: make_plan(description, *uses))
        self.plan, self.names, self._memo = planned.plan, planned.names, memo
        writers = [write_trial, *[write_replay] * bool(planned.in_rows)]
        self.kernels = memo(
            ("kernel", job.learning), self.plan, lambda: [compiled(each, self.plan) for each in writers]
        )
        self.layout = layout = memo(("layout", job.learning), (description, uses), lambda: Layout(description, planned))
        if layout.size >= _MOST_SLOTS:
            raise InputError("The network has too many cells and branches for the cpu engine. Use fewer.")
        # All that tables depend on besides the synapses. Runs with and without learning share it.
        frame = memo(
            ("frame", job.learning),
            (layout, list(network.inputs.items()), network.step_ms),
            lambda: _frame(network, layout),
        )
        own = [each for each in description.projections if each.name in planned.own]
        common = [each for each in description.projections if each.name not in planned.own]
        waiting = [each for each in description.projections if each.name in delayed or any(lag for _, lag in each.lags)]
        waiting = [each for each in waiting if each.name not in planned.in_rows]

        def checked(projections: list[Projection], make: Callable[..., T], *arguments: Any) -> Callable[[], T]:
            def check_and_make() -> T:
                network.check({each.name: modules[each.name] for each in projections})  # the code checks no bounds
                return make(*arguments)

            return check_and_make

        basis: Any = (
            frame,
            delayed,
            planned.in_rows,
            [_contents(modules[each.name], "source", "delay_ms") for each in waiting],
        )
        self.channels = channels = memo("channels", basis, checked(waiting, Channels, network, waiting))
        basis = channels, members, [_contents(modules[each.name], "source", "branch", "weight") for each in common]
        tables = [memo("common", basis, checked(common, common_table, layout, channels, common, members))]
        self.orders: dict[str, np.ndarray] = {}
        """For each projection with a table of its own, the synapse of each entry."""
        for each in own:
            make = row_table if each.name in planned.in_rows else own_table
            basis = channels, members, make, _contents(modules[each.name], "source", "branch", "delay_ms")
            tables.append(memo(("own", each.name), basis, checked([each], make, layout, channels, each, members)))
            self.orders[each.name] = tables[-1].order

        self.cells = cells = layout.arguments["cells"]
        excitability = [each.somas.excitability.numpy() for each in network.populations.values()]
        if list(map(len, excitability)) != [each.cells for each in description.populations]:
            network.check()
        connected = np.flatnonzero(np.any([table.connected[cells:] for table in tables], axis=0)).astype(np.uint32)
        self.arguments: dict[str, Any] = planned.constants | layout.arguments | channels.arguments
        for table in tables:
            self.arguments |= table.arguments
        self.arguments |= {
            "reach": np.bitwise_or.reduce([table.reach for table in tables]),
            "excitability": np.concatenate([*excitability, np.zeros(LANES)], dtype=np.float32),
            "connected_inputs": connected,
            "connected": len(connected),
            "step_ms": np.array([network.step_ms], np.float32),
        }
        self.arguments |= self._schedule() | self._start(own) | self._probes()

    def with_care(self) -> "Circuit":
        """For running again what met a value that was not finite, to find its variable and its time."""
        return Circuit(self.network, self.job, self._memo, careful=True)

    def own_name(self, projection: str) -> str:
        return self.names[f"{projection}.synapse"].partition(".")[0]

    def _schedule(self) -> dict[str, Any]:
        schedule = self.job.schedule
        arguments: dict[str, Any] = {"steps": schedule.steps, "inputs": schedule.train_of_input.shape[1]}
        for name in ("train_start", "spike_steps", "train_of_input"):
            arguments[name] = np.ascontiguousarray(getattr(schedule, name), np.uint32)
        for name, current_pa in schedule.currents_pa.items():
            (trials, steps, cells), owner = current_pa.shape, self.names[f"{name}.soma"].partition(".")[0]
            rows = np.zeros((trials, steps, padded(cells)), np.float32)
            rows[..., : None if cells == 1 else cells] = current_pa
            arguments |= {
                f"{owner}.current_pa": rows,
                f"{owner}.current_trial": rows[0].size * (trials > 1),
                f"{owner}.current_step": padded(cells) * (steps > 1),
                f"{owner}.current_cell": cells > 1,
            }
        return arguments

    def _start(self, own: list[Projection]) -> dict[str, Any]:
        start, trials = self.job.start, self.job.schedule.trials
        given = {key: values.numpy() for key, values in start.variables.items()} if start else {}
        of_cells = {key: values for key, values in given.items() if key.split(".")[1] != "synapse"}
        arguments: dict[str, Any] = {
            "image": self.layout.image(of_cells, trials) if start else self.layout.rest,
            "image_stride": self.layout.size if start else 0,
            "first_step": self.job.first_step,
        }
        if self.plan.queued:
            arguments |= self.channels.pending(start.recent.numpy() if start else np.zeros((trials, 0, 0), bool))
        for each in own:
            order, owner, synapses = (
                self.orders[each.name],
                self.own_name(each.name),
                self.network.projections[each.name],
            )
            for name in (*each.lasting, *each.synapse.initial):
                if (key := f"{each.name}.synapse.{name}") in given:
                    values = np.zeros((trials, padded(len(order))), np.float32)
                    values[:, : len(order)] = given[key][:, order]
                elif name in each.lasting:
                    values = self.sorted_buffer(each.name, name)
                else:
                    values = np.full(padded(len(synapses)), each.synapse.initial[name], np.float32)
                arguments[f"{owner}.start.{name}"] = values
                arguments[f"{owner}.stride.{name}"] = padded(len(order)) * (key in given)
        return arguments

    def sorted_buffer(self, projection: str, name: str) -> np.ndarray:
        synapses, order = self.network.projections[projection], self.orders[projection]
        values = getattr(synapses, name).numpy()
        if values.shape != order.shape or values.dtype != np.float32 or not np.isfinite(values).all():
            raise InputError(f"Projection '{projection}' needs one finite float32 {name} for each synapse.")
        return in_vectors(values[order], np.float32)

    def _probes(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {"every": self.job.every}
        for name, (key, chosen) in zip(self.plan.probes, self.job.probes.items(), strict=True):
            owner, part, _ = key.split(".")
            places = np.argsort(self.orders[owner]) if part == "synapse" else self.layout.slots(key)
            arguments |= {f"{name}.places": places[chosen].astype(np.uint32), f"{name}.probes": len(chosen)}
        return arguments

    def _workspace(self, sizes: Mapping[str, int]) -> tuple[list[Call], dict[str, Any]]:
        taken = {name: each for kernel in self.kernels for name, each in kernel.arguments.items()}
        work: dict[str, Any] = {
            name: aligned_zeros(sizes[name], np.dtype(dtype).type)
            for name, (_, dtype) in taken.items()
            if name in sizes
        }
        work |= {"memory": aligned_zeros(self.layout.size * (self.members == 1)), "fault_step": np.zeros(1, np.int64)}
        for name, (_, dtype) in taken.items():
            owner, _, rest = name.partition(".")
            if name == "unreset":
                work[name] = aligned_zeros(self.layout.size)
            elif rest.startswith(("work.", "noted", "decayed_at")) or rest.endswith(".waiting"):
                size = self.arguments[f"{owner}.size"] + 1 + NOTES_AT_ONCE * rest.startswith("noted")
                work[name] = aligned_zeros(size, np.dtype(dtype).type)
            elif "end" in (name, rest.partition(".")[0]) and dtype:
                work[name] = np.empty(0, np.float32)
        return list(map(Call, self.kernels)), work | {
            "raster": np.empty(0, bool),
            "keeps_memory": False,
            "keeps_synapses": False,
        }

    @contextmanager
    def call(self, outputs: Mapping[str, Any]) -> Iterator[tuple[list[Call], dict[str, Any]]]:
        """One thread's calls and their memory, which are used again. What `outputs` has no place for is not kept."""
        schedule, channels, connected = self.job.schedule, self.channels, self.arguments["connected_inputs"]
        lengths = (schedule.train_start[1:] - schedule.train_start[:-1]).astype(np.int64)
        events = len(connected) * int(lengths.max(initial=0))
        if events > _ROOMY_EVENTS:
            events = max((int(lengths[trains[connected]].sum()) for trains in schedule.train_of_input), default=0)
        nodes = channels.delayed_sources * channels.depth + channels.sources + 1 if self.plan.queued else 0
        sizes = {"event_start": schedule.steps + 3, "events": 1 << events.bit_length(), "fired": self.cells}
        sizes |= {"active_inputs": channels.sources, "queue.first": self.arguments["queue.mask"] + 1}
        sizes |= {"queue.link": nodes, "queue.channel": nodes}
        for name in self.kernels[0].arguments if self.kernels[1:] else ():
            if size := row_workspace(name, self.arguments, schedule.steps):
                sizes[name] = size
        idle: list[Any] = self._memo(("idle", self.job.learning), (self.kernels, self.layout, sizes), list)
        try:
            calls, work = idle.pop()
        except IndexError:
            calls, work = self._workspace(sizes)
        given = self.arguments | work | {"raster_from": schedule.steps} | dict(outputs)
        yield [call.set(given) for call in calls], work
        idle.append(([call.set(work) for call in calls], work))

    def fault(self, result: int, work: Mapping[str, Any], trial: int) -> InputError:
        key = list(self.job.description.sizes)[result - 1]
        return not_finite(key, self.job.first_step + int(work["fault_step"][0]), self.network.step_ms, trial)


def require_cpu(network: Network) -> None:
    if network.device.type != "cpu":
        raise InputError(f"The cpu engine cannot run a network on {network.device}. Use the engine 'auto'.")
