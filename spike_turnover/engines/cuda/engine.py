"""Launches the CUDA kernels on a network's own tensors."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from numba import cuda
from torch import Tensor

from ...network import Network
from ...network.spikes.schedule import Schedule
from ...support.errors import InputError
from ..base import Engine
from ..between_trials import Training
from ..describing.overrides import refuse_own_equations
from ..job import Job, Outcome
from ..together import served
from . import watchdog
from .launch import Launch
from .source import ARGUMENTS, SIMULATED, SPAN, kernel_of
from .training import TrainingLaunch, joined

THREADS_PER_TRIAL = 2 if SIMULATED else 256


class CudaEngine(Engine):
    name = "cuda"
    compiles_rules = True

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        if network.device.type != "cuda" and not SIMULATED:
            raise InputError(f"The cuda engine cannot run a network on {network.device}. Add --device cuda.")

    def _check(self, job: Job) -> None:
        self.network.check()
        refuse_own_equations(self.network)
        into_branches = [f"the current into '{key}'" for key in job.schedule.currents_pa if "." in key]
        for feature in (*job.description.features, *into_branches):
            raise InputError(f"The cuda engine cannot run {feature}. Use the torch engine, which also runs on a GPU.")

    def _run(self, job: Job) -> Outcome:
        self._check(job)
        launch, trials = Launch(self.network, job, THREADS_PER_TRIAL), job.schedule.trials
        for first in range(0, trials, launch.at_once):
            blocks = min(launch.at_once, trials - first)
            _run_ticks([launch], blocks, launch.tensors(first))
        return launch.outcome()

    def train(self, schedule: Schedule, learning: bool, training: Training) -> int:
        """Networks that train `in_company` share a launch."""
        job = Job(self.describe(schedule, learning), schedule, learning)
        self._check(job)
        launch = TrainingLaunch(self.network, job, THREADS_PER_TRIAL, training)
        floats, faults, trials = served(_train_all, launch)
        launch.keep(floats, faults)
        return int(trials)


def _train_all(launches: list[TrainingLaunch]) -> list[tuple[Tensor, Tensor, Tensor]]:
    """One launch for all whose equations differ only in their numbers."""
    alike, results = defaultdict(list), {}
    for each in launches:
        alike[each.source.text(), each.network.device].append(each)
    for group in alike.values():
        tensors = joined(group)
        _run_ticks(group, len(group), tensors)
        named = dict(zip(ARGUMENTS, tensors, strict=True))
        trials_run = named["final"].cpu()[:, 0]
        for each, trials, faults in zip(group, trials_run, named["faults"].cpu(), strict=True):
            results[each] = named["floats"][each.numbers["first_of_floats"] :], faults, trials
    return [results[each] for each in launches]


def _run_ticks(alike: Sequence[Launch], blocks: int, tensors: list[Tensor]) -> None:
    """All ticks of launches that share a kernel: at once, or in short spans where the device has a time-out."""
    text, on_chip_bytes = alike[0].source.text(), max(each.on_chip_bytes for each in alike)
    if not alike[0].is_split:
        run_kernel(text, blocks, on_chip_bytes, tensors)
        return
    sizes = tensors[0]
    for span in watchdog.short_spans(max(each.ticks for each in alike)):
        sizes[..., : len(SPAN)] = torch.tensor([span.start, span.stop], device=sizes.device)
        run_kernel(text, blocks, on_chip_bytes, tensors)


def run_kernel(text: str, blocks: int, on_chip_bytes: int, tensors: list[Tensor]) -> None:
    with _on_device(tensors[0].device) as stream:
        kernel_of(text)[blocks, THREADS_PER_TRIAL, stream, on_chip_bytes](*map(_view, tensors))
        stream.synchronize()


@contextmanager
def _on_device(device: torch.device) -> Iterator[Any]:
    """Torch's current stream, so that the kernel is ordered with the Learner's operations."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Grid size")  # one network in training is one block by nature
        if SIMULATED:
            yield cuda.stream()
            return
        with torch.cuda.device(device), cuda.gpus[device.index]:
            handle = torch.cuda.current_stream().cuda_stream
            yield cuda.external_stream(handle) if handle else cuda.default_stream()


def _view(tensor: Tensor) -> Any:
    return tensor.numpy() if SIMULATED else cuda.as_cuda_array(tensor)
