"""Finding what runs the kernels of a network."""

from functools import cache
from typing import TYPE_CHECKING

import torch

from ...compiler.cuda.device import Device
from ...compiler.cuda.emulator import Emulator, is_emulating
from ...support.errors import InputError, require_extra

if TYPE_CHECKING:
    from ...compiler.cuda.gpu import Gpu

_OLDEST_GPU = (7, 5)


def device_for(memory: torch.device) -> Device:
    """`memory` is where the network's tensors lie."""
    if memory.type == "cuda":
        return _gpu(memory)
    if not is_emulating():
        raise InputError(
            f"The cuda engine cannot run a network on {memory}. Add --device cuda, or call network.to('cuda') first."
        )
    return _emulator(memory)


_emulator = cache(Emulator)


@cache
def gpu_if_usable(memory: torch.device) -> "Gpu | None":
    """None for a device that cannot run our kernels."""
    try:
        return _gpu(memory) if memory.type == "cuda" else None
    except InputError:
        return None


@cache
def _gpu(memory: torch.device) -> "Gpu":
    if torch.version.hip:
        raise InputError("The cuda engine needs an NVIDIA GPU. Use --engine torch on this one.")
    if (found := torch.cuda.get_device_capability(memory)) < _OLDEST_GPU:
        raise InputError(
            f"The GPU {memory} is sm_{found[0]}{found[1]}, and the cuda engine needs sm_75 (Turing) or newer. "
            "Use --device cpu, or --engine torch on this GPU."
        )
    require_extra("cuda", "cuda")
    from ...compiler.cuda.gpu import Gpu

    return Gpu(memory)
