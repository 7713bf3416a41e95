"""A network as the kernel reads it. Only what has changed since the last run is made anew."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...compiler.cuda.calls import Call, Request
from ...compiler.cuda.device import Device
from ...network import Network
from ...support.errors import InputError
from ...support.memory import require_device_memory
from ..base import NotFinite, not_finite
from ..describing.overrides import refuse_own_equations
from ..description import Projection
from ..job import Job
from ..live.state import NO_SPIKES, LiveState, Spikes
from ..memo import Memo, Same, contents_of
from ..shortcuts import changes_only_at_spikes
from .plan import Plan, RulePlan
from .tables import OwnTable, common_lists, prefixed
from .writing.kernel import common_name, write_kernel
from .writing.spikes import STEP_SHIFT
from .writing.writer import FAULT, MEMBER_BITS

# At usual rates, so many synapses bring one thread's work in a step.
_SYNAPSES_AS_AN_ITEM = 2000
_MOST_MEMBERS = 2**31 - 2**24
# `note_fault` stores each number as this, less the number.
_FAULT_BASE = 2**62
_LAST_SOURCES = Memo()


class Circuit:
    """The call that runs a job, and its arguments. `live` is the state of a simulation. `rules` are for training."""

    def __init__(
        self,
        network: Network,
        job: Job,
        memo: Memo,
        device: Device,
        live: LiveState | None = None,
        rules: Mapping[str, RulePlan] | None = None,
    ) -> None:
        self.network, self.job, self._memo, self._live = network, job, memo, live
        if live:
            live.check_network()  # the code checks no bounds
        else:
            for synapses in network.projections.values():
                synapses._buffers.close_gaps()
            network.check()
        memo("own equations", live.edits.outline if live else object(), partial(refuse_own_equations, network))
        plan = _plan_of(network, job, live, rules)
        role = plan.kind, job.learning
        self.plan, self.call = memo(role, (plan, device), partial(_with_call, plan, device, role))
        self.own_tables: dict[str, OwnTable] = {}
        self.arguments: dict[str, Any] = {"steps": job.schedule.steps, "first_step": 0, "first_tick": 0}
        # The tables come first, since making one may close a store's gaps.
        for wave, projections in self.plan.common.items():
            self.arguments |= self._common(wave, projections)
        for each in self.plan.own:
            self.arguments |= prefixed(each.name, self._own(each))
        for name, population in network.populations.items():
            self.arguments[f"{name}.excitability"] = population.somas.excitability.detach().contiguous()
        self.traces = self._empty_traces()
        self.arguments |= self._probes() | self._currents() | self._backgrounds()
        self.arguments["noise_seeds"] = job.schedule.noise_seeds

    def _common(self, wave: int | None, projections: list[Projection]) -> dict[str, Any]:
        network, plan = self.network, self.plan
        modules = [network.projections[each.name] for each in projections]

        def make() -> dict[str, Any]:
            return prefixed(common_name(wave), common_lists(network, plan, projections))

        def look_at_synapses() -> dict[str, Any]:
            contents = [(x, x._buffers.wiring_version(), contents_of(x, "weight")) for x in modules]
            places = [(plan.first_sums[plan.inlet_of(x)], x.site, plan.sources[x.pre], x.post) for x in projections]
            shapes = [each.shape("branch") for each in plan.description.populations]
            return self._memo(
                ("common", wave), (contents, places, shapes, plan.sources, plan.step_ms, self.call.device), make
            )

        # In a simulation, only the user's code or an action can have edited them.
        edits = self._live and (Same(plan), self._live.edits.outline, [self._live.edits.stores[x] for x in modules])
        return self._memo(("common as it was", wave), edits or object(), look_at_synapses)

    def _own(self, projection: Projection) -> dict[str, Any]:
        network, synapses = self.network, self.network.projections[projection.name]
        state = self._live.synapses[projection.name] if self._live and projection.name in self.plan.young else None
        hears_cells = bool(projection.synapse.traced.program.named("cell_spike"))
        sides = ("source",) * bool(projection.inlet or projection.lags) + ("cell",) * hears_cells
        shapes = network.size_of(synapses.pre), network._shape_of(synapses.post, "branch")
        basis = synapses, sides, state, shapes, synapses._is_delayed, network.step_ms, network.device
        table = self._memo(("own", projection.name), basis, partial(OwnTable, network, synapses, sides, state))
        self.own_tables[projection.name], arguments = table, table.arguments()
        waits = network._wait_range(synapses)
        arguments |= {"gain": synapses.gain, "shortest": waits.start, "longest": waits[-1]}
        return arguments | {f"synapse.{name}": network._in_place(projection.name, name) for name in projection.lasting}

    def empty(self, *shape: int, dtype: torch.dtype | None = None) -> Tensor:
        """Zeros on the device, for the kernel to write results to."""
        device, dtype = self.network.device, dtype or self.network._dtype
        require_device_memory(device, math.prod(shape) * dtype.itemsize, "this run's results")
        return torch.zeros(shape, dtype=dtype, device=device)

    def _empty_traces(self) -> dict[str, Tensor]:
        job = self.job
        return {key: self.empty(job.schedule.trials, job.samples(key), len(x)) for key, x in job.probes.items()}

    def _probes(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {}
        for key, chosen in self.job.probes.items():
            owner, part, _ = key.split(".")
            store = self.network.projections[owner]._buffers if part == "synapse" else None
            basis = Same(chosen), store is not None and store.wiring_version(), self.network.device
            places = self._memo(("places", key), basis, partial(self._places, chosen, store))
            own = {"places": places, "probes": len(chosen), "samples": self.job.samples(key), "trace": self.traces[key]}
            arguments |= prefixed(key, own | self.job.sampling(key)._asdict())
        return arguments

    def _places(self, chosen: np.ndarray, store: Any) -> Tensor:
        return self._on_device(chosen if store is None else store.slots_of(chosen))

    def _on_device(self, numbers: np.ndarray) -> Tensor:
        return torch.as_tensor(numbers.astype(np.int32, order="C"), device=self.network.device)

    def _currents(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {}
        for key, current_pa in self.job.schedule.currents_pa.items():
            # How far apart two trials, steps and cells lie. Along an axis of length 1, all read the same value.
            arguments[f"{key}.current"], shape = current_pa, current_pa.shape
            for place, axis in enumerate(("trial", "step", "cell")):
                arguments[f"{key}.current.{axis}"] = math.prod(shape[place + 1 :]) if shape[place] > 1 else 0
        return arguments

    def _backgrounds(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {}
        for number, each in enumerate(self.job.backgrounds):
            rows, columns = each.thresholds.shape
            thresholds = self._memo(
                ("background", number), Same(each.thresholds), partial(self._on_device, each.thresholds)
            )
            own = {"keys": each.keys.view(np.int32), "thresholds": thresholds, "rows": rows, "columns": columns}
            arguments |= prefixed(f"background.{number}", own | {"least": each.least, "amount": each.amount})
        return arguments

    def set_inputs(self, train: np.ndarray, step: np.ndarray, train_of_input: np.ndarray) -> None:
        """`train` and `step` are those of each spike."""
        keys = (train.astype(np.int64) << STEP_SHIFT) + step
        keys = keys if (keys[1:] > keys[:-1]).all() else np.unique(keys)
        starts = keys.searchsorted(np.arange(int(train_of_input.max(initial=0)) + 1) << STEP_SHIFT)
        self.arguments |= {"trains": np.append(keys, -1), "train_starts": starts, "train_of_input": train_of_input}

    def set_log(self, depth: int, kept_steps: int, history: Spikes = NO_SPIKES) -> None:
        """`depth` is the longest wait. The log keeps the `history`, whose steps lie below 0, and so many more steps."""
        most_spikes = len(history.step) + self.plan.all_sources * kept_steps
        ring = _ring_for(most_spikes)
        self.arguments |= {
            "log_size": ring if kept_steps < self.job.schedule.steps else most_spikes,
            "log_mask": ring - 1,
            "log_steps": _ring_for(min(depth + 1, self.job.schedule.steps)),
            "history": (history.step << STEP_SHIFT) + history.source,
            "history_size": len(history.step),
            "history_starts": history.step.searchsorted(-1 - np.arange(depth + 1)),
        }

    def set_trials(self) -> None:
        """Gives it the inputs of the job's schedule, and a log that begins empty in each trial."""
        schedule, depth = self.job.schedule.compact(), self.network.longest_wait()
        trains = np.arange(len(schedule.train_start) - 1)
        self.set_inputs(trains.repeat(np.diff(schedule.train_start)), schedule.spike_steps, schedule.train_of_input)
        self.set_log(depth, kept_steps=min(depth + 1, schedule.steps))

    def request(self, teams: int, more_ticks: int = 0) -> Request:
        """Each trial takes `more_ticks` after its end."""
        plan, trials = self.plan, self.job.schedule.trials
        self._teams, self._trial_ticks = teams, self.job.schedule.steps + 2 + more_ticks
        width = sum(plan.members(index, "branch") for index in range(len(plan.description.populations)))
        for each in self.job.description.projections:
            program = plan.synapse_programs[each.name].program if each.name in plan.synapse_programs else None
            is_dense = program is not None and (
                each.coupling or not changes_only_at_spikes(program, each.synapse.initial)
            )
            width += each.size if is_dense else each.size // _SYNAPSES_AS_AN_ITEM
        arguments = self.arguments | {"trials": trials, "trial_ticks": self._trial_ticks}
        ticks = -(-trials // teams) * self._trial_ticks
        return self.call.request(arguments, teams, ticks, max(width, plan.all_sources))

    def first_fault(self, reports: np.ndarray) -> tuple[int, int, str, int] | None:
        """The trial, the step, the variable and the member of the first value that was not finite."""
        found = []
        for team in np.flatnonzero(reports[:, FAULT]).tolist():
            tick, code = (_FAULT_BASE - reports[team, FAULT : FAULT + 2]).tolist()
            turn, stage = divmod(tick, self._trial_ticks)
            variable, member = divmod(code, 1 << MEMBER_BITS)
            step = min(stage, self.job.schedule.steps) - 1
            found.append((team + turn * self._teams, step, self.plan.blamed[variable], member))
        return min(found, default=None)

    def error_for(self, trial: int, step: int, key: str, member: int) -> NotFinite:
        owner, part, _ = key.split(".")
        if part == "synapse":
            member = int(self.network.projections[owner]._buffers.living().searchsorted(member))
        return not_finite(key, member, step + self.arguments["first_step"], self.network.step_ms, trial)


def _ring_for(count: int) -> int:
    """The least power of two above it."""
    return 1 << int(count).bit_length()


def _planned_size(projection: Projection) -> int:
    has_arrays = projection.synapse.varies or (projection.coupling and projection.coupling.varies)
    return projection.size if has_arrays else 0


def _plan_of(network: Network, job: Job, live: LiveState | None, rules: Mapping[str, RulePlan] | None) -> Plan:
    states = live.synapses if live else {}
    return Plan(
        description=job.description.with_sizes(map(_planned_size, job.description.projections)),
        step_ms=network.step_ms,
        sources=network.source_slices,
        kind="live" if live else "trials" if rules is None else "training",
        delayed=tuple(name for name, each in network.projections.items() if each._is_delayed),
        injected={key: network._injection_site(key) for key in job.schedule.currents_pa},
        probes=tuple(job.probes),
        wanted=tuple(job.wanted),
        raster=job.raster,
        backgrounds=tuple((each.population, each.projection) for each in job.backgrounds),
        young=tuple(name for name, each in states.items() if each.has_young),
        tried=tuple(name for name, each in states.items() if each.tries),
        rules=rules or {},
    )


def _with_call(plan: Plan, device: Device, role: Hashable) -> tuple[Plan, Call]:
    compartments = (each.cells * each.branches for each in plan.description.populations)
    if max(plan.all_sums, plan.all_sources, *compartments) > _MOST_MEMBERS:
        raise InputError("The network has too many cells and branches for the cuda engine. Use fewer.")
    # A plain network's source holds no large array, so it can be kept for the next run of a sweep.
    sources = _LAST_SOURCES if plan.description.is_plain else Memo()
    plan, source = sources(role, plan, lambda: (plan, write_kernel(plan)))
    return plan, Call(source, device)
