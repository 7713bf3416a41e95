"""Choosing a device and an engine. What is asked for either runs or says why not."""

import torch

from ..network import Network
from ..support.errors import InputError, suggest
from ..support.memory import out_of_memory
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
    if device.type == "cuda" and not (torch.version.cuda or torch.version.hip):
        raise InputError(
            f"Device '{name}' is not available: this torch ({torch.__version__}) was built without CUDA. "
            "Install a CUDA build, with the command from https://pytorch.org/get-started, or use --device cpu."
        )
    if (device.index or 0) >= found:
        raise InputError(
            f"Device '{name}' is not available: torch finds {found or 'no'} {device.type.upper()} GPU(s) here. "
            "Use --device cpu, or check the GPU's driver."
        )
    if device.type == "cuda":
        _require_working(device)
    return device


def _require_working(device: torch.device) -> None:
    """Torch counts GPUs through NVML, which may see one that CUDA cannot start."""
    try:
        torch.cuda.init()
        torch.ones(1, device=device).add_(1).item()
    except (RuntimeError, AssertionError) as error:
        cause = str(error).strip().partition("\n")[0]
        if "no kernel image" in cause:
            raise InputError(
                f"This torch has no code for the GPU {device}, which is too old or too new for it. "
                "Install another build, or use --device cpu."
            ) from None
        raise InputError(
            out_of_memory(error)
            or f"The GPU {device} is listed, but CUDA cannot start on it ({cause}). This torch needs a driver for CUDA "
            f"{torch.version.cuda}: update it, check that this job may use the GPU, or use --device cpu."
        ) from None


def _best_engine_for(device: torch.device) -> str:
    if device.type == "cpu":
        return "cpu"
    # Torch calls AMD's GPUs "cuda" too.
    is_nvidia = device.type == "cuda" and not torch.version.hip
    return "cuda" if is_nvidia else "torch"


def make_engine(network: Network, name: str = "auto", *, threads: int | None = None) -> Engine:
    """Makes an engine, which runs trials on a network.

    Args:
        network: The network to run. Move it to its device first.
        name: Which engine. `"torch"` calls the models on tensors, on any device. `"cpu"` compiles them for this
            processor, and `"cuda"` for an NVIDIA GPU. `"auto"` is the compiled engine for the network's device, or
            `"torch"` if that device has none.
        threads: The most threads that the cpu engine may use. By default, one for each core that the process may use.

    Returns:
        The engine. It compiles nothing for this network until its first run.

    Raises:
        InputError: If that engine cannot run here. No other is tried in its place.

    Example:
        >>> import spike_turnover as st
        >>> make_engine(st.Network({}, {"cells": st.Population(2, soma=st.LIF())}, {})).name
        'cpu'
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads is {threads}. Use 1 or more.")
    if name == "auto":
        name = _best_engine_for(network.device)
    if name == "torch":
        return TorchEngine(network)
    if name == "cpu":
        from .cpu.engine import CpuEngine

        return CpuEngine(network, threads)
    if name == "cuda":
        from .cuda.devices import device_for
        from .cuda.engine import CudaEngine
        from .cuda.self_check import check_device

        device_for(network.device)  # which says why, if there is none
        check_device(network.device)
        return CudaEngine(network)
    raise InputError(f"There is no engine '{name}'. {suggest(name, ['auto', 'torch', 'cpu', 'cuda'])}")
