"""Compiling CUDA C++ with NVRTC, NVIDIA's library for that. It needs no GPU."""

from functools import cache
from typing import Any, NamedTuple

from cuda.bindings import nvrtc

from ..disk_cache import cached

_OPTIONS = ("-std=c++17", "-fmad=false", "-ftz=true", "-w")


class Compiled(NamedTuple):
    image: bytes
    log: str


def checked(answer: tuple[Any, ...]) -> Any:
    """The result of a call into cuda.bindings, each of which gives a status first."""
    status, *results = answer
    if status != 0:
        raise RuntimeError(f"CUDA reports {status.name}")
    return results[0] if len(results) == 1 else results


@cache
def architectures() -> list[int]:
    """Those that NVRTC knows, such as 90 for sm_90."""
    return list(checked(nvrtc.nvrtcGetSupportedArchs()))


def compile_for_gpu(text: str, architecture: int, *options: str) -> Compiled:
    """Gives machine code. For a GPU that is newer than NVRTC it gives PTX, which the driver translates."""
    known = max(each for each in architectures() if each <= architecture)
    target = f"sm_{known}" if known == architecture else f"compute_{known}"
    words = [word.encode() for word in (*_OPTIONS, f"-arch={target}", *options)]
    program = checked(nvrtc.nvrtcCreateProgram(text.encode(), b"kernel.cu", 0, [], []))

    def output(kind: str) -> bytes:
        room = bytearray(checked(getattr(nvrtc, f"nvrtcGet{kind}Size")(program)))
        checked(getattr(nvrtc, f"nvrtcGet{kind}")(program, room))
        return bytes(room)

    try:
        (status,) = nvrtc.nvrtcCompileProgram(program, len(words), words)
        log = output("ProgramLog").decode().strip("\0\n")
        if status != 0:
            raise RuntimeError(f"NVRTC could not compile the kernel: {log}")
        return Compiled(output("CUBIN" if known == architecture else "PTX"), log)
    finally:
        nvrtc.nvrtcDestroyProgram(program)


def cached_image(text: str, architecture: int) -> bytes:
    key = text, architecture, _OPTIONS, checked(nvrtc.nvrtcVersion())
    return cached(key, lambda: compile_for_gpu(text, architecture).image)
