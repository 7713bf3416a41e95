"""Runs compiled trials on a network's buffers, over threads."""

from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
import torch

from ...compiler import in_turn, padded
from ...network import Network
from ...network.spikes.schedule import Schedule
from ...support.cores import Crew, usable_cores
from ...support.errors import InputError
from ..base import Engine, NotFinite, Stretch
from ..between_trials import RuleEquations, Training
from ..describing.overrides import refuse_own_equations
from ..job import Job, Outcome
from ..live.state import LiveState, Spikes
from ..memo import Memo
from .circuit import Circuit, require_cpu
from .crowding import Crowding
from .live import LiveCircuit
from .team import gather_team, run_as_team
from .training import train, wait

# Trials differ in cost, so threads take them in small shares.
_SHARES_PER_THREAD = 16


class CpuEngine(Engine):
    name = "cpu"
    compiles_rules = compiles_waits = True

    def __init__(self, network: Network, threads: int | None = None) -> None:
        super().__init__(network)
        require_cpu(network)
        refuse_own_equations(network)
        self.threads, self._memo, self._crowding = threads or usable_cores(), Memo(), Crowding()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_memo": Memo(), "_crowding": Crowding()})

    def train(self, schedule: Schedule, learning: bool, training: Training) -> int:
        job = Job(self.describe(schedule, learning), schedule, learning)
        return train(self._memo, Circuit(self.network, job, self._memo), training)

    def wait(self, each_minute: RuleEquations, after_wait: RuleEquations, minutes: int) -> None:
        require_cpu(self.network)
        wait(self._memo, each_minute, after_wait, minutes)

    def _run(self, job: Job) -> Outcome:
        trials, steps = job.schedule.trials, job.schedule.steps
        members = gather_team(job, self._crowding.threads(self.threads), self._memo)
        circuit = Circuit(self.network, job, self._memo, members=members)
        raster_steps = steps if job.raster else 0
        raster = np.zeros((trials, raster_steps, circuit.cells), bool)
        counts = np.empty((trials, circuit.cells), np.int32)
        traces = _empty_traces(job)
        wanted = job.wanted
        outputs: dict[str, Any] = {
            "counts": counts,
            "counts_stride": circuit.cells,
            "raster": raster,
            "raster_from": steps - raster_steps,
            "keeps_synapses": bool(wanted),
        }
        outputs |= {f"{name}.trace": trace for name, trace in zip(circuit.plan.probes, traces.values(), strict=True)}
        in_table_order: dict[str, np.ndarray] = {}
        for key in wanted:
            owner, _, name = key.split(".")
            in_table_order[key] = np.empty((trials, padded(len(circuit.orders[owner]))), job.description.dtype)
            outputs[f"{circuit.own_name(owner)}.end.{name}"] = in_table_order[key]

        self._share_out(circuit, outputs)

        final: dict[str, np.ndarray] = {}
        for key in wanted:
            order = circuit.orders[key.partition(".")[0]]
            final[key] = np.empty((trials, len(order)), job.description.dtype)
            final[key][:, order] = in_table_order[key][:, : len(order)]
        return Outcome(
            counts=torch.from_numpy(counts),
            raster=torch.from_numpy(raster) if job.raster else None,
            traces={key: torch.from_numpy(each) for key, each in traces.items()},
            final={key: torch.from_numpy(each) for key, each in final.items()},
        )

    def _stretch(self, live: LiveState, job: Job, inputs: Spikes) -> Stretch:
        threads = 1 if self.threads == 1 or live.has_late_spikes() else self._crowding.threads(self.threads)
        members = gather_team(job, threads, self._memo, is_live=True)
        backgrounds = [(each.population, each.projection) for each in job.backgrounds]
        needs = job.learning, [*job.schedule.currents_pa], [*job.probes], backgrounds
        basis = live, live.edits.outline, job.description.models, needs, members
        kept = self._memo.take("live circuit")
        can_go_on = kept and kept[0] == basis and kept[1].follow_synapses(job)
        circuit: LiveCircuit = kept[1] if can_go_on else self._live_circuit(live, job, members)
        self._memo.put("live circuit", (basis, circuit))
        circuit.prepare(job, inputs)
        traces = _empty_traces(job)
        outputs = circuit.outputs | {
            f"{x}.trace": trace for x, trace in zip(circuit.plan.probes, traces.values(), strict=True)
        }

        def run() -> tuple[Spikes, dict[str, np.ndarray]]:
            try:
                self._share_out(circuit, outputs)
            except InputError:
                live.is_spoiled = circuit.plan.careful
                raise
            return circuit.move_on(), {key: trace[0] for key, trace in traces.items()}

        return run

    def _live_circuit(self, live: LiveState, job: Job, members: int) -> LiveCircuit:
        # Where synapses change in place, a run that met a fault could not be repeated to find it.
        in_place = any(len(each.synapse.outputs) > 1 for each in job.description.projections)
        return LiveCircuit(self.network, job, self._memo, live, careful=in_place, members=members)

    def _share_out(self, circuit: Circuit, outputs: dict[str, Any]) -> None:
        """Runs all trials over the threads. If a value was not finite, it runs them again with care, to name it."""
        if circuit.members > 1:
            faults = run_as_team(circuit, outputs, self._memo, self._crowding)
            faults.sort(key=lambda fault: fault.step)
        elif isinstance(circuit, LiveCircuit):
            faults = circuit.run_alone(outputs)
        else:
            faults = self._run_apart(circuit, outputs)
        if faults and not circuit.plan.careful:
            self._share_out(circuit.with_care(), outputs)
        elif faults:
            raise faults[0]

    def _run_apart(self, circuit: Circuit, outputs: dict[str, Any]) -> list[NotFinite]:
        """Each thread runs whole trials. Returns the faults that they met, in the order of the trials."""
        trials = circuit.job.schedule.trials
        threads = min(self.threads, trials)
        size = trials // (threads * _SHARES_PER_THREAD) + 1 if threads > 1 else trials + 1
        shares: SimpleQueue[int] = SimpleQueue()
        faults: dict[int, NotFinite] = {}
        for first in range(0, trials, size):
            shares.put(first)

        def work_through_shares() -> None:
            with circuit.call(outputs) as (calls, work), suppress(Empty):
                while not faults:
                    first = shares.get_nowait()
                    trial, result = in_turn(calls, first, min(first + size, trials))
                    if result:
                        faults[trial] = circuit.fault(result, work, trial)

        if threads > 1:
            with Crew() as crew:
                crew.side_by_side([work_through_shares] * crew.grow(threads))
        else:
            work_through_shares()
        return [faults[trial] for trial in sorted(faults)]


def _empty_traces(job: Job) -> dict[str, np.ndarray]:
    shapes = {key: (job.schedule.trials, job.samples(key), len(chosen)) for key, chosen in job.probes.items()}
    return {key: np.empty(shape, job.description.dtype) for key, shape in shapes.items()}
