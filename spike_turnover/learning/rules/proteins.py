"""The protein transients that are under way in a network."""

from typing import Any

import torch
from torch import Tensor, nn

from ...equations import exp, maximum
from ..settings import TagCaptureConfig

# Ten times to its peak after its onset, a transient is below a five-hundredth of that peak.
_LIFE_IN_PEAKS = 10


def transient(age_min: Any, delay_min: float, peak_min: float) -> Any:
    """s·e^(1−s), with s the time since the delay over the time to the peak."""
    phase = maximum(age_min - delay_min, 0) / peak_min
    return phase * exp(1 - phase)


class Proteins(nn.Module):
    """A row for each recent trial: its age, and the cells and branches in which it started a transient."""

    age_min: Tensor
    in_cell: Tensor
    in_branch: Tensor

    def __init__(self, config: TagCaptureConfig) -> None:
        super().__init__()
        self.config = config
        for name, dtype in (("age_min", torch.int64), ("in_cell", torch.bool), ("in_branch", torch.bool)):
            self.register_buffer(name, torch.zeros(0, dtype=dtype, device="cpu"), persistent=config.lasting_protein)
        self.register_load_state_dict_pre_hook(_take_stored_shapes)

    def start(self, in_cell: Tensor, in_branch: Tensor) -> None:
        self.age_min = torch.cat([self.age_min, self.age_min.new_zeros(1)]).to(in_cell.device)
        self.in_cell = torch.cat([self.in_cell.to(in_cell).view(-1, len(in_cell)), in_cell[None]])
        self.in_branch = torch.cat([self.in_branch.to(in_cell).view(-1, len(in_branch)), in_branch[None]])

    def grow_older(self, minutes: int) -> None:
        config = self.config
        life_min = config.protein_delay_min + _LIFE_IN_PEAKS * max(
            config.protein_peak_min, config.local_protein_peak_min
        )
        self.age_min += minutes
        self.keep(self.age_min < life_min)

    def tidy(self) -> None:
        """Drops the last row if it started nothing, and merges it with the one before if they are equally old."""
        is_empty = not (self.in_cell[-1].any() or self.in_branch[-1].any())
        is_repeat = len(self.age_min) > 1 and bool(self.age_min[-2] == self.age_min[-1])
        if is_repeat:
            self.in_cell[-2] |= self.in_cell[-1]
            self.in_branch[-2] |= self.in_branch[-1]
        if is_empty or is_repeat:
            self.keep(slice(-1))

    def keep(self, rows: Tensor | slice) -> None:
        self.age_min, self.in_cell, self.in_branch = self.age_min[rows], self.in_cell[rows], self.in_branch[rows]


def _take_stored_shapes(module: Proteins, stored: dict[str, Tensor], prefix: str, *_: Any) -> None:
    for name, buffer in list(module.named_buffers()):
        if prefix + name in stored:
            setattr(module, name, buffer.new_zeros(stored[prefix + name].shape))
