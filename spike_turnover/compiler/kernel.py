"""Compiling a function, keeping it in memory and on disk, and calling it."""

import ctypes
import os
from collections.abc import Callable, Hashable, Mapping
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from .code import ENTRY, Code
from .disk_cache import cached

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
# Loops here are short, or already in vectors.
_TUNING = {"loop_unrolling": False, "loop_vectorization": False, "loop_interleaving": False, "slp_vectorization": False}


@cache
def processor() -> tuple[str, str]:
    """The name and the features of the processor to compile for.

    It is this machine's, unless NUMBA_CPU_NAME names another, such as "generic" for a cache that unlike machines share.
    """
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return name, ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def _target_machine() -> Any:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)


def has_fused_multiply_add() -> bool:
    """Whether the processor computes `a * b + c` in one instruction.

    Every arm64 processor does, though LLVM lists no features for Apple's. Any other that is chosen by NUMBA_CPU_NAME
    has no listed features either, and is taken to lack it.
    """
    is_arm64 = llvm.get_process_triple().startswith(("arm64", "aarch64"))
    return is_arm64 or "+fma" in processor()[1].split(",")


def optimised(text: str, machine: Any) -> Any:
    """LLVM IR as a module that is checked, and optimised for one of llvmlite's target machines."""
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    for name, value in _TUNING.items():
        setattr(options, name, value)
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return module


def _machine_code(text: str) -> bytes:
    """LLVM IR as the content of an object file for this processor."""
    if not has_fused_multiply_add():  # the C library would emulate it, one number at a time
        text = text.replace("llvm.fma.", "llvm.fmuladd.")
    machine = _target_machine()
    return bytes(machine.emit_object(optimised(text, machine)))


def _cached_machine_code(text: str) -> bytes:
    key = (text, processor(), has_fused_multiply_add(), llvm.get_process_triple(), llvm.llvm_version_info, _TUNING)
    return cached(key, lambda: _machine_code(text))


class Kernel:
    """A compiled function, loaded into this process. `arguments` gives the slot and the dtype of each by name."""

    def __init__(self, code: Code) -> None:
        dtypes = (np.dtype(dtype) if dtype else None for dtype in code.arguments.values())
        self.arguments = dict(zip(code.arguments, enumerate(dtypes), strict=True))
        machine_code = _cached_machine_code(code.text())
        self._library = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._library.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self._library.finalize_object()
        self.address = self._library.get_function_address(ENTRY)
        self.function = _SIGNATURE(self.address)


@cache
def compiled(generate: Callable[..., None], *structure: Hashable) -> Kernel:
    """The kernel that `generate(code, *structure)` writes.

    It is written once for each `structure` and then kept, so `generate` must depend on nothing else.
    """
    code = Code()
    generate(code, *structure)
    return Kernel(code)


class Call:
    """A kernel together with its arguments. Calling it runs the kernel, without holding the GIL.

    Arguments are given in dicts, by name. Names that the kernel does not take are ignored.
    """

    def __init__(self, kernel: Kernel, *arguments: Mapping[str, Any]) -> None:
        self.kernel = kernel
        self._table = (ctypes.c_int64 * len(kernel.arguments))()
        self.address = ctypes.addressof(self._table)
        self._given: dict[str, Any] = {}
        self.set(*arguments)

    def set(self, *arguments: Mapping[str, Any]) -> "Call":
        """Gives more arguments, or new values for some. Arrays are passed by address, and never copied."""
        given, taken = self._given, self.kernel.arguments
        for group in arguments:
            for name, value in group.items():
                if name not in taken or given.get(name) is value:
                    continue
                place, dtype = taken[name]
                if dtype is None:
                    self._table[place] = int(value)
                elif value.dtype == dtype and value.flags.c_contiguous:
                    self._table[place] = value.ctypes.data
                else:
                    raise TypeError(f"The argument {name} must be a contiguous array of {dtype}.")
                given[name] = value  # which also keeps an array alive
        return self

    def check(self) -> None:
        if len(self._given) < len(self._table):
            raise TypeError(f"The arguments {sorted(self.kernel.arguments.keys() - self._given.keys())} are missing.")

    def __call__(self, index: int = 0) -> int:
        self.check()
        return int(self.kernel.function(self.address, index))


def in_turn(calls: list[Call], start: int, stop: int) -> tuple[int, int]:
    """Runs `for index in range(start, stop): for call in calls: call(index)`, without coming back to Python.

    It ends early if a call returns anything but 0. Returns the last index that was reached, and the last call's result.
    """
    for call in calls:
        call.check()
    table = np.array([(call.kernel.address, call.address) for call in calls], np.int64)
    reached = np.zeros(1, np.int64)
    arguments = {"calls": table, "count": len(calls), "stop": stop, "reached": reached}
    result = Call(compiled(_call_in_turn), arguments)(start)
    return int(reached[0]), result


def _call_in_turn(code: Code) -> None:
    calls = code.table("calls", "int64")
    with code.loop(code.index, code.whole("stop")) as index:
        code.array("reached", "int64")[0] = index
        with code.loop(0, 2 * code.whole("count"), 2) as place:
            function, arguments = calls[place], calls[place + 1]
            result = code.call(function, arguments, index)
            with code.when(result != 0):
                code.finish(result)
