"""The real cuda.bindings, on a mock of NVIDIA's driver that hands each launch to the emulator.

test_traffic.py runs this file, since the mock cannot be unloaded.
"""

import ctypes
import subprocess
import threading
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_longlong, c_uint, c_void_p
from types import SimpleNamespace

import pytest
import torch
from common.cuda import use_device
from common.simulations import assert_identical, everything, learning_circuit

import spike_turnover as st
from spike_turnover.compiler.cuda import calls, emulator

STUB = """
extern "C" { void* (*find)(const char*); }
extern "C" int cuGetProcAddress_v2(const char* name, void** found, int, unsigned long long, void*) {
  *found = find(name);
  return 0;
}
"""
CONTEXT, MODULE, FUNCTION, STREAM = 11, 22, 33, 44
# CUDA's numbers for the multiprocessors, the time-out, and the two parts of the compute capability.
FACTS = {16: 2, 17: 0, 75: 8, 76: 6}
SHAPE = [c_void_p, *[c_uint] * 7, c_void_p, POINTER(c_void_p)]


class Driver:
    def __init__(self):
        self.images, self.launches, self.text, self.status = [], [], "", 0
        self._own, self._callbacks = threading.local(), []

    def find(self, name):
        def giving(value):
            return lambda result, *_: result.__setitem__(0, value() if callable(value) else value)

        def load(module, image):
            self.images.append((ctypes.string_at(image, 4), self._own.context))
            module[0] = MODULE

        functions = {
            "cuInit": ([c_uint], lambda _: None),
            "cuDeviceGet": ([POINTER(c_int), c_int], giving(0)),
            "cuDevicePrimaryCtxRetain": ([POINTER(c_void_p), c_int], giving(CONTEXT)),
            "cuDeviceGetAttribute": ([POINTER(c_int), c_int, c_int], lambda x, fact, _: x.__setitem__(0, FACTS[fact])),
            "cuCtxPushCurrent": ([c_void_p], lambda context: setattr(self._own, "context", context)),
            "cuCtxPopCurrent": ([c_void_p], lambda _: setattr(self._own, "context", None)),
            "cuModuleLoadData": ([POINTER(c_void_p), c_void_p], load),
            "cuModuleGetFunction": ([POINTER(c_void_p), c_void_p, c_char_p], giving(FUNCTION)),
            "cuOccupancyMaxActiveBlocksPerMultiprocessor": ([POINTER(c_int), c_void_p, c_int, c_longlong], giving(3)),
            "cuLaunchKernel": ([*SHAPE, c_void_p], lambda *given: self._launch("plain", *given[:-1])),
            "cuLaunchCooperativeKernel": (SHAPE, lambda *given: self._launch("cooperative", *given)),
        }
        if (name := name.decode()) not in functions:
            return None
        types, function = functions[name]
        self._callbacks.append(CFUNCTYPE(c_int, *types)(lambda *given: function(*given) or 0))
        return ctypes.cast(self._callbacks[-1], c_void_p).value

    def _launch(self, kind, function, *given):
        *shape, shared_bytes, stream, parameters = given
        types = c_void_p, c_void_p, c_int, c_longlong, c_longlong
        tables, reports, team_blocks, first, end = (x.from_address(parameters[k]).value for k, x in enumerate(types))
        self.launches.append((kind, function, tuple(shape), shared_bytes, stream, self._own.context))
        arguments = emulator._Arguments(tables, reports, first, end, team_blocks)
        emulator._library(self.text).emulate(arguments, shape[0], shape[3], 6000, 0)
        return self.status


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    file, driver = tmp_path_factory.mktemp("driver") / "libcuda.so.1", Driver()
    command = ["c++", "-shared", "-fPIC", "-Wl,-soname,libcuda.so.1", "-o", file, "-x", "c++", "-"]
    subprocess.run(command, input=STUB.encode(), check=True)
    find = CFUNCTYPE(c_void_p, c_char_p)(driver.find)
    c_void_p.in_dll(ctypes.CDLL(str(file)), "find").value = ctypes.cast(find, c_void_p).value
    yield driver


def outcome():
    _, simulation = learning_circuit("cuda")
    simulation.run(16, st.Poisson(300))
    assert simulation.spike_counts["cells"].any()
    return everything(simulation)


@pytest.mark.parametrize(("width", "kind", "blocks"), [(10, "plain", 1), (10**6, "cooperative", 6)])
def test_a_launch_through_the_simulated_driver(width, kind, blocks, driver, monkeypatch):
    from spike_turnover.compiler.cuda.gpu import Gpu

    class OnHost(Gpu):
        def most_blocks(self, text):
            driver.text = text
            return super().most_blocks(text)

    expected, gpu, request = outcome(), OnHost(torch.device("cuda", 0)), calls.Call.request
    gpu.memory = torch.device("cpu")
    use_device(monkeypatch, gpu)
    monkeypatch.setattr(calls.Call, "request", lambda *given: request(*given)._replace(width=width))
    monkeypatch.setattr("torch.cuda.current_stream", lambda _: SimpleNamespace(cuda_stream=STREAM))
    assert_identical(outcome(), expected)
    assert driver.images[-1] == (b"\x7fELF", CONTEXT)
    assert driver.launches[-1] == (kind, FUNCTION, (blocks, 1, 1, 256, 1, 1), 0, STREAM, CONTEXT)
    assert not gpu.has_time_out

    monkeypatch.setitem(FACTS, 17, 1)
    assert Gpu(torch.device("cuda", 0)).has_time_out
    monkeypatch.setattr(driver, "status", 2)
    with pytest.raises(st.InputError, match="ran out of memory"):
        outcome()


def test_a_quick_launch_brings_the_simulated_driver_its_slots(driver, monkeypatch):
    from spike_turnover.compiler.cuda.gpu import Gpu
    from spike_turnover.compiler.cuda.source import Source

    def launch(_, function, *given):
        *shape, shared_bytes, stream, parameters = given
        found.append((function, shape, shared_bytes, stream, list((c_longlong * 2).from_address(parameters[0]))))

    code, found = Source("float32"), []
    code.array("out")[code.thread] = code.argument("number", "int64")
    monkeypatch.setattr(driver, "_launch", launch)
    monkeypatch.setattr("torch.cuda.current_stream", lambda _: SimpleNamespace(cuda_stream=STREAM))
    for items in (257, 10**6):
        Gpu(torch.device("cuda", 0)).start_quick(code.quick_text, [2**40, -5], items)
    assert found == [(FUNCTION, [blocks, 1, 1, 256, 1, 1], 0, STREAM, [2**40, -5]) for blocks in (2, 6)]
