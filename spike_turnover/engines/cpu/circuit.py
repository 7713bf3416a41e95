"""A network as the compiled trial reads it. Only what has changed since the last run is made anew."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...compiler import LANES, Call, aligned_zeros, compiled, padded
from ...equations.shapes import filled
from ...network import Network
from ...network.guards.sizes import require_delay_memory
from ...network.store.sorting import in_vectors
from ...support.errors import InputError
from ..base import NotFinite, not_finite
from ..describing.overrides import refuse_own_equations
from ..description import Projection
from ..job import Job
from ..live.state import LiveState
from ..memo import Memo, Same, contents_of
from ..shortcuts import Product
from .layout import Layout
from .plan import ADDS_IN_A_TURN, LONG_LIST, QUEUE_NODE, Needs, Planned
from .planner import make_plan
from .tables.channels import Channels
from .tables.common import common_table
from .tables.coupling import product_table
from .tables.own import Table, hears_cells, own_table
from .writing.rows import row_table, row_workspace, write_replay
from .writing.synapses import NOTES_AT_ONCE
from .writing.tree import tree_work
from .writing.trial import write_trial

T = TypeVar("T")
# Up to here, room for a trial's input spikes is a quick bound rather than a count.
_ROOMY_EVENTS = 10**7
# The most branch voltages that a trial keeps for a projection in rows.
_MOST_RECORDED = 2**26
_MOST_SLOTS = 2**31


def _outline(network: Network, layout: Layout, own: frozenset[str]) -> tuple[Any, ...]:
    """All that the tables depend on, besides the synapses' buffers. Learning does not change it, so tables are kept."""
    description = layout.description
    rows = [(each.cell_rows, each.branch_rows, each.shares_leak) for each in layout.populations]
    populations = [(each.name, each.cells, each.branches) for each in description.populations]
    projections = [
        (each.name, each.pre, each.post, each.site, each.lags, each.receptor is None, each.name in own)
        for each in description.projections
    ]
    ends = [(each.ends, {*each.end_variables(), *each.coupled_inputs()}) for each in description.projections]
    return (
        rows,
        populations,
        projections,
        ends,
        list(network.inputs.items()),
        network.step_ms,
        layout.inlets,
        layout.dtype,
        layout.slot_dtype,
    )


def _fans_out(network: Network, projection: Projection) -> bool:
    """Different delays spread a source's synapses over several steps."""
    waits = len(network._wait_range(network.projections[projection.name]))
    return projection.size >= LONG_LIST * network.size_of(projection.pre) * waits


def roughly(count: int) -> int:
    """Only its first three bits."""
    dropped = max(count.bit_length() - 3, 0)
    return count >> dropped << dropped


def _has_values_of_its_own(projection: Projection) -> bool:
    """Whether each synapse has settings or random numbers."""
    return any(each and (each.each or each.draws) for each in (projection.synapse, projection.coupling))


def _needs(network: Network, job: Job, careful: bool, members: int, live: LiveState | None) -> Needs:
    is_live, states = live is not None, live.synapses if live else {}
    branches = sum(padded(each.cells) * each.branches for each in job.description.populations)
    return Needs(
        delayed=tuple(name for name, each in network.projections.items() if each._is_delayed),
        fanning_out=tuple(
            x.name for x in job.description.projections if len(x.synapse.outputs) > 1 and _fans_out(network, x)
        ),
        injected=tuple(job.schedule.currents_pa),
        probes=tuple(job.probes),
        wanted=tuple(job.wanted),
        careful=careful,
        brief=not is_live and job.schedule.steps * branches <= _MOST_RECORDED,
        team=members > 1,
        live=is_live,
        young=tuple(name for name, each in states.items() if each.has_young),
        tried=tuple(name for name, each in states.items() if each.tries),
        backgrounds=tuple((each.population, each.projection) for each in job.backgrounds),
    )


class Wired(NamedTuple):
    """All that follows from the network's models and synapses."""

    channels: Channels
    orders: dict[str, np.ndarray]
    """For each projection with a table of its own, the synapse of each entry."""
    arguments: dict[str, Any]
    work_sizes: dict[str, int]


class Circuit:
    """The kernels that run a job, and their arguments.

    `members` is the number of threads that share each trial. A `careful` circuit checks every value in every step.
    `live` is the state of a simulation.
    """

    def __init__(
        self,
        network: Network,
        job: Job,
        memo: Memo,
        careful: bool = False,
        members: int = 1,
        live: LiveState | None = None,
    ) -> None:
        require_cpu(network)
        refuse_own_equations(network)
        self.network, self.job, self.members, self._memo = network, job, members, memo
        description, needs = job.description, _needs(network, job, careful, members, live)
        if live:  # so that pruning and growth seldom call for a new plan
            description = description.with_sizes(roughly(each.size) for each in description.projections)

        planned = memo(("plan", job.learning), (description, needs), lambda: make_plan(description, needs))
        self.plan, self.names = planned.plan, planned.names
        writers = [write_trial, write_replay] if planned.in_rows else [write_trial]
        self.kernels = memo(
            ("kernel", job.learning), self.plan, lambda: [compiled(each, self.plan) for each in writers]
        )
        self.layout = memo(("layout", job.learning), (description, needs), lambda: Layout(description, planned))
        if self.layout.size >= _MOST_SLOTS:
            raise InputError("The network has too many cells and branches for the cpu engine. Use fewer.")
        self.cells = self.layout.arguments["cells"]

        self._own = [each for each in job.description.projections if each.name in planned.own]
        wired = self._wired(planned, needs.delayed)
        self.channels, self.orders, self._feature_work = wired.channels, wired.orders, wired.work_sizes
        self.arguments = wired.arguments | self._excitability() | self._trains() | self._currents() | self._start()
        self.arguments |= self._probes() | self._sampling() | self._backgrounds()

    def _wired(self, planned: Planned, delayed: tuple[str, ...]) -> Wired:
        network, description = self.network, self.job.description
        basis = self.layout, list(network.inputs.items()), network.step_ms
        self._outline = self._memo(
            ("outline", self.job.learning), basis, lambda: _outline(network, self.layout, planned.own)
        )
        self.channels = self._channels(planned, delayed)
        own = [each for each in description.projections if each.name in planned.own]
        common = self._common_table([x for x in description.projections if x.inlet and x.name not in planned.own])
        own_tables = {each.name: self._own_table(each, each.name in planned.in_rows) for each in own}
        self.orders = {name: table.order for name, table in own_tables.items()}

        arguments: dict[str, Any] = planned.constants | self.layout.arguments | self.channels.arguments
        wired = Wired(self.channels, self.orders, arguments | self._of_tables([common, *own_tables.values()]), {})
        for index, plan in enumerate(self.plan.populations):
            if plan.is_tree:
                name = f"c{index}.tree"
                wired.arguments[f"{name}.group"], wired.work_sizes[name] = tree_work(plan, arguments[f"{name}.links"])
        for each in () if description.is_plain else description.projections:
            if each.name in planned.own and _has_values_of_its_own(each):
                wired.arguments.update(self._of_each_synapse(each, own_tables[each.name]))
            for number, product in enumerate(planned.products.get(each.name, ())):
                self._add_product(wired, each, number, product)
        return wired

    def _contents(self, projection: str, *buffers: str) -> tuple[Any, ...]:
        return contents_of(self.network.projections[projection], *buffers)

    def _checked(self, projections: list[Projection], make: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """`make(*arguments)`, to call later, and only after a check of the projections: the code checks no bounds."""

        def check_and_make() -> T:
            for each in projections:
                self.network.projections[each.name]._buffers.close_gaps()
            self.network.check({each.name: self.network.projections[each.name] for each in projections})
            return make(*arguments)

        return check_and_make

    def _channels(self, planned: Planned, delayed: tuple[str, ...]) -> Channels:
        waiting = [
            each
            for each in self.job.description.projections
            if each.name not in planned.in_rows and (each.name in delayed or any(lag for _, lag in each.lags))
        ]
        ranges = self._whole_ranges([each for each in waiting if each.name in planned.own])
        contents = [self._contents(each.name, "source", "delay_ms") for each in waiting if each.name not in ranges]
        basis = self._outline, delayed, planned.in_rows, ranges, contents
        searched = [each for each in waiting if each.name not in ranges]
        return self._memo("channels", basis, self._checked(searched, Channels, self.network, waiting, ranges))

    def _whole_ranges(self, projections: list[Projection]) -> dict[str, range]:
        return {}

    def _common_table(self, projections: list[Projection]) -> Table:
        contents = [self._contents(each.name, "source", "branch", "weight", "delay_ms") for each in projections]
        make = self._checked(projections, common_table, self.layout, self.channels, projections, self.members)
        return self._memo("common", (self._outline, self.channels, self.members, contents), make)

    def _own_table(self, projection: Projection, in_rows: bool) -> Table:
        kind = row_table if in_rows else own_table
        contents = self._contents(projection.name, "source", "branch", "delay_ms", "third_cell")
        make = self._checked([projection], kind, self.layout, self.channels, projection, self.members)
        basis = self._outline, self.channels, self.members, in_rows, hears_cells(projection), contents
        return self._memo(("own", projection.name), basis, make)

    def _stored_order(self, projection: str) -> np.ndarray:
        """The synapse at each place of the arrays in which the code finds their variables."""
        return self.orders[projection]

    def _of_each_synapse(self, projection: Projection, table: Table) -> dict[str, Any]:
        """The settings that are arrays, and each synapse's number, from which its random numbers follow."""

        def make() -> dict[str, Any]:
            owner, order = self.own_name(projection.name), self._stored_order(projection.name)
            arguments = {f"{owner}.number": in_vectors(order, np.uint32)}
            for part, equations in (("synapse", projection.synapse), ("coupling", projection.coupling)):
                for name, values in equations.each.items() if equations else ():
                    arguments[f"{owner}.{part}.{name}"] = in_vectors(values[order], self.layout.dtype)
            return arguments

        return self._memo(("each", projection.name), (self.layout, Same(table)), make)

    def _add_product(self, wired: Wired, projection: Projection, number: int, product: Product) -> None:
        synapses, name = self.network.projections[projection.name], f"{self.own_name(projection.name)}.product{number}"
        contents = self._contents(projection.name, "source", "branch", "third_cell", *projection.lasting)
        make = self._checked([projection], product_table, self.layout, projection, synapses, product)
        basis = self._outline, projection.coupling, contents
        arguments, work = self._memo(("product", projection.name, number), basis, make)
        wired.arguments.update({f"{name}.{key}": value for key, value in arguments.items()})
        wired.work_sizes.update({f"{name}.{key}": size for key, size in work.items()})

    def _excitability(self) -> dict[str, Any]:
        network = self.network
        excitability = [each.somas.excitability.numpy() for each in network.populations.values()]
        if list(map(len, excitability)) != [each.cells for each in self.job.description.populations]:
            network.check()  # which says what is wrong
        return {"excitability": np.concatenate([*excitability, np.zeros(LANES)], dtype=self.layout.dtype)}

    def _of_tables(self, tables: list[Table]) -> dict[str, Any]:
        input_is_connected = np.any([table.connected[self.cells :] for table in tables], axis=0)
        connected_inputs = np.flatnonzero(input_is_connected).astype(np.uint32)
        arguments: dict[str, Any] = {
            "reach": np.bitwise_or.reduce([table.reach for table in tables]) if self.plan.scaled else None,
            "connected_inputs": connected_inputs,
            "connected": len(connected_inputs),
            "step_ms": np.array([self.network.step_ms], self.layout.dtype),
        }
        for table in tables:
            arguments |= table.arguments
        return arguments

    def with_care(self) -> "Circuit":
        """The same circuit with a check in every step. A run that met a NaN or an infinity is repeated on it."""
        return Circuit(self.network, self.job, self._memo, careful=True)

    def own_name(self, projection: str) -> str:
        """The projection's name in the plan, such as "p0"."""
        return self.names[f"{projection}.synapse"].partition(".")[0]

    def _trains(self) -> dict[str, Any]:
        schedule = self.job.schedule
        arguments: dict[str, Any] = {"steps": schedule.steps, "inputs": schedule.train_of_input.shape[1]}
        for name in ("train_start", "spike_steps", "train_of_input"):
            arguments[name] = np.ascontiguousarray(getattr(schedule, name), np.uint32)
        if schedule.noise_seeds is not None:
            arguments["noise_seeds"] = np.ascontiguousarray(schedule.noise_seeds, np.int64)
        return arguments

    def _currents(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {}
        for number, (key, current_pa) in enumerate(self.job.schedule.currents_pa.items()):
            owner = f"i{number}"
            arguments[f"{owner}.branch"] = self.network._injection_site(key)[1] or 0
            trials, steps, cells = current_pa.shape
            rows = np.zeros((trials, steps, padded(cells)), self.layout.dtype)
            if cells == 1:
                rows[:] = current_pa  # in every lane
            else:
                rows[..., :cells] = current_pa
            # How far apart two trials, steps and cells lie. Along an axis of length 1, all read the same value.
            arguments |= {
                f"{owner}.current_pa": rows,
                f"{owner}.current_trial": rows[0].size if trials > 1 else 0,
                f"{owner}.current_step": padded(cells) if steps > 1 else 0,
                f"{owner}.current_cell": 1 if cells > 1 else 0,
            }
        return arguments

    def _start(self) -> dict[str, Any]:
        """The values that trials begin with."""
        arguments: dict[str, Any] = {"image": self.layout.rest, "first_step": 0, "first_tick": 0}
        for each in self._own:
            order, owner = self.orders[each.name], self.own_name(each.name)
            arguments |= {f"{owner}.start.{name}": self.sorted_buffer(each.name, name) for name in each.lasting}
            arguments |= {f"{owner}.start.{name}": self._at_rest(x, order) for name, x in each.synapse.initial.items()}
        return arguments

    def _at_rest(self, initial: Any, order: np.ndarray) -> np.ndarray:
        if np.ndim(initial):
            return in_vectors(filled(initial, order.shape)[order], self.layout.dtype)
        return np.full(padded(len(order)), initial, self.layout.dtype)

    def sorted_buffer(self, projection: str, name: str) -> np.ndarray:
        """A copy of one of the projection's buffers, in the order of its table."""
        synapses, order = self.network.projections[projection], self.orders[projection]
        values = getattr(synapses, name).numpy()
        if values.shape != order.shape or values.dtype != self.layout.dtype or not np.isfinite(values).all():
            raise InputError(f"Projection '{projection}' needs one finite {self.plan.real} {name} for each synapse.")
        return in_vectors(values[order], self.layout.dtype)

    def _probes(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {}
        for name, (key, chosen) in zip(self.plan.probes, self.job.probes.items(), strict=True):
            owner, part, _ = key.split(".")
            places = self._synapse_places(owner, chosen) if part == "synapse" else self._slots(key)[chosen]
            arguments |= {f"{name}.places": places.astype(np.uint32), f"{name}.probes": len(chosen)}
        return arguments

    def _sampling(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {}
        for name, key in zip(self.plan.probes, self.job.probes, strict=True):
            arguments[f"{name}.every"], arguments[f"{name}.steps_since"] = self.job.sampling(key)
        return arguments

    def _slots(self, key: str) -> np.ndarray:
        return self.layout.slots(key)

    def _synapse_places(self, projection: str, chosen: np.ndarray) -> np.ndarray:
        """Where these synapses' variables lie."""
        return np.asarray(np.argsort(self.orders[projection])[chosen])

    def _backgrounds(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {}
        for number, each in enumerate(self.job.backgrounds):
            inlet_factor = self.layout.inlets[each.projection][1] if each.projection else 1
            arguments |= each.arguments(f"b{number}")
            arguments[f"b{number}.amount"] = np.array([each.amount * inlet_factor], self.layout.dtype)
        return arguments

    def _workspace(self, sizes: Mapping[str, int]) -> tuple[list[Call], dict[str, Any]]:
        """New calls of the kernels, and the arrays that they work in. Outputs get empty stand-ins."""
        dtypes = {name: dtype for kernel in self.kernels for name, (_, dtype) in kernel.arguments.items()}
        work: dict[str, Any] = {
            "memory": aligned_zeros(self.layout.size + ADDS_IN_A_TURN, self.layout.dtype),  # with the spare slots
            "fault": np.zeros(2, np.int64),
            "raster": np.empty(0, bool),
            "keeps_synapses": False,
        }
        for name, dtype in dtypes.items():
            # A name may end in a variable of the user's, so only its beginning tells what it is.
            owner, _, rest = name.partition(".")
            if name in sizes:
                work[name] = aligned_zeros(sizes[name], np.dtype(dtype).type)
            elif rest.startswith("lanes."):
                work[name] = aligned_zeros(LANES, np.dtype(dtype).type)
            elif name == "unreset":
                work[name] = aligned_zeros(self.layout.size, self.layout.dtype)
            elif rest.startswith(("work.", "waiting.", "noted", "decayed_at")):
                # A simulation's synapses may become more, but no more channels can wait than there are.
                size = (sizes["waiting"] or self.arguments[f"{owner}.size"]) + 1
                if rest.startswith("noted"):
                    size += NOTES_AT_ONCE
                work[name] = aligned_zeros(size, np.dtype(dtype).type)
            elif dtype and (name == "end" or rest.startswith("end.")):
                work[name] = np.empty(0, self.layout.dtype)
        return [Call(kernel) for kernel in self.kernels], work

    def _work_sizes(self) -> dict[str, int]:
        """The lengths of the working arrays that depend on the schedule or on the channels."""
        schedule, channels, connected = self.job.schedule, self.channels, self.arguments["connected_inputs"]
        lengths = (schedule.train_start[1:] - schedule.train_start[:-1]).astype(np.int64)
        events = len(connected) * int(lengths.max(initial=0))
        if events > _ROOMY_EVENTS:
            events = max((int(lengths[trains[connected]].sum()) for trains in schedule.train_of_input), default=0)
        require_delay_memory(channels.depth, channels.delayed_sources, 4)  # for each of the queue's arrays
        queued = channels.delayed_sources * channels.depth + channels.sources + 1 if self.plan.queued else 0
        sizes = {
            "event_start": schedule.steps + 3,
            "events": 1 << events.bit_length(),  # rounded up, so that the next schedule is likely to fit too
            "fired": self.cells,
            "active_inputs": channels.sources,
            "queue.nodes": 2,
            "waiting": channels.count if self.plan.live else 0,
            "queue.first": self.arguments["queue.mask"] + 1,
            "queue.stacks": (queued // (QUEUE_NODE - 1) + self.arguments["queue.mask"] + 3) * QUEUE_NODE,
            "queue.due": channels.count,
        }
        sizes |= self._feature_work
        if self.plan.live:  # its events are given
            del sizes["event_start"], sizes["events"]
        has_rows = len(self.kernels) > 1
        if has_rows:
            for name in self.kernels[0].arguments:
                if size := row_workspace(name, self.arguments, schedule.steps):
                    sizes[name] = size
        return sizes

    def _idle(self) -> tuple[list[Any], dict[str, int]]:
        """The calls and their working arrays that no thread is using, and the sizes of those arrays."""
        sizes = self._work_sizes()
        return self._memo(("idle", self.job.learning), (self.kernels, self.layout, sizes), list), sizes

    @contextmanager
    def call(self, outputs: Mapping[str, Any]) -> Iterator[tuple[list[Call], dict[str, Any]]]:
        """Lends one thread a call of each kernel, and the arrays that they work in. Later runs use them again.

        `outputs` has the arrays to write results to. A result for which it has none is not kept.
        """
        idle, sizes = self._idle()
        try:
            calls, work = idle.pop()
        except IndexError:
            calls, work = self._workspace(sizes)
        given = self.arguments | work | {"raster_from": self.job.schedule.steps} | dict(outputs)
        yield [call.set(given) for call in calls], work
        # With their own arrays back, the calls no longer keep this run's results alive.
        idle.append(([call.set(work) for call in calls], work))

    def fault(self, result: int, work: Mapping[str, Any], trial: int) -> NotFinite:
        """The error for a careful trial that returned `result`, which names the variable that was not finite."""
        key = list(self.job.description.sizes)[result - 1]
        step, member = work["fault"].tolist()
        owner, part, _ = key.split(".")
        if part == "synapse":
            order = self._stored_order(owner)
            member = int(order[member]) if 0 <= member < len(order) else -1
        step += self.arguments["first_step"]
        return not_finite(key, member if member >= 0 else None, step, self.network.step_ms, trial)


def require_cpu(network: Network) -> None:
    if network.device.type != "cpu":
        raise InputError(f"The cpu engine cannot run a network on {network.device}. Use the engine 'auto'.")
