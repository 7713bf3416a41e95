"""A projection: the synapses from one group of sources onto one population."""

from typing import Literal

import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ..config import CalciumConfig
from ..support.errors import InputError


class Synapses(nn.Module):
    """Synapses as (source, branch, weight) triplets. A repeated contact stays a synapse of its own.

    `pre` names an input or a population, and `post` a population. A spike adds `gain_mv * weight` to the
    branch, or to its soma if `site` is "soma". Synapses with `calcium` settings are plastic and carry a `tag`.

    >>> synapses = Synapses("pixels", "cells", source=[0, 0], branch=[3, 3], weight=[0.5, 1.0], gain_mv=4)
    >>> synapses(torch.tensor([[True]]), total_branches=4)
    tensor([[0., 0., 0., 6.]])
    """

    source: Tensor
    branch: Tensor
    weight: Tensor
    tag: Tensor

    def __init__(
        self,
        pre: str,
        post: str,
        *,
        source: ArrayLike,
        branch: ArrayLike,
        weight: ArrayLike,
        gain_mv: float,
        site: Literal["branch", "soma"] = "branch",
        calcium: CalciumConfig | None = None,
    ) -> None:
        super().__init__()
        if site not in ("branch", "soma") or (site == "soma" and calcium is not None):
            raise InputError(f"site is '{site}'. Use 'branch', or 'soma' for synapses without calcium.")
        self.pre, self.post, self.gain_mv, self.site, self.calcium = pre, post, gain_mv, site, calcium
        self.register_buffer("source", torch.as_tensor(source, dtype=torch.int64).clone())
        self.register_buffer("branch", torch.as_tensor(branch, dtype=torch.int64).clone())
        weights = torch.as_tensor(weight, dtype=torch.float32)
        self.register_buffer("weight", weights.repeat(len(self.source)) if weights.ndim == 0 else weights.clone())
        if calcium is not None:
            self.register_buffer("tag", torch.zeros_like(self.weight))

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def plastic(self) -> bool:
        return self.calcium is not None

    def forward(self, spikes: Tensor, total_branches: int) -> Tensor:
        """The summed input in mV to each branch, [trials, branches], from spikes [trials, sources]."""
        arriving_mv = spikes.index_select(1, self.source) * (self.gain_mv * self.weight)
        return arriving_mv.new_zeros(len(spikes), total_branches).index_add_(1, self.branch, arriving_mv)

    def calcium_influx(self, spikes: Tensor, depolarisation_mv: Tensor) -> Tensor:
        """gain·σ((x − half)/slope) for each synapse whose spike arrives, with x its branch's d + b."""
        assert self.calcium is not None
        local_mv = depolarisation_mv.index_select(1, self.branch)
        opened = spikes.index_select(1, self.source) & (local_mv > self.calcium.above_mv)
        return opened * self.calcium.gain * torch.sigmoid((local_mv - self.calcium.half_mv) / self.calcium.slope_mv)

    def regrow(self, pruned: Tensor, source: ArrayLike, branch: ArrayLike, weight: ArrayLike) -> None:
        """Replace the synapses that the mask `pruned` marks by untagged ones, given in the same order."""
        for buffer, values in ((self.source, source), (self.branch, branch), (self.weight, weight)):
            buffer[pruned] = torch.as_tensor(values, dtype=buffer.dtype, device=buffer.device)
        if self.plastic:
            self.tag.masked_fill_(pruned, 0)

    def extra_repr(self) -> str:
        return f"{self.pre} -> {self.post} ({self.site}), {len(self)} synapses, gain_mv={self.gain_mv}"
