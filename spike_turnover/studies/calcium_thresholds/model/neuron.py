"""A reduced dendritic neuron that turns input spikes into spine calcium."""

from math import exp

import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from ....support.errors import InputError
from ..config import SpineNeuronConfig


class SpineNeuron(nn.Module):
    """Synapse k lies on `branch[k]`, at `position_um[k]` from the soma. Voltages are above rest.

    The branch voltage is kept at each synapse. Without `coupling_um` it is the same all along a branch.

    >>> neuron = SpineNeuron(branch=[0, 0, 1])
    >>> neuron(spikes=torch.tensor([1, 0, 0]), weight=torch.ones(3)).numpy().round(4)
    array([0.0566, 0.05  , 0.05  ])
    """

    branch: Tensor
    position_um: Tensor
    branch_mv: Tensor
    armed: Tensor
    spine_trace: Tensor
    excess_calcium_um: Tensor
    soma_mv: Tensor
    backpropagation_mv: Tensor

    def __init__(
        self,
        branch: Tensor | ArrayLike,
        config: SpineNeuronConfig | None = None,
        step_ms: float = 1,
        position_um: Tensor | ArrayLike | None = None,
    ) -> None:
        super().__init__()
        self.config, self.step_ms = config or SpineNeuronConfig(), step_ms
        self.config.check_step(step_ms)
        branch = torch.as_tensor(branch)
        if branch.ndim != 1 or branch.is_floating_point() or ((branch < 0) | (branch >= self.config.branches)).any():
            raise InputError(f"Give each synapse a branch from 0 to {self.config.branches - 1}, or raise branches.")
        if position_um is None and self.config.coupling_um:
            raise InputError("Coupling that falls with distance needs positions. Give position_um.")
        zeros = torch.zeros_like(branch, dtype=torch.float64)
        position_um = zeros if position_um is None else torch.as_tensor(position_um).to(zeros)
        if position_um.shape != branch.shape or not position_um.isfinite().all():
            raise InputError(f"Give one finite position_um for each of the {len(branch)} synapses.")
        self.register_buffer("branch", branch.long().clone())
        self.register_buffer("position_um", position_um.clone())
        self.register_buffer("armed", torch.ones_like(branch, dtype=torch.bool))
        for name in ("branch_mv", "spine_trace", "excess_calcium_um"):
            self.register_buffer(name, zeros.clone())
        for name in ("soma_mv", "backpropagation_mv"):
            self.register_buffer(name, zeros.new_zeros(()))

    def decay(self, tau_ms: float) -> float:
        return exp(-self.step_ms / tau_ms)

    @property
    def branch_synapses(self) -> Tensor:
        """For each synapse, how many lie on its branch."""
        return self.branch.bincount()[self.branch]

    def coupling(self, sources: Tensor) -> Tensor:
        """The share of each source's input that reaches each synapse, [sources, synapses]."""
        distance_um = (self.position_um[sources, None] - self.position_um).abs()
        share = (self.branch[sources, None] == self.branch) * torch.exp(
            -distance_um / (self.config.coupling_um or torch.inf)
        )
        if self.config.conserve_charge:
            share *= self.branch_synapses / share.sum(dim=1, keepdim=True)
        return share

    @torch.no_grad()
    def forward(self, spikes: Tensor, weight: Tensor) -> Tensor:
        """One step: each synapse's count of spikes and its weight give its calcium in µM."""
        config, sources = self.config, spikes.nonzero()[:, 0]
        self.branch_mv *= self.decay(config.branch_tau_ms)
        self.backpropagation_mv *= self.decay(config.backpropagation_tau_ms)
        self.branch_mv += (config.synapse_mv * weight * spikes)[sources].to(self.branch_mv) @ self.coupling(sources)

        if config.dendritic_spikes:
            above = self.branch_mv > config.branch_threshold_mv
            self.branch_mv.masked_fill_(above & self.armed, config.branch_spike_mv)
            self.armed.copy_(~above)

        mean_mv = (self.branch_mv / self.branch_synapses).sum() / config.branches
        self.soma_mv += (1 - self.decay(config.soma_tau_ms)) * (config.soma_gain * mean_mv - self.soma_mv)
        if self.soma_mv > config.soma_threshold_mv:
            self.soma_mv.zero_()
            self.backpropagation_mv.fill_(config.backpropagation_mv)

        self.spine_trace *= self.decay(config.spine_tau_ms)
        self.excess_calcium_um *= self.decay(config.calcium_tau_ms)
        for earlier in range(int(spikes.max())):  # a second spike in a step finds the spine depolarised by the first
            arrives = spikes > earlier
            self.spine_trace += arrives
            spine_mv = self.branch_mv + self.backpropagation_mv + config.spine_mv * self.spine_trace
            unblocked = torch.sigmoid((spine_mv - config.unblock_half_mv) / config.unblock_slope_mv)
            self.excess_calcium_um += config.calcium_jump_um * unblocked * arrives
        return config.calcium_rest_um + self.excess_calcium_um
