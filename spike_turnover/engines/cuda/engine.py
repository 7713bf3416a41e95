"""Launches the CUDA kernel on a network's own tensors."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from numba import cuda
from torch import Tensor

from ...data.schedule import Schedule
from ...network import Network
from ...support.errors import InputError
from ..base import Activity, Engine
from ..constants import calcium_constants
from .kernels import run_trials, state_size
from .tables import incoming_synapses, placed_populations, stage_starts

# Numba's simulator runs the same kernel in Python threads, on host memory.
SIMULATED = bool(cuda.config.ENABLE_CUDASIM)
# What a block may use on every supported GPU without opting in to more.
ON_CHIP_BYTES = 48 * 1024
THREADS_PER_TRIAL = 2 if SIMULATED else 256
_SCRATCH_BYTES = 2**30


class CudaEngine(Engine):
    name = "cuda"

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        if network.device.type != "cuda" and not SIMULATED:
            raise InputError(f"The cuda engine cannot run a network on {network.device}. Add --device cuda.")

    def _run(self, schedule: Schedule, learning: bool, raster: bool, cells: Sequence[int]) -> tuple[Activity, Tensor]:
        if cells:
            raise InputError("The cuda engine records no voltages. Leave them out, or use the torch or cpu engine.")
        self.network.check()
        tensors, on_chip_bytes = self.kernel_tensors(schedule, learning, raster)
        scratch, *circuit, trains, counts, calcium, frames = tensors
        with self._on_device() as stream:
            constants = placed_populations(self.network), stage_starts(self.network), calcium_constants(self.network)
            shared = [_view(scratch), *(cuda.to_device(each, stream) for each in constants), *map(_view, circuit)]
            for part in zip(*(each.split(len(scratch)) for each in (trains, counts, calcium, frames)), strict=True):
                if len(part[0]):
                    launch = run_trials[len(part[0]), THREADS_PER_TRIAL, stream, on_chip_bytes]
                    launch(*shared, *map(_view, part), learning)
            stream.synchronize()
        parts = self.network.plastic_slices if learning else {}
        by_projection = {name: calcium[:, part] for name, part in parts.items()}
        return Activity(counts, by_projection, frames.bool() if raster else None), calcium.new_zeros(0)

    def kernel_tensors(self, schedule: Schedule, learning: bool, raster: bool) -> tuple[list[Tensor], int]:
        """The kernel's tensor arguments in order, and the bytes of shared memory that a trial needs."""
        network, trials = self.network, schedule.trials
        excitability = torch.cat([each.somas.excitability for each in network.populations.values()])
        branches = sum(each.total_branches for each in network.populations.values())
        size = state_size(branches, network.total_cells, network.total_inputs)
        size_bytes = size * excitability.element_size()
        on_chip = size_bytes <= ON_CHIP_BYTES
        at_once = max(min(trials, _SCRATCH_BYTES // size_bytes), 1)
        tensors = [
            excitability.new_zeros(at_once, 0 if on_chip else size),
            excitability,
            *incoming_synapses(network),
            torch.as_tensor(schedule.arrivals().astype("uint8"), device=network.device),
            torch.as_tensor(schedule.train_of_input.astype("int32"), device=network.device),
            excitability.new_zeros(trials, network.total_cells, dtype=torch.int32),
            excitability.new_zeros(trials, sum(map(len, network.plastic.values())) * learning),
            excitability.new_zeros(trials, schedule.steps * raster, network.total_cells, dtype=torch.uint8),
        ]
        return tensors, size_bytes * on_chip

    @contextmanager
    def _on_device(self) -> Iterator[Any]:
        """Torch's current stream, so that the kernel is ordered with the Learner's operations."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Grid size")  # a training trial is one block by nature
            if SIMULATED:
                yield cuda.stream()
                return
            with torch.cuda.device(self.network.device), cuda.gpus[self.network.device.index]:
                handle = torch.cuda.current_stream().cuda_stream
                yield cuda.external_stream(handle) if handle else cuda.default_stream()


def _view(tensor: Tensor) -> Any:
    return tensor.numpy() if SIMULATED else cuda.as_cuda_array(tensor)
