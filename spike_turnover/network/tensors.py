"""Small jobs on tensors, for which torch alone would be slow."""

from typing import Any

import numpy as np
import torch
from torch import Tensor


def has_array(tensor: Tensor) -> bool:
    """Whether NumPy can share its memory."""
    return tensor.is_cpu and tensor.dtype != torch.bfloat16


def as_array(tensor: Tensor) -> Any:
    """On the CPU it is NumPy's view of the tensor, since torch takes several times as long to begin an operation."""
    if not has_array(tensor):
        return tensor
    return (tensor.detach() if tensor.requires_grad else tensor).numpy()


def put(tensor: Tensor, places: np.ndarray, values: Any) -> None:
    """`tensor[places] = values`, where the values may be NumPy's."""
    if has_array(tensor):
        as_array(tensor)[places] = as_array(values) if isinstance(values, Tensor) else values
    else:
        tensor[torch.as_tensor(places, device=tensor.device)] = torch.as_tensor(
            values, dtype=tensor.dtype, device=tensor.device
        )


def true_places(flags: np.ndarray | Tensor) -> np.ndarray:
    """As `np.flatnonzero`. From another device, only the places come to the host."""
    return flags.flatten().nonzero()[:, 0].cpu().numpy() if isinstance(flags, Tensor) else np.flatnonzero(flags)


def are_all_false(flags: Tensor) -> bool:
    """For skipping work. On any device but the CPU it says False, since asking would make the host wait."""
    return flags.is_cpu and not flags.any()


def total_of(values: Tensor) -> float:
    """It is finite only if all values are."""
    return float(values.sum())
