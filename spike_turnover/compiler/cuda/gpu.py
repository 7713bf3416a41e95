"""Starting kernels on an NVIDIA GPU, in torch's context and on its stream."""

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from cuda.bindings import driver

from .device import Device, Launch
from .nvrtc import cached_image, checked
from .source import BLOCK_THREADS

_PARAMETER_TYPES = (ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int, ctypes.c_longlong, ctypes.c_longlong)


class Gpu(Device):
    block_threads = BLOCK_THREADS

    def __init__(self, memory: torch.device) -> None:
        self.memory = memory
        checked(driver.cuInit(0))
        self._handle = checked(driver.cuDeviceGet(memory.index))
        self._context = checked(driver.cuDevicePrimaryCtxRetain(self._handle))
        self._architecture = 10 * self._fact("COMPUTE_CAPABILITY_MAJOR") + self._fact("COMPUTE_CAPABILITY_MINOR")
        self.has_time_out = bool(self._fact("KERNEL_EXEC_TIMEOUT"))
        self._kernels: dict[str, tuple[Any, int]] = {}

    def _fact(self, name: str) -> int:
        attribute = getattr(driver.CUdevice_attribute, f"CU_DEVICE_ATTRIBUTE_{name}")
        return int(checked(driver.cuDeviceGetAttribute(attribute, self._handle)))

    @contextmanager
    def _current(self) -> Iterator[None]:
        """A new thread has no context, and torch's present device may be another."""
        checked(driver.cuCtxPushCurrent(self._context))
        try:
            yield
        finally:
            driver.cuCtxPopCurrent()

    def _kernel(self, text: str) -> tuple[Any, int]:
        """The loaded function, and its `most_blocks`."""
        if text not in self._kernels:
            image = cached_image(text, self._architecture)
            with self._current():
                function = checked(driver.cuModuleGetFunction(checked(driver.cuModuleLoadData(image)), b"kernel"))
                on_each = checked(driver.cuOccupancyMaxActiveBlocksPerMultiprocessor(function, BLOCK_THREADS, 0))
            self._kernels[text] = function, on_each * self._fact("MULTIPROCESSOR_COUNT")
        return self._kernels[text]

    def most_blocks(self, text: str) -> int:
        return self._kernel(text)[1]

    def start(self, launch: Launch) -> None:
        function, ticks = self._kernel(launch.text)[0], launch.ticks
        values = launch.tables.data_ptr(), launch.reports.data_ptr(), launch.team_blocks, ticks.start, ticks.stop
        arguments = function, launch.blocks, 1, 1, BLOCK_THREADS, 1, 1, 0, self._stream(), (values, _PARAMETER_TYPES)
        with self._current():
            # Blocks that wait for each other must all run at once, which only a cooperative launch promises.
            if launch.team_blocks > 1:
                checked(driver.cuLaunchCooperativeKernel(*arguments))
            else:
                checked(driver.cuLaunchKernel(*arguments, 0))

    def start_quick(self, text: str, slots: Sequence[int], items: int) -> None:
        """Queues a `Source.quick_text`, with a thread for each item if so many can run at once."""
        function, most_blocks = self._kernel(text)
        blocks, table = min(-(-items // BLOCK_THREADS), most_blocks), (ctypes.c_int64 * len(slots))(*slots)
        parameters = ctypes.c_void_p(ctypes.addressof(table))
        shape = max(blocks, 1), 1, 1, BLOCK_THREADS, 1, 1
        with self._current():
            checked(driver.cuLaunchKernel(function, *shape, 0, self._stream(), ctypes.addressof(parameters), 0))

    def _stream(self) -> Any:
        return driver.CUstream(torch.cuda.current_stream(self.memory).cuda_stream)
