"""Running CUDA kernels on the host, so that they can be tested on a machine with no GPU."""

import ctypes
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import torch

from ...support.errors import InputError
from ..disk_cache import cached
from ..kernel import processor
from .device import Device, Launch
from .source import packaged

_OPTIONS = ("-std=c++17", "-O1", "-march=native", "-ffp-contract=off", "-fno-math-errno", "-pthread", "-w")


def is_emulating() -> bool:
    return os.environ.get("SPIKE_TURNOVER_EMULATE_CUDA") == "1"


class _Arguments(ctypes.Structure):
    """The `Launch` of host.hpp."""

    _fields_ = (
        ("tables", ctypes.c_void_p),
        ("reports", ctypes.c_void_p),
        ("first_tick", ctypes.c_int64),
        ("end_tick", ctypes.c_int64),
        ("team_blocks", ctypes.c_int),
    )


class Emulator(Device):
    """A device that runs `blocks` of `block_threads` at once. `seed` fixes the order of its threads' turns."""

    def __init__(self, memory: torch.device, blocks: int = 1, block_threads: int = 1, seed: int = 0) -> None:
        self.memory, self.blocks, self.block_threads, self.seed = memory, blocks, block_threads, seed

    def most_blocks(self, text: str) -> int:
        return self.blocks

    def start(self, launch: Launch) -> None:
        addresses = launch.tables.data_ptr(), launch.reports.data_ptr()
        arguments = _Arguments(*addresses, launch.ticks.start, launch.ticks.stop, launch.team_blocks)
        _library(launch.text).emulate(arguments, launch.blocks, self.block_threads, launch.tables.shape[1], self.seed)


def compile_for_host(text: str, output: Path, *options: str) -> None:
    """Compiles a kernel's text, behind host.hpp, with the system's C++ compiler."""
    if not (compiler := shutil.which("c++")) or os.name != "posix":
        raise InputError(
            "Emulating CUDA needs a C++ compiler, on Linux or macOS. Install one, or unset SPIKE_TURNOVER_EMULATE_CUDA."
        )
    command = [compiler, *_OPTIONS, *options, "-o", str(output), "-x", "c++", "-"]
    result = subprocess.run(command, input=packaged("host.hpp") + text, capture_output=True, encoding="utf-8")
    if result.returncode:
        raise RuntimeError(f"{compiler} could not compile the kernel: {result.stderr.strip()}")


@cache
def _library(text: str) -> Any:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "kernel.so"

        def make() -> bytes:
            compile_for_host(text, file, "-shared", "-fPIC")
            return file.read_bytes()

        file.write_bytes(cached((packaged("host.hpp"), text, _OPTIONS, processor()), make))
        return ctypes.CDLL(str(file))
