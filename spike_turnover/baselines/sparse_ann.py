"""The run's own pixel → branch → cell wiring, trained by gradient descent."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from ..data.dataset import Dataset
from .gradient import Builder, tune_and_fit
from .layers import SparseLinear
from .task import Fitted, Task, Wiring

Activation = Callable[[Tensor], Tensor]

BRANCH_ACTIVATIONS: dict[str, Activation] = {"relu_branches": nn.LeakyReLU(0.1), "tanh_branches": torch.tanh}


class SparseAnn(nn.Module):
    """As in the spiking network, a cell sums its branches and a class its cells, with no weights to learn."""

    def __init__(self, wiring: Wiring, activation: Activation, train: Dataset, rng: np.random.Generator) -> None:
        super().__init__()
        self.activation, self.cells, self.classes = activation, wiring.cells, len(train.class_names)
        self.synapses = SparseLinear(wiring.pixel, wiring.branch, wiring.cells * wiring.branches_per_cell, rng)
        self.cell_bias = nn.Parameter(torch.zeros(wiring.cells, 1))

    def forward(self, pixels: Tensor) -> Tensor:
        branches = self.activation(self.synapses(pixels)).view(self.cells, -1, len(pixels))
        cells = nn.functional.leaky_relu(branches.sum(dim=1) + self.cell_bias, 0.1)
        by_class = cells.view(self.classes, -1, len(pixels))
        # The root keeps the first scores of one size, however many cells a class has.
        return by_class.sum(dim=1).T / by_class.shape[1] ** 0.5


def fit(task: Task) -> Fitted:
    designs: dict[str, Builder] = {
        name: partial(SparseAnn, task.wiring, activation) for name, activation in BRANCH_ACTIVATIONS.items()
    }
    return tune_and_fit(task, designs)
