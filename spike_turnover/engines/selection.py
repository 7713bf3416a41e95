"""Choosing a device and an engine. What is asked for either runs or says why not."""

import torch

from ..network import Network
from ..support.errors import InputError, require_extra, suggest
from .base import Engine
from .torch_engine import TorchEngine


def find_device(name: str | torch.device) -> torch.device:
    try:
        device = torch.device(name)
    except RuntimeError:
        raise InputError(f"'{name}' is not a device. Use cpu, cuda, cuda:N or mps.") from None
    if device.type == "cpu":
        return device
    backend = getattr(torch, device.type, None)
    found = backend.device_count() if hasattr(backend, "device_count") and backend else 0
    if (device.index or 0) >= found:
        raise InputError(
            f"Device '{name}' is not available: torch finds {found or 'no'} {device.type.upper()} GPU(s) here. "
            "Use --device cpu, or check the GPU's driver."
        )
    return device


def make_engine(network: Network, name: str = "auto", *, threads: int | None = None) -> Engine:
    """`auto` is the compiled engine for the network's device, or `torch` where there is none.

    `threads` limits the cpu engine, which otherwise uses every core that the process may.
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}. Use 1 or more.")
    if name == "auto":
        name = network.device.type if network.device.type in ("cpu", "cuda") else "torch"
    if name == "torch":
        return TorchEngine(network)
    if name == "cpu":
        from .cpu.engine import CpuEngine

        return CpuEngine(network, threads)
    if name == "cuda":
        require_extra("cuda", "numba_cuda")
        from .cuda.engine import CudaEngine
        from .cuda.self_check import check_device

        engine = CudaEngine(network)
        check_device(network.device)
        return engine
    raise InputError(f"There is no engine '{name}'. {suggest(name, ['auto', 'torch', 'cpu', 'cuda'])}")
