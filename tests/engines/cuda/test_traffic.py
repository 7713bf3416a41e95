"""Tests on a simulated device or a simulated driver, each of which needs a process of its own."""

import pytest
import torch
from common.cuda import has_nvrtc
from common.paths import ROOT
from common.processes import run_python

FOLDER = ROOT / "tests" / "engines" / "cuda"
can_simulate = hasattr(torch.utils.backend_registration, "_setup_privateuseone_for_python_backend")
pytestmark = [pytest.mark.slow, pytest.mark.emulated, pytest.mark.skipif(not can_simulate, reason="needs torch 2.10")]


def assert_passes(file, tmp_path):
    environment = {"TEST_ON_SIMULATED_DEVICE": "1", "SPIKE_TURNOVER_EMULATE_CUDA": "1"}
    printed = run_python("-m", "pytest", FOLDER / file, "-k", "simulated", log=tmp_path / "log", **environment)
    assert "passed" in printed.splitlines()[-1]
    assert "skipped" not in printed.splitlines()[-1]


@pytest.mark.parametrize("file", ["jobs/traffic.py", "test_trials.py", "test_simulations.py", "test_training.py"])
def test_nothing_mixes_devices(file, tmp_path):
    assert_passes(file, tmp_path)


@pytest.mark.skipif(not has_nvrtc() or torch.cuda.is_available(), reason="needs NVRTC, and no real driver")
def test_the_calls_of_the_driver(tmp_path):
    assert_passes("jobs/driver.py", tmp_path)
