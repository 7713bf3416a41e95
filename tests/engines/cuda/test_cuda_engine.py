"""The simulator and the compiler cannot share a process, so each gets its own."""

import re
from importlib.util import find_spec

import pytest
from common.classifiers import same_state, short_model
from common.paths import ROOT
from common.processes import run_python

JOBS = ROOT / "tests" / "engines" / "cuda" / "jobs"
pytestmark = pytest.mark.skipif(find_spec("numba_cuda") is None, reason="needs the cuda extra")


@pytest.mark.slow
def test_the_kernel_matches_the_cpu_engine_in_the_simulator(tmp_path):
    printed = run_python("-m", "pytest", JOBS / "simulated.py", log=tmp_path / "log", NUMBA_ENABLE_CUDASIM="1")
    summary = printed.splitlines()[-1]
    assert "passed" in summary
    assert "skipped" not in summary


@pytest.mark.slow
def test_the_kernel_compiles_for_turing_to_hopper(tmp_path):
    capabilities = ["75", "80", "86", "89", "90"]
    printed = run_python(JOBS / "compile_ptx.py", *capabilities, log=tmp_path / "log", NUMBA_ENABLE_CUDASIM="0")
    targets = re.findall(r"^sm_\w+$", printed, re.MULTILINE)
    assert targets == [f"sm_{capability}" for capability in capabilities]


def test_the_cuda_engine_refuses_a_network_on_the_cpu(refusal, tmp_path):
    assert "--device cuda" in refusal("train", "--engine", "cuda", "--out", tmp_path)


@pytest.mark.gpu
def test_a_seed_repeats_on_the_gpu_and_the_state_stays_there():
    (first, train, _), second = short_model(), short_model()[0]
    first.to("cuda").fit(train)
    assert first.engine.name == "cuda"
    assert all(buffer.is_cuda for buffer in first.buffers())
    assert same_state(first, second.to("cuda").fit(train))
