"""A surrogate-gradient SNN with as many parameters as the network has plastic synapses."""

from functools import partial

import numpy as np
import snntorch
import torch
from snntorch import surrogate
from torch import Tensor, nn

from ..data.dataset import Dataset
from .gradient import tune_and_fit
from .layers import BudgetedLayers, Layout
from .mlp import LAYOUTS
from .task import Fitted, Task

TIME_STEPS = 5
MEMBRANE_DECAY_PER_STEP = 0.9
# The dense layout has so few units that their spike counts could hardly tell images apart.
SPARSE_LAYOUTS = {name: layout for name, layout in LAYOUTS.items() if layout.fan_in}


class SurrogateSnn(nn.Module):
    """Pixels drive leaky integrate-and-fire units as constant currents. The output layer reads their rates."""

    def __init__(self, budget: int, layout: Layout, train: Dataset, rng: np.random.Generator) -> None:
        super().__init__()
        self.layers = BudgetedLayers(train, budget, layout, rng)
        # Units start at a middling rate, where the surrogate gradient is largest.
        nn.init.constant_(self.layers.hidden_bias, 0.5)
        self.neurons = snntorch.Leaky(MEMBRANE_DECAY_PER_STEP, spike_grad=surrogate.fast_sigmoid(slope=2))
        # snnTorch lists every layer ever made, which would keep them all alive through a sweep.
        snntorch.SpikingNeuron.instances.remove(self.neurons)

    def forward(self, pixels: Tensor) -> Tensor:
        current = self.layers.hidden_input(pixels)
        membrane = counts = torch.zeros_like(current)
        for _ in range(TIME_STEPS):
            spikes, membrane = self.neurons(current, membrane)
            counts = counts + spikes
        return self.layers.class_scores(2 * counts / TIME_STEPS - 1)


def fit(task: Task) -> Fitted:
    return tune_and_fit(
        task, {name: partial(SurrogateSnn, task.synapses, layout) for name, layout in SPARSE_LAYOUTS.items()}
    )
