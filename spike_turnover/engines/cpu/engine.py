"""Runs the compiled trials on a network's buffers, over threads."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...data.schedule import Schedule
from ...network import Network, Synapses
from ...support.cores import usable_cores
from ...support.errors import InputError
from ..base import Activity, Engine
from .layout import Layout
from .probes import probes_for
from .tables import fixed_table, plastic_table, psps_mv, reached_populations
from .trial import Circuit, Workspace, run_trials

# Trials differ in cost, so threads take them in small shares.
_SHARES_PER_THREAD = 16


class CpuEngine(Engine):
    name = "cpu"

    def __init__(self, network: Network, threads: int | None = None) -> None:
        super().__init__(network)
        if network.device.type != "cpu":
            raise InputError(f"The cpu engine cannot run a network on {network.device}. Use the engine 'auto'.")
        self.threads = threads or usable_cores()
        self._lay_out()

    def _lay_out(self) -> None:
        self.layout = Layout(self.network)
        self._laid_out = list(self.network.projections.items())
        self._plastic = self.network.plastic
        self._fixed = {name: each for name, each in self._laid_out if name not in self._plastic}
        self._seen: dict[tuple[str, ...], list[Any]] = {}

    def _changed(self, projections: dict[str, Synapses], *buffers: str) -> bool:
        """Contents are compared, as no version counter sees an edit through `.data` or `.numpy()`."""
        contents = [
            (each.gain_mv, each.calcium, len(each), *(getattr(each, name).numpy().tobytes() for name in buffers))
            for each in projections.values()
        ]
        if self._seen.get(buffers) == contents:
            return False
        self.network.check(projections)  # the kernels check no bounds
        self._seen[buffers] = contents
        return True

    def circuit(self) -> Circuit:
        """The network as it is now. Only the tables of synapses that have changed are made anew."""
        if self._laid_out != list(self.network.projections.items()):
            self._lay_out()
        layout, fixed, plastic = self.layout, list(self._fixed.values()), list(self._plastic.values())
        if self._changed(self._fixed, "source", "branch", "weight"):
            self._fixed_table, self._fixed_reach = fixed_table(layout, fixed), reached_populations(layout, fixed)
        if self._changed(self._plastic, "source", "branch"):
            self._plastic_table, self._plastic_reach = (
                plastic_table(layout, plastic),
                reached_populations(layout, plastic),
            )
        np.take(psps_mv(layout, plastic), self._plastic_table.synapse, out=self._plastic_table.psp_mv)
        reach = self._fixed_reach | self._plastic_reach
        return Circuit(
            layout.populations,
            self._fixed_table,
            self._plastic_table,
            reach,
            np.flatnonzero(reach[self.network.total_cells :]).astype(np.uint32),
            layout.kept_per_step,
            layout.extra_leak,
        )

    def excitability(self) -> np.ndarray:
        """A copy, for all cells in order."""
        return np.concatenate([each.somas.excitability.numpy() for each in self.network.populations.values()])

    def _run(self, schedule: Schedule, learning: bool, raster: bool, cells: Sequence[int]) -> tuple[Activity, Tensor]:
        circuit, excitability = self.circuit(), self.excitability()
        trials, synapses, probes = schedule.trials, len(circuit.plastic.slot), probes_for(self.layout, cells)
        counts = np.zeros((trials, len(excitability)), np.int32)
        calcium = np.zeros((trials, synapses * learning), np.float32)
        frames = np.zeros((trials, schedule.steps * raster, len(excitability)), np.bool_)
        traces_mv = np.zeros((trials, schedule.steps, len(probes)), np.float32)
        threads = min(self.threads, trials)
        size = trials // (threads * _SHARES_PER_THREAD) + 1 if threads > 1 else trials + 1
        shares: SimpleQueue[slice] = SimpleQueue()
        for first in range(0, trials, size):
            shares.put(slice(first, first + size))

        def work_through_shares() -> None:
            work = Workspace.sized(circuit)
            while True:
                try:
                    share = shares.get_nowait()
                except Empty:
                    return
                trains = schedule.part(share).arrays()
                watched = (probes, traces_mv[share]) if cells else None
                run_trials(
                    circuit, excitability, work, trains, learning, counts[share], calcium[share], frames[share], watched
                )

        if threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                for job in [pool.submit(work_through_shares) for _ in range(threads)]:
                    job.result()
        else:
            work_through_shares()
        parts = self.network.plastic_slices if learning else {}
        by_projection = {name: torch.from_numpy(calcium[:, part]) for name, part in parts.items()}
        activity = Activity(torch.from_numpy(counts), by_projection, torch.from_numpy(frames) if raster else None)
        return activity, torch.from_numpy(traces_mv)
