"""Launches the CUDA kernel on a network's own tensors."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from numba import cuda
from torch import Tensor

from ...network import Network
from ...support.errors import InputError
from ..base import Engine, Job, Outcome
from ..description import refuse_own_equations
from .launch import Launch
from .source import SIMULATED, kernel_of

THREADS_PER_TRIAL = 2 if SIMULATED else 256


class CudaEngine(Engine):
    name = "cuda"

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        if network.device.type != "cuda" and not SIMULATED:
            raise InputError(f"The cuda engine cannot run a network on {network.device}. Add --device cuda.")

    def _run(self, job: Job) -> Outcome:
        self.network.check()
        refuse_own_equations(self.network)
        launch, trials = Launch(self.network, job, THREADS_PER_TRIAL), job.schedule.trials
        kernel = kernel_of(launch.source.text())
        with self._on_device() as stream:
            for first in range(0, trials, launch.at_once):
                blocks = min(launch.at_once, trials - first)
                tensors = launch.tensors(first)
                kernel[blocks, THREADS_PER_TRIAL, stream, launch.on_chip_bytes](*map(_view, tensors))
                stream.synchronize()
        return launch.outcome()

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
