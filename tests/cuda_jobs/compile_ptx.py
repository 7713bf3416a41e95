"""Compiles kernels for the argument types that the engine passes, and prints each PTX target."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numba
from numba import cuda

from spike_turnover.engines import make_engine
from spike_turnover.engines.base import Job
from spike_turnover.engines.cuda.launch import Launch
from spike_turnover.engines.cuda.source import kernel_of
from spike_turnover.engines.random_circuit import random_circuit

sys.path.insert(0, str(Path(__file__).parents[1]))
from models import mixed_network
from test_bad_models import diverging

for place, capability in enumerate(sys.argv[1:]):
    network, schedule = [random_circuit(4), mixed_network(5), *[diverging("receptor")] * 3][place]
    launch = Launch(network, Job(make_engine(network).describe(schedule, True), schedule, True), threads=256)
    types = tuple(numba.typeof(tensor.numpy()) for tensor in launch.tensors(0))
    device = SimpleNamespace(compute_capability=divmod(int(capability), 10))
    # Numba asks the current device which architecture a device function is for, whatever `cc` says.
    with patch("numba.cuda.dispatcher.get_current_device", return_value=device):
        ptx, _ = cuda.compile_ptx(kernel_of(launch.source.text()).py_func, types, cc=device.compute_capability)
    assert "bar.sync" in ptx or "barrier.sync" in ptx
    assert ".shared" in ptx
    assert "atom." not in ptx
    assert not re.search(r"(add|mul|fma|div)\.(rn\.)?f64", ptx)
    print(re.search(r"\.target (\w+)", ptx)[1])
