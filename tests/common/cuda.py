"""Running the cuda engine on a GPU, on an emulation of one, and under sanitizers."""

import ctypes
import os
import shutil
import subprocess
from functools import cache
from importlib.util import find_spec

import numpy as np
import pytest
import torch

from spike_turnover.compiler.cuda import calls, emulator
from spike_turnover.engines.cuda import devices, self_check

# For a test that takes an `engine` and a `device`.
ALL_ENGINES = [
    ("cpu", "cpu"),
    pytest.param("torch", "cpu", marks=pytest.mark.slow),
    pytest.param("cuda", "cpu", marks=[pytest.mark.slow, pytest.mark.emulated]),
    pytest.param("cuda", "cuda", marks=pytest.mark.gpu),
]


def has_nvrtc():
    return bool(torch.version.cuda and find_spec("cuda"))


def on_host(tensors):
    return torch.utils._pytree.tree_map_only(torch.Tensor, torch.Tensor.cpu, tensors)


def use_device(monkeypatch, device):
    """From now on, this runs all kernels. The usual emulator has passed the self-check for it."""
    self_check.check_device(device.memory)
    monkeypatch.setattr(devices, "_emulator", lambda _: device)
    monkeypatch.setattr(calls, "_ITEMS_IN_ONE_BLOCK", 0)
    return device


class Watched(emulator.Emulator):
    """It keeps every launch."""

    def __init__(self, *shape, memory="cpu", **options):
        super().__init__(torch.device(memory), *shape, **options)
        self.launches = []

    def start(self, launch):
        self.launches.append(launch)
        super().start(launch)


# Reads a launch from stdin, with an allocation for each array. It runs the launch, and writes the arrays to stdout.
_REPLAY = """
#include <stdio.h>
static whole next() { whole x; fread(&x, 8, 1, stdin); return x; }
int main() {
  whole teams = next(), slots = next(), team_blocks = next(), threads = next(), first = next(), end = next();
  whole count = next(), **arrays = new whole*[count], *sizes = new whole[count];
  for (int k = 0; k < count; k++) {
    sizes[k] = next();
    fread(arrays[k] = (whole*)malloc(sizes[k]), 1, sizes[k], stdin);
  }
  for (whole place = 0; place < teams * slots; place++) {
    if (whole array = next()) arrays[0][place] += (whole)arrays[array];
  }
  emulate(Launch{arrays[0], arrays[1], first, end, (int)team_blocks}, teams * team_blocks, threads, slots, 0);
  for (int k = 0; k < count; k++) fwrite(arrays[k], 1, sizes[k], stdout);
}
"""


class Finding(Exception):
    """What a sanitizer has reported."""


class Sanitized(emulator.Emulator):
    """Runs each launch in a program of its own, with a real thread for each CUDA thread.

    `change` may edit the kernel's text. Each array has its own allocation, so that no overrun lands in another.
    """

    def __init__(self, monkeypatch, folder, sanitizer, blocks, block_threads, change=str):
        super().__init__(torch.device("cpu"), blocks, block_threads)
        self._folder, self._sanitizer, self._change, self._programs = folder, sanitizer, change, {}
        self._arrays, self.launches = [], 0
        self_check.check_device(self.memory)
        uploaded = calls._uploaded

        def noting(requests):
            self._arrays = [each.arrays for each in requests for _ in each.table]
            return uploaded(requests)

        monkeypatch.setattr(calls, "_uploaded", noting)

    def _program(self, text):
        if text not in self._programs:
            file = self._programs[text] = self._folder / f"kernel{len(self._programs)}"
            options = f"-fsanitize={self._sanitizer}", "-fno-sanitize-recover=all", "-DREAL_THREADS", "-O0"
            emulator.compile_for_host(self._change(text) + _REPLAY, file, *options)
        return self._programs[text]

    def _regions(self, table):
        """The address and the bytes of each array. Those that overlap are one."""
        extents = sorted(
            {
                (array.data_ptr() if isinstance(array, torch.Tensor) else int(table[team, slot]), array.nbytes)
                for team, arrays in enumerate(self._arrays)
                for slot, array in arrays.items()
            }
        )
        regions = []
        for start, size in extents:
            if regions and (start < sum(regions[-1]) or start == regions[-1][0]):
                regions[-1][1] = max(regions[-1][1], start + size - regions[-1][0])
            else:
                regions.append([start, size])
        return regions

    def start(self, launch):
        table, self.launches = launch.tables.numpy().copy(), self.launches + 1
        regions, array_of = self._regions(table), np.zeros_like(table)
        starts = np.array([start for start, _ in regions])
        for team, arrays in enumerate(self._arrays):
            found = starts.searchsorted(table[team, list(arrays)], "right") - 1
            table[team, list(arrays)] -= starts[found]
            array_of[team, list(arrays)] = 2 + found
        regions = [(table.ctypes.data, table.nbytes), (launch.reports.data_ptr(), launch.reports.nbytes), *regions]
        numbers = *table.shape, launch.team_blocks, self.block_threads, launch.ticks.start, launch.ticks.stop
        given = [np.array([*numbers, len(regions)]).tobytes()]
        given += [
            np.int64(size).tobytes() + (ctypes.string_at(start, size) if size else b"") for start, size in regions
        ]
        options = {"TSAN_OPTIONS": "halt_on_error=1", "ASAN_OPTIONS": "detect_leaks=0"}
        # ThreadSanitizer fails on systems that scatter a program's addresses widely.
        command = ["setarch", "--addr-no-randomize"] * _can_fix_addresses() + [self._program(launch.text)]
        result = subprocess.run(
            command, input=b"".join([*given, array_of.tobytes()]), capture_output=True, env=os.environ | options
        )
        if result.returncode:
            raise Finding(result.stderr.decode())
        place = 0
        for start, size in regions:
            ctypes.memmove(start, result.stdout[place : (place := place + size)], size)


@cache
def _can_fix_addresses():
    return bool(shutil.which("setarch")) and not subprocess.run(["setarch", "--addr-no-randomize", "true"]).returncode
