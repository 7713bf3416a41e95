"""Compiling a function, keeping it in memory and on disk, and calling it."""

import ctypes
import hashlib
import os
import uuid
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from .code import ENTRY, Code

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
_DIGEST_BYTES = hashlib.sha256().digest_size
# Loops here are short, or already in vectors.
_TUNING = {"loop_unrolling": False, "loop_vectorization": False, "loop_interleaving": False, "slp_vectorization": False}


@cache
def processor() -> tuple[str, str]:
    """Its name and features. Numba's variable chooses another, as for a cache that unlike machines share."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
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
    """Every arm64 processor has it, though LLVM lists no features on Apple's. False for another that is only named."""
    is_arm64 = llvm.get_process_triple().startswith(("arm64", "aarch64"))
    return is_arm64 or "+fma" in processor()[1].split(",")


def _machine_code(text: str) -> bytes:
    if not has_fused_multiply_add():  # the C library would emulate it, one number at a time
        text = text.replace("llvm.fma.", "llvm.fmuladd.")
    machine, module = _target_machine(), llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    for name, value in _TUNING.items():
        setattr(options, name, value)
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def cache_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return (Path(chosen) if chosen else Path.home() / ".cache") / "spike-turnover"


def _cached_machine_code(text: str) -> bytes:
    """The key is the function's whole text, with the compiler and the processor: all that the result depends on."""
    key = repr(
        (text, processor(), has_fused_multiply_add(), llvm.get_process_triple(), llvm.llvm_version_info, _TUNING)
    )
    name = hashlib.sha256(key.encode()).hexdigest()
    with suppress(OSError, RuntimeError):  # the latter if there is no home folder
        stored = (cache_folder() / name).read_bytes()
        if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
            return stored[_DIGEST_BYTES:]
    code = _machine_code(text)
    with suppress(OSError, RuntimeError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        partial = cache_folder() / f".{uuid.uuid4().hex}"
        try:
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(cache_folder() / name)
        finally:  # Windows does not replace a file that another process is reading
            partial.unlink(missing_ok=True)
    return code


class Kernel:
    def __init__(self, code: Code) -> None:
        self.arguments = {name: (place, dtype) for place, (name, dtype) in enumerate(code.arguments.items())}
        machine_code = _cached_machine_code(code.text())
        self._library = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._library.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self._library.finalize_object()
        self.address = self._library.get_function_address(ENTRY)
        self.function = _SIGNATURE(self.address)


@cache
def compiled(generate: Callable[..., None], *structure: Hashable) -> Kernel:
    """`generate(code, *structure)` writes the function, and may depend on nothing else."""
    code = Code()
    generate(code, *structure)
    return Kernel(code)


class Call:
    """A kernel with its arguments, of which those that it does not take are ignored. It runs free of the GIL."""

    def __init__(self, kernel: Kernel, *arguments: Mapping[str, Any]) -> None:
        self.kernel = kernel
        self._table = (ctypes.c_int64 * len(kernel.arguments))()
        self.address = ctypes.addressof(self._table)
        self._given: dict[str, Any] = {}
        self.set(*arguments)

    def set(self, *arguments: Mapping[str, Any]) -> "Call":
        given, taken = self._given, self.kernel.arguments
        for group in arguments:
            for name, value in group.items():
                if name in taken and given.get(name) is not value:
                    place, dtype = taken[name]
                    if dtype and not (value.dtype == dtype and value.flags.c_contiguous):
                        raise TypeError(f"The argument {name} must be a contiguous array of {dtype}.")
                    self._table[place] = value.ctypes.data if dtype else int(value)
                    given[name] = value  # which also keeps an array alive
        return self

    def check(self) -> None:
        if len(self._given) < len(self._table):
            raise TypeError(f"The arguments {sorted(self.kernel.arguments.keys() - self._given.keys())} are missing.")

    def __call__(self, index: int = 0) -> int:
        self.check()
        return int(self.kernel.function(self.address, index))


def in_turn(calls: list[Call], start: int, stop: int) -> tuple[int, int]:
    """For each index, each call. Ends early at a result other than 0. Returns the last index, and that result."""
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
            result = code.call(calls[place], calls[place + 1], index)
            with code.when(result != 0):
                code.finish(result)
