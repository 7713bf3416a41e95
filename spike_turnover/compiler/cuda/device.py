"""What runs kernels: a GPU, or an emulation of one."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor


class Launch(NamedTuple):
    """One start of a kernel. A team's work is a row of *ticks*, such as time steps, of which a launch does a span."""

    text: str
    tables: Tensor
    """Each team's arguments, as [teams, slots]."""
    reports: Tensor
    team_blocks: int
    ticks: range

    @property
    def blocks(self) -> int:
        return len(self.tables) * self.team_blocks


class Device(ABC):
    memory: torch.device
    """Where the tensors lie that its kernels use."""
    block_threads: int
    has_time_out = False
    """Whether the system ends a kernel that runs for long."""

    @abstractmethod
    def most_blocks(self, text: str) -> int:
        """How many blocks of this kernel can run at once. It compiles the kernel if it must."""

    @abstractmethod
    def start(self, launch: Launch) -> None:
        """Queues the launch behind torch's earlier work, and need not wait for its end."""
