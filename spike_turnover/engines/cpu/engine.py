"""Runs compiled trials on a network's buffers, over threads."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
import torch

from ...compiler import in_turn, padded
from ...data.schedule import Schedule
from ...network import Network
from ...support.cores import usable_cores
from ...support.errors import InputError
from ..base import Engine, Job, Outcome
from ..between_trials import RuleEquations, Training
from ..description import refuse_own_equations
from .circuit import Circuit, Memo, require_cpu
from .team import members_for, run_as_team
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
        self.threads, self._memo = threads or usable_cores(), Memo()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"_memo": Memo()})

    def train(self, schedule: Schedule, learning: bool, training: Training) -> int:
        job = Job(self.describe(schedule, learning), schedule, learning)
        return train(self._memo, Circuit(self.network, job, self._memo), training)

    def wait(self, each_minute: RuleEquations, after_wait: RuleEquations, minutes: int) -> None:
        require_cpu(self.network)
        wait(self._memo, each_minute, after_wait, minutes)

    def _run(self, job: Job) -> Outcome:
        trials, steps = job.schedule.trials, job.schedule.steps
        circuit = Circuit(self.network, job, self._memo, members=members_for(job, self.threads))
        depth = job.start.recent.shape[1] if job.start else 0
        frames = np.zeros((trials, steps if job.raster else min(depth, steps), circuit.cells), bool)
        counts = np.empty((trials, circuit.cells), np.int32)
        end = np.empty((trials, circuit.layout.size if job.start else 0), np.float32)
        traces = {key: np.empty((trials, job.samples, len(chosen)), np.float32) for key, chosen in job.probes.items()}
        outputs: dict[str, Any] = {"counts": counts, "counts_stride": circuit.cells, "end": end, "raster": frames}
        outputs |= {
            "raster_from": steps - frames.shape[1],
            "keeps_memory": bool(job.start),
            "keeps_synapses": bool(job.wanted),
        }
        outputs |= {f"{name}.trace": trace for name, trace in zip(circuit.plan.probes, traces.values(), strict=True)}
        ends = {}
        for key in job.wanted:
            owner, part, name = key.split(".")
            if part == "synapse":
                ends[key] = np.empty((trials, padded(len(circuit.orders[owner]))), np.float32)
                outputs[f"{circuit.own_name(owner)}.end.{name}"] = ends[key]
        self._share_out(circuit, outputs)
        final = {}
        for key in job.wanted:
            if key in ends:
                order = circuit.orders[key.partition(".")[0]]
                final[key] = np.empty((trials, len(order)), np.float32)
                final[key][:, order] = ends[key][:, : len(order)]
            else:
                final[key] = end[:, circuit.layout.slots(key)]
        return Outcome(
            torch.from_numpy(counts),
            torch.from_numpy(frames) if job.raster else None,
            {key: torch.from_numpy(each) for key, each in traces.items()},
            {key: torch.from_numpy(each) for key, each in final.items()},
            torch.from_numpy(frames[:, -depth:]).flip(1) if job.start else None,
        )

    def _share_out(self, circuit: Circuit, outputs: dict[str, Any]) -> None:
        if circuit.members > 1:
            if not run_as_team(circuit, outputs):
                self._share_out(circuit.with_care(), outputs)
            return
        trials = circuit.job.schedule.trials
        threads = min(self.threads, trials)
        size = trials // (threads * _SHARES_PER_THREAD) + 1 if threads > 1 else trials + 1
        shares: SimpleQueue[int] = SimpleQueue()
        faults: dict[int, InputError] = {}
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
            with ThreadPoolExecutor(threads) as pool:
                for thread in [pool.submit(work_through_shares) for _ in range(threads)]:
                    thread.result()
        else:
            work_through_shares()
        if faults and not circuit.plan.careful:
            self._share_out(circuit.with_care(), outputs)
        elif faults:
            raise faults[min(faults)]
