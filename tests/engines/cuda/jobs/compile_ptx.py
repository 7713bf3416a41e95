"""Compiles kernels for the argument types that the engine passes, and prints each PTX target."""

import gc
import re
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numba
from numba import cuda
from numba.cuda.core import analysis

from spike_turnover.engines import make_engine
from spike_turnover.engines.base import Job
from spike_turnover.engines.cpu.engine import CpuEngine
from spike_turnover.engines.cuda.launch import Launch
from spike_turnover.engines.cuda.source import kernel_of
from spike_turnover.engines.cuda.training import TrainingLaunch, joined

sys.path.insert(0, str(Path(__file__).parents[3]))
from common.classifiers import short_model
from common.diverging import diverging
from common.networks import mixed_network

INTERNEURONS = ("feedback_cells_per_class", "dendrite_targeting_cells", "soma_targeting_cells")


def arguments(place):
    """Trials of networks with every kind of model, and the training of both built-in rules."""
    if place < 3:
        network, schedule = diverging("receptor") if place else mixed_network(5)
        launch = Launch(network, Job(make_engine(network).describe(schedule, True), schedule, True), threads=256)
        return launch, launch.tensors(0)
    settings = {"rule": ("tag-capture", "error-gated")[place - 3], "stopping.max_trials": 1}
    model, train, _ = short_model(settings | {f"network.{name}": 0 for name in INTERNEURONS})
    found = []

    def train_one(engine, schedule, learning, training):
        found.append(
            TrainingLaunch(engine.network, Job(engine.describe(schedule, learning), schedule, learning), 256, training)
        )
        return 1

    with patch.object(CpuEngine, "train", train_one):
        model.fit(train)
    return found[0], joined(found)


def live_map_from_the_end(graph, blocks, *rest, compute=analysis.compute_live_map):
    """Numba passes liveness backward, but visits the blocks forward. This order gives the same map in fewer rounds."""
    found = compute(graph, dict(reversed(blocks.items())), *rest)
    return {label: found[label] for label in blocks}


analysis.compute_live_map = live_map_from_the_end
gc.disable()  # compiling makes millions of objects, and the process is short

for place, capability in enumerate(sys.argv[1:]):
    launch, tensors = arguments(place)
    types = tuple(numba.typeof(tensor.numpy()) for tensor in tensors)
    device = SimpleNamespace(compute_capability=divmod(int(capability), 10))
    # Numba asks the current device which architecture a device function is for, whatever `cc` says.
    with patch("numba.cuda.dispatcher.get_current_device", return_value=device):
        ptx, _ = cuda.compile_ptx(kernel_of(launch.source.text()).py_func, types, cc=device.compute_capability)
    assert "bar.sync" in ptx or "barrier.sync" in ptx
    assert ".shared" in ptx
    assert "atom." not in ptx
    assert not re.search(r"(add|mul|fma|div)\.(rn\.)?f64", ptx)
    print(re.search(r"\.target (\w+)", ptx)[1])
