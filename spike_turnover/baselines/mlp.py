"""A tuned MLP with as many parameters as the network has plastic synapses."""

from functools import partial

import numpy as np
from torch import Tensor, nn

from ..data.dataset import Dataset
from .gradient import tune_and_fit
from .layers import BudgetedLayers, Layout
from .task import Fitted, Task

LAYOUTS = {"local_25": Layout(25, local=True), "random_50": Layout(50, local=False), "dense": Layout(None, local=False)}


class Mlp(nn.Module):
    def __init__(self, budget: int, layout: Layout, train: Dataset, rng: np.random.Generator) -> None:
        super().__init__()
        self.layers = BudgetedLayers(train, budget, layout, rng)

    def forward(self, pixels: Tensor) -> Tensor:
        # Leaky, because a layer of two or three units cannot spare a dead one.
        return self.layers.class_scores(nn.functional.leaky_relu(self.layers.hidden_input(pixels), 0.1))


def fit(task: Task) -> Fitted:
    return tune_and_fit(task, {name: partial(Mlp, task.synapses, layout) for name, layout in LAYOUTS.items()})
