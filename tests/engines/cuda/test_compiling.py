"""NVRTC compiles the kernels for real GPUs, which takes no GPU."""

import re

import pytest
from common import rewired
from common.classifiers import GATED, TINY, short_model
from common.coupled import INPUTS_OF_EVERYTHING, simulation_of_everything
from common.cuda import Watched, has_nvrtc, use_device

from spike_turnover.compiler import disk_cache

needs_nvrtc = pytest.mark.skipif(not has_nvrtc(), reason="needs a CUDA build of torch")
pytestmark = [pytest.mark.slow, pytest.mark.emulated, needs_nvrtc]


def classifying(settings):
    model, train, test = short_model(settings, engine="cuda")
    model.fit(train).spike_counts(test.images[:1])


JOBS = {
    "tag and capture": lambda: classifying(TINY),
    "error-gated": lambda: classifying(GATED),
    "rewiring": lambda: rewired.circuit("own model", engine="cuda").run(10, rewired.INPUTS),
    "everything": lambda: simulation_of_everything(2, "cuda").run(1, INPUTS_OF_EVERYTHING),
}


def kernels_of(job, monkeypatch):
    device = use_device(monkeypatch, Watched())
    JOBS[job]()
    return list(dict.fromkeys(launch.text for launch in device.launches))


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("architecture", [75, 120])
def test_no_kernel_spills_on_the_oldest_gpu_or_the_newest(job, architecture, monkeypatch):
    """benchmarks/gpu.py compiles them for all that lie between."""
    from spike_turnover.compiler.cuda import nvrtc

    if architecture not in nvrtc.architectures():
        pytest.skip("needs a newer NVRTC")
    for text in kernels_of(job, monkeypatch):
        image, log = nvrtc.compile_for_gpu(text, architecture, "--ptxas-options=-v")
        assert image.startswith(b"\x7fELF")
        assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}


def test_a_gpu_newer_than_nvrtc_gets_ptx_which_is_kept_on_disk(monkeypatch, tmp_path):
    from spike_turnover.compiler.cuda import nvrtc

    text = kernels_of("rewiring", monkeypatch)[0]
    monkeypatch.setattr(disk_cache, "user_cache_path", lambda name, **_: tmp_path / name)
    image = nvrtc.cached_image(text, 990)
    assert f".target sm_{max(nvrtc.architectures())}".encode() in image
    monkeypatch.delattr(nvrtc, "compile_for_gpu")
    assert nvrtc.cached_image(text, 990) == image
